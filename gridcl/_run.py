"""One plan on its way from G to its snapshots."""

import math

import numpy as np
import xarray as xr

from gridcl._drift.planning import table_for
from gridcl._drift.table import Table, Window
from gridcl._errors import warn
from gridcl._march import March
from gridcl._plan import Plan
from gridcl._problem.data import noise_at, wave_speeds
from gridcl._problem.inviscid import shock_times
from gridcl._results.diagnosis import report_doubts
from gridcl._results.formats import stamp
from gridcl._results.pairs import pair_snapshot
from gridcl._results.snapshot import snapshot
from gridcl._splitting.sweeps import Line, Pair, Plane, Stepper
from gridcl._splitting.terms import WithNoise, WithSource
from gridcl._stages import as_scheme


def _stepper(plan: Plan) -> Stepper:
    problem, v, scheme = plan.problem, plan.v, as_scheme(plan.options.scheme)
    lines = [
        Line(scheme, wave_speeds(problem, v.nodes, k) / axis.spacing, problem.boundary, len(axis))
        for k, axis in enumerate(plan.x.axes)
    ]
    stepper: Stepper = Plane(*lines) if len(lines) == 2 else lines[0]
    if plan.options.points == 2:
        stepper = Pair(lines[0])
    if problem.source is not None:
        stepper = WithSource(stepper, problem, plan.x.nodes, v)
    if problem.noise is not None:
        stepper = WithNoise(stepper, noise_at(problem, plan.x.nodes), v)
    return stepper


class Run:
    """The march of a plan, through its own drift table unless it is given one."""

    def __init__(self, plan: Plan, table: Table | None = None) -> None:
        stepper = _stepper(plan)
        self.plan, self.table = plan, table or table_for(plan)
        self.march = March(plan.G, Window(self.table, plan.columns, plan.v), stepper, plan.start)
        self.reported: set[str] = set()
        self.shocks = np.array([math.inf])
        if plan.problem.viscosity == 0:
            end = plan.options.times[-1]
            self.shocks = shock_times(plan.problem, end, min(plan.survey.step, end / 16 or 1))

    def report_doubts(self) -> None:
        """Warn of each reason to doubt the present F, the first time that it arises."""
        t, plan = self.march.time, self.plan
        if (share := np.mean(self.shocks < t)) and "shock" not in self.reported:
            self.reported.add("shock")
            warn(
                f"With viscosity 0 the equation for F holds only until a shock forms. The first "
                f"forms at t = {self.shocks.min():.4g}, and by t = {t:g} {share:.1%} of the "
                "samples have one. Give a small viscosity, or ask for earlier times."
            )
        F = self.march.F.reshape(*plan.columns.shape, -1)
        report_doubts(
            t,
            F[0, -1] if plan.options.points == 2 else F,
            plan.v,
            "anchored" in self.table.describe(),
            self.reported,
        )

    def snapshot_at(self, t: float) -> xr.Dataset:
        """Go on to time t, and return the result there."""
        plan, march, raw = self.plan, self.march, self.plan.options.raw
        for _ in march.through([t]):
            pass
        if plan.options.points == 2:
            piece = pair_snapshot(t, march.F, plan.x.axes[0], plan.v, raw)
        else:
            piece = snapshot(t, march.F, march.drift(), plan.x, plan.v, raw)
        chosen = self.table.describe() | {"v_mesh": "uniform" if plan.v.is_uniform else "stretched"}
        if np.isfinite(self.shocks.min()):
            chosen["shock_time"] = float(self.shocks.min())
        return piece.assign_attrs(stamp("result", **plan.record(**chosen)))

    def last_snapshot(self) -> xr.Dataset:
        """Go on to the plan's last time."""
        return self.snapshot_at(self.plan.options.times[-1])
