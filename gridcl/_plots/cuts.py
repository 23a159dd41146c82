"""Panels of the distribution at one point: along a line, a cut through a plane, or a marginal."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from gridcl._errors import GridclError
from gridcl._plots import maps
from gridcl._plots.labels import number
from gridcl._plots.panel import Panel, View
from gridcl._plots.scales import Scales
from gridcl._plots.slices import draw_slices, slices_of
from gridcl._results.selection import fields_at, read_points

_MAPS = {"F": maps.draw_cdf, "pdf": maps.draw_pdf, "m": maps.draw_drift, "bands": maps.draw_bands}
_SLICES = {"slices": "F", "pdf-slices": "pdf"}


def _cut_at(snapshot: xr.Dataset, y: Any) -> float | None:
    """By default an eighth of the way up, which is off the usual lines of symmetry."""
    if y is None:
        nodes = np.ravel(snapshot.coords.get("y", []))
        return float(nodes[len(nodes) // 8]) if len(nodes) else None
    first, *more = read_points("y", y)
    if more:
        raise GridclError("A picture shows one cut. Give one y.")
    return float(first)


def cut_panel(kind: str, snapshots: list[xr.Dataset], view: View) -> Panel:
    y = _cut_at(snapshots[0], view.y)

    def shown(snapshot: xr.Dataset) -> xr.Dataset:
        fields = fields_at(snapshot) if y is None else fields_at(snapshot, y=y).squeeze("y")
        if len(dims := fields["F"].dims) > 2:
            raise GridclError(f"Plots show (x, v). Select one {dims[1]} with .sel first.")
        return fields.sortby("x") if kind in _MAPS else slices_of(fields, view.x)

    def draw(ax: Axes, snapshot: xr.Dataset) -> None:
        if kind in _MAPS:
            _MAPS[kind](ax, shown(snapshot), scales)
        else:
            draw_slices(ax, shown(snapshot), scales, _SLICES[kind], snapshot["x"].values)

    scales = Scales.of([shown(one) for one in snapshots], may_centre=kind in _SLICES)
    return Panel(draw, "" if y is None else f"y = {number(y, snapshots[0]['y'].values)}")
