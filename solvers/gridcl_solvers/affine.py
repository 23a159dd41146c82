"""A step of du/dt = A + B·u, where A and B are sums of a factor in time times a shape in space."""

from gridcl_solvers.flux import LANES
from gridcl_solvers.jit import Array, Share, inline, mine, threaded
from gridcl_solvers.vectors import Vector, load4, store
from gridcl_solvers.views import flattened


@inline
def _sums(
    factors: Array, first: int, shapes: Array, start: int, count: int
) -> tuple[Vector, Vector, Vector]:
    """Of so many terms at one point: at the start, in the middle and at the end of the step."""
    early = middle = late = 0.0 * load4(shapes, 0)
    for j in range(count):
        shape, at = load4(shapes, start + j * LANES), first + 3 * j * LANES
        early = early + load4(factors, at) * shape
        middle = middle + load4(factors, at + LANES) * shape
        late = late + load4(factors, at + 2 * LANES) * shape
    return early, middle, late


@threaded
def step(
    share: Share, u: Array, first: int, shapes: Array, factors: Array, free: int, h: float
) -> None:
    """Classical Runge–Kutta on u (packs, points, LANES) in place, from the point `first` on.

    `shapes` is (packs or 1, points, terms, LANES), and `factors` (packs, terms, 3, LANES) has the
    start, the middle and the end of the step. The first `free` terms make A, and the others B.
    """
    owners, points, terms, _ = shapes.shape
    values, in_space, in_time = flattened(u), flattened(shapes), flattened(factors)
    for p in mine(share, len(u)):
        for i in range(points):
            when, where = p * terms * 3 * LANES, (min(p, owners - 1) * points + i) * terms * LANES
            A = _sums(in_time, when, in_space, where, free)
            when, where = when + free * 3 * LANES, where + free * LANES
            B = _sums(in_time, when, in_space, where, terms - free)
            at = (p * u.shape[1] + first + i) * LANES
            now = load4(values, at)
            k1 = A[0] + B[0] * now
            k2 = A[1] + B[1] * (now + h / 2 * k1)
            k3 = A[1] + B[1] * (now + h / 2 * k2)
            k4 = A[2] + B[2] * (now + h * k3)
            store(values, at, now + h / 6 * (k1 + 2.0 * (k2 + k3) + k4))
