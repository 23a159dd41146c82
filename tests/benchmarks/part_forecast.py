"""The time that a dry run expects, against that of the run. Each has a process of its own."""

import re
import warnings

import gridcl
from harness import fresh, timed

CASES = [
    "case1",
    "field",
    "jump",
    "layer",
    "noisy",
    "plane",
    "reaction",
    "river-flood",
    "dam-break",
]
AWKWARD_ONES = ["rain", "stiff-front", "random-bed", "decay", "on-ramp of width 0.002"]
_UNITS = {"s": 1, "min": 60, "h": 3600}


def _solve(name, **more):
    from awkward import AWKWARD

    warnings.simplefilter("ignore")
    if name in AWKWARD:
        return gridcl.solve(gridcl.Problem(**AWKWARD[name].stated), **AWKWARD[name].options, **more)
    return gridcl.solve(name, **more)


def expected(name):
    words = _solve(name, dry_run=True).attrs["method"]
    number, unit = re.search(r"roughly (\S+) (\w+)", words).groups()
    return float(number) * _UNITS[unit]


def taken(name):
    return timed(lambda: _solve(name))[0]


def run(quick, folder):
    rows = []
    for name in CASES[:2] if quick else CASES + AWKWARD_ONES:
        said, took = fresh(expected, name), fresh(taken, name)
        rows.append({"problem": name, "expected": said, "seconds": took, "ratio": said / took})
    return {"Dry runs": rows}
