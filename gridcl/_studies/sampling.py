"""The error against the number of samples or the bandwidth, repeated over seeds."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from gridcl._results.norms import norms
from gridcl._run.plan import Plan
from gridcl._samples.empirical import counted, empirical_cdf, empirical_joint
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
        return counted(ensemble, weights, t, plan.read_on, plan.values).F
    count = empirical_joint if plan.layout.is_joint else empirical_cdf
    return count(ensemble, weights, t, plan.x, plan.v.nodes)


def _over_seeds(
    study: Study, plan: Plan, truth: xr.DataArray, repeats: int, count: bool
) -> dict[str, float]:
    """The root mean square of each error over the seeds, and the mean time."""
    errors, seconds = [], 0.0
    for repeat in range(repeats):
        seeded, started = plan.with_options(seed=plan.options.seed + repeat), time.perf_counter()
        errors.append(error_against(study.run(seeded).last_snapshot(), truth)._asdict())
        seconds += (time.perf_counter() - started) / repeats
        if count:
            errors[-1]["empirical_l2"] = norms(truth - _counted(seeded).reshape(truth.shape)).l2
    row = {name: float(np.sqrt(np.mean([e[name] ** 2 for e in errors]))) for name in errors[0]}
    return row | {"seconds": seconds}


def vary_sampling(
    study: Study, plan: Plan, option: str, values: Sequence[Any], repeats: int
) -> None:
    """Rows `option`, l1, l2, linf, order, seconds; and empirical_l2, against the samples."""
    of_samples = option == "samples"
    if not of_samples and plan.options.estimator == "auto":
        plan = plan.with_options(estimator="nadaraya-watson", correct=False)
        study.notes.append("The estimator is nadaraya-watson, since auto takes no bandwidth.")
    truth = _truth(study, plan, max(values) if of_samples else len(plan.draw), repeats)
    found = []
    for value in values:
        found.append(
            _over_seeds(study, plan.with_options(**{option: value}), truth, repeats, of_samples)
        )
        study.progress(len(found) / len(values))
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
