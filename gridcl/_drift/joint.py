"""The drifts of a joint distribution. For components q₁ … q_K at fixed places,

    F_t + Σₖ mₖ ∂F/∂vₖ = 0,    mₖ = E[∂qₖ/∂t | qₖ = vₖ, and qⱼ ≤ vⱼ for each other j].

Any estimator of a single drift serves, applied to the samples that meet each condition.
"""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridcl._drift.conditional import EXCLUDED
from gridcl._drift.protocol import Estimator, Notes
from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._samples.agenda import Reading
from gridcl._samples.summation import Members, Pass
from gridcl._typing import Array

# mₖ is a mean over all that lies below the other values, so on a fine axis every second is enough.
# On a coarse one all are used, for as long as their combinations stay few.
_LEAST_CONDITIONS, _FEW_COMBINATIONS = 32, 1024


@dataclass(frozen=True, eq=False)
class JointEstimation:
    """A level is m_K, m₁, …, each as (columns · v1 ⋯, vK). The samples are read on the mesh x."""

    estimator: Estimator
    x: Space
    values: Sequence[Axis]
    team: int

    @functools.cached_property
    def _conditions(self) -> list[Axis]:
        nodes = len(self.values[0])
        least = min(_LEAST_CONDITIONS, round(_FEW_COMBINATIONS ** (1 / (len(self.values) - 1))))
        size = min(max(nodes // 2, least), nodes)
        return [Axis.uniform(axis.bounds, size) for axis in self.values]

    def _others(self, k: int) -> list[int]:
        return [j for j in range(len(self.values)) if j != k]

    def __call__(self, t: float) -> Reading:
        sums = yield Pass(self, self.x, self.team, sloped=True)
        drifts, notes = zip(*(self._drift(k, own) for k, own in enumerate(sums)), strict=True)
        level = np.array([drifts[-1], *drifts[:-1]])
        return {"level": level.reshape(len(level), -1, len(self.values[-1])), "notes": notes[0]}

    def add(self, batch: Members, sums: Array | None) -> Array:
        """The estimator's sums for each component, column, and cell of the conditions."""
        count, size = len(self.values), len(self._conditions[0])
        q, rates = (each.reshape(count, -1, each.shape[-1]) for each in (batch.u, batch.a))
        weights = np.ascontiguousarray(batch.roles[:, 0])
        if sums is None:
            one = self.estimator.add(q[0, :1], rates[0, :1], weights, self.values[0], None)[0]
            sums = np.zeros((count, q.shape[1], size ** (count - 1), *one.shape))
        # At the last value the condition is empty.
        met = [
            np.searchsorted(v.nodes[:-1], own) for v, own in zip(self._conditions, q, strict=True)
        ]
        for k, v in enumerate(self.values):
            cells = np.ravel_multi_index([met[j] for j in self._others(k)], (size,) * (count - 1))
            for own, u, a, into in zip(cells, q[k], rates[k], sums[k], strict=True):
                order = np.argsort(own, kind="stable")
                used, starts = np.unique(own[order], return_index=True)
                u, a, w = u[None, order], a[None, order], weights[order]
                for cell, i, j in zip(used, starts, [*starts[1:], len(order)], strict=True):
                    place = into[cell : cell + 1]
                    place[:] = self.estimator.add(u[:, i:j], a[:, i:j], w[i:j], v, place)
        return sums

    def _drift(self, k: int, sums: Array) -> tuple[Array, Notes]:
        """mₖ as (columns, v1, …, vK)."""
        v, others, columns = self.values[k], self._others(k), len(sums)
        shape = (columns, *(len(self._conditions[j]) for j in others))
        totals = sums.copy().reshape(*shape, *sums.shape[2:])
        for axis in range(1, len(shape)):
            for below, above in itertools.pairwise(np.moveaxis(totals, axis, 0)):
                above += below  # in place, and several times as fast as cumsum on this axis
        totals = totals.reshape(sums.shape)
        every = totals[:, -1].copy()
        totals += EXCLUDED * every[:, None]
        m = self.estimator.drift(totals.reshape(-1, *sums.shape[2:]), v)[0]
        # Where the conditions are empty it is the drift of qₖ alone, whatever else was pooled.
        alone, notes = self.estimator.drift(every, v)
        m = m.reshape(columns, -1, len(v))
        m = (m + (alone[:, None] - m[:, -1:])).reshape(*shape, len(v))
        for axis, j in enumerate(others, 1):
            m = self._conditions[j].interpolation(self.values[j].nodes, 4)(m, axis)
        return np.moveaxis(m, -1, 1 + k), notes
