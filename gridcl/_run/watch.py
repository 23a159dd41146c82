"""Warnings about the snapshots of a run, each the first time that there is a reason for it."""

from gridcl._errors import warn
from gridcl._results.diagnosis import doubts
from gridcl._run.driver import Moment, Run


class Watch:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.reported: set[str] = set()

    def passed(self, moment: Moment) -> Moment:
        """The same moment, once its doubts have been told."""
        march, plan = self.run.march, self.run.plan.marching
        F = march.F.reshape(*plan.columns.shape, -1)
        F = F[0, -1] if plan.layout.places > 1 else F
        # A joint F need not be smooth, and one that is carried from the data is not on a mesh.
        anchored = bool(self.run.drift.describe().get("anchored"))
        anchored = anchored or plan.is_carried or plan.layout.components > 1
        found = doubts(moment.piece, F, plan.axis, moment.verdict, plan.options.correct, anchored)
        if "range" in found and plan.begun:
            found["range"] += " A resumed run keeps its range, so start it again."
        shock = plan.supply.first_shock(plan.options.times[-1])
        if shock < march.time and not plan.uses_samples and plan.options.drift is None:
            found["shock"] = (
                f"there are shocks, the first from t = {shock:.4g}. Without samples the equation "
                "for F holds only until a shock forms. Leave out the estimator."
            )
        for kind, message in found.items():
            if kind not in self.reported:
                self.reported.add(kind)
                warn(f"At t = {march.time:g}, {message}")
        return moment
