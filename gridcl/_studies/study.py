"""What all studies share: the table they return, and the truth they measure against."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from gridcl._drift.table import Table
from gridcl._problem.exact import NoReferenceError, exact_fields
from gridcl._problem.joint import monotone_joint
from gridcl._problem.scores import variables_at
from gridcl._results.norms import Norms, norms
from gridcl._results.pairs import DIMS
from gridcl._run import stages
from gridcl._run.choice import choose
from gridcl._run.driver import Run, TransportRun, run_of
from gridcl._run.method import Method
from gridcl._run.plan import Plan


@dataclass
class Study:
    """Rows by column name, remarks on how to read them, and what makes its runs."""

    progress: Callable[[float], None]
    summing: stages.Summing
    rows: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def run(self, plan: Plan, method: Method | None = None, drift: Table | None = None) -> Run:
        """By default with the method that suits the plan."""
        method, samples = method or choose(plan), stages.samples(plan, self.summing)
        return (
            TransportRun(plan, method, samples, drift) if drift else run_of(plan, method, samples)
        )


def subject_of(plan: Plan) -> str:
    """The name of the problem, and what F is of unless that is u."""
    layout, name = plan.layout, plan.problem.name or "Problem"
    places = f" at {len(layout.at)} places" if layout.at else ""
    return f"{name} ({' and '.join(layout.quantities)}{places})" if plan.observed else name


def corrects(plan: Plan, given: Mapping[str, Any]) -> bool:
    """Whether a study takes F as the samples correct it, and not as transported.

    Other quantities than u can owe most of their accuracy to that, so they are taken as solved.
    """
    return bool(plan.options.correct and (plan.observed or given.get("correct")))


def with_exact_drift(plan: Plan) -> Plan:
    return plan.with_options(estimator="exact", bandwidth=None, kernel=None)


def norm_of(plan: Plan) -> str:
    """What l2 is."""
    joint = plan.layout.components > 1
    return "root mean square over the nodes" if joint else "L2 in v, root mean square over x"


def exact_for(plan: Plan) -> xr.DataArray | None:
    """The exact F on the plan's mesh at its last time, if there is one. That is only of u."""
    if plan.observed:
        return None
    problem, x, v = plan.problem, plan.x.nodes, plan.v.nodes
    try:
        F = exact_fields(problem, plan.options.times[-1], x, v).F
    except NoReferenceError:
        return None
    if not plan.layout.is_joint:
        return xr.DataArray(F, {"x": x, "v": v})
    low, high = problem.initial_values(x, variables_at(problem, np.array([[-1.0], [1.0]])))
    return xr.DataArray(monotone_joint(F, high >= low), dict(zip(DIMS, (x, v, x, v), strict=True)))


def error_against(result: xr.Dataset, truth: xr.DataArray) -> Norms:
    """The norms of a result's error at its last time."""
    return norms(result["F"].isel(t=-1) - truth)


def observed_orders(sizes: Sequence[float], errors: Sequence[float]) -> list[float]:
    """p in error ∝ size⁻ᵖ between each size and the one before; NaN for the first."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return [np.nan, *(-np.diff(np.log(errors)) / np.diff(np.log(sizes)))]
