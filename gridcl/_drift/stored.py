"""A drift table that exists already: an array, or a file."""

import os
from typing import Any

import numpy as np
import xarray as xr

from gridcl._drift.table import Table
from gridcl._errors import GridclError, warn
from gridcl._mesh.axis import Axis
from gridcl._problem.casefile import check_same_problem, problem_to_dict
from gridcl._problem.problem import Problem
from gridcl._results.files import open_lazily
from gridcl._results.formats import kind_of, record_of
from gridcl._typing import Array


def coordinate(data: xr.DataArray, dim: str, name: str) -> Array:
    """The values along one dimension, which must be finite and rising."""
    if dim not in data.indexes:
        raise GridclError(f"{name} has no coordinate values for {dim}. Give them in coords.")
    values = np.array(data.indexes[dim], dtype=float)
    if not (len(values) and np.isfinite(values).all() and np.all(np.diff(values) > 0)):
        raise GridclError(f'The {dim} of {name} must be finite and rising. Try .sortby("{dim}").')
    return values


def as_table(
    drift: Any, x: Axis, v: Axis, problem: Problem | None = None, correct: bool = False
) -> Table:
    """The table of a DataArray over some of (t, x, v), or of a file, for F on the mesh (x, v)."""
    if isinstance(drift, str | os.PathLike):
        drift = open_lazily(drift, "drift")
    if isinstance(drift, xr.Dataset) and kind_of(drift, "drift") == "drift":
        drift = drift["m"].assign_attrs(drift.attrs)
    if not isinstance(drift, xr.DataArray) or not set(drift.dims) <= {"t", "x", "v"}:
        found = f"over {drift.dims}" if isinstance(drift, xr.DataArray) else type(drift).__name__
        raise GridclError(f"drift must be a DataArray over (x, v) or (t, x, v), not {found}.")
    record = record_of(drift) if kind_of(drift, "drift") == "drift" else {}
    if problem is not None and record:
        advice = "To use it all the same, pass table.drop_attrs()."
        check_same_problem(record["problem"], problem_to_dict(problem), "The drift table", advice)
    times, own_x, own_v = (
        coordinate(drift, dim, "drift") if dim in drift.dims else np.zeros(1) for dim in "txv"
    )
    if x.period:  # a last point that repeats the first is left out
        own_x = own_x[own_x < own_x[0] + x.period * (1 - 1e-6)]
    table_x, table_v = Axis(own_x, x.period if len(own_x) > 1 else None), Axis(own_v)
    _check_covers("x", table_x, x)
    _check_covers("v", table_v, v)
    variable, sizes = drift.variable, [drift.sizes.get(dim, 1) for dim in "xv"]
    # Anchors are values of F itself, so they serve only the same problem on the same mesh.
    anchored = bool(correct and record and "anchor" in drift.coords)
    anchored = anchored and table_x.matches(x) and table_v.matches(v)
    anchors: dict[float, Array] = {}

    def level(k: int) -> Array:
        if anchored:
            anchors[times[k]] = drift["anchor"][k].values
        m = variable.isel(t=k) if "t" in variable.dims else variable
        values = m.transpose("x", "v", missing_dims="ignore").values
        return np.asarray(values, dtype=float).reshape(sizes)[: len(own_x)]

    estimated = bool(record.get("chosen")) and len(times) > 1
    chosen = {k: x for k, x in record.get("chosen", {}).items() if anchored or k != "anchored"}
    return Table(times, table_x, table_v, level, lambda: chosen, anchors, estimated=estimated)


def _check_covers(dim: str, own: Axis, wanted: Axis) -> None:
    if len(own) == 1:
        return
    slack = 2 * np.diff(own.nodes).max()
    (low, high), (first, last) = own.nodes[[0, -1]], wanted.bounds
    if own.period:
        if own.period - (high - low) > slack:
            raise GridclError(
                f"The drift covers {dim} = {low:g} to {high:g}, which is not the whole period "
                f"of F, {first:g} to {last:g}."
            )
    elif low > first + slack or high < last - slack:
        warn(
            f"The drift covers {dim} = {low:g} to {high:g}, but F goes from {first:g} to {last:g}. "
            "Beyond its ends the drift is taken as constant."
        )
