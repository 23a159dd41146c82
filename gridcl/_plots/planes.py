"""Maps over space: the mean and deviation over (x, y), and the covariance over (x1, x2)."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from gridcl._errors import GridclError
from gridcl._mesh.axis import Axis
from gridcl._plots.maps import paint
from gridcl._plots.panel import Panel, View

_LEAST_CONTRAST = 0.02  # of the largest standard deviation
_LEAST_SPREAD = 1e-4  # of the v-range: it stands in for the deviation where nothing is random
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
    low, high, largest = every.min(), every.max(), np.abs(every).max()
    # A nearly constant field should look constant, and not show its last digits.
    spread = max(float(one["std"].max()) if "std" in one else 0.0 for one in snapshots)
    spread = max(spread, _LEAST_SPREAD * np.ptp(snapshots[0]["v"].values))
    least = _LEAST_CONTRAST * (spread**2 if kind == "covariance" else spread)
    if low < -least and least < high:
        colours = {"cmap": "RdBu_r", "vmin": -largest, "vmax": largest}
    else:
        missing = max(least - (high - low), 0)
        low = low - missing / 2 if kind == "mean" else max(low - missing / 2, min(low, 0))
        colours = {"cmap": "viridis", "vmin": low, "vmax": max(high, low + least)}

    def draw(ax: Axes, snapshot: xr.Dataset) -> None:
        field = snapshot[kind].transpose(*dims).sortby(list(dims))
        across, up = (Axis(field[dim].values) for dim in dims)
        paint(ax, across, up, field.values, label, **colours)
        ax.set(xlabel=dims[0], ylabel=dims[1])

    return Panel(draw)
