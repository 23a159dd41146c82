"""Burgers' equation on the whole line, by the Cole–Hopf formula. Solutions are (nx, samples).

u(t, x) is the average of u₀(y) under the weight exp(−(x − y)²/4εt − ∫u₀/2ε). The weight is
positive, so the distance of u from a plateau keeps its relative accuracy down to rounding.
"""

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import log_ndtr, softmax

REACH = 9  # standard deviations of the heat kernel, beyond which it is lost in rounding


def steps(places, levels, viscosity, t, x):
    """From data that equal levels (N, m + 1) between rising places (N, m): a closed form."""
    viscosity = np.reshape(viscosity, (-1, 1))
    sigma = np.sqrt(2 * viscosity * t)
    # On piece j, ∫u₀ = levels[j]·y + offsets[j].
    offsets = np.cumulative_sum(-np.diff(levels) * places, axis=1, include_initial=True)
    edges = np.pad(places, [(0, 0), (1, 1)], constant_values=(-np.inf, np.inf))
    u = np.empty((len(x), len(levels)))
    for i, point in enumerate(x):
        foot = point - levels * t
        exponent = -(levels * (point - levels * t / 2) + offsets) / (2 * viscosity)
        mass = _log_normal_mass((edges[:, :-1] - foot) / sigma, (edges[:, 1:] - foot) / sigma)
        u[i] = np.sum(softmax(exponent + mass, axis=1) * levels, axis=1)
    return u


def _log_normal_mass(low, high):
    """log(Φ(high) − Φ(low)), from whichever tail does not cancel."""
    upper = low > 0
    near, far = log_ndtr(np.where(upper, -low, high)), log_ndtr(np.where(upper, -high, low))
    with np.errstate(divide="ignore"):  # a piece may be empty
        return near + np.log(-np.expm1(np.minimum(far - near, 0)))


def smooth(initial, viscosity, t, x, speed, spacing):
    """From smooth data initial(y), of shape (N, ny) and at most `speed` in size.

    The trapezoidal rule with this `spacing` must resolve both the data and the heat kernel.
    """
    margin = speed * t + REACH * np.sqrt(2 * viscosity * t)
    y = np.arange(x.min() - margin, x.max() + margin, spacing)
    u0 = initial(y).T
    potential = make_interp_spline(y, u0, 7).antiderivative()(y) / (2 * viscosity)
    weight = np.exp((potential.max(axis=0) + potential.min(axis=0)) / 2 - potential)
    kernel = np.exp(-((x[:, None] - y) ** 2) / (4 * viscosity * t))
    return kernel @ (weight * u0) / (kernel @ weight)


def kinked(initial, potential, edges, viscosity, t, x):
    """One solution (nx,), from data with integral `potential` that are smooth between `edges`."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    half = np.diff(edges)[:, None] / 2
    y = (edges[:-1, None] + half * (nodes + 1)).ravel()
    fixed, u0 = np.log(half * weights).ravel() - potential(y) / (2 * viscosity), initial(y)
    return np.array([softmax(fixed - (point - y) ** 2 / (4 * viscosity * t)) @ u0 for point in x])
