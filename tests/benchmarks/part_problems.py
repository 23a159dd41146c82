"""The standard problems and twenty generated ones, from 1000 samples and the defaults.

Errors of F are L2 in v and root mean square over x, against the references of tests/truth.
"Transport" is the error with `correct=False`. "Counting" is the empirical CDF of 1000 exact
samples, at evenly spaced probabilities or at Sobol' points. With several variables each figure is
the root mean square over seeds 0–2 (0 alone if quick, and every fifth generated problem). Seconds
are the CPU time of one default solve, without compiling.
"""

import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

import gridcl
from references import error, field_reference
from report import verdict

sys.path.append(str(Path(__file__).parents[1]))  # the tests share the references
import truth

GAIN, FLOOR = 5, 2e-5  # with one variable: this many times counting's accuracy, or this error
TIMED = ("ramp", "river-step", "layer")


class Run(NamedTuple):
    result: xr.Dataset
    seconds: float
    warnings: int


def _solve(reference, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", gridcl.GridclWarning)
        start = time.process_time()
        result = gridcl.solve(reference.problem, times=[reference.time], **options)
    return Run(result, time.process_time() - start, len(caught))


def _measure(name, seeds):
    """The columns that every problem has, and the worst errors of its moments."""
    reference, errors, moments, runs = truth.of(name), [], [], []
    for seed in seeds:
        run, alone = _solve(reference, seed=seed), _solve(reference, seed=seed, correct=False)
        counting = reference.counting_error(run.result, seed)
        errors.append([reference.error(alone.result), reference.error(run.result), counting])
        moments.append(reference.moment_errors(run.result))
        runs.append(run)
    transport, default, counting = np.sqrt(np.mean(np.square(errors), axis=0)).tolist()
    row = {
        "problem": name,
        "transport": transport,
        "default": default,
        "counting": counting,
        "seconds": min(run.seconds for run in runs),
        "warnings": max(run.warnings for run in runs),
    }
    return row, truth.MomentErrors(*np.max(moments, axis=0).tolist())


def _one_variable():
    errors, moments = [], []
    for name in truth.ONE_VARIABLE:
        row, found = _measure(name, [0])
        errors.append(row | verdict(row["default"], most=max(row["counting"] / GAIN, FLOOR)))
        both = {"problem": name, "mean": found.mean, "std": found.std}
        moments.append(both | verdict(max(found.mean, found.std), most=1e-3))
    return errors, moments


def _several(names, seeds):
    for name in names:
        row, _ = _measure(name, seeds)
        yield row | verdict(row["default"] / row["counting"], most=1.1)


def _small(seeds):
    row, moments = _measure("small", seeds)
    for name in ("default", "transport"):
        gain = row["counting"] / row[name]
        yield row | {"figure": f"gain of the {name} over counting"} | verdict(gain, least=2)
    yield {"figure": "largest relative error of std"} | verdict(moments.relative_std, most=0.01)


def _case1_errors(times, **options):
    F = gridcl.solve("case1", times=times, **options)["F"]
    return error(F, gridcl.exact("case1", F.t.values, F.x.values, F.v.values)["F"])


def _share_of_the_transport(quick):
    exact, _ = field_reference(quick)
    measures = {
        "case1": lambda **options: _case1_errors([1, 2], **options),
        "field": lambda **options: error(gridcl.solve("field", **options)["F"], exact),
    }
    for case, measure in measures.items():
        defaults, transports = measure(), measure(correct=False)
        for t in defaults.t.values.tolist():
            default, transport = (float(found.sel(t=t)) for found in (defaults, transports))
            row = {"case": case, "t": t, "transport": transport, "default": default}
            yield row | verdict(transport / default, most=1.2)


def _tolerances(names):
    """The rows for the error against the tolerance, against the estimate, and for the time."""
    reached, estimated, timed = [], [], []
    for name in names:
        reference = truth.of(name)
        for tolerance in (1e-2, 1e-3, 1e-4) if name in truth.ONE_VARIABLE else (1e-2, 1e-3):
            run = _solve(reference, tolerance=tolerance)
            found, estimate = reference.error(run.result), run.result["error_estimate"].item()
            row = {"problem": name, "tolerance": tolerance, "error": found}
            cost = {"seconds": run.seconds, "warnings": run.warnings}
            reached.append(row | cost | verdict(found / tolerance, most=1.5))
            estimated.append(row | {"estimate": estimate} | verdict(found / estimate, most=3))
            if name in TIMED and tolerance == 1e-3:
                timed.append(row | {"measured": run.seconds / _solve(reference).seconds})
    return reached, estimated, timed


def run(quick, folder):
    seeds, generated = range(1 if quick else 3), truth.GENERATED[:: 5 if quick else 1]
    late = _case1_errors([20]).item()  # first, since it also compiles the kernels
    errors, moments = _one_variable()
    reached, estimated, timed = _tolerances([*truth.ONE_VARIABLE, "jump", "small", *generated])
    return {
        f"One variable: {GAIN} times as accurate as counting, or within {FLOOR:g}": errors,
        "One variable: errors of the moments, over the largest std": moments,
        "Several variables: the error over counting's": list(_several(["jump", *generated], seeds)),
        "`small`": list(_small(seeds)),
        "Case I at t = 20": [verdict(late, most=1e-3)],
        "The transport's error over the default's": list(_share_of_the_transport(quick)),
        "The error over the tolerance": reached,
        "The error over its estimate": estimated,
        "The time for a tolerance of 1e-3, over that of the default solve": timed,
    }
