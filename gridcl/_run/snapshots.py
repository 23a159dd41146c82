"""The driver, within whatever the options wrap around it: a cluster, an estimate, a checkpoint."""

import contextlib
from collections.abc import Iterator

import xarray as xr

from gridcl._results.collecting import Pieces
from gridcl._run import stages
from gridcl._run.checkpoint.checkpoint import Checkpoint
from gridcl._run.cluster.session import solver_for
from gridcl._run.driver import Moment, Run
from gridcl._run.effort import economical
from gridcl._run.error_estimate import companions, with_error_estimates
from gridcl._run.plan import Plan
from gridcl._run.watch import Watch
from gridcl._typing import Progress


def snapshots(plan: Plan, progress: Progress | None) -> Pieces:
    with contextlib.ExitStack() as stack:
        plan, checkpoint = economical(plan), None
        if plan.options.checkpoint is not None:
            checkpoint = stack.enter_context(contextlib.closing(Checkpoint(plan)))
            plan = checkpoint.plan
            yield from checkpoint.finished()
        if not plan.times_left:
            return
        samples = stages.samples(plan, stack.enter_context(solver_for(plan, plan.uses_samples)))
        plans = [plan, *(companions(plan) if plan.options.error_estimate else ())]
        runs = checkpoint.runs(plans, samples) if checkpoint else [Run(p, samples) for p in plans]
        steps = _steps(*runs)
        if checkpoint is not None:
            steps = stack.enter_context(contextlib.closing(checkpoint.saving(steps, runs)))
        for t, piece in steps:
            if piece is not None:
                yield piece
            if progress is not None:
                progress(t / plan.times_left[-1] if t else 0.0)


def _steps(run: Run, *others: Run) -> Iterator[tuple[float, xr.Dataset | None]]:
    watch = Watch(run)
    steps: Iterator[tuple[float, Moment | None]]
    steps = ((t, moment and watch.passed(moment)) for t, moment in run.steps())
    if run.plan.options.error_estimate:
        steps = with_error_estimates(steps, run.plan, others)
    for t, moment in steps:
        yield t, moment and moment.piece
