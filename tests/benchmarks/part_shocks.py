"""Shocks, thin layers, random equations and inputs as people have them, with the defaults.

Errors of F are L2 in v and root mean square over x, against the references of tests/truth.
"Counting" is the empirical CDF of 1000 exact samples at evenly spaced probabilities; for `stirred`,
of 1000 independent paths, in expectation. Seconds are CPU time without compiling, and the times in
a ratio are the best of three (one if quick), taken in turn. The mesh study gives the mean of
|u − exact| over x and 16 samples. Its orders are those of the scheme, before characteristics are
traced: that leaves a fan no error but the root finder's.

The shock of `inviscid-sine` lies on a node in every sample. There the reference takes the limit
of vanishing viscosity, and "off the shock" is the error over the other nodes.
"""

import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import xarray as xr
from scipy import stats

import gridcl
from gridcl._samples.solved import finite_volume
from report import verdict

sys.path.append(str(Path(__file__).parents[1]))  # the tests share the references
import truth
from truth.reference import above_rounding, distance

SHOCKS = {
    "shock": 2e-3,
    "mobility": 2e-3,
    "river-flood": 2e-3,
    "inviscid-ramp": 6e-3,  # its u spans 9
    "inviscid-sine": 2e-3,
    "inviscid-green-light": 2e-3,
    "inviscid-case1": 2e-3,
}
WAVES = {"shock": "shock", "inviscid-green-light": "transonic fan", "mobility": "compound wave"}
GAIN, FLOOR = 5, 2e-5  # with one variable: this many times counting's accuracy, or this error
LEAST_ORDER = 0.7  # a captured jump allows 1; a wave that breaks the entropy condition gives 0


class Run(NamedTuple):
    result: xr.Dataset
    seconds: float
    warnings: int


def _solve(problem, t):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", gridcl.GridclWarning)
        start = time.process_time()
        result = gridcl.solve(problem, times=[t])
    return Run(result, time.process_time() - start, len(caught))


def _measure(name):
    reference = truth.of(name)
    gridcl.solve(reference.problem, times=[reference.time / 100], samples=16)  # compiles
    run = _solve(reference.problem, reference.time)
    row = {
        "problem": name,
        "error": reference.error(run.result),
        "counting": reference.counting_error(run.result),
        "seconds": run.seconds,
        "warnings": run.warnings,
    }
    if name == "inviscid-sine":
        row["off the shock"] = reference.error(run.result.isel(x=slice(1, None)))
    return row


def _shocks():
    for name, most in SHOCKS.items():
        row = _measure(name)
        yield row | verdict(row["error"], most=most)


def _sample_error(reference, cells):
    options = {"times": [reference.time], "nx": 4096, "samples": 16, "sampling": "sobol"}
    found = gridcl.sample(reference.problem, source=gridcl.FiniteVolume(cells), **options)
    exact = reference.u(found["x"].values, found["xi"].values[:, 0])
    return float(np.abs(found["u"].values[:, -1].T - exact).mean())


def _mesh_study(quick):
    meshes = [128, 256, 512] if quick else [128, 256, 512, 1024, 2048]
    for name, wave in WAVES.items():
        reference = truth.of(name)
        with mock.patch.object(finite_volume, "can_trace", return_value=False):
            errors = {f"{cells} cells": _sample_error(reference, cells) for cells in meshes}
        order = -np.polyfit(np.log(meshes), np.log(list(errors.values())), 1)[0]
        errors["the last, traced"] = _sample_error(reference, meshes[-1])
        yield {"problem": name, "wave": wave} | errors | verdict(float(order), least=LEAST_ORDER)


def _beside(name, plain, error, ratio, repeats):
    """The error of a problem, and its time over that of the problem `plain`."""
    reference = truth.of(name)
    row, problems = _measure(name), (reference.problem, plain)
    runs = [[_solve(each, reference.time).seconds for each in problems] for _ in range(repeats)]
    seconds, usual = np.min(runs, axis=0).tolist()
    yield {"figure": "error", "warnings": row["warnings"]} | verdict(row["error"], most=error)
    yield {"figure": f"{seconds:.3g} s over {usual:.3g} s"} | verdict(seconds / usual, most=ratio)


def _random_equations():
    for name in ("traffic", "reaction", "stirred"):
        row = _measure(name)
        most = row["counting"] if name == "stirred" else max(row["counting"] / GAIN, FLOOR)
        yield row | verdict(row["error"], most=most)


def _offset_wave(offset, **inputs):
    """u less the offset, v and F at t = 1, under a flux that leaves the offset as it is."""
    problem = gridcl.Problem(
        flux="u", viscosity=0.1, x=(0, "2*pi"), initial=f"sin(x) + {offset}", **inputs
    )
    F = _solve(problem, 1).result["F"].isel(t=-1)
    return np.exp(-0.1) * np.sin(F["x"].values - 1)[:, None], F["v"].values, F.values


def _inputs():
    laws = {"a": stats.norm(scale=0.3), "b": stats.norm(scale=0.4)}
    wave, v, F = _offset_wave("a + b", random=laws, correlation={"a,b": 0.6})
    exact = stats.norm.cdf(v - wave, scale=np.sqrt(0.3**2 + 0.4**2 + 2 * 0.6 * 0.3 * 0.4))
    yield {"figure": "two correlated offsets: error"} | verdict(distance(F, exact, v), most=5e-4)

    wave, v, F = _offset_wave("a", random={"a": stats.bernoulli(0.3)})
    exact = 0.7 * (above_rounding(v) >= wave) + 0.3 * (above_rounding(v) >= wave + 1)
    misplaced = np.abs(F - exact) > 1e-3
    from_a_step = np.minimum(np.abs(v - wave), np.abs(v - wave - 1)) / np.gradient(v)
    figure = "two values: cells from a step to the farthest F that is off by 1e-3"
    yield {"figure": figure} | verdict(float(from_a_step[misplaced].max(initial=0)), most=1)


def run(quick, folder):
    repeats, inviscid = 1 if quick else 3, truth.of("inviscid-case1").problem
    return {
        "Without viscosity: the error": list(_shocks()),
        "The sample solver: its order of convergence": list(_mesh_study(quick)),
        "Case I at ε = 0.001, beside ε = 0": list(
            _beside("thin-case1", inviscid, 2e-3, 3, repeats)
        ),
        "Random fluxes, sources and noises: the error": list(_random_equations()),
        "Correlated and discrete variables": list(_inputs()),
        "Case I with 300 added to u₀, beside Case I": list(
            _beside("fast-case1", "case1", 1e-5, 2, repeats + 1)  # the first may compile
        ),
    }
