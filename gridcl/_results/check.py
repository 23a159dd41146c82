"""The transported F, checked against the sample estimate; or that estimate by itself."""

from dataclasses import dataclass, field

import numpy as np

from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._results import margins
from gridcl._results.comparison import Comparison, SampleError
from gridcl._results.estimate import SampleEstimate
from gridcl._results.joint import marginal_of
from gridcl._results.joint_estimate import JointEstimate
from gridcl._results.smoothing import denoised
from gridcl._results.transported import Transported, outside_probability
from gridcl._typing import Array
from gridcl_solvers import distributions

_LEAST_LEVEL = 1e-7


def levels_for(v: Axis) -> Array:
    """The probabilities at which a result holds quantiles. They crowd towards the tails."""
    count = int(np.clip(len(v) // 2, 64, 256))
    levels = (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
    return levels.clip(_LEAST_LEVEL, 1 - _LEAST_LEVEL)


@dataclass(frozen=True, eq=False)
class Checked:
    """One time of a distribution, after the check.

    F: (columns, nv). mean, variance: (columns,). quantiles: (columns, levels).
        Of a joint law, F is (columns, v1, …), `variance` is the covariance, and there are none.
    comparison: at the nodes, before any correction.
    shares: how far each column has moved towards the estimate.
    change, remaining: the squares of how far that is, and of the distance that is left.
    outside: the most probability that the estimate has beyond the ends of v.
    noise_left: the share of its noise that denoising has left.
    estimate, at_knots, counting, margins: of one quantity, the estimate; F at its knots; the square
        of its error there; and the table of the standard error of F.
    surrogate: the weight that one has in each column, and the square of its error.
    """

    F: Array
    mean: Array
    variance: Array
    quantiles: Array | None
    comparison: Comparison
    shares: Array
    change: Array
    remaining: Array
    outside: float
    noise_left: float = 1.0
    estimate: SampleEstimate | None = None
    at_knots: Array = field(default_factory=lambda: np.empty(0))
    counting: Array = field(default_factory=lambda: np.empty(0))
    margins: Array = field(default_factory=lambda: np.empty(0))
    surrogate: tuple[Array, Array] | None = None

    @property
    def figures(self) -> dict[str, float]:
        return self.comparison.figures(self.change)

    @property
    def is_contradiction(self) -> bool:
        """Whether the correction is more than the samples' own error, over all the columns."""
        found = self.comparison
        return bool(np.sum(self.shares**2 * found.distance) > found.allowed.sum())


def estimated(estimate: SampleEstimate, model: SampleError, x: Space, v: Axis) -> Checked:
    """The sample estimate, with no transport to compare it with."""
    values = [*map(estimate.nodal, (estimate.F, estimate.F, estimate.noise))]
    target, noise_left = _denoised(estimate, model, np.ones(len(x), bool), v)
    none = np.zeros(len(x))
    return Checked(
        F=estimate.nodal(target),
        mean=estimate.mean,
        variance=estimate.variance,
        quantiles=quantiles_of(estimate.knots, target, v),
        comparison=Comparison.of(values, v.weights, x.shape, model),
        shares=1 + none,
        change=none,
        remaining=none,
        outside=outside_probability(estimate.F),
        noise_left=noise_left,
        estimate=estimate,
        at_knots=target,
        counting=_at_knots(estimate.F, estimate, x, model).allowed,
        margins=_margins(target, estimate, model),
    )


def check(
    transported: Transported,
    estimate: SampleEstimate,
    model: SampleError,
    x: Space,
    v: Axis,
    correct: bool,
) -> Checked:
    """Compare, and correct if that is wanted.

    The values at the nodes are judged by themselves. What lies between the nodes, which sets the
    moments and the quantiles, is judged at all the knots: it can be wrong where they are right.
    """
    at_knots, at_nodes = transported.at(estimate.knots), transported.at(v.nodes)
    values = at_knots, estimate.F, estimate.noise
    nodal = Comparison.of([*map(estimate.nodal, values)], v.weights, x.shape, model)
    fine = _at_knots(at_knots, estimate, x, model)
    shares, within = (each.shares * correct for each in (nodal, fine))
    target, noise_left = _denoised(estimate, model, moves := (shares > 0) | (within > 0), v)
    F = estimate.nodal(mixed(at_knots, target, shares[:, None]))
    F = np.where(shares[:, None] > 0, F, at_nodes)
    mean, variance = transported.moments()
    variance = mixed(variance, estimate.variance, within)
    variance += within * (1 - within) * (mean - estimate.mean) ** 2
    shape = _through_nodes(mixed(at_knots, target, within[:, None]), F, estimate)
    quantiles = quantiles_of(estimate.knots, shape, v)
    sharpened = _sharpened(quantiles, levels_for(v), transported)
    return Checked(
        F=F,
        mean=mixed(mean, estimate.mean, within),
        variance=variance,
        quantiles=np.where(moves[:, None], quantiles, sharpened),
        comparison=nodal,
        shares=shares,
        change=(F - at_nodes) ** 2 @ v.weights,
        remaining=(F - estimate.nodal(target)) ** 2 @ v.weights,
        outside=outside_probability(estimate.F),
        noise_left=noise_left,
        estimate=estimate,
        at_knots=shape,
        counting=fine.allowed,
        margins=_margins(shape, estimate, model),
    )


def _at_knots(F: Array, estimate: SampleEstimate, x: Space, model: SampleError) -> Comparison:
    values = F, estimate.F, estimate.noise
    return Comparison.of(values, np.gradient(estimate.knots, axis=1), x.shape, model)


def _margins(F: Array, estimate: SampleEstimate, model: SampleError) -> Array:
    """The table for an F at the knots: the estimate's own error, and the distance from it."""
    distance = margins.tabulated(F, F - estimate.F)
    if model.counted:  # it is then mostly the error of counting itself
        return np.maximum(estimate.margins, distance - 2 * estimate.margins)
    return np.hypot(estimate.margins, distance)


def check_joint(
    transported: Array | None,
    estimate: JointEstimate,
    model: SampleError,
    shape: tuple[int, ...],
    weights: Array,
    correct: bool,
) -> Checked:
    """The same rule for a joint F (columns, v1, …), whose columns have this shape.

    `weights` are those of its nodes in a norm. With no `transported` F it is the estimate.
    """
    given = estimate.F if transported is None else transported
    F, target, noise = (
        each.reshape(len(given), -1) for each in (given, estimate.F, estimate.noise)
    )
    comparison = Comparison.of((F, target, noise), weights, shape, model)
    shares = np.ones(len(F)) if transported is None else correct * comparison.shares
    if transported is not None and np.any(estimate.fitted):  # it does not err as a count does
        plain = Comparison.of((F, target, noise), weights, shape, SampleError(model.floor))
        shares = np.where(estimate.fitted, correct * plain.shares, shares)
    count = given.ndim - 1
    return Checked(
        F=(F + shares[:, None] * (target - F)).reshape(given.shape),
        mean=estimate.mean,
        variance=estimate.covariance,
        quantiles=None,
        comparison=comparison,
        shares=shares,
        change=shares**2 * comparison.distance,
        remaining=(1 - shares) ** 2 * comparison.distance,
        outside=max(outside_probability(marginal_of(estimate.F, count, k)) for k in range(count)),
    )


def _denoised(
    estimate: SampleEstimate, model: SampleError, used: Array, v: Axis
) -> tuple[Array, float]:
    """The estimate, denoised in the `used` columns if it was counted; and the noise left."""
    if not (model.counted and used.any()):
        return estimate.F, 1.0
    F, left, deviation = estimate.F.copy(), estimate.noise.copy(), np.sqrt(estimate.variance[used])
    F[used], left[used] = denoised(estimate.knots[used], F[used], left[used], deviation)
    after, before = (
        (estimate.nodal(e)[used] ** 2 @ v.weights).sum() for e in (left, estimate.noise)
    )
    return F, float(np.sqrt(after / before)) if before > 0 else 1.0


def quantiles_of(knots: Array, F: Array, v: Axis) -> Array:
    """Of the polygon through the knots."""
    quantiles = np.empty((len(F), len(levels := levels_for(v))))
    distributions.invert(knots, np.maximum.accumulate(F, axis=1), levels, quantiles)
    return quantiles


def _sharpened(quantiles: Array, levels: Array, transported: Transported) -> Array:
    """One Newton step, from the polygon through the knots to the smooth transported F."""
    room = np.gradient(quantiles, axis=1)
    step = (levels - transported.at(quantiles)) / np.gradient(levels)
    return np.sort(quantiles + room * step.clip(-0.5, 0.5))


def mixed(first: Array, second: Array | float, share: Array) -> Array:
    """With this share of the second."""
    return (1 - share) * first + share * second


def _through_nodes(shape: Array, F: Array, estimate: SampleEstimate) -> Array:
    """A distribution function at the knots, stretched in each cell to meet F at the nodes."""
    own = estimate.nodal(shape)
    rises = np.diff(own, append=1.0)
    stretch = np.divide(np.diff(F, append=1.0), rises, out=np.zeros(F.shape), where=rises > 1e-14)
    cell = estimate.at_nodes.cumsum(axis=1) - 1 + F.shape[1] * np.arange(len(F))[:, None]
    return F.take(cell) + stretch.take(cell) * (shape - own.take(cell))
