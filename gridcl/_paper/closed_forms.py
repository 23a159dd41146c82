"""The figures that need no samples: exact distributions, and those with m = 0."""

import numpy as np
import xarray as xr

from gridcl._mesh.axis import Axis
from gridcl._paper.initial import initial_cdf_at
from gridcl._paper.runs import Runs
from gridcl._paper.sheet import EXACT, GUIDE, Curve, Panel, Sheet
from gridcl._problem.casefile import load_case
from gridcl._problem.data import laws_of
from gridcl._problem.exact import exact as exact_solution
from gridcl._results.norms import norms
from gridcl._results.transported import mean_and_deviation
from gridcl._typing import Array

FIELDS = {"pdf": "density f", "F": "F"}
_CASE2_TOP = 4.0  # u is beyond this with a probability below 1e-7


def without_drift(case: str, t: float, x: float, v: Array) -> xr.Dataset:
    """`F` = G(x − vt, v) and its `pdf`, over v."""
    F = initial_cdf_at(load_case(case), x - v * t, v)
    return xr.Dataset({"F": ("v", F), "pdf": ("v", np.gradient(F, v))}, {"v": v})


def case1_densities(runs: Runs) -> Sheet:
    times, v = (0.5, 1, 2, 10, 20, 100), np.linspace(-2.5, 2.5, runs.effort.points)
    pdf = exact_solution("case1", times, np.pi, v)["pdf"].isel(x=0)
    law = Curve("density of ξ", v, laws_of(load_case("case1"))[0].pdf(v), GUIDE)
    panels = [
        Panel(f"t = {t}", "v", FIELDS["pdf"], [Curve("exact", v, pdf.sel(t=t), EXACT), law])
        for t in times
    ]
    return Sheet("Case I: the exact density at x = π", panels, columns=3)


def case1_moments(runs: Runs) -> Sheet:
    times, x = (0, 1, 2, 3, 5, 10), np.linspace(0, 2 * np.pi, runs.effort.nx // 4 + 1)
    v = Axis.uniform((-4, 4), runs.effort.points)
    moments = mean_and_deviation(exact_solution("case1", times, x, v.nodes)["F"].values, v)
    label, axes = "mean ± standard deviation", {"ylim": (-1.6, 1.6)}
    panels = [
        Panel(f"t = {t}", "x", "u", [Curve(label, x, mean, spread=deviation)], axes)
        for t, mean, deviation in zip(times, *moments, strict=True)
    ]
    return Sheet("Case I: the exact moments", panels, columns=3)


def _case2_pair(runs: Runs, t: float, x: float) -> tuple[xr.Dataset, xr.Dataset]:
    """Exact and without drift, over 0 ≤ v < x/t, which holds all the probability."""
    v = np.linspace(0, min(x / t, _CASE2_TOP), runs.effort.points // 2, endpoint=False)
    return exact_solution("case2", t, x, v).squeeze(), without_drift("case2", t, x, v)


def case2_without_drift(runs: Runs) -> Sheet:
    shares, panels = (0.2, 0.5, 0.8, 0.95), []
    for t in (1, 2):
        pairs = {k / 20: _case2_pair(runs, t, k / 20 * np.pi) for k in range(1, 20)}
        errors = []
        for (name, label), marker in zip(FIELDS.items(), "so", strict=True):
            curves = [
                Curve(f"x = {share}π, {kind}", each.v, each[name], {"color": f"C{k}", "ls": line})
                for k, share in enumerate(shares)
                for each, kind, line in zip(
                    pairs[share], ("exact", "m = 0"), ("-", "--"), strict=True
                )
            ]
            panels.append(Panel(f"t = {t}", "v", label, curves, {"xlim": (0, 1.5)}))
            l2 = [norms(exact[name] - free[name]).l2 for exact, free in pairs.values()]
            style = {"color": "0.3", "marker": marker, "markersize": 4}
            errors.append(Curve(f"error of {label}", list(pairs), l2, style))
        panels.append(Panel(f"t = {t}", "x/π", "L2 error with m = 0", errors, {"yscale": "log"}))
    return Sheet("Case II: exact, and with no drift", panels, columns=3)


def case2_means(runs: Runs) -> Sheet:
    x, panels = np.linspace(0, np.pi, runs.effort.nx // 4 + 1)[1:-1], []
    for t in (1, 2):
        pairs = [_case2_pair(runs, t, place) for place in x]
        exact, free = np.array([[(1 - d["F"]).integrate("v") for d in pair] for pair in pairs]).T
        curves = [
            Curve("exact", x, exact, EXACT),
            Curve("m = 0", x, free, {"linestyle": "--"}),
            Curve("size of the difference", x, np.abs(free - exact), {"color": "C3"}),
        ]
        panels.append(Panel(f"t = {t}", "x", "mean of u", curves))
    return Sheet("Case II: the mean, exact and with no drift", panels)
