"""An implicit method of lines for u_t + g(u)_x = ε u_xx between Dirichlet ends.

Central differences of second order on three meshes are extrapolated to sixth. The nodes crowd
towards the left end, where the boundary value may differ from the data.
"""

import numpy as np
from scipy.integrate import odeint

_CROWDED = 0.1  # the share of the nodes, roughly, whose spacing shrinks towards the left end


def nodes(domain, cells):
    stretched = np.hypot(np.linspace(0, 1, cells + 1), _CROWDED) - _CROWDED
    return domain[0] + (domain[1] - domain[0]) * stretched / stretched[-1]


def solve(flux, viscosity, domain, initial, ends, t, cells):
    """u at nodes(domain, cells), from the data initial(x) and the two values `ends`."""
    coarse, middle, fine = (
        _second_order(flux, viscosity, nodes(domain, k * cells), initial, ends, t)[::k]
        for k in (1, 2, 4)
    )
    return (64 * fine - 20 * middle + coarse) / 45


def _second_order(flux, viscosity, x, initial, ends, t):
    u = np.array([ends[0], *initial(x[1:-1]), ends[1]], float)
    conductance, width = viscosity / np.diff(x), (x[2:] - x[:-2]) / 2

    def rate(inner, _):
        u[1:-1] = inner
        g = flux(u)
        through = (g[1:] + g[:-1]) / 2 - conductance * (u[1:] - u[:-1])
        return (through[:-1] - through[1:]) / width

    options = {"ml": 1, "mu": 1, "rtol": 1e-9, "atol": 1e-10, "mxstep": 10**6}
    u[1:-1] = odeint(rate, u[1:-1].copy(), [0, t], **options)[-1]
    return u
