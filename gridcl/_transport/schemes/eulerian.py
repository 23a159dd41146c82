"""What the schemes with a Courant limit share: their step count and their splitting."""

import math
from numbers import Real

import numpy as np

from gridcl._errors import GridclError
from gridcl._transport.schemes.planes import stack_planes
from gridcl._transport.schemes.protocol import Flow
from gridcl._typing import Array
from gridcl_solvers import finite_volume, rows

MAX_STEPS = 1_000_000


def check_courant(courant: float, limit: float, scheme: str) -> None:
    """Refuse a Courant number at which the scheme would stand still or blow up."""
    if not (isinstance(courant, Real) and 0 < courant <= limit):
        raise GridclError(
            f"{scheme}: courant is {courant!r}. Give a number above 0 and at most {limit:g}, "
            "the scheme's stability limit."
        )


def count_steps(rate: float, duration: float, courant: float) -> int:
    """The fewest equal steps in which `rate` cells per unit time is at most `courant` a step."""
    if not 0 <= duration < math.inf:
        raise GridclError(f"The duration is {duration}. Give a finite time that is not negative.")
    if not math.isfinite(rate):
        raise GridclError(
            "The speed or the drift is not finite. Check the flux and the drift on the v-range."
        )
    steps = rate * duration / courant
    if steps > MAX_STEPS:
        raise GridclError(
            f"The flow crosses {rate * duration:.3g} cells in a time of {duration:g}, which needs "
            f"{steps:.3g} steps. Check the speed and the drift, or use the scheme "
            '"semi-lagrangian" with a larger Courant number.'
        )
    return math.ceil(steps)


def fastest(speed: Array, shift: Array) -> Array:
    """A bound on |speed + shift| at each v, over x and the whole interval."""
    if not len(shift):
        return np.abs(speed)
    levels = speed + shift
    bend = np.abs(np.diff(levels, 2, axis=0)).sum(axis=0) / 8  # of a parabola, between its nodes
    return (np.abs(levels).max(axis=0) + bend).max(axis=0)


def advance_split(F: Array, flow: Flow, duration: float, courant: float, *, limited: bool) -> Array:
    """Strang splitting with its half steps merged: ½V X V X … V X ½V."""
    current, speed, shift, drift, code = stack_planes(F, flow)
    _, nx, nv = F.shape
    rate = np.maximum(fastest(speed, shift).max(), rows.peak_rate(drift, np.zeros(nv)))
    steps = count_steps(float(rate), duration, courant)
    if steps == 0:
        return current.reshape(F.shape)
    dt = float(duration) / steps
    spares, work = [rows.aligned(current.shape) for _ in range(2)], rows.workspace(nv)
    ends = current.reshape(F.shape).take([0, -1], axis=1)
    for n in range(steps + 1):
        begin, end = max(n - 0.5, 0), min(n + 0.5, steps)  # of the sweep in v, in steps
        dt_x, dt_v, when = dt if n else 0.0, (end - begin) * dt, (begin + end) / (2 * steps)
        # Between sweeps F is half a step ahead in v. Held ends left behind would cost an order.
        dt_ends = dt / 2 if n < steps else 0.0
        timing = dt_x, dt_v, dt_ends, begin / steps, when
        finite_volume.sweep(
            current, ends, speed, shift, drift, nx, code, limited, *timing, work, spares[n % 2]
        )
        current = spares[n % 2]
    return current.reshape(F.shape)
