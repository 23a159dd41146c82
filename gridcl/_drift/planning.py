"""The drift table that a plan calls for."""

from dataclasses import replace

import numpy as np

from gridcl._drift.anchor import share_of_steps
from gridcl._drift.conditional import Conditional
from gridcl._drift.estimation import Estimation
from gridcl._drift.stored import as_table
from gridcl._drift.summation import Recipe, Summation, Sums
from gridcl._drift.table import Table
from gridcl._errors import warn
from gridcl._mesh.grid import Space
from gridcl._mesh.v_mesh import SCORES
from gridcl._plan import Plan
from gridcl._problem.data import is_forced, space_of
from gridcl._problem.initial_cdf import end_marginals
from gridcl._reference import exact_fields
from gridcl._samples.calibration import calibrated_weights
from gridcl._samples.protocol import Ensemble
from gridcl._stages import as_estimator
from gridcl._typing import Array

_MANY_COLUMNS = 0.05
_LONG_STEP = 8  # times the step that the plan would choose


def table_for(plan: Plan, ensemble: Ensemble | None = None) -> Table:
    """The table, of which nothing is computed yet. Tables may share an ensemble."""
    problem, options, columns, v = plan.problem, plan.options, plan.columns, plan.v
    if options.drift is not None:
        return _given_table(plan)
    estimator, times = as_estimator(options, plan.survey.spread), plan.levels()
    if options.estimator == "none" or problem.viscosity == 0:
        split = is_forced(problem) or len(columns.axes) > 1  # then the levels set the steps
        zero = np.zeros((len(columns), len(v)))
        return Table(times if split else np.zeros(1), columns, v, lambda k: zero)
    if estimator is None:

        def exact(k: int) -> Array:
            m = exact_fields(problem, times[k], plan.x.nodes, v.nodes).m
            return np.tile(m, (len(columns) // len(m), 1))

        return Table(times, columns, v, exact)
    calibrate = getattr(estimator, "calibrate", False)
    weights = calibrated_weights(problem, plan.draw) if calibrate else plan.draw.weights
    x, anchored = plan.x, _needs_anchors(plan)
    if options.points == 2:
        estimator = Conditional(estimator)
    elif anchored:
        times = _through(times, options.times)
    else:
        x = columns = _smooth_columns(plan)
    times = _continued(plan.begun, times)
    recipe = Recipe(plan.source, problem, plan.draw, weights, estimator, x, v)
    made = Estimation(recipe, _summation(plan, recipe, times, ensemble), times, anchored)
    return Table(times, columns, v, made.level, made.describe, made.anchors, made)


def _given_table(plan: Plan) -> Table:
    """The stored table. With forcing, its levels also set the steps of the splitting."""
    table = as_table(plan.options.drift, plan.x.axes[0], plan.v, plan.problem)
    if not is_forced(plan.problem):
        return table
    levels = _continued(plan.begun, plan.levels())
    if len(table.times) == 1:
        steady = table.level(0)
        return replace(table, times=levels, level=lambda k: steady)
    stops = table.times.clip(plan.start, plan.options.times[-1])
    longest, wanted = np.diff(stops).max(), np.diff(levels).max()
    if longest > _LONG_STEP * wanted:
        warn(
            f"The times of the drift are up to {longest:.3g} apart, and the source and the noise "
            f"act in steps that long. Interpolate it to times about {wanted:.2g} apart."
        )
    return table


def _summation(plan: Plan, recipe: Recipe, times: Array, ensemble: Ensemble | None) -> Sums:
    if plan.session is None:
        return Summation(recipe, ensemble or plan.ensemble())
    from gridcl._cluster.summation import ClusterSummation

    return ClusterSummation(plan.session, recipe, times)


def _continued(begun: tuple[float, ...], levels: Array) -> Array:
    """The levels, with those of a run that is being resumed in place of the first."""
    if np.array_equal(begun, levels[: len(begun)]):
        return levels
    return np.append(begun, levels[levels - np.gradient(levels) / 3 > begun[-1]])


def _smooth_columns(plan: Plan) -> Space:
    """Where F is nowhere near a step, m is as smooth in x as the samples are."""
    if not plan.v.is_uniform or is_forced(plan.problem):
        return plan.x
    return space_of(plan.problem, np.minimum(plan.survey.sizes, plan.x.shape).tolist())


def _needs_anchors(plan: Plan) -> bool:
    """Whether the samples must stand in for F around steps. No mesh plays a part in this."""
    if plan.options.estimator != "auto" or plan.options.points == 2:
        return False
    ends = (law.quantiles(SCORES) for law in end_marginals(plan.problem).values())
    if plan.survey.rough or any(share_of_steps(end, 0) for end in ends):
        return True
    if plan.problem.noise is not None:  # diffusion spreads a step by itself
        return False
    # Isolated steps are worth it only if the empirical CDF is good: with evenly spaced samples.
    if plan.draw.in_order:
        return share_of_steps(plan.quantiles, 1e-3) > 0
    return share_of_steps(plan.quantiles, 1e-4) > _MANY_COLUMNS


def _through(levels: Array, times: tuple[float, ...]) -> Array:
    """The levels with the times among them, in place of any that would lie too close."""
    clear = np.abs(levels[:, None] - np.array(times)).min(axis=1) > np.gradient(levels) / 3
    return np.union1d(levels[clear], [levels[0], *times])
