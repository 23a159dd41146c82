"""The dissipative anomaly: as ε falls, the drift goes on removing energy."""

import time
from collections.abc import Sequence
from dataclasses import replace

from gridcl._results.reading import axis_of
from gridcl._run.cost import check_cost
from gridcl._run.plan import Plan
from gridcl._run.watch import Watch
from gridcl._samples.names import as_source
from gridcl._samples.supply import Solved
from gridcl._studies.study import Study, error_against, exact_for


def vary_viscosity(study: Study, plan: Plan, values: Sequence[float]) -> None:
    """Rows viscosity, dissipation, seconds; and l1, l2, linf if there is an exact solution.

    The dissipation −∬ v m f dv dx is the rate at which the mean of ∫ u²/2 dx falls.
    """
    problems = {value: replace(plan.problem, viscosity=value) for value in values}
    plans = {
        value: replace(plan, supply=Solved(each, as_source(plan.options.source, each)))
        for value, each in problems.items()
    }
    check_cost(plans[min(values)])
    for done, (viscosity, varied) in enumerate(plans.items(), 1):
        started = time.perf_counter()
        run = study.run(varied)
        moment = run.moment(varied.options.times[-1])
        result, seconds = moment.piece, time.perf_counter() - started
        Watch(run).passed(moment)
        density = -(result["v"] * result["m"] * result["pdf"]).transpose(*result["F"].dims)
        dissipation = density.values[0]
        for dim in reversed(density.dims[1:]):
            dissipation = axis_of(result, str(dim)).integral(dissipation)
        truth = exact_for(varied)
        errors = {} if truth is None else error_against(result, truth)._asdict()
        row = {"viscosity": viscosity, "dissipation": float(dissipation), **errors}
        study.rows.append(row | {"seconds": seconds})
        study.progress(done / len(values))
    if len(values) > 1:
        (a, at_a), (b, at_b) = sorted((r["viscosity"], r["dissipation"]) for r in study.rows)[:2]
        study.notes.append(
            "The line through the two smallest viscosities meets ε = 0 at a dissipation of "
            f"{at_a - a * (at_b - at_a) / (b - a):.3g}."
        )
