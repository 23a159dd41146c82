"""The semi-Lagrangian scheme."""

import math
from dataclasses import dataclass

import numpy as np

from gridcl._errors import GridclError
from gridcl._mesh.axis import Stencil
from gridcl._mesh.lagrange import lagrange_weights
from gridcl._schemes.eulerian import stack_planes
from gridcl._schemes.protocol import Flow
from gridcl._typing import Array
from gridcl_solvers import characteristics

_LEVELS = np.array([0.0, 0.5, 1.0])


@dataclass(frozen=True)
class SemiLagrangian:
    """F(t + Δt, x, v) = F(t, foot), with RK4 characteristics and 6 × 8 point interpolation.

    Stable at any step. In one step the average node moves at most `courant` cells, and nodes in
    a sharply varying drift are traced in smaller steps. It is not monotone: where F jumps within
    a few cells it overshoots.
    """

    courant: float = 4.0
    order = 4

    def __post_init__(self) -> None:
        if not self.courant > 0:
            raise GridclError(f"courant must be positive, not {self.courant}.")

    def advance(self, F: Array, flow: Flow, duration: float) -> Array:
        F, speed, drift = (np.require(a, float, ["C", "W"]) for a in (F, flow.speed, flow.drift))
        code = stack_planes(F, flow)[3]
        pace = max(np.abs(flow.speed).mean(), np.abs(flow.drift[..., ::3, ::3]).mean())
        steps = max(math.ceil(duration * pace / self.courant), 1)
        out = np.empty_like(F)
        for step in range(steps):
            if steps > 1 and len(flow.drift) > 1:
                weights = lagrange_weights(_LEVELS, (step + _LEVELS) / steps)
                drift = Stencil(np.tile(np.arange(3), (3, 1)), weights)(flow.drift, axis=0)
            characteristics.step(F, out, speed, drift, duration / steps, code)
            F, out = out, F
        return F
