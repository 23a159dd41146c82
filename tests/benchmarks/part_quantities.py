"""Systems, gradients and joint laws, with the defaults, beside counting the same samples.

Errors of a single F are L2 in v and root mean square over x. Those of a joint F are the root mean
square over its nodes. The references are closed forms; Cole–Hopf at 20,000 evenly spaced
probabilities for Case I; and 2¹⁵ Sobol' samples of a Fourier solver for shallow water, whose errors
are averaged over seeds. Seconds are CPU time.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np

import gridcl
from gridcl._mesh.axis import Axis
from gridcl._run.planning import plan_for
from gridcl._samples.empirical import Counter, counted
from gridcl_cases.cole_hopf import cole_hopf_fields

sys.path.append(str(Path(__file__).parents[1]))  # the tests share the references
from truth import normal_wave, shallow, systems
from truth.reference import distance

EXACT_SAMPLES = 20_000


def _row(problem, truth_of, **options):
    """`truth_of(result)` is the exact F, shaped like the result's at one time."""
    start = time.process_time()
    result = gridcl.solve(problem, **options)
    seconds, plan = time.process_time() - start, plan_for(problem, options)
    count = counted(
        plan.ensemble(), plan.draw.weights, result.t.item(), plan.read_on, Counter(plan.values)
    )
    F, truth = result.F[0].values, truth_of(result)

    def error(G):
        if "v" in result.dims:
            return distance(G, truth, result.v.values)
        return float(np.sqrt(np.mean((G.reshape(F.shape) - truth) ** 2)))

    return {"error": error(F), "counting": error(count.F), "seconds": seconds}


def _against(reference):
    return lambda result: reference.cdf(result.x.values, result.v.values)


def _systems():
    asked = [
        ("acoustics", "p"),
        ("dam-break", "h"),
        *(("sod", q) for q in ("rho", *systems.QUANTITIES)),
    ]
    rows = []
    for name, of in asked:
        reference = systems.reference(name, of)
        found = _row(reference.problem, _against(reference), of=systems.QUANTITIES.get(of, of))
        rows.append({"problem": name, "of": of, **found})
    return rows


def _orders():
    reference, sizes = systems.reference("acoustics", "p"), (32, 64, 128, 256)
    with warnings.catch_warnings(action="ignore", category=gridcl.GridclWarning):
        results = [gridcl.solve(systems.ACOUSTICS, nx=n, nv=2 * n, correct=False) for n in sizes]
    errors = np.array([*map(reference.error, results)])
    orders = [None, *np.log2(errors[:-1] / errors[1:])]
    return [
        {"nx": n, "error": e, "order": p} for n, e, p in zip(sizes, errors, orders, strict=True)
    ]


def _shallow(seeds):
    rows = []
    for law in shallow.LAWS:
        for t in (0.5, 2):
            reference = shallow.reference(law, t)
            options = {"times": t, "sampling": "iid"}
            runs = [_row(reference.problem, _against(reference), seed=s, **options) for s in seeds]
            means = {name: float(np.mean([run[name] for run in runs])) for name in runs[0]}
            rows.append({"laws": law, "t": t, **means})
    return rows


def _case1_truth(result):
    problem, at = gridcl.load_case("case1"), "x" not in result.dims
    xi = problem.random["xi"].ppf((np.arange(EXACT_SAMPLES)[:, None] + 0.5) / EXACT_SAMPLES)
    dims = [dim for dim in result.F.dims if dim.startswith("v")]
    x = np.array([result[dim].attrs["x"] for dim in dims]) if at else result.x.values
    u, _, u_x = cole_hopf_fields(
        lambda y: problem.initial_values(y, xi), problem.x, problem.viscosity, 0.8, x, True
    )
    values = u if at else u_x if len(dims) == 1 else np.hstack([u, u_x])
    counter = Counter([Axis(result[dim].values) for dim in dims])
    return counter.law(counter.add(values.T, np.ones(len(xi)), None)).F.reshape(result.F.shape[1:])


def _wave_truth(result):
    if "x" not in result.dims:
        rows = normal_wave.terms(1, [result.v1.attrs["x"], result.v2.attrs["x"]])[0]
        return normal_wave.joint(*rows, result.v1.values, result.v2.values)
    u, u_x = normal_wave.terms(1, result.x)
    if "v" in result.dims:
        return normal_wave.single(u_x, result.v.values)
    pairs = zip(u, u_x, strict=True)
    return np.array([normal_wave.joint(*two, result.v1.values, result.v2.values) for two in pairs])


def _quantities():
    rows = []
    for name, problem, truth, t, places in (
        ("case1", "case1", _case1_truth, 0.8, "1,3,4"),
        ("a normal wave", normal_wave.PROBLEM, _wave_truth, 1, "1,2"),
    ):
        for option, value in ("of", "u_x"), ("of", "u,u_x"), ("at", places):
            found = _row(problem, truth, times=t, **{option: value})
            rows.append({"problem": name, "asked": f"--{option} {value}", **found})
    return rows


def run(quick, folder):
    return {
        "Systems with one variable": _systems(),
        "Acoustics with --no-correct": _orders(),
        "Shallow water with four variables, iid": _shallow(range(1 if quick else 3)),
        "Gradients and joint laws": _quantities(),
    }
