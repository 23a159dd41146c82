"""The times and places of a result that a reader asks for."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from gridcl._errors import GridclError
from gridcl._mesh.axis import Axis
from gridcl._options import read_numbers, read_times
from gridcl._results.files import open_lazily
from gridcl._results.formats import record_of
from gridcl._results.reading import axis_of
from gridcl._results.snapshot import rearranged
from gridcl._typing import Array, PathLike

Result = xr.Dataset | PathLike
FIELDS = ("F", "pdf", "m")
_MOST_LISTED = 24


@contextlib.contextmanager
def opened(result: Result) -> Iterator[xr.Dataset]:
    """A result as a dataset. A file is read on demand, and closed afterwards."""
    if isinstance(result, str | os.PathLike):
        with open_lazily(result, "result") as dataset:
            yield dataset
        return
    held = {*result.variables} if isinstance(result, xr.Dataset) else set()
    if not {"t", "x", "v", "F", "pdf"} <= held or not {"m", "marginal"} & held:
        raise GridclError(
            "Give a result, with F, pdf and m over t, x and v, or the path of one; "
            f"this {type(result).__name__} is neither."
        )
    if result["v"].size < 2 or (np.diff(result["v"]) <= 0).any() or not result["F"].size:
        raise GridclError("This selection holds no distribution. Keep all of v, and some t and x.")
    yield result


def is_raw(result: xr.Dataset) -> bool:
    """Whether F is as transported, and so need not be a distribution function."""
    return bool(record_of(result).get("options", {}).get("raw"))


def is_pair(result: xr.Dataset) -> bool:
    """Whether F is the joint distribution at two points."""
    return "marginal" in result


def read_points(name: str, value: Any) -> Array:
    """One or more finite numbers."""
    if not (points := read_numbers(name, value)):
        raise GridclError(f"{name} is empty. Give one or more numbers.")
    return np.array(points, float)


def snapshots(result: xr.Dataset, t: Any = None) -> list[xr.Dataset]:
    """The result at each of the stored times `t`, or at all of them. Nothing is read yet."""
    result = result if "t" in result.dims else result.expand_dims("t")
    stored = result["t"].values
    wanted = stored if t is None else read_times(t)
    return [result.isel(t=_index_of(time, stored)) for time in wanted]


def _index_of(time: float, stored: Array) -> int:
    nearest = int(np.abs(stored - time).argmin())
    # Wide enough for the six digits with which times are printed.
    if abs(stored[nearest] - time) > 1e-5 * stored[nearest] + 1e-12:
        names = [f"{value:g}" for value in stored]
        if len(names) > _MOST_LISTED:
            names[_MOST_LISTED - 2 : -1] = ["…"]
        raise GridclError(
            f"t = {time:g} is not stored; the nearest is {stored[nearest]:g}. Use one of: "
            f"{', '.join(names)}; or solve again with it among the times."
        )
    return nearest


def fields_at(snapshot: xr.Dataset, x: Any = None, y: Any = None) -> xr.Dataset:
    """F, pdf and m of one time over (x, …, v), in memory: at the nodes, or interpolated.

    Of a two-point result they are the marginal and its density, with no m.
    """
    if y is not None and "y" not in snapshot.coords:
        raise GridclError("y is for a result in two dimensions. Leave it out.")
    fields = _marginal(snapshot) if is_pair(snapshot) else snapshot[list(FIELDS)]
    needed = ["x"] if y is None else ["x", "y"]
    fields = fields.expand_dims([dim for dim in needed if dim not in fields.dims])
    fields = fields.transpose("x", ..., "v").compute()
    for dim, places in {"y": y, "x": x}.items():
        if places is not None:
            fields = _interpolated(fields.sortby(dim), dim, read_points(dim, places))
    return fields


def check_within(axis: Axis, dim: str, points: Array) -> None:
    """Refuse places beyond the ends of an axis that does not wrap round."""
    low, high = axis.bounds
    outside = np.abs(points - np.clip(points, low, high)) > 1e-9 * (high - low)
    if outside.any() and not axis.periodic:
        raise GridclError(
            f"{dim} = {points[outside][0]:.10g} is outside this result. "
            f"Give {'an' if dim == 'x' else 'a'} {dim} in [{low:.10g}, {high:.10g}]."
        )


def _marginal(snapshot: xr.Dataset) -> xr.Dataset:
    F = snapshot["marginal"].transpose(..., "v").compute()
    slope = axis_of(snapshot, "v").derivative()(F.values)
    pdf = F.copy(data=slope if is_raw(snapshot) else np.maximum(slope, 0))
    return xr.Dataset({"F": F, "pdf": pdf}, attrs=snapshot.attrs)


def _interpolated(fields: xr.Dataset, dim: str, points: Array) -> xr.Dataset:
    axis = axis_of(fields, dim)
    check_within(axis, dim, points)
    stencil, along = axis.interpolation(points), fields["F"].dims.index(dim)
    data = {name: stencil(field.values, along) for name, field in fields.items()}
    if not is_raw(fields):
        data["F"], data["pdf"] = rearranged(data["F"]), np.maximum(data["pdf"], 0)
    return (
        fields.isel({dim: np.zeros(len(points), int)}).assign_coords({dim: points}).copy(data=data)
    )
