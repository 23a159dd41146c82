"""The samples check the transport.

In each column let d be the distance between the transported F and the samples' own estimate, and
s the error of the latter. Where d is well beyond s the two contradict each other, and it is the
transport that is wrong. F then moves towards the samples by a share that grows with d/s.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._results.evidence import Chance, Evidence
from gridcl._results.smoothing import denoised
from gridcl._results.transported import Transported
from gridcl._typing import Array
from gridcl_solvers import distributions

# F starts to move at the first value of (d/s)², and has moved all the way at the second.
_DOUBT, _DISPROOF = 1.5, 4.0
_POOLED = 0.04  # of the columns on each axis, over which a random error is averaged
_LEAST_LEVEL = 1e-7


def levels_for(v: Axis) -> Array:
    """The probabilities at which a result holds quantiles. They crowd towards the tails."""
    count = int(np.clip(len(v) // 2, 64, 256))
    levels = (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
    return levels.clip(_LEAST_LEVEL, 1 - _LEAST_LEVEL)


@dataclass(frozen=True, eq=False)
class Comparison:
    """For each column, as squares of L2 norms: d, s, and the width √(F(1 − F))."""

    distance: Array
    error: Array
    width: Array
    allowed: Array  # the square of a distance that raises no doubt

    @classmethod
    def of(
        cls,
        values: Sequence[Array],
        weights: Array,
        shape: tuple[int, ...],
        chance: Chance | None,
        blur: float,
    ) -> "Comparison":
        """From the transported F, the samples' F and its noise, with their weights in an integral.

        One column tells little of a random error, so its ratio to the width is averaged over
        neighbours among the columns, which have this `shape`.
        """
        transported, F, noise = values
        squares = (transported - F) ** 2, noise**2, np.abs(F * (1 - F))
        distance, error, width = ((each * weights).sum(axis=-1) for each in squares)
        blurred = blur**2 * width
        if chance is None:
            return cls(distance, error, width, error + blurred)
        sigmas = _POOLED * np.array(shape)
        near = [gaussian_filter(each.reshape(shape), sigmas).ravel() for each in (error, width)]
        # A few samples may all miss a place where the transport shows that there is probability.
        known = chance.least * (np.abs(transported * (1 - transported)) * weights).sum(axis=-1)
        measured = width * np.maximum(near[0] / (near[1] + 1e-300), chance.least)
        error = np.maximum(measured, known)
        return cls(distance, error, width, chance.caution * error + blurred)

    @property
    def shares(self) -> Array:
        """How far each column moves towards the samples, from 0 to 1."""
        allowed = self.allowed
        excess = np.minimum(self.distance, _DISPROOF * allowed) - _DOUBT * allowed
        certain = (self.distance > 0).astype(float)
        span = (_DISPROOF - _DOUBT) * allowed
        return np.divide(excess, span, out=certain, where=span > 0).clip(0, 1)


@dataclass(frozen=True, eq=False)
class Verdict:
    """One time of a distribution, after the check.

    F: (columns, nv). mean, variance, shares: (columns,). quantiles: (columns, levels).
    Of several components, F is (columns, v1, …) and `variance` their covariance.
    joint: F itself, if the above are of its marginal. figures: what a result records.
    comparison: at the nodes, before any correction.
    remaining: the square of each column's distance from the samples, after it.
    joined: whether the samples were joined by a curve, and not counted.
    outside: the most probability that they put beyond the ends of v.
    quieter: the share of their error that is left in what F was moved towards.
    """

    F: Array
    mean: Array
    variance: Array
    quantiles: Array
    joint: Array | None
    figures: dict[str, float]
    shares: Array
    comparison: Comparison
    remaining: Array
    joined: bool
    outside: float
    quieter: float = 1.0

    @property
    def is_contradiction(self) -> bool:
        """Whether the correction is more than the samples' own error, over all the columns."""
        found = self.comparison
        return bool(np.sum(self.shares**2 * found.distance) > found.allowed.sum())


