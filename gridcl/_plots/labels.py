"""Legends that cover no data, and numbers with the digits that tell them apart."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from gridcl._results.naming import quantity_of

_BELOW_AXES = 0.42  # inches: past the ticks and the label
_MOST_COLUMNS = 4
_MOST_LETTERS = 56  # in a row of the legend, under a panel of the overview


def legend_below(ax: Axes, **entries: Any) -> None:
    """A legend under the label of the horizontal axis."""
    handles = entries.get("handles") or ax.get_legend_handles_labels()[0]
    letters = np.mean([len(str(handle.get_label())) for handle in handles])
    under = ax.transAxes + ScaledTranslation(0, -_BELOW_AXES, ax.figure.dpi_scale_trans)
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=under,
        ncols=int(np.clip(_MOST_LETTERS // letters, 1, _MOST_COLUMNS)),
        fontsize="small",
        frameon=False,
        borderaxespad=0,
        columnspacing=1.2,
        handlelength=1.6,
        **entries,
    )


def value_label(fields: xr.Dataset) -> str:
    """Of the axis of v, which names its quantity unless that is u."""
    return "v" if quantity_of(fields) == "u" else f"value v of {quantity_of(fields)}"


def number(value: float, span: Any, digits: int = 4) -> str:
    """With more than `digits` where the value is far larger than the `span` of its like."""
    size = float(np.ptp(span))
    more = int(np.log10(abs(value) / size)) if abs(value) > size > 0 else 0
    return f"{value:.{min(digits + more, 15)}g}"
