"""A run from start to end, as the snapshots that it makes."""

import contextlib
import math
import threading
from dataclasses import replace

import numpy as np
import xarray as xr

from gridcl._checkpoint.checkpoint import Checkpoint
from gridcl._checkpoint.state import plan_from, restore
from gridcl._cluster.session import connected
from gridcl._drift.planning import agenda_for
from gridcl._error_estimate import ErrorEstimate, companions
from gridcl._interrupts import interrupts_deferred
from gridcl._plan import Plan
from gridcl._results.check import levels_for
from gridcl._results.collecting import Pieces
from gridcl._results.formats import record_of, stamp
from gridcl._results.labels import labelled
from gridcl._run import Run
from gridcl._typing import Progress


def snapshots(plan: Plan, progress: Progress | None) -> Pieces:
    with contextlib.ExitStack() as stack:
        checkpoint, stop = None, threading.Event()
        if plan.options.checkpoint is not None:
            checkpoint = stack.enter_context(contextlib.closing(Checkpoint(plan)))
            plan = plan_from(plan, checkpoint.states[0]) if checkpoint.states else plan
            for done in checkpoint.finished(plan.options.times):
                plan = replace(plan, finished=(*plan.finished, done["t"].item()))
                record = plan.record(**record_of(done)["chosen"])
                yield _completed(done, plan).assign_attrs(stamp("result", **record))
        if not (times := plan.times_left):
            return
        run, *others = runs = _runs(stack.enter_context(connected(plan)), checkpoint)
        estimate = ErrorEstimate(plan, others) if others else None
        if checkpoint is not None:  # then Ctrl-C waits for a state that can be saved
            stop = stack.enter_context(interrupts_deferred())
        for t in run.march.through(times):
            for other in others:
                other.march.catch_up(t, times)
            piece = None
            if t in times:
                run.report_doubts(moment := run.moment_at(t))
                piece = estimate.added_to(moment) if estimate else moment.piece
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
    """The plan's run, then any that its error estimate needs. They share their samples."""
    plans = [plan, *(companions(plan) if plan.options.error_estimate else ())]
    states, agenda = checkpoint.states if checkpoint else [], agenda_for(plan)
    runs = [Run(each, agenda) for each in (map(plan_from, plans, states) if states else plans)]
    for run in runs[: len(states)]:
        restore(run, states.pop(0))
    if checkpoint is not None and checkpoint.agenda is not None:
        agenda.restore(checkpoint.agenda)
    return runs


def _completed(done: xr.Dataset, plan: Plan) -> xr.Dataset:
    """A snapshot from a checkpoint of version 1, with all that later snapshots hold.

    It was not checked, so the figures of the check are unknown.
    """
    figures = {"error_from_solver": math.nan} if plan.options.error_estimate else {}
    if plan.is_checked:
        figures |= {"sample_distance": math.nan, "sample_error": math.nan, "correction": 0.0}
    done = done.assign({k: ("t", [x]) for k, x in figures.items() if k not in done})
    if plan.has_quantiles and "quantiles" not in done:
        F, levels = done.get("marginal", done["F"]), levels_for(plan.v)
        values = np.apply_along_axis(lambda row: np.interp(levels, row, plan.v.nodes), -1, F.values)
        done = done.assign(quantiles=((*F.dims[:-1], "level"), values)).assign_coords(level=levels)
    return labelled(done) if "marginal" not in done else done
