"""The figures of F against the number of samples and the bandwidth."""

from typing import Any

import numpy as np

from gridcl._paper.closed_forms import FIELDS, without_drift
from gridcl._paper.runs import BANDWIDTH, DEFAULT_SAMPLES, PLACES, TIMES, Runs, paper_options
from gridcl._paper.sheet import DEFAULT, DOTS, EXACT, GUIDE, Curve, Panel, Sheet, Style
from gridcl._paper.trace import trace
from gridcl._run.tabulate import drift_table

LOG_LOG = {"xscale": "log", "yscale": "log"}
DEFAULT_LABEL = f"gridcl's default, N = {DEFAULT_SAMPLES}"
COLOURS = {0: "0.6", 10: "C4", 100: "C1", 1000: "C0", 10_000: "C2", 50_000: "C3"}
_TITLES = {"case1": "Case I at x = π", "case2": "Case II at x = 0.95π"}
_V_RANGES = {"case1": (-2, 2), "case2": (-0.1, 1.3)}


def _line(count: int) -> Style:
    """Thin and pale where few samples make a curve noisy, so that it hides no other."""
    noisy = 0 < count <= 1000
    return {"color": COLOURS[count], **({"linewidth": 0.6, "alpha": 0.6} if noisy else {})}


def distributions(case: str, runs: Runs) -> Sheet:
    solved = {count: runs.paper(case, count) for count in runs.effort.among(100, 1000, 50_000)}
    shown, panels = slice(*_V_RANGES[case]), []
    for t in TIMES[case]:
        exact = runs.exact(case).sel(t=t, v=shown)
        v = exact["v"].values
        found = {0: without_drift(case, t, PLACES[case], v)}
        found |= {count: result.sel(t=t, v=shown) for count, result in solved.items()}
        for name, label in FIELDS.items():
            curves = [
                Curve(f"N = {count}", v, each[name], _line(count)) for count, each in found.items()
            ]
            curves.append(Curve("exact", v, exact[name], EXACT | {"linestyle": "--"}))
            top = float(exact[name].max())
            limits = (-0.4 * top, 1.6 * top) if name == "pdf" else (-0.05, 1.05)
            panels.append(Panel(f"t = {t}", "v", label, curves, {"ylim": limits}))
    return Sheet(f"{_TITLES[case]}: box kernel, h = {BANDWIDTH}", panels)


def errors(case: str, runs: Runs) -> Sheet:
    counts, panels = np.array(runs.effort.counts), []
    for t in TIMES[case]:
        solved = [runs.error(case, runs.paper(case, n)["F"].sel(t=t)) for n in runs.effort.counts]
        counted = [runs.error(case, runs.empirical(case, n, t)) for n in counts]
        default = runs.error(case, runs.default(case)["F"].sel(t=t))
        fit = np.exp(np.mean(np.log(counted * np.sqrt(counts)))) / np.sqrt(counts)
        curves = [
            Curve(f"box kernel, h = {BANDWIDTH}", counts, solved, {"marker": "o"}),
            Curve("empirical CDF", counts, counted, DOTS | {"color": "C3", "markersize": 10}),
            Curve("slope −1/2", counts, fit, GUIDE),
            Curve(DEFAULT_LABEL, [DEFAULT_SAMPLES], [default], DEFAULT | DOTS | {"marker": "D"}),
        ]
        panels.append(Panel(f"t = {t}", "N", "L2 error of F", curves, LOG_LOG))
    return Sheet(f"{_TITLES[case]}: the error against the number of samples", panels)


def bandwidths(runs: Runs) -> Sheet:
    t, step, widths = 2, 0.01, runs.effort.bandwidths

    def error(**options: object) -> float:
        return runs.error("case1", runs.solve("case1", times=t, **options)["F"][0])

    curves = []
    for count in runs.effort.among(100, 1000, 10_000):
        found = [error(**paper_options(count, h)) for h in widths]
        curves.append(
            Curve(f"N = {count}", widths, found, {"color": COLOURS[count], "marker": "o"})
        )
    mesh: dict[str, Any] = {"nx": runs.effort.nx, "nv": runs.effort.nv // 2}
    table = drift_table("case1", times=t, estimator="exact", **mesh)
    v = runs.exact("case1")["v"]
    traced = trace("case1", t, PLACES["case1"], v, step=step, drift=table)["F"][0]
    floors = {
        f"exact m, Euler steps of {step}": (runs.error("case1", traced), EXACT | {"ls": "--"}),
        "exact m, on the grid": (error(drift=table), GUIDE),
        DEFAULT_LABEL: (runs.error("case1", runs.default("case1")["F"].sel(t=t)), DEFAULT),
    }
    ends = [widths[0], widths[-1]]
    curves += [Curve(label, ends, [floor] * 2, style) for label, (floor, style) in floors.items()]
    panel = Panel(f"t = {t}", "bandwidth h", "L2 error of F", curves, LOG_LOG)
    return Sheet(f"{_TITLES['case1']}: the error against the bandwidth", [panel], columns=1)
