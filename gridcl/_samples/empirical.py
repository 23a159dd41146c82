"""The empirical CDF of samples: what plain Monte Carlo makes of them."""

import numpy as np

from gridcl._mesh.grid import Space
from gridcl._problem.joint import counted_joint
from gridcl._samples.protocol import Ensemble
from gridcl._typing import Array


def empirical_cdf(ensemble: Ensemble, weights: Array, t: float, x: Space, v: Array) -> Array:
    """The weighted share of samples with u ≤ v, as (nx, nv). v is (nv,) or (nx, nv)."""
    v = np.broadcast_to(v, (len(x), v.shape[-1]))
    counts = np.zeros((len(x), v.shape[1] + 1))
    for rows, u, _ in ensemble.blocks(t, x):
        for column, nodes, values in zip(counts, v, u, strict=True):
            column += np.bincount(np.searchsorted(nodes, values), weights[rows], len(column))
    return counts.cumsum(axis=1)[:, :-1] / weights.sum()


def empirical_joint(ensemble: Ensemble, weights: Array, t: float, x: Space, v: Array) -> Array:
    """The same for each two points, as (nx, nv, nx, nv)."""
    blocks = ensemble.blocks(t, x)
    parts = (weights[rows].sum() * counted_joint(u, weights[rows], v) for rows, u, _ in blocks)
    return sum(parts, np.zeros(1)) / weights.sum()
