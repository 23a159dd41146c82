"""The drifts of a joint law. For the values q₁ … q_K, that along the axis vₖ is

    mₖ = E[aₖ | qₖ = vₖ, and qⱼ ≤ vⱼ for each other j],

where aₖ is the rate of qₖ. Any estimator of a single drift serves, applied to the samples that meet
each condition.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gridcl._drift.protocol import Estimator, Notes
from gridcl._mesh.axis import Axis
from gridcl._typing import Array

# The weight of a sample that fails a condition. Where none meets it, F does not vary with vₖ and
# mₖ is free; this makes it the drift of qₖ alone there, which keeps it smooth.
_EXCLUDED = 1e-6
# mₖ is a mean over all that lies below the other values, so on a fine axis every second is enough.
# On a coarse one all are used, for as long as their combinations stay few.
_LEAST_CONDITIONS, _FEW_COMBINATIONS = 32, 1024


@dataclass(frozen=True, eq=False)
class Conditional:
    """An estimator whose drift is m_K, m₁, …, each over all the axes of F.

    The rows of u are the components, each in all the columns. With `pairs` they are one quantity at
    each node, q₁ and q₂ are any two of them, and by symmetry only m₂ is needed.

    Its sums are those of `inner` for each (k, group, cell of the conditions, target). A group is a
    column, or with `pairs` the node x1; its targets are that column, or all the nodes x2.
    """

    inner: Estimator
    values: Sequence[Axis]
    pairs: bool

    @functools.cached_property
    def _conditions(self) -> Sequence[Axis]:
        if self.pairs:
            return self.values
        nodes = len(self.values[0])
        least = min(_LEAST_CONDITIONS, round(_FEW_COMBINATIONS ** (1 / (len(self.values) - 1))))
        size = min(max(nodes // 2, least), nodes)
        index = np.linspace(0, nodes - 1, size)
        return [Axis(np.interp(index, np.arange(nodes), axis.nodes)) for axis in self.values]

    @property
    def _wanted(self) -> list[int]:
        last = len(self.values) - 1
        return [last] if self.pairs else [last, *range(last)]

    def _others(self, k: int) -> list[int]:
        return [j for j in range(len(self.values)) if j != k]

    def _groups(self, k: int, u: Array, a: Array) -> Iterator[tuple[Array, Array, Array]]:
        """qₖ and aₖ of each group's targets, and the first cell whose conditions a sample meets."""
        count = len(self.values)
        q = [u] * count if self.pairs else np.split(u, count)
        # At the last value the condition is empty.
        met = [np.searchsorted(self._conditions[j].nodes[:-1], q[j]) for j in self._others(k)]
        cells = np.ravel_multi_index(met, (len(self._conditions[0]),) * len(met))
        if self.pairs:
            return ((u, a, own) for own in cells)
        return zip(q[k][:, None], np.split(a, count)[k][:, None], cells, strict=True)

    def add(self, u: Array, a: Array, weights: Array, v: Axis, sums: Array | None) -> Array:
        if sums is None:
            count, one = len(self.values), self.inner.add(u[:1], a[:1], weights, v, None)[0]
            groups, targets = (len(u), len(u)) if self.pairs else (len(u) // count, 1)
            cells = len(self._conditions[0]) ** (count - 1)
            sums = np.zeros((len(self._wanted), groups, cells, targets, *one.shape))
        for k, of_k in zip(self._wanted, sums, strict=True):
            for into, (q, rate, cells) in zip(of_k, self._groups(k, u, a), strict=True):
                order = np.argsort(cells, kind="stable")
                used, starts = np.unique(cells[order], return_index=True)
                for cell, some in zip(used, np.split(order, starts[1:]), strict=True):
                    given = q.take(some, 1), rate.take(some, 1), weights[some]
                    into[cell] = self.inner.add(*given, self.values[k], into[cell])
        return sums

    def drift(self, sums: Array, v: Axis) -> tuple[Array, Notes]:
        drifts, notes = zip(*map(self._drift, self._wanted, sums), strict=True)
        return np.array(drifts).reshape(-1, len(v)), notes[0]

    def _drift(self, k: int, sums: Array) -> tuple[Array, Notes]:
        v, others, (groups, cells, targets, *inner) = self.values[k], self._others(k), sums.shape
        sizes = [len(self._conditions[j]) for j in others]
        # An estimator may pool what it learns over neighbouring rows: those of the same target.
        totals = np.array(np.moveaxis(sums, 2, 0), order="C").reshape(-1, *sizes, *inner)
        for axis in range(1, 1 + len(others)):
            for below, above in itertools.pairwise(np.moveaxis(totals, axis, 0)):
                above += below  # in place, and several times as fast as cumsum on this axis
        totals = totals.reshape(targets, groups, cells, *inner)
        every = np.array(totals[:, 0, -1] if self.pairs else totals[0, :, -1])
        totals += _EXCLUDED * totals[:, :, -1:]
        m = self.inner.drift(totals.reshape(-1, *inner), v)[0].reshape(targets, groups, cells, -1)
        # Where the conditions are empty it is the very drift of qₖ alone, whatever else was pooled.
        alone, notes = self.inner.drift(every, v)
        m += alone.reshape(targets, -1, 1, len(v)) - m[:, :, -1:]
        if self.pairs:
            return np.moveaxis(m, 0, 2), notes
        m = m.reshape(groups, *sizes, len(v))
        for axis, j in enumerate(others, 1):
            m = self._conditions[j].interpolation(self.values[j].nodes, 4)(m, axis)
        return np.moveaxis(m, -1, 1 + k), notes
