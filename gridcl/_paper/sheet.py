"""A figure as plain data, from which both its picture and its table are made."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

Style = dict[str, Any]

EXACT: Style = {"color": "black", "linewidth": 1.1, "zorder": 3}
DEFAULT: Style = {"color": "C9", "linestyle": "--", "zorder": 4}
GUIDE: Style = {"color": "grey", "linestyle": ":"}
DOTS: Style = {"linestyle": "none", "marker": "."}


@dataclass(frozen=True, eq=False)
class Curve:
    """A line. With `spread` it has a band of that half-width around it."""

    label: str
    x: ArrayLike
    y: ArrayLike
    style: Style = field(default_factory=dict)
    spread: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Panel:
    """`axes` holds keywords of `Axes.set`. `backdrop` is a probability over (x, v)."""

    title: str
    xlabel: str
    ylabel: str
    curves: list[Curve]
    axes: Style = field(default_factory=dict)
    backdrop: xr.DataArray | None = None

    def draw(self, axes: Axes) -> None:
        if (shade := self.backdrop) is not None:
            mesh = axes.pcolormesh(shade.x, shade.v, shade.T, cmap="Blues", vmin=0, vmax=1)
            axes.figure.colorbar(mesh, ax=axes, label=str(shade.name))
        for curve in self.curves:
            x, y = np.asarray(curve.x), np.asarray(curve.y)
            (line,) = axes.plot(x, y, label=curve.label, **{"linewidth": 1.3, **curve.style})
            if curve.spread is not None:
                spread = np.asarray(curve.spread)
                axes.fill_between(x, y - spread, y + spread, color=line.get_color(), alpha=0.2)
        axes.set(title=self.title, xlabel=self.xlabel, ylabel=self.ylabel, **self.axes)


@dataclass(frozen=True, eq=False)
class Sheet:
    """Panels in rows of `columns`. A label stands for one style throughout."""

    title: str
    panels: list[Panel]
    columns: int = 2

    def picture(self) -> Figure:
        rows = -(-len(self.panels) // self.columns)
        size = (max(4.4 * self.columns, 8), 2.9 * rows + 1.2)
        figure = Figure(figsize=size, layout="constrained")
        figure.suptitle(self.title)
        lines = {}
        for number, panel in enumerate(self.panels, start=1):
            panel.draw(axes := figure.add_subplot(rows, self.columns, number))
            lines.update({line.get_label(): line for line in axes.lines})
        figure.legend(
            handles=list(lines.values()),
            loc="outside lower center",
            ncols=4 if len(lines) > 6 or len(lines) == 4 else 3,
            fontsize="small",
            facecolor="0.92",
        )
        return figure

    def table(self) -> pd.DataFrame:
        """One row for each point of each curve."""
        parts = []
        for panel in self.panels:
            for curve in panel.curves:
                names = {"abscissa": panel.xlabel, "ordinate": panel.ylabel}
                numbers = {"x": curve.x, "y": curve.y, "spread": curve.spread}
                columns = {k: np.asarray(a, float) for k, a in numbers.items() if a is not None}
                parts.append(
                    pd.DataFrame({"panel": panel.title, "curve": curve.label, **names, **columns})
                )
        return pd.concat(parts, ignore_index=True)
