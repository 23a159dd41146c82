"""Characteristics of the problem without viscosity and noise: dx/dt = g'(u), du/dt = Q."""

import math
from collections.abc import Iterator

import numpy as np

from gridcl._errors import GridclError
from gridcl._pace import Work, watched
from gridcl._problem.data import axes_of, intervals, laws_of, space_of
from gridcl._problem.equation import equation_of
from gridcl._problem.fineness import fineness_of
from gridcl._problem.problem import Problem, is_periodic
from gridcl._problem.scores import sobol_scores, variables_at
from gridcl._typing import Array

_PROBES = 256
_LEAST_STEPS = 16  # a source such as t² has no time of its own to limit the step
_MOST_STEPS = 1e7
_LONGEST_LOOK = 20_000  # steps. If u goes further after them, the run warns that F is cut off.
_AT_REST = 1e-12  # of the range, in one step


def _follow(
    problem: Problem, points: Array, u0: Array, end: float, step: float
) -> Iterator[tuple[float, Array]]:
    """The time and the state (*place, u), each shaped like u0 (k, points), after each RK4 step."""
    domain, equation = intervals(problem), equation_of(problem)
    used = problem.source.names if problem.source else set()

    def within(x: Array, axis: int) -> Array:
        low, high = domain[axis]
        if is_periodic(problem, axis):
            return x - (high - low) * np.floor((x - low) / (high - low))
        return x.clip(low, high)

    def rate(t: float, state: Array) -> Array:
        place = {n: within(state[k], k) for k, n in enumerate(axes_of(problem)) if n in used}
        u = state[-1]
        source = 0 * u if problem.source is None else problem.source(u=u, t=t, **place)
        if not np.all(np.abs(source) < 1e100):
            raise GridclError(
                f"Under {problem.source and problem.source.label}, u does not stay finite up to "
                f"t = {t:.3g}. Ask for an earlier time, or change the source or the laws."
            )
        return np.array([*(equation.speed(u, k) for k in range(len(domain))), source])

    state = np.array(np.broadcast_arrays(*points.reshape(len(points), -1).T, u0))
    if (count := math.ceil(end / step)) > _MOST_STEPS:
        raise GridclError(
            f"Following the characteristics to t = {end:g} takes {count:.1e} steps, which is too "
            "many. Ask for an earlier time."
        )
    words = "Following the characteristics", "characteristics", ", before the run itself"
    with watched(Work(stops=count), *words) as pace:
        for n in range(count):
            t, h = n * end / count, end / count
            k1 = rate(t, state)
            k2 = rate(t + h / 2, state + h / 2 * k1)
            k3 = rate(t + h / 2, state + h / 2 * k2)
            state = state + h / 6 * (k1 + 2 * k2 + 2 * k3 + rate(t + h, state + h * k3))
            pace.stopped(t + h)
            yield t + h, state


def values_reached(problem: Problem, points: Array, u0: Array, end: float, step: float) -> Array:
    """The least and greatest value that the source makes of the values u0 (k, points)."""
    step = min(step, end / _LEAST_STEPS) or step
    ends, before = [u0.min(), u0.max()], u0
    uniform = problem.source is None or not problem.source.names & {"t", *axes_of(problem)}
    for _, (*_, u) in _follow(problem, points, u0, min(end, _LONGEST_LOOK * step), step):
        ends = [min(ends[0], u.min()), max(ends[1], u.max())]
        if uniform and np.abs(u - before).max() <= _AT_REST * np.ptp(ends):
            break
        before = u
    return np.array(ends)


def _determinant(matrix: Array) -> Array:
    """Over the first two axes. For so many small matrices, minors are far quicker than LAPACK."""
    if len(matrix) == 1:
        return matrix[0, 0]
    minors = (np.delete(matrix[1:], k, axis=1) for k in range(len(matrix)))
    return np.sum([(-1) ** k * matrix[0, k] * _determinant(m) for k, m in enumerate(minors)], 0)


def shock_times(problem: Problem, end: float, step: float) -> Array:
    """When characteristics first cross in each of a quasi-random set of samples; ∞ after `end`."""
    space = space_of(problem, [fineness_of(problem).rays] * len(intervals(problem)))
    xi = variables_at(
        problem, sobol_scores(_PROBES // len(space.axes) ** 2, len(laws_of(problem)), 0)
    )
    u0 = problem.initial_values(space.nodes, xi)
    if problem.source is None:  # they are straight, and a volume changes like 1 + t ∇·g′(u0)
        speeds = equation_of(problem).speeds(u0).reshape(-1, len(xi), *space.shape)
        each = (np.gradient(speeds[k], a.spacing, axis=k + 1) for k, a in enumerate(space.axes))
        closing = -np.sum([*each], axis=0).reshape(len(xi), -1).min(axis=1)
        return np.divide(1, closing, out=np.full(len(xi), math.inf), where=closing * end >= 1)
    times, before, earlier = np.full(len(xi), math.inf), np.ones(len(xi)), 0.0
    for t, state in _follow(problem, space.nodes, u0, end, step):
        places, nodes = state[:-1].reshape(-1, len(xi), *space.shape), enumerate(space.axes, 2)
        jacobian = np.array([np.gradient(places, axis.spacing, axis=k) for k, axis in nodes])
        volume = _determinant(jacobian).reshape(len(xi), -1).min(axis=1)
        new = (volume <= 0) & np.isinf(times)
        times[new] = earlier + (t - earlier) * before[new] / (before[new] - volume[new])
        before, earlier = volume, t
        if np.isfinite(times).all():
            break
    return times
