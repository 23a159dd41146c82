"""Panels of a two-point result: the joint distribution, and the structure functions."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from gridcl._errors import GridclError
from gridcl._mesh.axis import Axis
from gridcl._plots.maps import density_style, paint
from gridcl._plots.panel import Panel, View
from gridcl._plots.scales import Scales
from gridcl._results.pairs import DIMS
from gridcl._results.reading import axis_of
from gridcl._results.selection import check_within, fields_at, read_points
from gridcl._results.table import mean_structure

_PLACES = (0.125, 0.3125)  # shares of the domain: apart, but near enough to depend on each other
_ORDERS = (1, 2, 3, 4)


def _nearest_nodes(snapshot: xr.Dataset, x: Any) -> dict[str, int]:
    """F has a kink at x1 = x2, so it is not interpolated."""
    if not set(DIMS) <= set(snapshot["F"].dims):
        raise GridclError("Keep x1, v1, x2 and v2 in the selection, and choose the points with x.")
    places = None if x is None else read_points("x", x)
    if places is not None and len(places) != 2:
        raise GridclError(f"A joint distribution is at two points. Give x as X1,X2, not {x!r}.")
    found = {}
    for k, dim in enumerate(("x1", "x2")):
        axis = axis_of(snapshot, dim)
        if places is None:
            found[dim] = int(len(axis) * _PLACES[k])
            continue
        check_within(axis, "x", places[k : k + 1])
        gaps = axis.nodes - places[k]
        if axis.periodic:
            gaps = np.sin(np.pi * gaps / (len(axis) * axis.spacing))
        found[dim] = int(np.abs(gaps).argmin())
    return found


def joint_panel(kind: str, snapshots: list[xr.Dataset], view: View) -> Panel:
    nodes = _nearest_nodes(snapshots[0], view.x)
    x1, x2 = (snapshots[0][dim].values[node] for dim, node in nodes.items())
    first, second = (Scales.of(fields_at(one, x) for one in snapshots).v for x in (x1, x2))
    highest = max(float(snapshot["pdf"].isel(nodes).max()) for snapshot in snapshots) or 1.0

    def draw(ax: Axes, snapshot: xr.Dataset) -> None:
        joint = snapshot[["F", "pdf"]].isel(nodes).transpose("v1", "v2")
        v1, v2 = Axis(joint["v1"].values), Axis(joint["v2"].values)
        if kind == "joint":
            label = "F = P(u(x1) ≤ v1, u(x2) ≤ v2)"
            paint(ax, v1, v2, joint["F"].values, label, cmap="viridis", vmin=0, vmax=1)
        else:
            paint(ax, v1, v2, **density_style(joint["pdf"].values, highest, "density ∂²F/∂v1∂v2"))
        ax.set(xlabel="v1", xlim=np.clip(first, *v1.bounds))
        ax.set(ylabel="v2", ylim=np.clip(second, *v2.bounds))

    return Panel(draw, f"x1 = {x1:.4g}, x2 = {x2:.4g}")


def structure_panel(_: str, snapshots: list[xr.Dataset], view: View) -> Panel:
    def curves(snapshot: xr.Dataset) -> xr.DataArray:
        found = mean_structure(snapshot, _ORDERS if view.orders is None else view.orders)
        x = axis_of(snapshot, "x1")
        # Beyond half a period the averages repeat, mirrored.
        return found.isel(lag=slice(1, len(x) // 2 + 1 if x.periodic else None))

    every = np.array([curves(snapshot).values for snapshot in snapshots])
    positive = every[every > 0]

    def draw(ax: Axes, snapshot: xr.Dataset) -> None:
        for curve in curves(snapshot):
            ax.plot(curve["lag"], curve, "o-", markersize=3, label=f"r = {curve['order'].item():g}")
        if positive.size:
            ax.set(xscale="log", yscale="log", ylim=(positive.min() / 1.5, positive.max() * 1.5))
            ax.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
            ax.xaxis.set_major_formatter("{x:g}")
        ax.set(xlabel="distance ℓ", ylabel="E|u(x + ℓ) − u(x)|ʳ, mean over x")
        ax.grid(alpha=0.25)
        ax.legend(fontsize="small", frameon=False)

    return Panel(draw)
