"""One kind of picture of a result, on scales that hold for all its times."""

from dataclasses import dataclass
from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from gridcl._errors import GridclError, look_up
from gridcl._plots import maps
from gridcl._plots.scales import Scales
from gridcl._plots.slices import draw_slices, slices_of
from gridcl._results.formats import record_of
from gridcl._results.selection import fields_at

_MAPS = {"F": maps.draw_cdf, "pdf": maps.draw_pdf, "m": maps.draw_drift, "bands": maps.draw_bands}
_SLICES = {"slices": "F", "pdf-slices": "pdf"}


def title_of(snapshot: xr.Dataset) -> str:
    """The user's own text, which must be drawn with `parse_math=False`."""
    name, time = record_of(snapshot).get("name"), f"t = {snapshot['t'].item():g}"
    return f"{name}, {time}" if name else time


@dataclass(frozen=True, eq=False)
class Panel:
    kind: str
    x: Any
    scales: Scales

    @classmethod
    def of(cls, kind: str, snapshots: list[xr.Dataset], x: Any) -> "Panel":
        look_up("kind of plot", kind, dict.fromkeys(["overview", *_MAPS, *_SLICES]))
        if kind in _MAPS and x is not None:
            raise GridclError(f'The kind "{kind}" shows every x. Leave x out, or use "slices".')
        return cls(kind, x, Scales.of(_shown(kind, snapshot, x) for snapshot in snapshots))

    def draw(self, ax: Axes, snapshot: xr.Dataset) -> None:
        fields = _shown(self.kind, snapshot, self.x)
        if self.kind in _MAPS:
            _MAPS[self.kind](ax, fields, self.scales)
        else:
            draw_slices(ax, fields, self.scales, _SLICES[self.kind])


def _shown(kind: str, snapshot: xr.Dataset, x: Any) -> xr.Dataset:
    fields = fields_at(snapshot)
    if fields["F"].ndim > 2:
        raise GridclError(f"Plots show (x, v). Select one {fields['F'].dims[1]} with .sel first.")
    return fields.sortby("x") if kind in _MAPS else slices_of(fields, x)
