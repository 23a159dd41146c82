"""The sample estimate of a joint law: of several components, or of each two points."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridcl._mesh.grid import Space
from gridcl._results.estimate import Gather, SplitSamples
from gridcl._results.response import POINTS_COUNTED
from gridcl._samples.empirical import Counter
from gridcl._samples.schedule import Reading
from gridcl._samples.summation import Pass, Weighted
from gridcl._typing import Array


class JointEstimate(NamedTuple):
    """F and its noise are (columns, v1, …, vK), and the mean is (columns, K)."""

    F: Array
    mean: Array
    covariance: Array
    noise: Array


@dataclass(frozen=True, eq=False)
class JointEstimator:
    """Reads the fields of a `JointEstimate`, from samples on the mesh x."""

    samples: SplitSamples
    x: Space
    counter: Counter
    long_tails: bool

    def __call__(self, t: float) -> Reading:
        (matrix, gathered, curve, *_), counter = self.samples, self.counter
        if curve is None:
            sums = yield Pass(_CountThrice(counter), self.x, matrix)
            whole, first, second = map(counter.law, sums)
            noise = (first.F - second.F) / 2
        else:
            u = yield Pass(Gather(gathered), self.x, matrix)
            versions = curve.versions(u, counter.values[:1] if counter.pairs else counter.values)
            values, weights = curve.quadrature(self.long_tails)
            points = (np.array([np.interp(values, xi, row) for row in q]) for xi, q in versions)
            whole, first, second = (counter.law(counter.add(q, weights, None)) for q in points)
            # Counting points of the curve rounds F, and the halves may round it alike.
            rounded = ((whole.F > 0) & (whole.F < 1)) / (12 * POINTS_COUNTED**2)
            noise = np.sqrt(np.abs((first.F - whole.F) * (second.F - whole.F)) + rounded)
        return JointEstimate(*whole, noise)._asdict()


@dataclass(frozen=True, eq=False)
class _CountThrice:
    """All the samples, and each half."""

    counter: Counter

    def add(self, batch: Weighted, sums: Array | None) -> Array:
        if sums is None:
            return np.array([self.counter.add(batch.u, w, None) for w in batch.matrix[:, :3].T])
        for weights, into in zip(batch.matrix[:, :3].T, sums, strict=True):
            self.counter.add(batch.u, weights, into)
        return sums
