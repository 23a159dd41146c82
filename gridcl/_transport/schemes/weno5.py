"""The WENO scheme: fifth order in space, third in time."""

from dataclasses import dataclass

import numpy as np

from gridcl._transport.schemes.eulerian import check_courant, count_steps, fastest
from gridcl._transport.schemes.planes import stack_planes
from gridcl._transport.schemes.protocol import Flow
from gridcl._typing import Array
from gridcl_solvers import rows
from gridcl_solvers.weno import stage


@dataclass(frozen=True)
class Weno5:
    """Upwinded Hamilton–Jacobi WENO5 derivatives with Z weights, and SSP-RK3, unsplit.

    Steep fronts do not ring, but F may leave the bounds of its initial data slightly.

    courant: the most cells crossed in one step, along x and v together, in (0, 1.4]. On fine
        meshes the error in time dominates, and it falls as the cube of this number.
    """

    courant: float = 0.9
    takes_shift = True

    def __post_init__(self) -> None:
        check_courant(self.courant, 1.4, "weno5")

    @property
    def order(self) -> int:
        return 3

    def advance(self, F: Array, flow: Flow, duration: float) -> Array:
        current, speed, shift, drift, code = stack_planes(F, flow)
        _, nx, nv = F.shape
        steps = count_steps(rows.peak_rate(drift, fastest(speed, shift)), duration, self.courant)
        if steps == 0:
            return current.reshape(F.shape)
        fixed = (speed, shift, drift, nx, code, float(duration) / steps)
        first, second, work = np.empty_like(current), np.empty_like(current), rows.workspace(nv)
        for n in range(steps):
            stage(current, current, *fixed, n / steps, 1.0, work, first)
            stage(current, first, *fixed, (n + 1) / steps, 1 / 4, work, second)
            # Not in place: a loop whose output overlaps its input is not vectorised.
            stage(current, second, *fixed, (n + 0.5) / steps, 2 / 3, work, first)
            current, first = first, current
        return current.reshape(F.shape)
