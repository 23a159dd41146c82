"""One plan on its way from G to its snapshots."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from gridcl._drift.frame import Frame
from gridcl._drift.planning import agenda_for, table_for
from gridcl._drift.table import Table, Window
from gridcl._errors import warn
from gridcl._march import March
from gridcl._plan import Plan
from gridcl._problem.data import laws_of, noise_at, wave_speeds
from gridcl._problem.inviscid import shock_times
from gridcl._results.check import Verdict, check
from gridcl._results.diagnosis import doubts
from gridcl._results.evidence import Chance, Evidence, Witness, witness_team
from gridcl._results.formats import stamp
from gridcl._results.labels import labelled
from gridcl._results.pairs import corrected_joint, pair_snapshot
from gridcl._results.snapshot import snapshot
from gridcl._results.transported import Transported, rearranged
from gridcl._samples.agenda import Agenda, Finding
from gridcl._samples.calibration import calibrated_weights
from gridcl._splitting.sweeps import Line, Pair, Plane, Stepper
from gridcl._splitting.terms import WithNoise, WithSource
from gridcl._stages import as_scheme
from gridcl._typing import Array

# The accuracy of the samples. A source and a second axis are split off, at second order.
_BLUR, _BLUR_IF_SPLIT = 1e-5, 1e-4


def _stepper(plan: Plan) -> Stepper:
    problem, v, scheme = plan.problem, plan.axis, as_scheme(plan.options.scheme)
    lines = []
    for k, axis in enumerate(plan.x.axes):
        speeds = np.zeros(len(v)) if plan.following else wave_speeds(problem, v.nodes, k)
        lines.append(Line(scheme, speeds / axis.spacing, problem.boundary, len(axis)))
    stepper: Stepper = Plane(*lines) if len(lines) == 2 else lines[0]
    if plan.options.points == 2:
        stepper = Pair(lines[0])
    if problem.source is not None and not plan.following:
        stepper = WithSource(stepper, problem, plan.x.nodes, v)
    if problem.noise is not None:
        stepper = WithNoise(stepper, noise_at(problem, plan.x.nodes), v)
    return stepper


def _book_evidence(plan: Plan, agenda: Agenda) -> Callable[[float], Finding] | None:
    """What the samples alone say at each time, unless there are too few to know their error."""
    problem, draw = plan.problem, plan.draw
    if not plan.is_checked:
        return None
    weights = np.zeros((len(draw), 3))
    known = draw.xi.shape[1] == len(laws_of(problem)) == 1 and problem.noise is None
    for k, rows in enumerate([np.arange(len(draw)), *plan.halves()]):
        weights[rows, k] = draw.weights[rows] if known else calibrated_weights(problem, draw[rows])
    law = laws_of(problem)[0] if known else None
    roles, curve = witness_team(weights, draw.xi.ravel(), law, len(plan.x))
    gathered, pairs = int(roles[:, -1].max()) + 1, plan.options.points == 2
    witness = Witness(plan.x, plan.v, agenda.enrol(draw, roles), gathered, curve, pairs)
    shared = plan.counts_G or not (laws_of(problem) or problem.noise)
    chance = None if curve else Chance.of(draw.weights, plan.is_independent, gave_G=shared)
    blur = _BLUR_IF_SPLIT if problem.source or len(plan.sizes) > 1 else _BLUR
    find = agenda.book(witness, plan.times_left)
    return lambda t: find(t) | {"chance": chance, "blur": blur}


@dataclass(frozen=True, eq=False)
class Moment:
    """A run at one time: its snapshot, and the verdict of the samples if there is one."""

    piece: xr.Dataset
    transported: Transported
    verdict: Verdict | None


class Run:
    """The march of a plan, through its own drift table unless it is given one."""

    def __init__(self, plan: Plan, agenda: Agenda | None = None, table: Table | None = None):
        self.plan, self.stepper, self.agenda = plan, _stepper(plan), agenda or agenda_for(plan)
        self.table = table or table_for(plan, self.agenda)
        self.evidence = _book_evidence(plan, self.agenda)
        self.reported: set[str] = set()
        self.shocks = np.array([math.inf])
        if plan.problem.viscosity == 0:
            end = plan.options.times[-1]
            self.shocks = shock_times(plan.problem, end, min(plan.survey.step, end / 16 or 1))

    def march_from(self, F: Array, time: float) -> March:
        return March(F, Window(self.table, self.plan.columns, self.plan.axis), self.stepper, time)

    @functools.cached_property
    def march(self) -> March:
        """It is begun late, since that may need samples, of which all uses must be booked."""
        plan, frame = self.plan, self._frame(self.plan.start)
        G = plan.G if frame is None else plan.initial_at(frame.values(plan.axis.nodes))
        return self.march_from(G, plan.start)

    def _frame(self, t: float) -> Frame | None:
        return self.table.frame and Frame(**self.table.frame(t))

    def _transported(self, t: float) -> Transported:
        """Of one point."""
        plan, F, frame = self.plan, self.march.F, self._frame(t)
        if plan.options.points == 2:
            F = F.reshape(len(plan.x), len(plan.v), len(plan.x), -1)[..., -1].mean(axis=-1)
        found = Transported(F if plan.options.raw else rearranged(F), plan.axis, plan.options.raw)
        return replace(found, origin=frame.mean[0], scale=frame.deviation[0]) if frame else found

    def moment_at(self, t: float) -> Moment:
        """Go on to time t, which must be one of the plan's."""
        plan, march, correct = self.plan, self.march, bool(self.plan.options.correct)
        for _ in march.through([t]):
            pass
        transported, verdict = self._transported(t), None
        if self.evidence is not None:
            found = self.evidence(t)
            said = Evidence(*(found[name] for name in Evidence._fields))
            verdict = check(transported, said, plan.x, plan.v, correct)
            verdict = verdict if plan.has_quantiles else replace(verdict, quantiles=None)
        m = self.table.m(t) if self.table.m else march.drift()
        piece = snapshot(
            t, transported, m if plan.options.points == 1 else None, plan.x, plan.v, verdict
        )
        defect = np.abs(rearranged(march.F) - march.F).max()
        piece = labelled(piece.assign(monotonicity_defect=("t", [defect])))
        if plan.options.points == 2:
            joint, figures = march.F, dict[str, object]()
            if verdict is not None:
                joint, figures = corrected_joint(
                    joint, found["joint"], found["joint_noise"], said, plan.v, correct
                )
            piece = pair_snapshot(
                piece.assign(figures), joint, plan.x.axes[0], plan.v, plan.options.raw
            )
        piece = piece.assign_attrs(stamp("result", **plan.record(**self._chosen())))
        return Moment(piece, transported, verdict)

    def _chosen(self) -> dict[str, object]:
        plan = self.plan
        mesh = "following" if plan.following else "uniform" if plan.v.is_uniform else "stretched"
        chosen = self.table.describe() | {"v_mesh": mesh}
        if plan.fitted:
            chosen["speed"] = "fitted"
        if np.isfinite(self.shocks.min()):
            chosen["shock_time"] = float(self.shocks.min())
        return chosen

    def report_doubts(self, moment: Moment) -> None:
        """Warn of each reason to doubt a snapshot, the first time that it arises."""
        t, plan = self.march.time, self.plan
        F = self.march.F.reshape(*plan.columns.shape, -1)
        F = F[0, -1] if plan.options.points == 2 else F
        found = doubts(
            moment.piece,
            F,
            plan.axis,
            moment.verdict,
            bool(plan.options.correct),
            bool(self.table.describe().get("anchored")),
        )
        if share := np.mean(self.shocks < t):
            found["shock"] = (
                f"{share:.1%} of the samples have a shock, the first from t = "
                f"{self.shocks.min():.4g}. With viscosity 0 the equation for F holds only until a "
                "shock forms. Give a small viscosity, or ask for earlier times."
            )
        for kind in found.keys() - self.reported:
            self.reported.add(kind)
            warn(f"At t = {t:g}, {found[kind]}")

    def last_snapshot(self) -> xr.Dataset:
        """Go on to the plan's last time."""
        return self.moment_at(self.plan.options.times[-1]).piece
