"""Warnings about the snapshots of a run, each the first time that there is a reason for it."""

import math

import numpy as np
import xarray as xr

from gridcl._errors import warn
from gridcl._problem.inviscid import shock_times
from gridcl._results.diagnosis import doubts
from gridcl._run.driver import Moment, Run
from gridcl._storage.formats import record_of, stamp


class Watch:
    def __init__(self, run: Run) -> None:
        self.run, plan = run, run.plan
        self.reported: set[str] = set()
        self.shocks = np.array([math.inf])
        if plan.problem.viscosity == 0:
            end = plan.options.times[-1]
            self.shocks = shock_times(plan.problem, end, min(plan.survey.step, end / 16 or 1))

    def passed(self, moment: Moment) -> Moment:
        """The same moment, with the time of any shock in its record."""
        (piece, verdict), march, plan = moment, self.run.march, self.run.plan
        F = march.F.reshape(*plan.columns.shape, -1)
        anchored = bool(self.run.drift.describe().get("anchored"))
        F = F[0, -1] if plan.layout.is_joint else F
        found = doubts(piece, F, plan.axis, verdict, plan.options.correct, anchored)
        if share := np.mean(self.shocks < march.time):
            found["shock"] = (
                f"{share:.1%} of the samples have a shock, the first from t = "
                f"{self.shocks.min():.4g}. With viscosity 0 the equation for F holds only until a "
                "shock forms. Give a small viscosity, or ask for earlier times."
            )
        for kind, message in found.items():
            if kind not in self.reported:
                self.reported.add(kind)
                warn(f"At t = {march.time:g}, {message}")
        return Moment(self._noted(piece), verdict)

    def _noted(self, piece: xr.Dataset) -> xr.Dataset:
        if not np.isfinite(first := float(self.shocks.min())):
            return piece
        record = self.run.plan.record(**record_of(piece)["chosen"], shock_time=first)
        return piece.assign_attrs(stamp("result", **record))
