"""How runs of generated ordinary problems end, and the time of the awkward ones.

A run is silently wrong if it does not warn and errs by over 1.5 times its tolerance or, without
one, 3 times its estimate. It has stalled after a minute of one core. Each row has its own seeds.
"""

import collections
import warnings

import numpy as np
from scipy import stats

import gridcl
from harness import fresh, timed
from report import verdict

PATIENCE = 60
SEEDS = {1e-2: range(6000, 6250), 2e-3: range(7000, 7250), None: range(8000, 8100)}


def sorted_runs(tolerance, seeds):
    from net import KINDS, outcome

    found = {seed: outcome(seed, tolerance, PATIENCE) for seed in seeds}
    kinds = collections.Counter(each.kind for each in found.values())
    row = {"tolerance": tolerance or "none", "runs": len(found)} | {k: kinds[k] for k in KINDS}
    row["median seconds"] = float(np.median([each.seconds for each in found.values()]))
    others = [
        {"seed": seed, "tolerance": row["tolerance"], "kind": each.kind, "error": each.error}
        for seed, each in found.items()
        if each.kind != "right"
    ]
    return row, others


def _tails_and_studies():
    """Runs whose right values are tested with the tails and the studies."""

    def problem(initial, viscosity, laws, flux="u", **more):
        given = {"flux": flux, "viscosity": viscosity, "x": (0, "2*pi"), "run": {"times": [1]}}
        return gridcl.Problem(initial=initial, random=laws, **given | more)

    rare = {"a": stats.norm(), "b": stats.bernoulli(5e-4)}
    skewed = {"a": stats.norm(1, 0.2), "b": stats.lognorm(1)}
    states = {"a": stats.uniform(0.9, 0.2), "b": stats.uniform(-1.05, 0.1)}
    short = {"x": (0, 1), "boundary": "outflow", "run": {"times": [0.5]}}
    bounded = problem("sin(x) + 0.3*(cos(2*x) + c)", 0.1, {"c": stats.uniform(-1, 2)}, "u^2/2")
    shock = problem("a if x < 0.5 else b", 0, states, "u^2/2", **short)
    return {
        "heavy-tail": lambda: gridcl.solve(
            problem("a*(2 + sin(x))", 0.01, {"a": stats.lognorm(2)})
        ),
        "rare-event": lambda: gridcl.solve(problem("sin(x) + a", 0.1, rare, source="100*b")),
        "skewed-pair": lambda: gridcl.solve(problem("a*sin(x) + b", 0.1, skewed), at=[1.3, 2.9]),
        "cut-normal": lambda: gridcl.solve(
            problem("a", 0.01, {"a": stats.truncnorm(50, 150, 100, 25)})
        ),
        "bounded": lambda: gridcl.converge(bounded, "mesh", scheme="upwind"),
        "random-states": lambda: gridcl.converge(shock, "mesh"),
    }


def awkward_ones():
    from awkward import AWKWARD

    warnings.simplefilter("ignore")
    AWKWARD["pulse-in-time"].solve()  # so that the kernels are loaded
    rows = []
    for name, case in AWKWARD.items():
        seconds, last = timed(case.solve)
        error = case.error and float(case.error(last))
        rows.append({"problem": name, "error": error} | verdict(seconds, most=30))
    others = _tails_and_studies().items()
    return rows + [{"problem": name} | verdict(timed(run)[0], most=30) for name, run in others]


def run(quick, folder):
    found = [
        fresh(sorted_runs, tolerance, list(seeds[:7] if quick else seeds), threads=1)
        for tolerance, seeds in SEEDS.items()
    ]
    return {
        "Generated problems": [row for row, _ in found],
        "Those that were not right": [each for _, others in found for each in others],
        "Seconds of the awkward problems": fresh(awkward_ones),
    }
