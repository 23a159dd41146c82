"""The error against the number of samples or the bandwidth, repeated over seeds."""

import functools
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from gridcl._results.norms import norms
from gridcl._run.choice import choose
from gridcl._run.cluster.session import each_run
from gridcl._run.cost import needs_of
from gridcl._run.driver import run_of
from gridcl._run.plan import Plan
from gridcl._run.planning import with_transport
from gridcl._run.stages import Summing, samples
from gridcl._samples.empirical import Counter, counted, empirical_cdf, empirical_joint
from gridcl._studies.study import Study, error_against, exact_for, observed_orders
from gridcl._typing import Array

_LARGER = 8  # how many more samples a reference run has


def _truth(study: Study, plan: Plan, most: int, repeats: int) -> xr.DataArray:
    if (truth := exact_for(plan)) is not None:
        return truth
    larger = plan.with_options(
        samples=_LARGER * most,
        sampling="auto",
        seed=plan.options.seed + repeats,
        estimator="auto",
        bandwidth=None,
        kernel=None,
        correct=True,
        method="auto",
    )
    study.notes.append(
        "There is no exact solution, so this is self-convergence: each error is the distance to "
        f"a run with {len(larger.draw)} samples and the default estimator, on the same mesh."
    )
    return study.run(larger).last_snapshot()["F"][0]


def _counted(plan: Plan) -> Array:
    """The empirical CDF of the plan's samples at its last time."""
    t, ensemble, weights = plan.options.times[-1], plan.ensemble(), plan.draw.weights
    if plan.layout.components > 1:
        return counted(ensemble, weights, t, plan.read_on, Counter(plan.values)).F
    if plan.layout.is_pairs:
        return empirical_joint(ensemble, weights, t, plan.x, plan.v)
    return empirical_cdf(ensemble, weights, t, plan.x, plan.v.nodes)


def _one_run(truth: xr.DataArray, count: bool, summing: Summing, plan: Plan) -> dict[str, float]:
    """Its errors and its time."""
    started = time.perf_counter()
    result = run_of(plan, choose(plan), samples(plan, summing)).last_snapshot()
    found = error_against(result, truth)._asdict() | {"seconds": time.perf_counter() - started}
    if count:
        found["empirical_l2"] = norms(truth - _counted(plan).reshape(truth.shape)).l2
    return found


def _over_seeds(runs: list[dict[str, float]]) -> dict[str, float]:
    """The root mean square of each error, and the mean time."""
    row = {name: float(np.sqrt(np.mean([run[name] ** 2 for run in runs]))) for name in runs[0]}
    return row | {"seconds": float(np.mean([run["seconds"] for run in runs]))}


def vary_sampling(
    study: Study, plan: Plan, option: str, values: Sequence[Any], repeats: int
) -> None:
    """Rows `option`, l1, l2, linf, order, seconds; and empirical_l2, against the samples."""
    of_samples = option == "samples"
    if not of_samples and plan.options.estimator == "auto":
        plan = with_transport(plan, "A study of bandwidth")
        plan = plan.with_options(estimator="nadaraya-watson", correct=False)
        study.notes.append("The estimator is nadaraya-watson, since auto takes no bandwidth.")
    truth = _truth(study, plan, max(values) if of_samples else len(plan.draw), repeats)
    seeds = range(plan.options.seed, plan.options.seed + repeats)
    plans = [plan.with_options(**{option: value}, seed=seed) for value in values for seed in seeds]
    work, runs = functools.partial(_one_run, truth, of_samples), []
    size = 8 * sum(needs_of(plans[-1], choose(plans[-1])).values())
    for run in each_run(study.summing, work, plans, size):
        runs.append(run)
        study.progress(len(runs) / len(plans))
    found = [_over_seeds(runs[first : first + repeats]) for first in range(0, len(runs), repeats)]
    sizes = values if of_samples else [1 / value for value in values]
    orders = observed_orders(sizes, [row["l2"] for row in found])
    for value, row, order in zip(values, found, orders, strict=True):
        errors = {name: row.pop(name) for name in ("l1", "l2", "linf")}
        study.rows.append(
            {option: value, **errors, "order": order, "seconds": row.pop("seconds"), **row}
        )
    if of_samples and len(values) > 1 and orders[-1] < 0.15:
        study.notes.append("More samples no longer help: the mesh sets the error. Raise nx and nv.")
    if repeats > 1:
        study.notes.append(f"Errors are root mean squares over {repeats} seeds.")
