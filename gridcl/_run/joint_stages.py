"""The stages of a plan with several components, where they differ from those of one.

All the axes of v but the last are to F what the axes of space are otherwise: their drifts are its
speeds. Along the axes of space nothing moves.
"""

import numpy as np
import xarray as xr

from gridcl._drift.estimation import Ledger
from gridcl._drift.joint import JointEstimation
from gridcl._drift.protocol import Estimator
from gridcl._drift.table import FURTHEST, Table
from gridcl._results.check import Verdict
from gridcl._results.joint import Component, joint_snapshot
from gridcl._results.joint_check import JointEvidence, check_joint
from gridcl._run.plan import Plan
from gridcl._samples.agenda import Agenda
from gridcl._transport.names import as_scheme
from gridcl._transport.sweeps import Line, Stepper, sweeps_for
from gridcl._typing import Array


def estimated_table(
    plan: Plan, samples: Agenda, times: Array, estimator: Estimator, team: int
) -> Table:
    how = JointEstimation(estimator, plan.read_on, plan.values, team)
    levels = samples.book(how, times[len(plan.begun) :])
    ledger, shifts = Ledger(lambda k: levels(times[k])), len(plan.values) - 1
    spans = np.roll([np.ptp(v.bounds) for v in plan.values], 1)[:, None, None]

    def level(k: int) -> Array:
        most = FURTHEST * spans / np.gradient(times)[k]
        return ledger.level(k).clip(-most, most)

    table = times, plan.columns, plan.v, level, ledger.describe
    return Table(*table, shifts=shifts, estimated=True, totals=ledger.totals)


def stepper(plan: Plan) -> Stepper:
    scheme, at_rest = as_scheme(plan.options.scheme), 0 * plan.v.nodes
    lines = [Line(scheme, at_rest, "outflow", len(v), plan.is_paced) for v in plan.values[:-1]]
    return sweeps_for(plan.layout, lines)


def snapshot(
    plan: Plan, t: float, F: Array, said: JointEvidence | None
) -> tuple[xr.Dataset, Verdict | None]:
    """Of the transported F, once the samples have checked it."""
    layout, options, verdict, moments = plan.layout, plan.options, None, None
    space = {} if layout.at else dict(zip(layout.axes, plan.x.axes, strict=True))
    F = F.reshape(-1, *map(len, plan.values))
    if said is not None:
        verdict = check_joint(
            F, said, plan.x.shape if space else (1,), plan.values, options.correct
        )
        F, moments = verdict.F, (said.mean, said.covariance) if options.correct else None
    elif plan.is_carried:
        moments = plan.without_samples(t)[1:]
    named = [(quantity, place) for place in layout.at or [None] for quantity in layout.quantities]
    components = [Component(*each, v) for each, v in zip(named, plan.values, strict=True)]
    figures = verdict.figures if verdict else None
    return joint_snapshot(t, F, components, space, options.raw, moments, figures), verdict
