"""A run from start to end, as the snapshots that it makes."""

import contextlib
import threading

import xarray as xr

from gridcl._checkpoint.checkpoint import Checkpoint
from gridcl._checkpoint.state import plan_from, restored
from gridcl._cluster.session import connected
from gridcl._error_estimate import companions, with_error_estimate
from gridcl._interrupts import interrupts_deferred
from gridcl._plan import Plan
from gridcl._results.collecting import Pieces
from gridcl._results.formats import record_of, stamp
from gridcl._run import Run
from gridcl._typing import Progress


def snapshots(plan: Plan, progress: Progress | None) -> Pieces:
    with contextlib.ExitStack() as stack:
        checkpoint, stop, times = None, threading.Event(), plan.options.times
        if plan.options.checkpoint is not None:
            checkpoint = stack.enter_context(contextlib.closing(Checkpoint(plan)))
            for done in checkpoint.finished(times):
                times = times[1:]
                yield done.assign_attrs(stamp("result", **plan.record(**record_of(done)["chosen"])))
            if not times:
                return
        run, *others = runs = _runs(stack.enter_context(connected(plan)), checkpoint)
        if checkpoint is not None:  # then Ctrl-C waits for a state that can be saved
            stop = stack.enter_context(interrupts_deferred())
        for t in run.march.through(times):
            for other in others:
                other.march.catch_up(t, times)
            piece = _snapshot(run, others, t) if t in times else None
            if checkpoint is not None:
                if piece is not None:
                    checkpoint.keep(t, piece)
                checkpoint.save(runs, now=t == times[-1])
            if piece is not None:
                yield piece
            if progress is not None:
                progress(t / times[-1] if t else 0.0)
            if stop.is_set() and checkpoint is not None:
                checkpoint.save(runs, now=True)
                interrupt = KeyboardInterrupt()
                interrupt.add_note(f"{checkpoint.path} holds the run at t = {t:g}; add --resume.")
                raise interrupt


def _runs(plan: Plan, checkpoint: Checkpoint | None) -> list[Run]:
    """The plan's run, then any that its error estimate needs."""
    states = checkpoint.states if checkpoint else []
    plan = plan_from(plan, states[0]) if states else plan
    plans = [plan, *(companions(plan) if plan.options.error_estimate else ())]
    return [restored(each, states.pop(0)) if states else Run(each) for each in plans]


def _snapshot(run: Run, others: list[Run], t: float) -> xr.Dataset:
    run.report_doubts()
    piece = run.snapshot_at(t)
    if not others:
        return piece
    return with_error_estimate(run.plan, piece, [other.snapshot_at(t) for other in others])
