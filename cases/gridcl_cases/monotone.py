"""The exact distribution of a Burgers solution that is monotone in its one random variable.

Where u(t, x, ξ) rises with ξ, the equation u = v has one root ξ*, and with P and p the CDF and
the density of ξ,

    F = P(ξ*),    pdf = p(ξ*) / |∂u/∂ξ|,    m = ε u_xx(t, x, ξ*).

Where u falls, F = 1 − P(ξ*).
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import ArrayLike
from scipy.special import ndtr

from gridcl_cases.cole_hopf import check_problem, cole_hopf
from gridcl_cases.errors import NoExactSolution
from gridcl_cases.fourier import sample
from gridcl_cases.panels import TOLERANCE, Panels, invert, resolve

RandomInitial = Callable[[np.ndarray, np.ndarray], np.ndarray]

# The first panels, in normal scores: 7.04 leaves a probability of 1e-12 in each tail.
EDGE_SCORES = np.array([-7.04, -4.7, -2.9, -1.3, 0, 1.3, 2.9, 4.7, 7.04])
WIDEST_RATIO = 1e4  # of u0 in the tails to u0 in the bulk; beyond it rounding spoils the bulk


class Distribution(NamedTuple):
    """F = P(u ≤ v), its density, and m = ε E[u_xx | u = v], each of shape (nx, nv)."""

    F: np.ndarray
    pdf: np.ndarray
    m: np.ndarray


def exact_distribution(
    initial: RandomInitial,
    law: Any,
    domain: tuple[float, float],
    viscosity: float,
    t: float,
    x: ArrayLike,
    v: ArrayLike,
) -> Distribution:
    """The distribution of u(t, x) for u_t + u u_x = ε u_xx, periodic on `domain`.

    `initial(y, xi)` gives u0, of shape (N, ny), and `law` is the frozen scipy.stats law of ξ.
    Beyond the values that u reaches, F is 0 or 1 and m keeps its edge value. Where u does not
    depend on ξ, F is the unit step, pdf is 0 and m is the mean of ε u_xx. If u is not monotone
    in ξ at every x asked for, NoExactSolution is raised.
    """
    x, v = np.asarray(x, dtype=float), np.asarray(v, dtype=float)
    check_problem(domain, viscosity, t, x)
    if v.ndim != 1 or not np.isfinite(v).all():
        raise NoExactSolution("v must be a one-dimensional array of finite numbers.")
    solve = partial(_solve, initial, domain, viscosity, t)
    edges = _quantiles(law, EDGE_SCORES)
    _check_tails(_survey(initial, domain, edges))
    panels = resolve(partial(solve, x), np.unique(edges))
    direction = _direction(panels, t, x)

    F, pdf, m = fields = np.zeros((3, x.size, v.size))
    random = direction != 0
    if random.any():
        u, a = panels.values[:, random]
        fields[:, random] = _push_forward(law, panels.xi, u, a, direction[random], v)
    if not random.all():
        scores, weights = hermegauss(16)
        values, noise = solve(x[~random], _quantiles(law, scores))
        u, a = np.average(values, axis=-1, weights=weights)
        # Allowing for rounding puts v = u on the upper side of the step.
        F[~random] = v >= u[:, None] - noise[0].max()
        m[~random] = a[:, None]
    return Distribution(F, pdf, m)


def _quantiles(law: Any, scores: np.ndarray) -> np.ndarray:
    """The values of ξ with the same tail probabilities as these sorted normal scores."""
    if not hasattr(law, "pdf"):
        raise NoExactSolution("the exact distribution needs a continuous scipy.stats law.")
    lower, upper = scores[scores < 0], scores[scores >= 0]
    # scipy may stop short of full accuracy far in a tail; all we need is checked below.
    xi = np.concatenate([law.ppf(ndtr(lower)), law.isf(ndtr(-upper))])
    if not (np.isfinite(xi).all() and law.cdf(xi[0]) + law.sf(xi[-1]) < 1e-7):
        raise NoExactSolution("the law has no finite range of quantiles. Check its parameters.")
    return xi


def _survey(initial: RandomInitial, domain: tuple[float, float], xi: np.ndarray) -> np.ndarray:
    """u0 on a coarse mesh, enough to tell its size for each ξ."""
    u0 = sample(lambda y: initial(y, xi), np.linspace(*domain, 61, endpoint=False))
    if len(u0) != xi.size:
        raise NoExactSolution(
            f"the initial data must have a row for each of the {xi.size} values of the random "
            f"variable, not {len(u0)}."
        )
    return u0


def _check_tails(u0: np.ndarray) -> None:
    """Refuse data, given at EDGE_SCORES, whose tails dwarf their bulk."""
    largest, usual = np.abs(u0).max(), np.abs(u0[np.abs(EDGE_SCORES) < 2]).max()
    if largest > WIDEST_RATIO * usual:
        raise NoExactSolution(
            f"the initial data are mostly below {usual:.3g} but reach {largest:.3g}: such heavy "
            "tails are too wide for the exact distribution. Use a truncated law."
        )


def _solve(
    initial: RandomInitial,
    domain: tuple[float, float],
    viscosity: float,
    t: float,
    x: np.ndarray,
    xi: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """u and ε u_xx, of shape (2, nx, N), and the size of their rounding errors, (2, 1, N)."""
    u, a = cole_hopf(lambda y: initial(y, xi), domain, viscosity, t, x)
    u0, length = _survey(initial, domain, xi), domain[1] - domain[0]
    speed, swing = np.abs(u0).max(axis=1), np.ptp(u0, axis=1) / 2
    # A viscous layer of width ε/swing magnifies rounding by L/width, and ε ∂² by ε/width².
    u_noise = 4e-15 * speed * (8 + swing * length / viscosity)
    a_noise = u_noise * (swing + 100 * viscosity / length) ** 2 / viscosity
    return np.stack([u.T, a.T]), np.stack([u_noise, a_noise])[:, None]


def _direction(panels: Panels, t: float, x: np.ndarray) -> np.ndarray:
    """At each x: 1 if u rises with ξ, −1 if it falls, 0 if it does not depend on ξ."""
    u = panels.values[0].reshape(x.size, panels.xi.size)
    slack = panels.noise[0].ravel() + TOLERANCE * np.ptp(u, axis=1, keepdims=True)
    rises = (u - slack > np.minimum.accumulate(u + slack, axis=1)).any(axis=1)
    falls = (u + slack < np.maximum.accumulate(u - slack, axis=1)).any(axis=1)
    if (rises & falls).any():
        raise NoExactSolution(
            f"u is not monotone in the random variable at t = {t:g}, x = {x[rises & falls][0]:g}, "
            "so its distribution has no exact formula. Compare with a large sample instead."
        )
    return rises.astype(int) - falls


def _push_forward(
    law: Any, xi: np.ndarray, u: np.ndarray, a: np.ndarray, direction: np.ndarray, v: np.ndarray
) -> Distribution:
    """The distribution in columns where u depends on ξ."""
    # With signs turned so that u rises, every column is the same problem.
    u, v = direction[:, None, None] * u, np.outer(direction, v)
    above = v >= u[:, -1, -1:]
    inside = (v >= u[:, 0, :1]) & ~above
    root, slope, a_root = invert(xi, u, a, np.nonzero(inside)[0], v[inside])

    P, pdf = above.astype(float), np.zeros(v.shape)
    m = np.where(above, a[:, -1, -1:], a[:, 0, :1])
    P[inside], m[inside] = law.cdf(root), a_root
    pdf[inside] = np.divide(law.pdf(root), slope, out=np.zeros_like(slope), where=slope > 0)
    return Distribution(np.where(direction[:, None] > 0, P, 1 - P), pdf, m)
