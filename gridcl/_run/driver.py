"""The method: samples, drift, transport, check, result."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import xarray as xr

from gridcl._drift.table import Table
from gridcl._results.check import Verdict, check
from gridcl._results.naming import named
from gridcl._results.snapshot import snapshot
from gridcl._run import joint_stages, stages
from gridcl._run.plan import Plan
from gridcl._samples.agenda import Agenda
from gridcl._storage.formats import stamp
from gridcl._transport.march import March


class Moment(NamedTuple):
    """A run at one time: its snapshot, and the verdict of the samples if there is one."""

    piece: xr.Dataset
    verdict: Verdict | None


class Run:
    """One plan on its way from G to its snapshots.

    Nothing is computed until it is needed, so several runs can book the same samples.
    """

    def __init__(self, plan: Plan, samples: Agenda, drift: Table | None = None) -> None:
        self.plan, self.samples = plan, samples
        self.drift = drift or stages.drift_table(plan, samples)
        self.evidence = stages.evidence(plan, samples)

    @functools.cached_property
    def march(self) -> March:
        plan = self.plan.marching
        return stages.march(plan, self.drift, stages.initial_F(plan, self.drift), plan.supply.start)

    def moment(self, t: float) -> Moment:
        """Go on to one of the plan's times."""
        plan = self.plan
        self.march.to(t)
        if plan.layout.components > 1:
            said = self.evidence and self.evidence(t)
            piece, verdict = joint_stages.snapshot(plan, t, self.march.F, said)
        else:
            piece, verdict = self._single(t)
        record = plan.record(**stages.chosen(plan, self.drift))
        return Moment(piece.assign_attrs(stamp("result", **record)), verdict)

    def _single(self, t: float) -> Moment:
        plan, transported = self.plan, stages.transported(self.plan, self.drift, self.march)
        verdict = self.evidence and check(
            transported, self.evidence(t), plan.x, plan.v, plan.options.correct, plan.overruled
        )
        piece = snapshot(t, transported, verdict, plan.layout, plan.x, plan.v, plan.has_quantiles)
        return Moment(named(piece, *plan.layout.quantities) if plan.observed else piece, verdict)

    def steps(self) -> Iterator[tuple[float, Moment | None]]:
        """Each stop on the way through the times that are left, and the moment at those."""
        for t in self.march.through(times := self.plan.times_left):
            yield t, self.moment(t) if t in times else None

    def last_snapshot(self) -> xr.Dataset:
        return self.moment(self.plan.options.times[-1]).piece
