"""Joint distribution functions of the values at two points, as arrays [x1, v1, x2, v2]."""

import numpy as np
from scipy.special import ndtr, owens_t

from gridcl._typing import Array


def monotone_joint(F: Array, direction: Array) -> Array:
    """Of values that each rise or fall with one variable, from their marginals F (nx, nv)."""
    first, second = F[:, :, None, None], F
    together = np.equal.outer(direction, direction)[:, None, :, None]
    return np.where(together, np.minimum(first, second), np.maximum(first + second - 1, 0))


def normal_joint(z: Array, correlation: Array) -> Array:
    """Of normal values, from their scores z (nx, nv) and correlations (nx, nx), by Owen's T."""
    z = np.clip(np.where(np.abs(z) < 1e-12, 1e-12, z), -40, 40)
    joint = np.empty(z.shape * 2)
    for i, row in enumerate(np.clip(correlation, -1 + 1e-15, 1 - 1e-15)):
        h, k, rho = z[i, :, None, None], z, row[:, None]
        root = np.sqrt(1 - rho**2)
        tails = owens_t(h, (k - rho * h) / (h * root)) + owens_t(k, (h - rho * k) / (k * root))
        joint[i] = (ndtr(h) + ndtr(k) - (h * k < 0)) / 2 - tails
    return joint.clip(0, 1)


def counted_joint(u: Array, weights: Array, v: Array) -> Array:
    """Of samples u (nx, n): the weighted share that lies below both values."""
    cells, size = np.searchsorted(v, u), len(v) + 1
    counts = [[np.bincount(a * size + b, weights, size**2) for b in cells] for a in cells]
    shares = np.reshape(counts, (len(u), len(u), size, size)) / weights.sum()
    return np.ascontiguousarray(shares.cumsum(2).cumsum(3)[..., :-1, :-1].swapaxes(1, 2))
