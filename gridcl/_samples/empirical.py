"""The empirical CDF of samples: what plain Monte Carlo makes of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._problem.joint import counted_joint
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


def empirical_joint(ensemble: Ensemble, weights: Array, t: float, x: Space, v: Array) -> Array:
    """The same for each two points, as (nx, nv, nx, nv)."""
    blocks = ensemble.blocks(t, x)
    parts = (weights[rows].sum() * counted_joint(u, weights[rows], v) for rows, u, _ in blocks)
    return sum(parts, np.zeros(1)) / weights.sum()


class Counted(NamedTuple):
    """The law of K components: F (columns, v1, …, vK), the mean (columns, K) and the covariance."""

    F: Array
    mean: Array
    covariance: Array


@dataclass(frozen=True, eq=False)
class Counter:
    """Counts components in the cells of their axes. Its sums add up, and also give the moments."""

    values: Sequence[Axis]

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(len(axis) + 1 for axis in self.values)

    @property
    def _centres(self) -> Array:
        return np.array([np.mean(axis.bounds) for axis in self.values])

    def add(self, q: Array, weights: Array, sums: Array | None) -> Array:
        """Of samples (components · columns, n)."""
        count, size = len(self.values), math.prod(self._shape)
        q = q.reshape(count, -1, q.shape[-1])
        sums = np.zeros((q.shape[1], size + (count + 1) ** 2)) if sums is None else sums
        cells = np.zeros(q.shape[1:], np.intp)
        for axis, own in zip(self.values, q, strict=True):
            cells = cells * (len(axis) + 1) + np.searchsorted(axis.nodes + rounding(axis), own)
        cells += sums.shape[1] * np.arange(len(sums))[:, None]
        np.add.at(sums.reshape(-1), cells.ravel(), np.tile(weights, len(sums)))
        away = np.concatenate([np.ones_like(q[:1]), q - self._centres[:, None, None]]).swapaxes(
            0, 1
        )
        sums[:, size:] += ((away * weights) @ away.mT).reshape(len(sums), -1)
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


def counted(
    ensemble: Ensemble, weights: Array, t: float, x: Space, values: Sequence[Axis]
) -> Counted:
    """The joint law of the components, which the first axis of x counts if there are several."""
    counter, sums = Counter(values), None
    for rows, q, _ in ensemble.blocks(t, x):
        sums = counter.add(q, weights[rows], sums)
    assert sums is not None
    return counter.law(sums)


def rounding(v: Axis) -> float:
    """Values this close are equal, so that an atom stays whole."""
    return float(_ROUNDING * np.ptp(v.bounds) + _ULPS * np.spacing(np.abs(v.bounds).max()))
