"""Maps over space: the mean and deviation over (x, y), and the covariance over (x1, x2)."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from gridcl._errors import GridclError
from gridcl._mesh.axis import Axis
from gridcl._plots.maps import paint
from gridcl._plots.panel import Panel, View

_MAPS = {
    "mean": (("x", "y"), "mean of u"),
    "std": (("x", "y"), "standard deviation of u"),
    "covariance": (("x1", "x2"), "covariance of u(x1) and u(x2)"),
}


def plane_panel(kind: str, snapshots: list[xr.Dataset], _: View) -> Panel:
    dims, label = _MAPS[kind]
    if kind not in snapshots[0] or any(snapshots[0].sizes.get(dim, 1) < 2 for dim in dims):
        raise GridclError(f'The kind "{kind}" needs {kind} at several {dims[0]} and {dims[1]}.')
    every = np.array([snapshot[kind].values for snapshot in snapshots])
    low, high, largest = every.min(), every.max(), np.abs(every).max() or 1.0
    if low < 0 < high:
        colours = {"cmap": "RdBu_r", "vmin": -largest, "vmax": largest}
    else:
        # A nearly constant field should look constant, and not show its last digits.
        margin = max(0.02 * largest - (high - low), 0) / 2
        colours = {"cmap": "viridis", "vmin": low - margin, "vmax": high + margin}

    def draw(ax: Axes, snapshot: xr.Dataset) -> None:
        field = snapshot[kind].transpose(*dims).sortby(list(dims))
        across, up = (Axis(field[dim].values) for dim in dims)
        paint(ax, across, up, field.values, label, **colours)
        ax.set(xlabel=dims[0], ylabel=dims[1])

    return Panel(draw)
