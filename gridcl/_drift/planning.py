"""The drift table that a plan calls for."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridcl._drift.conditional import Conditional
from gridcl._drift.estimation import Estimation, Ledger
from gridcl._drift.stored import as_table
from gridcl._drift.table import Table
from gridcl._errors import warn
from gridcl._mesh.grid import Space
from gridcl._plan import Plan
from gridcl._problem.data import is_forced, space_of
from gridcl._reference import exact_fields
from gridcl._samples.agenda import Agenda
from gridcl._samples.calibration import calibrated_weights
from gridcl._samples.summation import Recipe, Summation, Sums
from gridcl._stages import as_estimator
from gridcl._typing import Array

_LONG_STEP = 8  # times the step that the plan would choose


def agenda_for(plan: Plan) -> Agenda:
    """Of the plan's samples, none of which is solved yet. Several runs may share it."""

    def begin(teams: tuple[Array, ...]) -> Sums:
        recipe = Recipe(plan.source, plan.problem, plan.draw, teams, plan.x)
        if plan.session is None:
            return Summation(recipe)
        from gridcl._cluster.summation import ClusterSummation

        return ClusterSummation(plan.session, recipe)

    return Agenda(lambda: plan.draw, begin)


def table_for(plan: Plan, agenda: Agenda, levels: Array | None = None) -> Table:
    """The table, of which nothing is computed yet."""
    problem, options, columns, v = plan.problem, plan.options, plan.columns, plan.v
    if options.drift is not None:
        return _given_table(plan)
    times = plan.levels() if levels is None else levels
    if plan.uses_samples:
        return _estimated_table(plan, agenda, _continued(plan.begun, times))
    if options.estimator == "none" or problem.viscosity == 0:
        split = is_forced(problem) or len(columns.axes) > 1  # then the levels set the steps
        zero = np.zeros((len(columns), len(v)))
        return Table(times if split else np.zeros(1), columns, v, lambda k: zero)

    def exact(k: int) -> Array:
        m = exact_fields(problem, times[k], plan.x.nodes, v.nodes).m
        return np.tile(m, (len(columns) // len(m), 1))

    return Table(times, columns, v, exact)


def _estimated_table(plan: Plan, agenda: Agenda, times: Array) -> Table:
    problem, estimator = plan.problem, as_estimator(plan.options, plan.spread)
    assert estimator is not None
    calibrate = getattr(estimator, "calibrate", False)
    weights = calibrated_weights(problem, plan.draw) if calibrate else plan.draw.weights
    team, x, columns = agenda.enrol(plan.draw, weights), plan.x, plan.columns
    if plan.options.points == 2:
        estimator = Conditional(estimator)
    else:
        x = columns = _smooth_columns(plan)
    how = Estimation(problem, estimator, x, plan.axis, team, plan.following, plan.fitted)
    levels, unused = agenda.book(how, times[plan.loaded :]), plan.times_left
    ledger = Ledger(lambda k: levels(times[k]))
    table = Table(times, columns, plan.axis, ledger.level, ledger.describe, shifts=how.shifts)
    table = replace(table, totals=ledger.totals, estimated=True)
    if how.shifts:  # then the levels are not the m of a result
        plain = agenda.book(Estimation(problem, estimator, plan.x, plan.v, team), unused)
        table = replace(table, m=lambda t: plain(t)["level"])
    if (following := plan.following) is not None:
        frames = agenda.book(following.reader(team), _with_start(plan, unused))
        table = replace(table, frame=functools.lru_cache(2)(frames))
    return table


def _with_start(plan: Plan, times: Sequence[float]) -> list[float]:
    return [*times] if plan.loaded else [plan.start, *times]


def _given_table(plan: Plan) -> Table:
    """The stored table. With forcing, its levels also set the steps of the splitting."""
    options = plan.options
    table = as_table(options.drift, plan.x.axes[0], plan.v, plan.problem, bool(options.correct))
    if not is_forced(plan.problem):
        return table
    levels = _continued(plan.begun, plan.levels())
    if len(table.times) == 1:
        steady = table.level(0)
        return replace(table, times=levels, level=lambda k: steady)
    stops = table.times.clip(plan.start, options.times[-1])
    longest, wanted = np.diff(stops).max(), np.diff(levels).max()
    if longest > _LONG_STEP * wanted:
        warn(
            f"The times of the drift are up to {longest:.3g} apart, and the source and the noise "
            f"act in steps that long. Interpolate it to times about {wanted:.2g} apart."
        )
    return table


def _continued(begun: tuple[float, ...], levels: Array) -> Array:
    """The levels, with those of a run that is being resumed in place of the first."""
    if np.array_equal(begun, levels[: len(begun)]):
        return levels
    return np.append(begun, levels[levels - np.gradient(levels) / 3 > begun[-1]])


def _smooth_columns(plan: Plan) -> Space:
    """Where F is nowhere near a step, m is as smooth in x as the samples are."""
    if plan.following or plan.survey.rough or not plan.v.is_uniform or is_forced(plan.problem):
        return plan.x
    return space_of(plan.problem, np.minimum(plan.survey.sizes, plan.x.shape).tolist())


def levels_through(levels: Array, times: tuple[float, ...]) -> Array:
    """The levels with the times among them, in place of any that would lie too close."""
    clear = np.abs(levels[:, None] - np.array(times)).min(axis=1) > np.gradient(levels) / 3
    return np.union1d(levels[clear], [levels[0], *times])
