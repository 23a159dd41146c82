"""One level of samples against two, on `field` without viscosity at t = 1.

Both runs are given the same tolerance, and times are of the whole search. The truth is from 2¹⁷
Sobol' samples of the Lax–Oleinik formula (2¹⁵ if quick).
"""

import dataclasses
import functools
import warnings
from unittest import mock

import numpy as np

import gridcl
from gridcl._problem.data import space_of
from gridcl._run import sizing
from gridcl._storage.formats import record_of
from harness import timed
from truth.cache import cached
from truth.reference import count, distance, sobol

_TIME, _COLUMNS, _FEET = 1.0, 64, 2048


def _lax_oleinik(problem, xi):
    """u (columns, samples) = (x − y)/t, at the foot y that minimises ∫u₀ + (x − y)²/2t."""
    step = 2 * np.pi / _FEET
    y = step * np.arange(-_FEET, 2 * _FEET)
    u0 = np.tile(problem.initial_values(y[_FEET : 2 * _FEET], xi), 3)
    action, arrival = step * (u0.cumsum(axis=1) - u0 / 2), y + _TIME * u0
    reach, rows, found = int(_TIME * np.abs(u0).max() / step) + 2, np.arange(len(xi)), []
    for i in range(_FEET, 2 * _FEET, _FEET // _COLUMNS):
        near = slice(i - reach, i + reach)
        j = near.start + (action[:, near] + (y[i] - y[near]) ** 2 / (2 * _TIME)).argmin(axis=1)
        slope = (arrival[rows, j + 1] - arrival[rows, j - 1]) / (2 * step)
        foot = y[j] + np.clip((y[i] - arrival[rows, j]) / slope, -step, step)
        found.append((y[i] - foot) / _TIME)
    return np.array(found)


def _exact_samples(problem, size):
    blocks = np.split(sobol(problem, size, 2024), size // 512)
    inputs = str(problem.initial), _TIME, _COLUMNS, _FEET, size
    solve = functools.partial(_lax_oleinik, problem)
    return cached("inviscid-field", inputs, lambda: np.hstack(list(map(solve, blocks))))


def _row(problem, tolerance, exact):
    solve = functools.partial(gridcl.solve, problem, times=_TIME, tolerance=tolerance)
    with warnings.catch_warnings(action="ignore", category=gridcl.GridclWarning):
        seconds, result = timed(solve)
    F, v = result["F"][0].sel(x=space_of(problem, [_COLUMNS]).nodes, method="nearest"), result["v"]
    chosen = record_of(result)["chosen"]["tolerance"]
    return {
        "tolerance": tolerance,
        "fine samples": chosen.get("fine_samples", "all"),
        "seconds": seconds,
        "estimate": result["error_estimate"].item(),
        "error": distance(F.values, count(exact, v.values), v.values),
    }


def run(quick, folder):
    problem = dataclasses.replace(gridcl.load_case("field"), viscosity=0)
    exact, rows = _exact_samples(problem, 2**15 if quick else 2**17), []
    _row(problem, 2e-2, exact)
    for tolerance in (3e-3,) if quick else (3e-3, 2e-3, 1.5e-3):
        rows.append(_row(problem, tolerance, exact))
        with mock.patch.object(sizing, "on_two_levels", lambda plan: plan):
            rows.append(_row(problem, tolerance, exact))
    return {"Inviscid `field`": rows}
