"""A run, within whatever the options wrap around it: a cluster, an estimate, a checkpoint."""

import contextlib
from collections.abc import Iterator

from gridcl._errors import warn
from gridcl._results.collecting import Pieces
from gridcl._run import stages
from gridcl._run.blind_spots import blind_spots
from gridcl._run.checkpoint.checkpoint import Checkpoint, Step
from gridcl._run.choice import choose
from gridcl._run.cluster.session import summing_for
from gridcl._run.cost import check_cost
from gridcl._run.driver import Run, TransportRun, run_of
from gridcl._run.error_estimate import ErrorEstimate, companions
from gridcl._run.margins import Margins, has_margins
from gridcl._run.plan import Plan
from gridcl._run.solver_error import SolverError
from gridcl._typing import Progress


def snapshots(plan: Plan, progress: Progress | None, held: int) -> Pieces:
    """Of which the caller holds so many in memory."""
    with contextlib.ExitStack() as stack:
        method, checkpoint = choose(plan), None
        check_cost(plan, method, held)
        if plan.options.checkpoint is not None:
            checkpoint = stack.enter_context(contextlib.closing(Checkpoint(plan, method)))
            plan, method = checkpoint.plan, checkpoint.method
            yield from checkpoint.finished()
        if not plan.times_left:
            return
        for message in blind_spots(plan, method):
            warn(message)
        samples = stages.samples(plan, stack.enter_context(summing_for(plan, method.uses_samples)))
        further = companions(plan, method) if plan.options.error_estimate else []
        further = checkpoint.resumed(further) if checkpoint else further
        run, others = run_of(plan, method, samples), [TransportRun(*c, samples) for c in further]
        steps = _steps(run, others)
        if checkpoint is not None:
            checkpoint.restore([run, *others])
            steps = stack.enter_context(
                contextlib.closing(checkpoint.saving(steps, [run, *others]))
            )
        for t, piece in steps:
            if piece is not None:
                yield piece
            if progress is not None:
                progress(t / plan.end if t else 0.0)


def _steps(run: Run, others: list[TransportRun]) -> Iterator[Step]:
    """Those of a run, while its companions keep up with it."""
    wanted, measured = run.plan.options.error_estimate, has_margins(run)
    solver = SolverError(run.plan) if run.method.uses_samples and (wanted or measured) else None
    additions = [ErrorEstimate(run, others, solver).added_to] if wanted else []
    additions += [Margins(run, solver).added_to] if measured else []
    for t, moment in run.steps():
        for other in others:
            other.march.catch_up(t, run.plan.times_left)
        if moment is not None:
            run.warn_of(moment)
            for added_to in additions:
                moment = moment._replace(piece=added_to(moment))
        yield t, moment and moment.piece
