"""What a file says besides the values: its viscosity, its problem, and its samples' weights."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from gridcl._errors import GridclError
from gridcl._problem.casefile import problem_from_dict, problem_to_dict
from gridcl._problem.data import laws_of
from gridcl._problem.problem import Problem
from gridcl._samples.draw import Draw
from gridcl._samples.stored.contents import Contents
from gridcl._samples.stored.history import History
from gridcl._storage.formats import kind_of, record_of

_VISCOSITIES = ("viscosity", "visc", "nu", "epsilon", "eps")
# Arrays beside u, and whether each includes the viscosity.
_SECOND_DERIVATIVES = {"eps_u_xx": True, "eps_uxx": True, "u_xx": False, "uxx": False}


def own_record(contents: Contents) -> dict[str, Any]:
    """The record of a file from `gridcl sample`; empty for any other."""
    header = xr.Dataset(attrs=contents.attributes)
    kind = kind_of(header, contents.name)
    if kind not in (None, "samples"):
        raise GridclError(f"{contents.name} holds a gridcl {kind}, not samples.")
    return record_of(header) if kind else {}


def recorded_problem(record: dict[str, Any], name: str) -> Problem:
    try:
        return problem_from_dict(record["problem"], record.get("name", ""))
    except GridclError as error:
        raise GridclError(f"Give the problem of {name} as well: {error}") from None


def stored_viscosity(history: History) -> tuple[float, str]:
    """The viscosity that the file states, and where."""
    contents = history.contents
    attributes = {**contents.attributes, **contents.arrays[history.variable].attributes}
    stated = {name: value for name, value in attributes.items() if name.lower() in _VISCOSITIES}
    for name in contents.beside(history.variable, *_VISCOSITIES):
        stated[name] = np.unique(contents.arrays[name].read())
    found = {}
    for name, value in stated.items():
        try:
            number = float(str(np.ravel(value)[0])) if np.size(value) == 1 else math.nan
        except ValueError:
            continue
        # PDEBench solves with the viscosity Nu/π.
        is_pdebench = name == "Nu" and name in attributes
        found["Nu/π" if is_pdebench else name] = number / math.pi if is_pdebench else number
    values = list(found.values())
    if not values or not all(0 < v < math.inf and math.isclose(v, values[0]) for v in values):
        what = f"no single positive viscosity ({', '.join(found)})" if found else "no viscosity"
        raise GridclError(f"There is {what} in {contents.name}. Give --viscosity.")
    return values[0], f"the file's {next(iter(found))}"


def second_derivative(history: History) -> tuple[History | None, bool]:
    """The stored u_xx or ε u_xx, if there is one, and whether it includes ε."""
    arrays = history.contents.arrays
    for name, has_viscosity in _SECOND_DERIVATIVES.items():
        for key in history.contents.beside(history.variable, name):
            own, other = arrays[history.variable], arrays[key]
            if (own.shape, own.dims) == (other.shape, other.dims) and history.initial is None:
                return replace(history, variable=key), has_viscosity
    return None, False


def stored_draw(history: History, problem: Problem, record: dict[str, Any]) -> Draw:
    """Every sample with its weight; with ξ too, if it was drawn for the problem's own data."""
    contents, count = history.contents, history.size("sample")
    xi, weights = np.empty((count, 0)), np.ones(count)
    for name in contents.beside(history.variable, "weight", "weights")[:1]:
        if math.prod(contents.arrays[name].shape) == count:
            weights = contents.arrays[name].read().real.astype(float).ravel()
    if not (valid := np.isfinite(weights) & (weights > 0)).all():
        raise GridclError(
            f"Sample {valid.argmin()} in {contents.name} has the weight {weights[~valid][0]:g}. "
            "Weights must be positive."
        )
    stored, wanted = record.get("problem", {}), problem_to_dict(problem)
    parts = ("initial", "random", "correlation")
    same = all(repr(stored.get(part)) == repr(wanted.get(part)) for part in parts)
    if same and (array := contents.arrays.get("xi")):
        values = array.read().T if array.dims[:1] == ("variable",) else array.read()
        xi = values.astype(float) if values.shape == (count, len(laws_of(problem))) else xi
    return Draw(xi, weights / weights.mean(), np.arange(count, dtype=np.uint64))
