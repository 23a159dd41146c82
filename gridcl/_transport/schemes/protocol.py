"""What a transport scheme is given, and what it must do."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from gridcl._mesh.axis import Stencil
from gridcl._mesh.lagrange import lagrange_weights
from gridcl._typing import Array


@dataclass(frozen=True)
class Flow:
    """The velocity field of F_t + speed·F_x + drift·F_v = 0 over one interval of time.

    Both components are in cells per unit time, so a scheme never sees the mesh, stretched or not.

    speed: shape (nv,).
    drift: shape (3, planes, nx, nv), at the start, middle and end of the interval and quadratic
        in between; or (1, planes, nx, nv) when it is steady.
    boundary: the ends in x. "periodic"; "outflow", zero gradient; or "dirichlet", where the first
        and last column keep their values; or one for each end, as in "dirichlet,outflow". The ends
        in v always have zero gradient.
    shift: a part of the speed that varies in t and x, shaped like the drift. Only a scheme with
        `takes_shift = True` is ever given one.
    settled: whether the interval is one in which the solutions themselves change little, however
        fast the flow.
    """

    speed: Array
    drift: Array
    boundary: str = "periodic"
    shift: Array | None = None
    settled: bool = False


def drift_between(drift: Array, first: float, last: float) -> Array:
    """The drift of a Flow over a part of its interval, given in fractions of the whole."""
    if len(drift) <= 1 or (first, last) == (0, 1):
        return drift
    weights = lagrange_weights(np.linspace(0, 1, 3), np.linspace(first, last, 3))
    return Stencil(np.tile(np.arange(3), (3, 1)), weights)(drift, axis=0)


@runtime_checkable
class Scheme(Protocol):
    """Advances independent (x, v) planes of F, in as many steps as its limits need."""

    def advance(self, F: Array, flow: Flow, duration: float) -> Array:
        """F, of shape (planes, nx, nv), after `duration`. The array given may be overwritten."""
