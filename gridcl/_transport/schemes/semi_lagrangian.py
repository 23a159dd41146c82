"""The semi-Lagrangian scheme."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from gridcl._errors import GridclError
from gridcl._transport.schemes.eulerian import count_steps
from gridcl._transport.schemes.planes import stack_planes
from gridcl._transport.schemes.protocol import Flow, drift_between
from gridcl._typing import Array
from gridcl_solvers import characteristics

# Where the solutions have settled, F is level along the flow, and more steps would add nothing.
_MOST_CELLS = 32


@dataclass(frozen=True)
class SemiLagrangian:
    """F(t + Δt, x, v) = F(t, foot), with RK4 characteristics and 6 × 8 point interpolation.

    Stable at any step. In one step the average node moves at most `courant` cells, and nodes in
    a sharply varying drift are traced in smaller steps. It is not monotone: where F jumps within
    a few cells it overshoots.
    """

    courant: float = 4.0
    order = 4
    takes_shift = True

    def __post_init__(self) -> None:
        if not (isinstance(self.courant, Real) and self.courant > 0):
            raise GridclError(f"courant must be positive, not {self.courant!r}.")

    def advance(self, F: Array, flow: Flow, duration: float) -> Array:
        stacked, speed, shift, drift, code = stack_planes(F, flow)
        F, drift = stacked.reshape(F.shape), drift.reshape(flow.drift.shape)
        shift = shift.reshape(-1, *F.shape)
        across = speed[::3] + shift[..., ::3, ::3] if len(shift) else speed
        pace = max(np.abs(across).mean(), np.abs(drift[..., ::3, ::3]).mean())
        pace = min(pace, _MOST_CELLS / duration) if flow.settled and duration > 0 else pace
        steps = max(count_steps(pace, duration, self.courant), 1)
        out = np.empty_like(F)
        for step in range(steps):
            span = step / steps, (step + 1) / steps
            now = drift_between(shift, *span), drift_between(drift, *span)
            characteristics.step(F, out, speed, *now, duration / steps, code)
            F, out = out, F
        return F
