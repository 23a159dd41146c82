"""How runs of generated ordinary problems end, and the time of the awkward ones.

A run is silently wrong if it does not warn and errs by over 1.5 times its tolerance or, without
one, 3 times its estimate. It has stalled after a minute of one core. Each row has its own seeds.
"""

import collections
import warnings

import numpy as np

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


def awkward_ones():
    from awkward import AWKWARD

    warnings.simplefilter("ignore")
    AWKWARD["pulse-in-time"].solve()  # so that the kernels are loaded
    rows = []
    for name, case in AWKWARD.items():
        seconds, last = timed(case.solve)
        error = case.error and float(case.error(last))
        rows.append({"problem": name, "error": error} | verdict(seconds, most=30))
    return rows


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
