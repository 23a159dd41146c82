"""The picture of a convergence study."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridcl._plots.saving import save_figure
from gridcl._typing import PathLike

_LABELS = {"samples": "number of samples", "bandwidth": "bandwidth h", "viscosity": "viscosity ε"}


def _reference_slope(ax: Axes, sizes: pd.Series, errors: pd.Series, slope: float) -> None:
    """A dotted line of this slope, a little below the middle of a curve."""
    ends = np.array([sizes.min(), sizes.max()], float)
    line = np.exp(np.log(errors).mean()) / 2 * (ends / np.exp(np.log(sizes).mean())) ** slope
    ax.plot(ends, line, ":", color="0.45", linewidth=1)
    text = f"slope {slope:g}".replace("-", "−")
    ax.annotate(
        text, (ends[1], line[1]), (4, 0), textcoords="offset points", va="center", color="0.35"
    )


def _draw_errors(table: pd.DataFrame, varied: str, ax: Axes) -> None:
    curves = table.groupby("scheme", sort=False) if "scheme" in table else [("gridcl", table)]
    for name, rows in curves:
        ax.loglog(rows[varied], rows["l2"], "o-", label=name)
        if len(rows) > 1 and varied in ("nx", "nv") and rows["l2"].min() > 0:
            _reference_slope(ax, rows[varied], rows["l2"], -max(round(rows["order"].mean()), 1))
    if "empirical_l2" in table:
        ax.loglog(table[varied], table["empirical_l2"], "s--", label="empirical CDF")
    if len(table) > 1 and varied in ("samples", "bandwidth"):
        errors = table.get("empirical_l2", table["l2"])
        _reference_slope(ax, table[varied], errors, -0.5 if varied == "samples" else 2)
    measure = "distance" if varied == "viscosity" else "error"
    ax.set_ylabel(f"{measure}: {table.attrs.get('norm', 'L2 in v, root mean square over x')}")
    ax.legend()


def draw_study(table: pd.DataFrame, ax: Axes) -> None:
    """The error on log–log axes with reference slopes; or the dissipation against ε."""
    varied = table.attrs["varied"]
    if "dissipation" in table:
        ax.plot(table[varied], table["dissipation"], "o-")
        ax.set(xlim=(0, None), ylim=(0, 1.15 * table["dissipation"].max()))
        ax.set_ylabel("dissipation −∬ v m f dv dx")
    else:
        _draw_errors(table, varied, ax)
        ticks = table[varied].unique()
        ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        ax.set_xticks([], minor=True)
        ax.set_xlim(ticks.min() / 1.1, ticks.max() * 1.1 * (ticks.max() / ticks.min()) ** 0.15)
    ax.set_xlabel(_LABELS.get(varied, varied))
    ax.set_title(table.attrs["title"], parse_math=False)
    ax.grid(alpha=0.25)


def save_study(table: pd.DataFrame, path: PathLike) -> None:
    figure = Figure(figsize=(6.4, 4.6), layout="constrained")
    draw_study(table, figure.subplots())
    save_figure(figure, path)
