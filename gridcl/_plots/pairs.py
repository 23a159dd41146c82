"""Panels of a two-point result: the joint distribution, and the structure functions."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from gridcl._errors import GridclError
from gridcl._plots.joints import Joint, JointPicture
from gridcl._plots.labels import in_units, legend_below
from gridcl._plots.panel import Panel, View
from gridcl._results.digits import number
from gridcl._results.naming import applied, quantity_of
from gridcl._results.pairs import DIMS
from gridcl._results.reading import axis_of
from gridcl._results.selection import check_within, read_points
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


def pair_panel(kind: str, snapshots: list[xr.Dataset], view: View) -> Panel:
    nodes = _nearest_nodes(snapshots[0], view.x)

    def joint(snapshot: xr.Dataset) -> Joint:
        return Joint.of(snapshot[["F", "pdf"]].isel(nodes), ["v1", "v2"])

    frames, every = [joint(snapshot) for snapshot in snapshots], snapshots[0]["x1"].values
    labels = [applied(quantity_of(snapshots[0]), dim) for dim in nodes]
    titles = [in_units(label, snapshots[0], (quantity_of(snapshots[0]), 1)) for label in labels]
    picture = JointPicture(frames, "F" if kind == "joint" else "pdf", labels, titles=titles)
    places = (f"{dim} = {number(snapshots[0][dim].values[k], every)}" for dim, k in nodes.items())
    return Panel(lambda ax, snapshot: picture.draw(ax, joint(snapshot)), ", ".join(places))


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
        ends = (applied(quantity_of(snapshot), place) for place in ("x + ℓ", "x"))
        ax.set_xlabel(in_units("distance ℓ", snapshot, ("x", 1)))
        ax.set_ylabel(f"E|{' − '.join(ends)}|ʳ, mean over x")
        ax.grid(alpha=0.25)
        legend_below(ax)

    return Panel(draw)
