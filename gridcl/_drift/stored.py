"""A drift table that exists already: an array, or a file."""

import os
from typing import Any

import numpy as np
import xarray as xr

from gridcl._drift.table import Table
from gridcl._errors import GridclError, warn
from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import space_from
from gridcl._problem.casefile import check_same_problem, problem_to_dict
from gridcl._problem.problem import Problem
from gridcl._storage.files import open_lazily
from gridcl._storage.formats import kind_of, record_of
from gridcl._typing import Array


def coordinate(data: xr.DataArray, dim: str, name: str) -> Array:
    """The values along one dimension, which must be finite and rising."""
    if (nodes := data.coords.variables.get(dim)) is None:
        raise GridclError(f"{name} has no coordinate values for {dim}. Give them in coords.")
    values = np.array(nodes.values, dtype=float)
    if not (len(values) and np.isfinite(values).all() and (values[1:] > values[:-1]).all()):
        raise GridclError(f'The {dim} of {name} must be finite and rising. Try .sortby("{dim}").')
    return values


def as_table(
    drift: Any, mesh: dict[str, Axis], problem: Problem | None = None, correct: bool = False
) -> Table:
    """The table of a file, or of a DataArray over t and some axes of the mesh of F."""
    if isinstance(drift, str | os.PathLike):
        drift = open_lazily(drift, "drift")
    if isinstance(drift, xr.Dataset) and kind_of(drift, "drift") == "drift":
        drift = drift["m"].assign_attrs(drift.attrs)
    if not isinstance(drift, xr.DataArray) or not set(drift.dims) <= {"t", *mesh}:
        found = f"over {drift.dims}" if isinstance(drift, xr.DataArray) else type(drift).__name__
        dims = ", ".join(mesh)
        raise GridclError(f"drift must be a DataArray over ({dims}) or (t, {dims}), not {found}.")
    record = record_of(drift) if kind_of(drift, "drift") == "drift" else {}
    if problem is not None and record:
        advice = "To use it all the same, pass table.drop_attrs()."
        theirs, ours = record["problem"], problem_to_dict(problem)
        if "initial" not in theirs:  # it was made from samples alone
            del ours["initial"], ours["random"]
        check_same_problem(theirs, ours, "The drift table", advice)
    times = coordinate(drift, "t", "drift") if "t" in drift.dims else np.zeros(1)
    *columns, v = own = [_own_axis(drift, dim, axis) for dim, axis in mesh.items()]
    variable, sizes = drift.variable, [drift.sizes.get(dim, 1) for dim in mesh]
    # Anchors are values of F itself, so they serve only the same problem on the same mesh.
    anchored = bool(correct and record and "anchor" in drift.coords)
    anchored = anchored and all(map(Axis.matches, own, mesh.values()))
    anchors: dict[float, Array] = {}

    def level(k: int) -> Array:
        if anchored:
            anchors[times[k]] = drift["anchor"][k].values.reshape(-1, len(v))
        m = variable.isel(t=k) if "t" in variable.dims else variable
        values = np.asarray(m.transpose(*mesh, missing_dims="ignore").values, dtype=float)
        return values.reshape(sizes)[tuple(slice(len(axis)) for axis in own)].reshape(-1, len(v))

    estimated = bool(record.get("chosen")) and len(times) > 1
    chosen = {k: x for k, x in record.get("chosen", {}).items() if anchored or k != "anchored"}
    return Table(times, space_from(columns), v, level, lambda: chosen, anchors, estimated=estimated)


def _own_axis(drift: xr.DataArray, dim: str, wanted: Axis) -> Axis:
    nodes = coordinate(drift, dim, "drift") if dim in drift.dims else np.zeros(1)
    if wanted.period:  # a last point that repeats the first is left out
        nodes = nodes[nodes < nodes[0] + wanted.period * (1 - 1e-6)]
    own = Axis(nodes, wanted.period if len(nodes) > 1 else None)
    _check_covers(dim, own, wanted)
    return own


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
