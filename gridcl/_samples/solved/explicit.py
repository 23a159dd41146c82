"""Classical Runge–Kutta steps: along one axis in a kernel, or of all terms at once."""

import numpy as np

from gridcl._samples.solved.packs import extremes
from gridcl._samples.solved.terms import Terms
from gridcl._typing import Array
from gridcl_solvers import finite_difference as kernels
from gridcl_solvers.flux import LANES

_WORK_AT_A_TIME = 5e7  # nodes times steps in one call of the kernel: Ctrl-C waits for it
_STEPS_IF_ENDS_MOVE = 256  # in one call, since their values are tabulated


def stage_values(first: Array, middle: Array, last: Array) -> list[Array]:
    """What the stages would make of a value with these three, if they integrated its rate.

    The values at the stages' own times would not fit those of their neighbours, and cost an order.
    """
    return [first, 2 * middle - (first + last) / 2, (first + last) / 2, last]


def _moving_ends(terms: Terms, times: Array) -> Array:
    """(packs, stages, 2, LANES) on a line, from the times (packs, 2·steps + 1) of half steps."""
    found = np.zeros((len(times), times.shape[1] // 2, 4, 2, LANES))
    for formula, columns in terms.held:
        values = terms.held_values(formula, columns, times)
        terms.cover(np.array([values.min(axis=1), values.max(axis=1)]), also=True)
        stages = stage_values(values[:, :-1:2], values[:, 1::2], values[:, 2::2])
        found[:, :, :, int(columns[0] > 0)] = np.stack(stages, axis=2)
    return found.reshape(len(times), -1, 2, LANES)


def sweep(terms: Terms, u: Array, axis: int, start: float, end: float, steps: Array) -> None:
    """Advance u in place by the flux and the diffusion along one axis, each pack in its steps."""
    lines, ends = terms.lines(u, axis), np.empty((len(u), 0, 2, LANES))
    dt = (end - start) / np.maximum(steps, 1)
    most = max(int(_WORK_AT_A_TIME // (max(np.count_nonzero(steps), 1) * u[0].size)), 1)
    most += -most % kernels.STEPS_PER_CHECK  # so that no pack depends on how many others there are
    most = min(most, _STEPS_IF_ENDS_MOVE) if terms.ends_move else most
    for done in range(0, steps.max(), most):
        now = (steps - done).clip(0, most)
        if terms.ends_move:
            halves = np.minimum(done + np.arange(2 * now.max() + 1) / 2, steps[:, None])
            ends = _moving_ends(terms, np.minimum(start + dt[:, None] * halves, end))
        operator, table = terms.operators[axis], terms.tables[axis]
        kernels.advance(lines, terms.viscosity, operator, table, dt, now, ends)


def unsplit(terms: Terms, u: Array, start: float, end: float, steps: Array) -> None:
    """Advance u in place by all but the noise, each pack in its steps."""
    dt, held = (end - start) / np.maximum(steps, 1), terms.held_columns
    for step in range(steps.max()):
        t, h = start + dt * np.minimum(step, steps), np.where(step < steps, dt, 0.0)
        at_ends = (terms.hold(np.empty(u.shape), t + share * h)[:, held] for share in (0, 0.5, 1))
        rate, total = np.zeros(u.shape), np.zeros(u.shape)
        terms.cover(extremes(u))
        for share, weight, values in zip(
            (0, 0.5, 0.5, 1), (1, 2, 2, 1), stage_values(*at_ends), strict=True
        ):
            stage = u + share * h[:, None, None] * rate
            stage[:, held] = values
            rate = terms.rates(stage, t + share * h)
            total += weight * rate
        if not np.isfinite(total).all() and np.isfinite(u).all():
            terms.equation.source_at(u, float(t.max()))  # says so, if that is the cause
        u += h[:, None, None] / 6 * total
        u[:, held] = values
