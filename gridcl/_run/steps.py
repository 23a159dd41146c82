"""The stops of a run with its companions, and the work that they are."""

import contextlib
from collections.abc import Iterator

import xarray as xr

from gridcl._pace import Pace, Work, watched
from gridcl._run.cost import seconds_per_pass
from gridcl._run.driver import Run, TransportRun
from gridcl._run.error_estimate import ErrorEstimate
from gridcl._run.margins import Margins, has_margins
from gridcl._run.method import Method
from gridcl._run.plan import Plan
from gridcl._run.solver_error import SolverError

Step = tuple[float, xr.Dataset | None]


def work_of(plan: Plan, method: Method) -> Work:
    times, span = plan.times_left, plan.survey.busy_time
    since = max(plan.finished, default=method.start.time if method.start else plan.supply.start)
    stops = int(((method.levels > since) & (method.levels < plan.end)).sum())
    marches = method.solver is None or method.solver.marches
    spans = span(plan.end) if marches else sum(map(span, times)) * (1 + method.has_m)
    each = seconds_per_pass(plan, method)
    return Work(
        plan.options.samples, span, spans, stops, len(times), each * method.transports, each
    )


def steps_of(run: Run, others: list[TransportRun], pace: Pace) -> Iterator[Step]:
    """Those of a run, while its companions keep up with it."""
    wanted, measured = run.plan.options.error_estimate, has_margins(run.plan, run.method)
    solver = SolverError(run.plan) if run.method.uses_samples and (wanted or measured) else None
    additions = [ErrorEstimate(run, others, solver).added_to] if wanted else []
    additions += [Margins(run, solver).added_to] if measured else []
    steps = run.steps()
    while True:
        with pace.listening():  # not across a yield, where the caller may solve something else
            if (step := next(steps, None)) is None:
                return
            t, moment = step
            for other in others:
                other.march.catch_up(t, run.plan.times_left)
        if moment is not None:
            run.warn_of(moment)
            for added_to in additions:
                moment = moment._replace(piece=added_to(moment))
        yield t, moment and moment.piece
        pace.stopped(t, with_snapshot=moment is not None)


@contextlib.contextmanager
def watching_solver_error(plan: Plan, error: SolverError) -> Iterator[None]:
    """While its samples are solved on two meshes, before the first trial for a tolerance."""
    span, samples = plan.survey.busy_time, 2 * error.samples
    words = "Choosing the cells", "choosing the cells", ", and the trials for the tolerance longer"
    with watched(Work(samples, span, span(plan.end)), *words) as pace, pace.listening():
        yield
