"""Where the error comes from, when the exact solution is known."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridcl._choice import refuse_options
from gridcl._cluster.session import connected
from gridcl._cost import check_cost
from gridcl._errors import GridclError
from gridcl._plan import Plan
from gridcl._problem.data import fluxes
from gridcl._problem.initial_cdf import initial_cdf
from gridcl._problem.problem import Problem
from gridcl._reference import exact
from gridcl._results.norms import distance
from gridcl._run import Run
from gridcl._typing import Array, PathLike


def error_budget(problem: Problem | PathLike, **options: Any) -> pd.DataFrame:
    """The error of the transport at each time, on a fixed mesh and uncorrected, by its cause.

    Each part is the distance (L2 in v, root mean square over x) between two neighbours in the
    chain: exact F, F from the exact drift, F from exact samples, F as solved.

    - `total`: the whole error; at most the sum of the next three.
    - `mesh`: of the transport, given the exact drift.
    - `estimator`: of estimating the drift from finitely many exact samples.
    - `solver`: of finite-difference rather than exact samples.
    - `linf`, `bound`: the largest error, and Huang and Rohde's a-priori bound on its part from
      the drift, t·exp((‖g″‖ + ‖∇m‖)t)·‖∇G‖·‖m − m̂‖, with maxima over the mesh.
    """
    plan = Plan.of(problem, options)
    if not plan.uses_samples or plan.options.points == 2 or len(plan.sizes) == 2:
        raise GridclError(
            "An error budget needs one dimension, one point, and a drift that is estimated from "
            "samples."
        )
    check_cost(plan, snapshots=len(plan.options.times) + 10)
    refuse_options(plan, "error_budget", "checkpoint", "error_estimate", "tolerance")
    with connected(replace(plan.transport_only(), plain=True)) as plan:
        return _budget(plan)


def _budget(plan: Plan) -> pd.DataFrame:
    truth = exact(plan.problem, plan.options.times, plan.x.nodes, plan.v.nodes)
    ideal = plan.with_exact_drift()
    runs = [Run(each) for each in (ideal, plan.with_options(source="exact"), plan)]
    x, v = plan.x.nodes, plan.v.nodes

    def steepest(field: Array) -> float:
        return float(np.hypot(*np.gradient(field, x, v)).max())

    curvature = np.abs(fluxes(plan.problem)[0].derivative("u").derivative("u")(u=v)).max()
    slope_G, slope_m, missed = steepest(initial_cdf(plan.problem, x, v)), 0.0, 0.0
    rows = []
    for k, t in enumerate(plan.options.times):
        for _ in zip(runs[0].march.through([t]), runs[-1].march.through([t]), strict=False):
            m, estimate = runs[0].march.drift(), runs[-1].march.drift()
            slope_m, missed = max(slope_m, steepest(m)), max(missed, np.abs(m - estimate).max())
        chain = [truth.isel(t=[k]), *(run.moment_at(t).piece for run in runs)]
        parts = [distance(chain[n], chain[n + 1]).l2 for n in range(3)]
        total, exponent = distance(chain[0], chain[-1]), (curvature + slope_m) * t
        bound = t * math.exp(exponent) * slope_G * missed if exponent < 600 else math.inf
        rows.append([t, total.l2, *parts, total.linf, bound])
    return pd.DataFrame(
        rows, columns=["t", "total", "mesh", "estimator", "solver", "linf", "bound"]
    )
