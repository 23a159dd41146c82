"""As ε falls: the drift of u goes on removing energy, and F tends to a limit."""

import time
from collections.abc import Sequence
from dataclasses import replace

import xarray as xr

from gridcl._errors import GridclError
from gridcl._results.norms import distance
from gridcl._results.reading import axis_of
from gridcl._run.choice import choose
from gridcl._run.cost import check_cost
from gridcl._run.plan import Plan
from gridcl._studies.study import Study, error_against, exact_for


def vary_viscosity(study: Study, plan: Plan, values: Sequence[float]) -> None:
    """Rows viscosity, seconds; of u at one point its dissipation, or else l1, l2, linf.

    The values fall.
    """
    plans = {value: plan.of_problem(replace(plan.problem, viscosity=value)) for value in values}
    check_cost(plans[values[-1]], choose(plans[values[-1]]))
    if plan.observed or plan.layout.is_joint:
        _approach(study, plans)
    else:
        _dissipations(study, plans)


def _solved(study: Study, plan: Plan) -> tuple[xr.Dataset, float]:
    """The last snapshot, and the seconds it took."""
    started, run = time.perf_counter(), study.run(plan)
    moment = run.moment(plan.options.times[-1])
    seconds = time.perf_counter() - started
    run.warn_of(moment)
    return moment.piece, seconds


def _approach(study: Study, plans: dict[float, Plan]) -> None:
    """The distance of each F from that at the least viscosity, and on its axes of v."""
    if len(plans) < 2:
        raise GridclError(
            "This study compares each viscosity with the smallest. Give two values or more."
        )
    *others, least = plans
    last = plans[least]
    reference, _ = _solved(study, last)
    for done, viscosity in enumerate(others, 1):
        study.progress(done / len(plans))
        varied = replace(plans[viscosity], given_values=last.values)
        result, seconds = _solved(study, varied)
        errors = distance(result, reference)._asdict()
        study.rows.append({"viscosity": viscosity, **errors, "seconds": seconds})
    study.notes.append(f"Each figure is the distance to the run with the viscosity {least:g}.")


def _dissipations(study: Study, plans: dict[float, Plan]) -> None:
    """−∬ v m f dv dx, the rate at which the mean of ∫ u²/2 dx falls; and any exact errors."""
    for done, (viscosity, varied) in enumerate(plans.items(), 1):
        result, seconds = _solved(study, varied)
        density = -(result["v"] * result["m"] * result["pdf"]).transpose(*result["F"].dims)
        dissipation = density.values[0]
        for dim in reversed(density.dims[1:]):
            dissipation = axis_of(result, str(dim)).integral(dissipation)
        truth = exact_for(varied)
        errors = {} if truth is None else error_against(result, truth)._asdict()
        row = {"viscosity": viscosity, "dissipation": float(dissipation), **errors}
        study.rows.append(row | {"seconds": seconds})
        study.progress(done / len(plans))
    if len(plans) > 1:
        (a, at_a), (b, at_b) = sorted((r["viscosity"], r["dissipation"]) for r in study.rows)[:2]
        study.notes.append(
            "The line through the two smallest viscosities meets ε = 0 at a dissipation of "
            f"{at_a - a * (at_b - at_a) / (b - a):.3g}."
        )
