"""The picture of Sobol' indices."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gridcl._plots.labels import axis_label, legend_below
from gridcl._plots.panel import View, cut_at, cut_in_words
from gridcl._plots.saving import save_figure
from gridcl._results.naming import SPACE
from gridcl._typing import PathLike


def save_shares(indices: xr.Dataset, quantity: str, path: PathLike) -> None:
    """Of one time along x: the first-order shares stacked, and above them the deviation."""
    cut = cut_at(indices, View(), SPACE[1:])
    line, figure = indices.sel(cut), Figure(figsize=(6.4, 5.2), layout="constrained")
    above, ax = figure.subplots(2, sharex=True, height_ratios=[1, 3])
    x, first = line["x"].values, line["first"].transpose("variable", "x").values
    above.plot(x, np.sqrt(line["variance"]), color="0.2")
    above.set(ylabel="deviation", ylim=(0, None))
    where = [f"t = {line['t'].item():g}", cut_in_words(indices, cut)]
    above.set_title(f"{quantity} at {', '.join(filter(None, where))}", parse_math=False)
    first = first / np.maximum(first.sum(axis=0), 1)
    ax.stackplot(x, first, labels=line["variable"].values)
    ax.fill_between(x, first.sum(axis=0), 1, color="0.85", linewidth=0, label="interactions")
    ax.set(
        xlabel=axis_label(line, "x"), ylabel="share of the variance", xlim=x[[0, -1]], ylim=(0, 1)
    )
    legend_below(ax)
    save_figure(figure, path)
