"""The times and places of a result that a reader asks for."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from gridcl._errors import GridclError
from gridcl._mesh.axis import Axis
from gridcl._problem.numbers import read_numbers, read_times
from gridcl._results.between import interpolated
from gridcl._results.reading import axis_of
from gridcl._storage.files import open_lazily
from gridcl._storage.formats import record_of
from gridcl._typing import Array, PathLike

Result = xr.Dataset | PathLike
FIELDS = ("F", "pdf", "m")
_MOST_LISTED = 24
_SAME_TIME = 1e-5  # relative: wide enough for the six digits with which times are printed
_SAME_PLACE = 1e-9  # as a share of the axis: wide enough for the ten digits of an error message
_LOST_TAIL = 1e-6  # a whole table leaves out a tenth of this
_ROUNDING = 16 * np.finfo(float).eps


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
    slack = _SAME_TIME * abs(stored[nearest]) + _ROUNDING * np.abs(stored).max()
    if abs(stored[nearest] - time) > slack:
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

    Of a two-point result they are the marginal and its density, with no m. With them come `mean`
    and `std`, and `quantiles` over (x, …, level), if the result has them.
    """
    if y is not None and "y" not in snapshot.coords:
        raise GridclError("y is for a result in two dimensions. Leave it out.")
    fields = _marginal(snapshot) if is_pair(snapshot) else snapshot[list(FIELDS)]
    fields = fields.assign(_statistics(snapshot))
    needed = ["x"] if y is None else ["x", "y"]
    fields = fields.expand_dims([dim for dim in needed if dim not in fields.dims])
    fields = fields.transpose("x", ..., "v", "level", missing_dims="ignore").compute()
    for dim, places in {"y": y, "x": x}.items():
        if places is not None:
            fields, points = fields.sortby(dim), read_points(dim, places)
            check_within(axis := axis_of(fields, dim), dim, points)
            fields = interpolated(fields, dim, axis, points, is_raw(fields))
    return fields


def check_within(axis: Axis, dim: str, points: Array) -> None:
    """Refuse places beyond the ends of an axis that does not wrap round."""
    low, high = axis.bounds
    slack = _SAME_PLACE * (high - low) + _ROUNDING * max(abs(low), abs(high))
    outside = np.abs(points - np.clip(points, low, high)) > slack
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


def _statistics(snapshot: xr.Dataset) -> dict[str, xr.DataArray]:
    """What a result knows besides F. A table that has lost its tails describes no distribution."""
    names = ["mean", "std"] if "mean" in snapshot and "std" in snapshot else []
    if "quantiles" in snapshot and "level" in snapshot.indexes and not is_raw(snapshot):
        steps = np.diff(snapshot["level"].values, prepend=0, append=1)
        if len(steps) > 2 and steps.min() >= 0 and max(steps[0], steps[-1]) <= _LOST_TAIL:
            names.append("quantiles")
    return {name: snapshot[name] for name in names}
