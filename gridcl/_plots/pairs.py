"""Panels of a two-point result: the joint distribution, and the structure functions."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from gridcl._errors import GridclError
from gridcl._mesh.axis import Axis
from gridcl._plots.labels import legend_below, number
from gridcl._plots.maps import density_style, paint
from gridcl._plots.panel import Panel, View
from gridcl._plots.scales import range_of
from gridcl._results.pairs import DIMS
from gridcl._results.reading import axis_of
from gridcl._results.selection import check_within, fields_at, read_points
from gridcl._results.table import mean_structure

_PLACES = (0.125, 0.3125)  # shares of the domain: apart, but near enough to depend on each other
_ORDERS = (1, 2, 3, 4)
_UNLIKELY = 1e-2  # the cells that are left out of the scale hold less than this together
# A normal law's peak is 1.5 times the density that 95% of its likely area stays below.
_MOST_AREA, _SPIKE = 0.95, 2.5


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


def _peak(pdf: xr.DataArray) -> float:
    """The highest joint density, unless that is a spike on a small part of the likely area."""
    pdf = pdf.transpose("v1", "v2")
    area = np.outer(*(np.diff(Axis(pdf[dim].values).edges) for dim in pdf.dims))
    likely = pdf.values * area > _UNLIKELY / area.size
    values, area = pdf.values[likely], area[likely]
    if not len(values):
        return 0.0
    order = np.argsort(values)
    usual = np.interp(_MOST_AREA * area.sum(), area[order].cumsum(), values[order])
    return float(min(values.max(), _SPIKE * usual))


def joint_panel(kind: str, snapshots: list[xr.Dataset], view: View) -> Panel:
    nodes = _nearest_nodes(snapshots[0], view.x)
    x1, x2 = (snapshots[0][dim].values[node] for dim, node in nodes.items())
    first, second = (range_of([fields_at(one, x) for one in snapshots]) for x in (x1, x2))
    highest = max(_peak(snapshot["pdf"].isel(nodes)) for snapshot in snapshots) or 1.0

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

    every = snapshots[0]["x1"].values
    return Panel(draw, f"x1 = {number(x1, every)}, x2 = {number(x2, every)}")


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
        legend_below(ax)

    return Panel(draw)
