"""The empirical CDF of samples: what plain Monte Carlo makes of them."""

import numpy as np

from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._samples.protocol import Ensemble
from gridcl._typing import Array


def empirical_cdf(ensemble: Ensemble, weights: Array, t: float, x: Space, v: Axis) -> Array:
    """The weighted share of samples with u ≤ v, of shape (nx, nv)."""
    counts = np.zeros((len(x), len(v) + 1))
    for rows, u, _ in ensemble.blocks(t, x):
        for column, values in zip(counts, u, strict=True):
            column += np.bincount(np.searchsorted(v.nodes, values), weights[rows], len(column))
    return counts.cumsum(axis=1)[:, :-1] / weights.sum()