def check(
    transported: Transported, said: Evidence, x: Space, v: Axis, correct: bool, coarse: bool = False
) -> Verdict:
    """Compare, and correct if that is wanted.

    The values at the nodes are judged by themselves. What lies between the nodes, which sets the
    moments and the quantiles, is judged at all the knots: it can be wrong where they are right.
    A transport on a `coarse` mesh has no say there.
    """

    def at_nodes(values: Array) -> Array:
        return values[said.at_nodes].reshape(len(x), len(v))

    moved = transported.at(said.knots)
    values = moved, said.F, said.noise
    nodal = Comparison.of([*map(at_nodes, values)], v.weights, x.shape, said.chance, said.blur)
    fine = Comparison.of(values, np.gradient(said.knots, axis=1), x.shape, said.chance, said.blur)
    shares, within = (each.shares * correct for each in (nodal, fine))
    within = np.maximum(within, coarse)
    target, used, quieter = said.F, (shares > 0) | (within > 0), 1.0
    if said.chance and used.any():
        target, left = said.F.copy(), said.noise.copy()
        deviation = np.sqrt(said.variance[used])
        target[used], left[used] = denoised(said.knots[used], target[used], left[used], deviation)
        after, before = (
            (at_nodes(each)[used] ** 2 @ v.weights).sum() for each in (left, said.noise)
        )
        quieter = float(np.sqrt(after / before)) if before > 0 else 1.0
    F = at_nodes(_between(moved, target, shares[:, None]))
    F = np.where(shares[:, None] > 0, F, transported.at(v.nodes))
    mean, variance = transported.moments()
    variance = _between(variance, said.variance, within)
    variance += within * (1 - within) * (mean - said.mean) ** 2
    shape = _through_nodes(_between(moved, target, within[:, None]), F, said)
    quantiles = np.empty((len(x), len(levels := levels_for(v))))
    distributions.invert(said.knots, np.maximum.accumulate(shape, axis=1), levels, quantiles)
    alone = (shares == 0) & (within == 0)
    quantiles = np.where(alone[:, None], _sharpened(quantiles, levels, transported), quantiles)
    remaining = (F - at_nodes(target)) ** 2 @ v.weights
    mean, outside = _between(mean, said.mean, within), (said.F[:, 0] + 1 - said.F[:, -1]).max()
    figures, joint = figures_of(nodal, (F - transported.at(v.nodes)) ** 2 @ v.weights), None
    if transported.joint is not None:
        joint, figures = _check_joint(transported.joint, said, v, correct)
    judged = shares, nodal, remaining, not said.chance, outside, quieter
    return Verdict(F, mean, variance, quantiles, joint, figures, *judged)


def _check_joint(
    F: Array, said: Evidence, v: Axis, correct: bool
) -> tuple[Array, dict[str, float]]:
    """The same rule, with each two places as a column."""
    size, weights = len(F), np.outer(v.weights, v.weights).ravel()
    given = (F, said.joint, said.joint_noise)
    moved, target, noise = (
        np.swapaxes(each, 1, 2).reshape(size**2, -1) for each in given if each is not None
    )
    comparison = Comparison.of(
        (moved, target, noise), weights, (size, size), said.chance, said.blur
    )
    change = correct * comparison.shares[:, None] * (target - moved)
    joint = (moved + change).reshape(size, size, len(v), len(v)).swapaxes(1, 2)
    return joint, figures_of(comparison, change**2 @ weights)


def figures_of(comparison: Comparison, change: Array) -> dict[str, float]:
    """What a result records of the check, given the square of each column's correction."""
    squares = {
        "sample_distance": comparison.distance,
        "sample_error": comparison.error,
        "correction": change,
    }
    return {name: float(np.sqrt(each.mean())) for name, each in squares.items()}


def _sharpened(quantiles: Array, levels: Array, transported: Transported) -> Array:
    """One Newton step, from the polygon through the knots to the smooth transported F."""
    room = np.gradient(quantiles, axis=1)
    step = (levels - transported.at(quantiles)) / np.gradient(levels)
    return np.sort(quantiles + room * step.clip(-0.5, 0.5))


def _between(first: Array, second: Array, share: Array) -> Array:
    return (1 - share) * first + share * second


def _through_nodes(shape: Array, F: Array, said: Evidence) -> Array:
    """A distribution function at the knots, stretched in each cell to meet F at the nodes."""
    own = shape[said.at_nodes].reshape(F.shape)
    rises = np.diff(own, append=1.0)
    stretch = np.divide(np.diff(F, append=1.0), rises, out=np.zeros(F.shape), where=rises > 1e-14)
    cell = said.at_nodes.cumsum(axis=1) - 1 + F.shape[1] * np.arange(len(F))[:, None]
    return F.take(cell) + stretch.take(cell) * (shape - own.take(cell))
