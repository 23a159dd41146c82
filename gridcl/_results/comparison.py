"""The rule by which the samples may reject the transport.

In each column let d be the distance between the transported F and the sample estimate, and s the
error of the latter. Where d is well beyond s it is the transport that is wrong, and F moves towards
the estimate by a share that grows with d/s.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from gridcl._typing import Array


@dataclass(frozen=True)
class Rejection:
    """
    begins, complete: the values of (d/s)² at which F starts to move, and has moved all the way.
    pooled: the share of the columns on each axis over which a random error is averaged.
    solver_floor: a distance that the sample solver's error may cause, over the width √∫F(1 − F).
    solver_floor_if_split: the same where a source or an axis is split off, at second order.
    few: fewer samples than this err as independent ones do: in one large way, not in many small.
    if_independent: the factor on s² for those. They seldom err by three times the known variance.
    if_G_counted: that where G was counted in the same samples. The transport then shares their
        error, and only adds to it.
    """

    begins: float = 1.5
    complete: float = 4.0
    pooled: float = 0.04
    solver_floor: float = 1e-5
    solver_floor_if_split: float = 1e-4
    few: int = 100
    if_independent: float = 3.0
    if_G_counted: float = 0.02


REJECTION = Rejection()


class SampleError(NamedTuple):
    """How a sample estimate errs, besides what its halves show.

    floor: the solver's error, over the width of the distribution.
    counted: whether its error is random, so that one column tells little of it.
    least_variance: per unit of F(1 − F), which is known whatever the halves show.
    safety: the factor on s² before a distance counts.
    """

    floor: float
    counted: bool = False
    least_variance: float = 0.0
    safety: float = 1.0

    @classmethod
    def of_counting(
        cls, floor: float, weights: Array, independent: bool, gave_G: bool
    ) -> "SampleError":
        if gave_G:
            return cls(floor, True, 0.0, REJECTION.if_G_counted)
        if independent or len(weights) < REJECTION.few:
            variance = float(np.sum(weights**2) / weights.sum() ** 2)
            return cls(floor, True, variance, REJECTION.if_independent)
        return cls(floor, True)


@dataclass(frozen=True, eq=False)
class Comparison:
    """For each column, as squares of L2 norms: d, s, and the width √(F(1 − F))."""

    distance: Array
    error: Array
    width: Array
    allowed: Array  # s², with the safety factor and the solver's floor

    @classmethod
    def of(
        cls, values: Sequence[Array], weights: Array, shape: tuple[int, ...], model: SampleError
    ) -> "Comparison":
        """From the transported F, the estimate and its noise, with their weights in an integral.

        The columns have this `shape`.
        """
        transported, F, noise = values
        squares = (transported - F) ** 2, noise**2, np.abs(F * (1 - F))
        distance, error, width = ((each * weights).sum(axis=-1) for each in squares)
        if model.counted:
            sigmas, least = REJECTION.pooled * np.array(shape), model.least_variance
            near = [gaussian_filter(each.reshape(shape), sigmas).ravel() for each in (error, width)]
            # A few samples may all miss a place where the transport has probability.
            known = least * (np.abs(transported * (1 - transported)) * weights).sum(axis=-1)
            error = np.maximum(width * np.maximum(near[0] / (near[1] + 1e-300), least), known)
        return cls(distance, error, width, model.safety * error + model.floor**2 * width)

    @property
    def shares(self) -> Array:
        """How far each column moves towards the estimate, from 0 to 1."""
        begins, complete = REJECTION.begins * self.allowed, REJECTION.complete * self.allowed
        excess, certain = np.minimum(self.distance, complete) - begins, 1.0 * (self.distance > 0)
        return np.divide(excess, complete - begins, out=certain, where=complete > begins).clip(0, 1)

    def figures(self, change: Array) -> dict[str, float]:
        """What a result records, given the square of each column's correction."""
        squares = {"sample_distance": self.distance, "sample_error": self.error}
        return {k: float(np.sqrt(x.mean())) for k, x in (squares | {"correction": change}).items()}
