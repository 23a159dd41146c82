"""The shipped viscous problems with one variable.

Each solution maps (problem, t, x, xi) to u (nx, N). Those with outflow ends are solved on the whole
line: no wave comes near enough to an end for that to show.
"""

import numpy as np
from numpy.polynomial import chebyshev
from scipy.interpolate import BarycentricInterpolator, make_interp_spline

import gridcl
from truth import burgers, lines
from truth.cache import cached
from truth.reference import COUNTED, Reference, above_rounding, remember_last

_SEGMENTS = 2**13  # straight pieces of u(ξ), which leave an error near 1e-7 in F


def _shifted(profile, x, shifts, spacing):
    """profile(x − shift), through a spline."""
    z = np.arange(x.min() - shifts.max() - spacing, x.max() - shifts.min() + 9 * spacing, spacing)
    return make_interp_spline(z, profile(z), 7)(x[:, None] - shifts)


def _chebyshev_points(problem, size):
    (law,) = problem.random.values()
    return law.ppf((chebyshev.chebpts2(size) + 1) / 2)


def _through(points, u, xi):
    """The polynomial through u (nx, points), at xi."""
    return u[:, :1] + (u - u[:, :1]) @ BarycentricInterpolator(points, np.eye(len(points)))(xi).T


def ramp(problem, t, x, s):
    def initial(y):
        return np.clip(12 - 9 * (y - 0.5), 3, 12)

    def potential(y):
        return 12 * y - 4.5 * np.clip(y - 0.5, 0, 1) ** 2 - 9 * np.maximum(y - 1.5, 0)

    edges = np.arange(-3, 4.5, 0.05)  # the kinks are among them

    def profile(z):
        return burgers.kinked(initial, potential, edges, problem.viscosity, t, z)

    return _shifted(profile, x, s, 1e-3)


def phase(problem, t, x, p):
    def profile(z):
        u = burgers.smooth(lambda y: np.sin(2 * np.pi * y)[None], problem.viscosity, t, z, 1, 5e-3)
        return u[:, 0]

    return _shifted(profile, x, -p, 1e-3)


def sine(problem, t, x, a):
    points = _chebyshev_points(problem, 33)
    # Seen from a frame that moves with the mean level, 1.
    wave = burgers.smooth(
        lambda y: np.outer(points, np.sin(np.pi * y)), problem.viscosity, t, x - t, 1, 0.01
    )
    return 1 + _through(points, wave, a)


def green_light(problem, t, x, r):
    """1 − 2u solves Burgers' equation."""
    points = _chebyshev_points(problem, 49)
    levels = 1 - 2 * np.column_stack([points, np.full_like(points, 0.2)])
    w = burgers.steps(np.zeros((len(points), 1)), levels, problem.viscosity, t, x)
    return _through(points, (1 - w) / 2, r)


def layer(problem, t, x, d):
    """u = −2ε φₓ/φ, where φ solves the heat equation with φₓ = −αφ at −1 and φₓ = βφ at 1.

    Two modes A exp(−k(1 + x)) + B exp(−k(1 − x)) grow, those with
    (k − α)(k − β) = exp(−4k)(k + α)(k + β). At t = 30 the others are smaller by exp(−150).
    """
    viscosity, (y, weights) = problem.viscosity, np.polynomial.legendre.leggauss(64)
    alpha, beta = (1 + d) / (2 * viscosity), 1 / (2 * viscosity)
    gap, x, y = d / (2 * viscosity), x[:, None], y[:, None]
    start = np.exp((y**2 / 2 - d * (y / 2 - y**2 / 4)) / (2 * viscosity))
    phi, slope = 0, 0
    for faster in (True, False):
        excess = gap * faster  # k − β, which is far too small to be found from k
        for _ in range(4):
            k = beta + excess
            coupling = np.exp(-4 * k) * (k + alpha) * (k + beta)
            root = (gap + np.sqrt(gap**2 + 4 * coupling)) / 2
            excess = root if faster else -coupling / root
        A, B = excess, np.exp(-2 * k) * (k + beta)
        mode = A * np.exp(-k * (1 + y)) + B * np.exp(-k * (1 - y))
        growth = np.exp(viscosity * t * excess * (k + beta))
        size = growth * (weights @ (mode * start)) / (weights @ mode**2)
        falling, rising = size * A * np.exp(-k * (1 + x)), size * B * np.exp(-k * (1 - x))
        phi, slope = phi + falling + rising, slope + k * (rising - falling)
    return -2 * viscosity * slope / phi


