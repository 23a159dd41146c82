"""The empirical CDF of samples: what plain Monte Carlo makes of them."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._samples.protocol import Ensemble
from gridcl._typing import Array

_ROUNDING, _ULPS = 1e-12, 64  # of the range of v, and in its last digit


def gathered(ensemble: Ensemble, count: int, t: float, x: Space) -> Array:
    """The values of all `count` samples, as (columns, count) in the order of their draw."""
    u = np.empty((len(x), count))
    for rows, values, _ in ensemble.blocks(t, x):
        u[:, rows] = values
    return u


def empirical_cdf(ensemble: Ensemble, weights: Array, t: float, x: Space, v: Array) -> Array:
    """The weighted share of samples with u ≤ v, as (nx, nv). v is (nv,) or (nx, nv)."""
    v = np.broadcast_to(v, (len(x), v.shape[-1]))
    counts = np.zeros((len(x), v.shape[1] + 1))
    for rows, u, _ in ensemble.blocks(t, x):
        for column, nodes, values in zip(counts, v, u, strict=True):
            column += np.bincount(np.searchsorted(nodes, values), weights[rows], len(column))
    return counts.cumsum(axis=1)[:, :-1] / weights.sum()


class Counted(NamedTuple):
    """The law of K components: F (columns, v1, …, vK), the mean (columns, K) and the covariance."""

    F: Array
    mean: Array
    covariance: Array


@dataclass(frozen=True, eq=False)
class Counter:
    """Counts components in the cells of their axes. Its sums add up, and also give the moments.

    The rows of the samples are the components, each in all the columns. With `pairs` they are one
    quantity at each node, and each two nodes are a column.
    """

    values: Sequence[Axis]
    pairs: bool = False

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(len(axis) + 1 for axis in self.values)

    @property
    def _centres(self) -> Array:
        return np.array([np.mean(axis.bounds) for axis in self.values])

    def add(self, u: Array, weights: Array, sums: Array | None) -> Array:
        q = [u[:, None], u[None]] if self.pairs else np.split(u, len(self.values))
        cells: Array = np.zeros(1, np.intp)
        size = math.prod(self._shape)
        for axis, own in zip(self.values, q, strict=True):
            cells = cells * (len(axis) + 1) + np.searchsorted(axis.nodes + rounding(axis), own)
        shape, cells = cells.shape[:-1], cells.reshape(-1, len(weights))
        sums = np.zeros((len(cells), size + (len(q) + 1) ** 2)) if sums is None else sums
        cells += sums.shape[1] * np.arange(len(sums))[:, None]
        np.add.at(sums.reshape(-1), cells.ravel(), np.tile(weights, len(sums)))
        away = [np.ones(len(weights)), *map(np.subtract, q, self._centres)]
        for k, (first, second) in enumerate(itertools.product(away, repeat=2)):
            sums[:, size + k] += np.broadcast_to(np.vecdot(first * weights, second), shape).ravel()
        return sums

    def law(self, sums: Array) -> Counted:
        count, size = len(self.values), math.prod(self._shape)
        sums = sums / sums[0, size]
        F = sums[:, :size].reshape(-1, *self._shape)[(..., *(slice(-1),) * count)]
        for axis in range(1, count + 1):
            F = F.cumsum(axis)
        products = sums[:, size:].reshape(-1, count + 1, count + 1)
        shift = products[:, 0, 1:]
        covariance = products[:, 1:, 1:] - shift[:, :, None] * shift[:, None]
        F = np.where(F < 1 - _ROUNDING, F.clip(0), 1.0)
        return Counted(F, self._centres + shift, covariance)


def counted(ensemble: Ensemble, weights: Array, t: float, x: Space, counter: Counter) -> Counted:
    """The joint law of the components, which the first axis of x counts if there are several."""
    sums = None
    for rows, q, _ in ensemble.blocks(t, x):
        sums = counter.add(q, weights[rows], sums)
    assert sums is not None
    return counter.law(sums)


def by_points(F: Array, nx: int) -> Array:
    """Of two points: F over (x1 · x2, v1, v2) as one over (x1, v1, x2, v2)."""
    return np.ascontiguousarray(F.reshape(nx, nx, *F.shape[-2:]).swapaxes(1, 2))


def empirical_joint(ensemble: Ensemble, weights: Array, t: float, x: Space, v: Axis) -> Array:
    """The empirical CDF of each two points, as (nx, nv, nx, nv)."""
    return by_points(counted(ensemble, weights, t, x, Counter([v, v], pairs=True)).F, len(x))


def rounding(v: Axis) -> float:
    """Values this close are equal, so that an atom stays whole."""
    return float(_ROUNDING * np.ptp(v.bounds) + _ULPS * np.spacing(np.abs(v.bounds).max()))
