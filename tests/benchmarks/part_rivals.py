"""Error against seconds, for gridcl with a tolerance and for what a user might pick instead.

Each rival is run with many settings, and keeps those that no other beats in both time and error;
what it takes to find them is not counted, while gridcl's search is. Times are warm processor time
on one thread. Counting and Chaospy use gridcl's own sample solver, and Chaospy's basis is made
beforehand. PyClaw has Sobol' samples; its errors are those of real runs, and its times are scaled
from 8 samples.
"""

import dataclasses
import functools
import itertools
import warnings

import numpy as np
from scipy.stats import qmc

import gridcl
import histograms
import peer_pyclaw
import report
import truth
from gridcl._problem.data import space_of
from harness import fresh, spent
from peer_chaospy import basis, chaos
from peer_counting import counted, tally
from truth.cache import cached
from truth.reference import distance

NX, NV, _TIMED = 64, 256, 8
METHODS = ["gridcl", "counting", "Chaospy", "PyClaw"]


@dataclasses.dataclass(frozen=True)
class Contest:
    """A problem at one time, and the settings that each method tries."""

    case: str
    time: float
    tolerances: tuple[float, ...]
    cells: tuple[int, ...]
    samples: tuple[int, ...]
    expansions: tuple[tuple[int, ...], ...]  # degree, points, and any samples
    pyclaw: dict[int, int]  # the most samples on so many cells


def _powers(*exponents):
    return tuple(2**k for k in exponents)


def _field(time, tolerances, cells):
    expansions = (2, 2**12, 256), (3, 2**14, 1024), (4, 2**16, 2048), (5, 2**17, 4096)
    pyclaw = {64: 2048, 128: 2048}
    return Contest("field", time, tolerances, cells, _powers(8, 10, 12, 14, 16), expansions, pyclaw)


_ALONG_ONE = (4, 2**8), (8, 2**11), (16, 2**14), (24, 2**17)
CONTESTS = {
    "Case I, t = 2": Contest(
        "case1", 2, (1e-3, 1e-4, 1e-5, 1e-6), (48, 64, 96), _powers(6, 8, 10, 12, 14, 16),
        _ALONG_ONE, {64: 256, 128: 256, 256: 256},
    ),
    "Case I without viscosity, t = 2": Contest(
        "inviscid-case1", 2, (2e-2, 5e-3, 2e-3, 1e-3), (64, 192, 576), _powers(6, 8, 10, 12),
        _ALONG_ONE, {64: 256, 128: 256, 256: 256},
    ),
    "field, t = 0.5": _field(0.5, (5e-3, 2e-3, 1e-3, 4e-4), (32, 48)),
    "field, t = 2": _field(2, (1e-2, 3e-3, 1e-3, 4e-4), (32, 48)),
}  # fmt: skip


def _truth(contest):
    """The problem, and its F (x, v)."""
    if contest.case == "field":
        return gridcl.load_case("field"), functools.partial(histograms.field().cdf, contest.time)
    if contest.case == "case1":
        problem = gridcl.load_case("case1")
        return problem, lambda x, v: gridcl.exact(problem, contest.time, x, v)["F"].values[0]
    reference = truth.of(contest.case)
    return reference.problem, reference.cdf


def _evenly(problem, count):
    """Values of the variables, of which the first 2ᵏ are evenly spread for each k."""
    laws = problem.random.values()
    points = qmc.Sobol(len(laws), bits=52, rng=0).random(count)
    return np.column_stack([law.ppf(p) for law, p in zip(laws, points.T, strict=True)])


def _pyclaw(problem, contest, v):
    times = list(problem.run["times"])
    for cells, most in contest.pyclaw.items():
        xi, solve = _evenly(problem, most), functools.partial(peer_pyclaw.burgers, problem)
        inputs = str(problem.initial), problem.viscosity, times, cells, most
        u = cached("pyclaw", inputs, functools.partial(solve, xi, cells, times))
        each = spent(functools.partial(solve, xi[:_TIMED], cells, [contest.time]), 2)[0] / _TIMED
        for count in (most // 16, most // 4, most):
            F = tally(u[times.index(contest.time), :: cells // NX, :count], v) / count
            yield "PyClaw", f"{count} on {cells} cells", count * each, F


def _rivals(problem, contest, v):
    """Method, settings, seconds and F."""
    count = functools.partial(counted, problem, [contest.time], NX, v)
    expand = functools.partial(chaos, problem, contest.time, NX, v)
    count(contest.cells[-1], 8), expand(contest.cells[-1], *contest.expansions[0])
    for cells, samples in itertools.product(contest.cells, contest.samples):
        seconds, F = spent(functools.partial(count, cells, samples), 2 if samples < 2**13 else 1)
        yield "counting", f"{samples} on {cells} cells", seconds, F[0]
    several = len(problem.random) > 1  # then the expansion takes far longer than its samples
    for cells, (degree, *sizes) in itertools.product(contest.cells[several:], contest.expansions):
        basis(problem, degree)
        seconds, F = spent(functools.partial(expand, cells, degree, *sizes))
        yield "Chaospy", f"degree {degree} on {cells} cells", seconds, F
    yield from _pyclaw(problem, contest, v)


def measure(name, quick):
    contest = CONTESTS[name]
    if quick:
        fewer = {key: getattr(contest, key)[:2] for key in ("tolerances", "samples", "expansions")}
        contest = dataclasses.replace(contest, **fewer)
    (problem, cdf), rows = _truth(contest), []
    solve = functools.partial(gridcl.solve, problem, times=contest.time)
    bounds = solve(tolerance=contest.tolerances[0])["v"].values[[0, -1]]
    for tolerance in contest.tolerances:
        seconds, result = spent(functools.partial(solve, tolerance=tolerance))
        F = result["F"][0, :: result.sizes["x"] // NX]
        error = distance(F.values, cdf(F["x"].values, F["v"].values), F["v"].values)
        rows.append(("gridcl", f"tolerance {tolerance:g}", seconds, error))
    v = np.linspace(*bounds, NV)
    exact = cdf(space_of(problem, [NX]).nodes, v)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Chaospy's own
        rows += [(*row, distance(F, exact, v)) for *row, F in _rivals(problem, contest, v)]
    return [dict(zip(("method", "settings", "seconds", "error"), row, strict=True)) for row in rows]


def _best(rows):
    """Those that are clearly more accurate than every quicker one."""
    found = []
    for row in sorted(rows, key=lambda row: row["seconds"]):
        if not found or row["error"] < 0.9 * found[-1]["error"]:
            found.append(row)
    return found


def _plot(tables, path):
    figure, panels = report.panels(2, 2, share=False)
    for axes, (name, rows) in zip(panels.flat, tables.items(), strict=True):
        for method, marker in zip(METHODS, "os^D", strict=True):
            style = {"marker": marker, "ls": "-" if method == "gridcl" else "--"}
            report.curve(axes, report.where(rows, method=method), "seconds", label=method, **style)
        axes.set_title(name)
    report.save(figure, path)


def run(quick, folder):
    tables = {}
    for name in CONTESTS:
        rows = fresh(measure, name, quick, threads=1)
        tables[name] = report.where(rows, method="gridcl")
        tables[name] += [
            row for each in METHODS[1:] for row in _best(report.where(rows, method=each))
        ]
    _plot(tables, folder / "rivals.png")
    return tables
