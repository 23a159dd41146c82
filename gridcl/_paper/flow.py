"""The figures of the flow that carries F: the drift, and the feet of its characteristics."""

from typing import Any

import numpy as np
import xarray as xr

from gridcl._paper.runs import BANDWIDTH, PLACES, Runs, paper_options
from gridcl._paper.sampled import COLOURS, DEFAULT_LABEL, LOG_LOG
from gridcl._paper.sheet import DEFAULT, DOTS, EXACT, GUIDE, Curve, Panel, Sheet, Style
from gridcl._paper.trace import trace
from gridcl._problem.casefile import load_case
from gridcl._problem.initial_cdf import initial_cdf
from gridcl._run.tabulate import drift_table

_PROBES = {0.2: "o", 0.5: "s", 0.8: "^"}  # values of v, and their markers
_EXACT_FEET: Style = {"color": "gold", "markersize": 10}
_ESTIMATED_FEET: dict[int, Style] = {
    10: {"color": "limegreen", "markersize": 4},
    1000: {"color": "C3", "markersize": 2},
}


def drifts(runs: Runs) -> Sheet:
    counts, profiles, errors = np.array(runs.effort.counts), [], []
    for t in (2, 10):
        exact = runs.exact("case1")["m"].sel(t=t)
        found = {n: runs.paper("case1", n)["m"].sel(t=t) for n in runs.effort.counts}
        curves = [
            Curve(f"N = {n}", exact.v, found[n], {"color": COLOURS[n], "linewidth": 1})
            for n in reversed(runs.effort.among(10, 100, 10_000))
        ]
        curves += [
            Curve("exact", exact.v, exact, EXACT | {"zorder": 1}),
            Curve(
                DEFAULT_LABEL, exact.v, runs.default("case1")["m"].sel(t=t), DEFAULT | {"zorder": 1}
            ),
        ]
        profiles.append(Panel(f"t = {t}", "v", "drift m", curves, {"xlim": (-3, 3)}))
        curves = []
        for v, marker in _PROBES.items():
            ratios = np.array([(m / exact).sel(v=v, method="nearest") for m in found.values()])
            style = {"color": "0.3", "marker": marker, "fillstyle": "none"}
            curves.append(Curve(f"v = {v}", counts, np.abs(ratios - 1), style))
        curves.append(Curve("slope −2/5", counts, (counts / counts[0]) ** -0.4, GUIDE))
        errors.append(Panel(f"t = {t}", "N", "relative error of m", curves, LOG_LOG))
    return Sheet(f"Case I at x = π: the drift, box kernel, h = {BANDWIDTH}", profiles + errors)


def feet(runs: Runs) -> Sheet:
    effort, place, v = runs.effort, PLACES["case1"], np.linspace(-3, 3, runs.effort.points // 4 + 1)
    mesh = {"x": np.linspace(0, 2 * np.pi, 129), "v": np.linspace(-4, 4, 129)}
    G = xr.DataArray(initial_cdf(load_case("case1"), *mesh.values()), mesh, name="G")
    # The whole table up to t = 10 is held in memory; m is smooth enough for a coarser mesh.
    coarse: dict[str, Any] = {"nx": effort.nx // 2, "nv": effort.nv // 4}
    exact = drift_table("case1", times=10, estimator="exact", **coarse)
    panels = []
    for t in (1, 2, 10):
        tables: dict[str, tuple[dict[str, Any], Style]] = {
            "exact m": ({"drift": exact, "step": effort.step}, _EXACT_FEET)
        }
        for count, style in _ESTIMATED_FEET.items():
            if t <= 2 and count in effort.counts:
                options = {"nx": effort.nx, "nv": effort.nv, **paper_options(count)}
                tables[f"N = {count}"] = options, style
        curves = [Curve("the points at time t", [place] * 2, v[[0, -1]], GUIDE)]
        for label, (options, style) in tables.items():
            traced = trace("case1", t, place, v, **options).isel(x=0)
            curves.append(Curve(label, traced["foot_x"], traced["foot_v"], DOTS | style))
        panels.append(Panel(f"t = {t}", "x", "v", curves, backdrop=G))
    return Sheet("Case I: the feet of the characteristics through x = π", panels, columns=3)
