"""Exact periodic solutions of u_t + u u_x = ε u_xx, for many initial data at once.

Write u0 = c + w with w of mean zero, and move w along by ct. With E the average over y under
the weight exp(−(x − y)²/4εt − ∫w/2ε), the Cole–Hopf formula and its derivatives read

    u = c + E[w],    u_x = E[w′ − d²/2ε],    ε u_xx = E[ε w″ − 3 d w′/2 + d³/4ε],    d = w − E[w].

The weight is positive and nothing is divided by t, so this holds up for small ε and down to
t = 0. The integrands are analytic, so the trapezoidal rule reaches rounding error.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from gridcl_cases.errors import NoExactSolution
from gridcl_cases.fourier import Initial, Series, at_points, expand, on_mesh

NEGLIGIBLE = 40.0  # exp(−40) is lost in rounding
WIDEST_EXPONENT = 600.0  # exp(−600 − NEGLIGIBLE) is still a normal double
LARGEST_MESH = 8192
MOST_NODES = 2**18
BLOCK = 2**16  # numbers in a work array, few enough to stay in cache
TABLE = 2**21  # numbers in a matrix that all samples share


def cole_hopf(
    initial: Initial, domain: tuple[float, float], viscosity: float, t: float, x: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """u and a = ε u_xx at time t and any points x, each of shape (N, nx).

    `initial(y)` gives u0, of shape (N, ny), at points y of the period `domain`. Data with a
    jump or a kink raise NoExactSolution.
    """
    u, a = cole_hopf_fields(initial, domain, viscosity, t, x, sloped=False)
    return u, a


def cole_hopf_fields(
    initial: Initial,
    domain: tuple[float, float],
    viscosity: float,
    t: float,
    x: ArrayLike,
    sloped: bool,
) -> np.ndarray:
    """What `cole_hopf` returns and, if `sloped`, u_x after it, stacked."""
    x = np.asarray(x, dtype=float)
    check_problem(domain, viscosity, t, x)
    series = expand(initial, domain).carried(t)
    x = (x - domain[0]) % series.length
    found = np.zeros((2 + sloped, series.mean.size, x.size))
    sigma = np.sqrt(2 * viscosity * t)
    # Mode j of the heat solution decays like exp(−2 (π j σ/L)²): beyond σ = 2L none is left.
    if sigma < 2 * series.length:
        shared = _fits_shared_mesh(series, viscosity, sigma)
        for chosen, average in ((shared, _on_shared_mesh), (~shared, _in_log_domain)):
            if chosen.any():
                index = np.flatnonzero(chosen)
                for rows, columns, fields in average(series.rows(index), viscosity, t, x, sloped):
                    for whole, part in zip(found, fields, strict=True):
                        whole[index[rows], columns] = part
    found[0] += series.mean[:, None]
    return found


def check_problem(domain: tuple[float, float], viscosity: float, t: float, x: np.ndarray) -> None:
    """Refuse arguments for which the formula has no meaning."""
    if not 0 < viscosity < np.inf:
        raise NoExactSolution(f"the Cole–Hopf solution needs a viscosity > 0, not {viscosity}.")
    if not 0 <= t < np.inf:
        raise NoExactSolution(f"the Cole–Hopf solution needs a finite time t ≥ 0, not {t}.")
    if not 0 < domain[1] - domain[0] < np.inf:
        raise NoExactSolution(f"the domain must be a finite (lo, hi) with lo < hi, not {domain}.")
    if x.ndim != 1 or not np.isfinite(x).all():
        raise NoExactSolution("x must be a one-dimensional array of finite numbers.")


# Which samples, which points, and there E[w], ε u_xx and perhaps u_x.
Blocks = Iterator[tuple[slice, slice, list[np.ndarray]]]


def _on_shared_mesh(
    series: Series, viscosity: float, t: float, x: np.ndarray, sloped: bool
) -> Blocks:
    """The averages as matrix products (samples × y) @ (y × x) with the periodic heat kernel."""
    sigma, length = np.sqrt(2 * viscosity * t), series.length
    nodes = int(_node_density(series, viscosity, sigma).max() * length) + 1
    size = fft.next_fast_len(max(nodes, 2 * series.k.size + 2), real=True)
    y = length * np.arange(size) / size
    modes = series.derivatives()
    depth = _exponent_range(series, viscosity).max() + NEGLIGIBLE
    for columns in _slices(x.size, TABLE // size):
        kernel = _heat_kernel(x[columns] - y[:, None], sigma, length, depth)
        for rows in _slices(series.mean.size, BLOCK // max(kernel.shape)):
            W, w, w1, w2 = on_mesh(modes[:, rows], size)
            # φ = exp(−∫w/2ε) solves the heat equation; these are (−2ε ∂)ⁿ φ for n = 0 … 3.
            phi = np.empty((4, *W.shape))
            phi[0] = np.exp((W.min(axis=1, keepdims=True) - W) / (2 * viscosity))
            phi[1] = phi[0] * w
            phi[2] = phi[0] * (w * w - 2 * viscosity * w1)
            phi[3] = phi[0] * (w * (w * w - 6 * viscosity * w1) + 4 * viscosity**2 * w2)
            moments = (phi.reshape(-1, size) @ kernel).reshape(4, len(W), -1)
            moments[1:] /= moments[0]
            _, first, second, third = moments
            cumulant = third - first * (3 * second - 2 * first * first)
            slope = [(first * first - second) / (2 * viscosity)] if sloped else []
            yield rows, columns, [first, cumulant / (4 * viscosity), *slope]


def _in_log_domain(
    series: Series, viscosity: float, t: float, x: np.ndarray, sloped: bool
) -> Blocks:
    """The averages on nodes around each x, with the largest exponent subtracted."""
    offsets, log_kernel = _local_rule(series, viscosity, t)
    modes, k = series.derivatives(), series.k
    for columns in _slices(x.size, min(BLOCK // 16, TABLE // k.size) // offsets.size):
        y = x[columns, None] + offsets
        for rows in _slices(series.mean.size, 4 * BLOCK // y.size):
            W, w, w1, w2 = at_points(modes[:, rows], k, y.ravel()).reshape(4, -1, *y.shape)
            exponent = log_kernel - W / (2 * viscosity)
            exponent -= exponent.max(axis=-1, keepdims=True)
            weight = np.exp(np.maximum(exponent, -WIDEST_EXPONENT))  # denormals are slow
            total = weight.sum(axis=-1)
            mean = np.vecdot(weight, w) / total
            d = w - mean[..., None]
            integrand = viscosity * w2 + d * (d * d / (4 * viscosity) - 1.5 * w1)
            slope = [np.vecdot(weight, w1 - d * d / (2 * viscosity)) / total] if sloped else []
            yield rows, columns, [mean, np.vecdot(weight, integrand) / total, *slope]


def _local_rule(series: Series, viscosity: float, t: float) -> tuple[np.ndarray, np.ndarray]:
    """The offsets y − x that carry weight, and the logarithm of the heat kernel there."""
    sigma = np.sqrt(2 * viscosity * t)
    if sigma == 0:
        return np.zeros(1), np.zeros(1)
    # The weight peaks at the foot of a characteristic, within half a period of x.
    travel = min(t * np.abs(series.modes).sum(axis=1).max(), series.length / 2)
    reach = travel + np.sqrt(2 * NEGLIGIBLE) * sigma
    half = int(reach * _node_density(series, viscosity, sigma).max()) + 1
    if 2 * half > MOST_NODES or half * series.k.size > 8 * TABLE:
        raise NoExactSolution(
            f"the Cole–Hopf integral needs {2 * half:,} nodes a point at t = {t:g}: the viscosity "
            f"{viscosity:g} is too small for initial data this large or this steep."
        )
    offsets = np.linspace(-reach, reach, 2 * half + 1)
    return offsets, -0.5 * (offsets / sigma) ** 2


def _fits_shared_mesh(series: Series, viscosity: float, sigma: float) -> np.ndarray:
    """The samples whose φ fits in a double and whose weight a modest mesh resolves."""
    if sigma < 1e-3 * series.length:  # so narrow a kernel is cheaper on nodes around each x
        return np.zeros(series.mean.size, bool)
    nodes = _node_density(series, viscosity, sigma) * series.length
    return (nodes < LARGEST_MESH) & (_exponent_range(series, viscosity) < WIDEST_EXPONENT)


def _exponent_range(series: Series, viscosity: float) -> np.ndarray:
    """A bound on max − min of ∫w/2ε for each sample."""
    return np.abs(series.modes) @ (1 / series.k) / viscosity


def _node_density(series: Series, viscosity: float, sigma: float) -> np.ndarray:
    """The nodes per unit length, 1/h, that each sample needs.

    At a distance s from the real axis the weight grows by at most exp(growth(s)), so the
    trapezoidal rule errs by exp(growth(s) − 2πs/h). Any s gives a bound; take the best.
    """
    k = series.k
    s = np.sqrt(2 * NEGLIGIBLE) * sigma * 0.7 ** np.arange(32)
    stretch = (np.cosh(np.minimum(np.outer(k, s), 200)) - 1) / k[:, None]
    growth = 0.5 * (s / sigma) ** 2 + np.abs(series.modes) @ stretch / (2 * viscosity)
    return (((NEGLIGIBLE + growth) / s).min(axis=1) + k[-1]) / (2 * np.pi)


def _heat_kernel(distance: np.ndarray, sigma: float, length: float, depth: float) -> np.ndarray:
    """The periodic Gaussian, unnormalised and cut off below exp(−depth)."""
    nearest = distance - length * np.round(distance / length)
    images = int(np.sqrt(2 * NEGLIGIBLE) * sigma / length) + 1
    kernel = np.zeros_like(nearest)
    for image in range(-images, images + 1):
        exponent = 0.5 * ((nearest + image * length) / sigma) ** 2
        kernel += np.exp(-exponent, out=np.zeros_like(kernel), where=exponent < depth)
    return kernel


def _slices(count: int, size: int) -> list[slice]:
    size = max(size, 1)
    return [slice(start, start + size) for start in range(0, count, size)]