def _by_lines(problem, t, x, xi, flux, ends, size, cells):
    """From the right end's value everywhere, solved at `size` values of the variable."""
    points = _chebyshev_points(problem, size)

    def solve(point):
        left, right = ends(point)
        data = (lambda y: np.full_like(y, right)), (left, right)
        return lines.solve(flux, problem.viscosity, problem.x, *data, t, cells)

    inputs = problem.viscosity, problem.x, t, points.round(9).tolist(), cells
    u = cached(problem.name, inputs, lambda: np.transpose([solve(point) for point in points]))
    return _through(points, make_interp_spline(lines.nodes(problem.x, cells), u, 7)(x), xi)


def water_flood(problem, t, x, s, cells=300):
    def flux(u):
        return u**2 / (u**2 + 0.5 * (1 - u) ** 2)

    return _by_lines(problem, t, x, s, flux, lambda s: (1, s), 49, cells)


def river_step(problem, t, x, q, cells=240):
    def ends(q):
        return (q / 4) ** 0.6, 0.25**0.6

    return _by_lines(problem, t, x, q, lambda u: 4 * u ** (5 / 3), ends, 25, cells)


SOLUTIONS = {
    "ramp": ramp,
    "phase": phase,
    "sine": sine,
    "green-light": green_light,
    "water-flood": water_flood,
    "river-step": river_step,
    "layer": layer,
}


class OneVariable(Reference):
    """F from u at evenly spaced probabilities, joined by straight lines. u need not be monotone."""

    def __init__(self, name, segments=_SEGMENTS):
        problem = gridcl.load_case(name)
        super().__init__(name, problem, problem.run["times"][-1])
        (self.law,), self.segments = problem.random.values(), segments

    def u(self, x, xi):
        """The solution, of shape (nx, N)."""
        x, xi = np.asarray(x, float), np.asarray(xi, float)
        return SOLUTIONS[self.name](self.problem, self.time, x, xi)

    @remember_last
    def _dense(self, x):
        return self.u(x, self.law.ppf(np.linspace(0, 1, self.segments + 1)))

    @remember_last
    def cdf(self, x, v):
        weights = np.full(self.segments, 1 / self.segments)
        return np.array([share_below(u, above_rounding(v), weights) for u in self._dense(x)])

    def moments(self, x):
        u, simpson = self._dense(x), np.resize([2.0, 4.0], self.segments + 1)
        simpson[[0, -1]] = 1
        mean = np.average(u, axis=1, weights=simpson)
        return mean, np.sqrt(np.average((u - mean[:, None]) ** 2, axis=1, weights=simpson))

    def counted(self, x, seed):
        return self.u(x, self.law.ppf((np.arange(COUNTED) + 0.5) / COUNTED))


def share_below(u, v, weights):
    """The weight of the broken line through u that lies at or below each of the rising v."""
    low, high = np.minimum(u[:-1], u[1:]), np.maximum(u[:-1], u[1:])
    first, whole = v.searchsorted(low), v.searchsorted(high)
    # Segment j is cut by the nodes first[j] ≤ node < whole[j], and lies below the later ones.
    segment = np.repeat(np.arange(len(low)), whole - first)
    node = first[segment] + np.arange(len(segment)) - segment.searchsorted(segment)
    shares = (v[node] - low[segment]) / (high - low)[segment]
    cut = np.bincount(node, shares * weights[segment], len(v))
    return np.bincount(whole, weights, len(v) + 1).cumsum()[:-1] + cut
