"""The times and places of a result that a reader asks for."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from gridcl._errors import GridclError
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
    if not isinstance(result, xr.Dataset) or not {"t", "x", "v", *FIELDS} <= {*result.variables}:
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


def fields_at(snapshot: xr.Dataset, x: Any = None) -> xr.Dataset:
    """F, pdf and m of one time over (x, …, v), in memory: at the nodes, or interpolated to `x`."""
    fields = snapshot[list(FIELDS)]
    fields = fields if "x" in fields.dims else fields.expand_dims("x")
    fields = fields.transpose("x", ..., "v").compute()
    if x is None:
        return fields
    fields = fields.sortby("x")
    axis, points = axis_of(fields, "x"), read_points("x", x)
    low, high = axis.bounds
    outside = np.abs(points - np.clip(points, low, high)) > 1e-9 * (high - low)
    if outside.any() and not axis.periodic:
        raise GridclError(
            f"x = {points[outside][0]:.10g} is outside this result. "
            f"Give an x in [{low:.10g}, {high:.10g}]."
        )
    stencil = axis.interpolation(points)
    F, pdf, m = (stencil(fields[name].values, 0) for name in FIELDS)
    if not is_raw(snapshot):
        F, pdf = rearranged(F), np.maximum(pdf, 0)
    shaped = fields.isel(x=np.zeros(len(points), int)).assign_coords(x=points)
    return shaped.copy(data={"F": F, "pdf": pdf, "m": m})
