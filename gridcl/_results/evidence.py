"""What the samples alone say of F at one time, and how far that can be trusted.

With one random variable they are joined by a curve, to which the law is applied. With several, or
none that is known, they are counted. Either way the same is done with each half of them. If they
are all the values of discrete variables, counting is exact, and each half is the whole.

It is found at knots that differ from column to column: the nodes of v, and more where the samples
lie. So it holds distributions that are narrower than a cell, and atoms.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtri

from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._problem.inversion import irregular
from gridcl._problem.joint import counted_joint
from gridcl._problem.laws import Law
from gridcl._problem.scores import quantile, reach
from gridcl._samples.agenda import Reading
from gridcl._samples.empirical import rounding
from gridcl._samples.summation import Members, Pass, Sums
from gridcl._typing import Array
from gridcl_solvers import distributions

_RANKS = 160  # knots at evenly spaced ranks among the samples
_SCORES = np.linspace(-8, 8, 49)  # and at these multiples of their deviation, for the tails
_PIECES = 4000  # the curve through the samples is straight within at least so many
_TAIL_POINTS = 16
_MOST_ATOMS = 128  # the heaviest get knots of their own; a table of quantiles could show no more
_BELOW_ATOM = 1e-13  # of the largest |ξ|: the curve rises by less than `rounding` over it
# Samples further apart than the first share of their range may have a gap of the law between them.
# The curve is then cut into pieces of the second, so that no probability is spread into the gap.
_WIDE, _WITHIN_GAP = 1 / 256, 1 / 2048
_FEW = 100
POINTS_COUNTED = 2**13  # of the curve, counted for a joint distribution
_MOST_GATHERED = {True: 4096, False: 1024}  # to be joined; or only to place the knots
_VALUES_GATHERED, _LEAST_GATHERED = 2**24, 256


class Chance(NamedTuple):
    """How far counting errs by chance.

    least: a variance per unit of F(1 − F) that is known, whatever the halves show.
    caution: how many times the square of the error a distance must be to raise a doubt.
    """

    least: float
    caution: float

    @classmethod
    def of(cls, weights: Array, independent: bool, gave_G: bool) -> "Chance":
        """Quasi-random samples err in many small ways, which two halves measure well. Independent
        ones, or few, may err in one large way, and seldom by three times the known variance.
        If G was counted in the same samples, the transport shares their error and only adds to it.
        """
        if gave_G:
            return cls(0.0, 0.02)
        if independent or len(weights) < _FEW:
            return cls(float(np.sum(weights**2) / weights.sum() ** 2), 3.0)
        return cls(0.0, 1.0)


class Evidence(NamedTuple):
    """
    knots, F: (columns, knots). at_nodes: which of the knots are the nodes of v.
    noise: shaped like F, an estimate of its error in size and in smoothness.
    chance: how that error comes about, if they were counted.
    joint, joint_noise: like F and its noise, for each two columns, if they were asked for.
    blur: the error that their solver may have, relative to the width of the distribution.
    """

    knots: Array
    at_nodes: Array
    F: Array
    noise: Array
    mean: Array
    variance: Array
    chance: Chance | None
    blur: float
    joint: Array | None = None
    joint_noise: Array | None = None


@dataclass(frozen=True, eq=False)
class Curve:
    """The rising values of the one variable at which u is gathered, and its law."""

    xi: Array
    law: Law

    def _halves(self) -> list[Array]:
        """Every second sample, with both ends."""
        last = len(self.xi) - 1
        return [np.unique([0, *range(first, last, 2), last]) for first in (0, 1)]

    def _with_tails(self, u: Array) -> tuple[Array, Array]:
        """ξ and u, continued straight beyond the outermost samples."""
        xi, (low, high) = self.xi, reach(self.law)
        first, last = ndtri(self.law.cdf(xi[[0, -1]])).clip(low, high)
        below = np.linspace(low, first, _TAIL_POINTS, endpoint=False)
        above = np.linspace(high, last, _TAIL_POINTS, endpoint=False)
        below, above = (
            np.unique(quantile(self.law, z[abs(z - z[0]) > 1e-3])) for z in (below, above)
        )
        below, above = below[below < xi[0]], above[above > xi[-1]]
        slopes = np.diff(u[:, [0, 1, -2, -1]])[:, ::2] / np.diff(xi[[0, 1, -2, -1]])[::2]
        tails = (
            u[:, :1] + slopes[:, :1] * (below - xi[0]),
            u[:, -1:] + slopes[:, 1:] * (above - xi[-1]),
        )
        return np.concatenate([below, xi, above]), np.hstack([tails[0], u, tails[1]])

    @functools.cached_property
    def atoms(self) -> Array:
        """The heaviest values of ξ that have a probability of their own."""
        if (law := irregular(self.law)) is None:
            return np.empty(0)
        return np.sort(law.atoms[np.argsort(-law.pmf(law.atoms), kind="stable")[:_MOST_ATOMS]])

    def at_atoms(self, u: Array) -> Array:
        """u (columns, atoms) on the curve."""
        if not len(self.atoms):
            return u[:, :0]
        return PchipInterpolator(self.xi, u, axis=1)(self.atoms.clip(*self.xi[[0, -1]]))

    def _with_breaks(self, xi: Array, u: Array) -> tuple[Array, Array]:
        """ξ and u, with points on and just below each atom, and across what may be a gap."""
        if irregular(self.law) is None:
            return xi, u
        even = np.arange(_WITHIN_GAP / 2, 1, _WITHIN_GAP) * np.ptp(xi) + xi[0]
        wide = np.diff(xi)[np.searchsorted(xi, even).clip(1, len(xi) - 1) - 1] > _WIDE * np.ptp(xi)
        below = self.atoms - _BELOW_ATOM * np.abs(xi).max()
        more = np.setdiff1d(np.concatenate([even[wide], below, self.atoms]).clip(*xi[[0, -1]]), xi)
        places = np.searchsorted(xi, more)
        values = PchipInterpolator(xi, u, axis=1)(more)
        return np.insert(xi, places, more), np.insert(u, places, values, axis=1)

    def versions(self, u: Array) -> list[tuple[Array, Array]]:
        """(ξ, u) of all the samples, then of each half. Only the first has tails, so the
        difference between them includes all that the tails add."""
        found = [self._with_tails(u), *((self.xi[half], u[:, half]) for half in self._halves())]
        return [self._with_breaks(*version) for version in found]

    def joined(self, xi: Array, u: Array, knots: Array) -> tuple[Array, Array]:
        """F at the knots; and the mean and the variance, (2, columns)."""
        parts = -(-_PIECES // len(self.xi))
        if irregular(self.law) is not None:  # its added points count too
            parts = min(parts, -(-2 * _PIECES // len(xi)))
        between = np.interp(np.arange((len(xi) - 1) * parts + 1) / parts, np.arange(len(xi)), xi)
        F, moments = np.zeros(knots.shape), np.empty((len(u), 2))
        distributions.join(xi, np.ascontiguousarray(u), self.law.cdf(between), knots, F, moments)
        return F, moments.T

    @functools.cached_property
    def _even(self) -> Array:
        return quantile(self.law, ndtri((np.arange(POINTS_COUNTED) + 0.5) / POINTS_COUNTED))

    def equally_likely(self, xi: Array, u: Array) -> Array:
        """Many points of the curve, (columns, points), to be counted."""
        return np.array([np.interp(self._even, xi, row) for row in u])

    def joint(self, xi: Array, u: Array, v: Array) -> Array:
        return counted_joint(self.equally_likely(xi, u), np.ones(POINTS_COUNTED), v)


def witness_team(
    weights: Array, xi: Array, law: Law | None, columns: int
) -> tuple[Array, Curve | None]:
    """The roles of the samples, given their weights (N, 3) in the whole and in each half.

    The last role is the place among those that are gathered, or −1. `law` is that of the one
    variable xi (N,), if u depends on nothing else.
    """
    values, rows = np.unique(xi, return_index=True) if law else (xi, np.arange(len(weights)))
    joined = law is not None and len(rows) > 2
    most = min(_MOST_GATHERED[joined], max(_VALUES_GATHERED // columns, _LEAST_GATHERED))
    chosen = np.linspace(0, len(rows) - 1, min(most, len(rows))).round().astype(int)
    places = np.full(len(weights), -1.0)
    places[rows[chosen]] = np.arange(len(chosen))
    return np.column_stack([weights, places]), Curve(values[chosen], law) if joined else None


class Finer(NamedTuple):
    """Some of the samples as a `team`, and the `sums` of the same from a finer solver."""

    team: int
    sums: Sums


@dataclass(frozen=True, eq=False)
class Witness:
    """Reads the evidence on the mesh (x, v), from a team made by `witness_team`.

    With `pairs`, the finding also has the `joint` F of each two columns, and its `joint_noise`.
    `exact` says that the samples are all the values of discrete variables. A count is corrected by
    how that of a few changes when they are solved `finer`.
    """

    x: Space
    v: Axis
    team: int
    gathered: int
    curve: Curve | None
    pairs: bool = False
    exact: bool = False
    finer: Finer | None = None

    def __call__(self, t: float) -> Reading:
        u = yield Pass(Gather(self.gathered), self.x, self.team, final=self.curve is not None)
        knots, at_nodes = self._knots(u)
        upto, nodes = knots + rounding(self.v), self.v.nodes + rounding(self.v)
        if self.curve is not None:
            versions = self.curve.versions(u)
            (F, moments), (first, _), (second, _) = (self.curve.joined(*c, upto) for c in versions)
            # Where the curve is smooth the halves err alike, and more than the whole.
            noise = np.sqrt(np.abs((first - F) * (second - F)))
            if (
                np.abs(np.clip(u, *self.v.bounds) - u).max() > 0
            ):  # what lies beyond counts at the ends
                moments = self.curve.joined(
                    versions[0][0], versions[0][1].clip(*self.v.bounds), upto
                )[1]
            if self.pairs:
                joint, *halves = (self.curve.joint(*version, nodes) for version in versions)
                joint_noise = np.sqrt(np.abs((halves[0] - joint) * (halves[1] - joint)))
        else:
            centre = u[:, u.shape[1] // 2].clip(*self.v.bounds)
            count = _Count(upto, centre, self.v.bounds)
            sums = yield Pass(count, self.x, self.team, final=not (self.pairs or self.finer))
            if self.finer is not None:
                coarse = yield Pass(count, self.x, self.finer.team)
                fine = self.finer.sums.sums(t, Pass(count, self.x, 0))
                sums = sums + (fine - coarse) * sums[0, :-2].sum(axis=0) / fine[0, :-2].sum(axis=0)
            totals = sums[:, :-2].cumsum(axis=1)
            F, first, second = np.moveaxis(totals[:, :-1] / totals[:, -1:], -1, 0)
            shift, square = sums[:, -2:, 0].T / totals[:, -1, 0]
            moments = np.array([centre + shift, np.maximum(square - shift**2, 0)])
            noise = (first - second) / 2
            if self.pairs:
                joints = yield Pass(_CountPairs(nodes), self.x, self.team)
                joint, *halves = joints / totals[0, -1].reshape(-1, 1, 1, 1, 1)
                joint_noise = (halves[0] - halves[1]) / 2
        found = {"knots": knots, "at_nodes": at_nodes, "F": F.clip(0, 1), "noise": noise}
        found |= {"mean": moments[0], "variance": moments[1]}
        return found | ({"joint": joint, "joint_noise": joint_noise} if self.pairs else {})

    def _atoms(self, u: Array) -> Array:
        """Values of u that the laws show to have a probability of their own."""
        if self.curve is not None:
            return self.curve.at_atoms(u)
        return u if self.exact and u.shape[1] <= 2 * _MOST_ATOMS else u[:, :0]

    def _knots(self, u: Array) -> tuple[Array, Array]:
        ranks = np.linspace(0, u.shape[1] - 1, _RANKS).round().astype(int)
        ranked, step = np.sort(u, axis=1)[:, ranks], 4 * rounding(self.v)
        # An atom gets a knot on it and one just below it. So does the least value.
        repeated = np.diff(ranked, append=np.inf) < rounding(self.v)
        inner = np.hstack([ranked[:, :1] - step, ranked - step * repeated])
        tails = u.mean(axis=1, keepdims=True) + u.std(axis=1, keepdims=True) * _SCORES
        atoms = self._atoms(u)
        own = np.sort(np.hstack([inner, tails, atoms - step, atoms]).clip(*self.v.bounds))
        every = np.hstack([np.broadcast_to(self.v.nodes, (len(u), len(self.v))), own])
        order = np.argsort(every, kind="stable")
        return np.take_along_axis(every, order, axis=1), order < len(self.v)


@dataclass(frozen=True)
class Gather:
    """Some of the samples themselves. Each has a place of its own, so they too add up."""

    size: int

    def add(self, batch: Members, sums: Array | None) -> Array:
        sums = np.zeros((len(batch.u), self.size)) if sums is None else sums
        places = batch.roles[:, -1].astype(int)
        sums[:, places[places >= 0]] = batch.u[:, places >= 0]
        return sums


@dataclass(frozen=True, eq=False)
class _Count:
    """The three weights between the knots; and in two more rows, the first two moments."""

    knots: Array
    centre: Array
    bounds: tuple[float, float]

    def add(self, batch: Members, sums: Array | None) -> Array:
        sums = np.zeros((len(batch.u), self.knots.shape[1] + 3, 3)) if sums is None else sums
        weights = np.ascontiguousarray(batch.roles[:, :3])
        distributions.add_counts(self.knots, np.ascontiguousarray(batch.u), weights, sums)
        away = batch.u.clip(*self.bounds) - self.centre[:, None]
        sums[:, -2] += away @ weights
        sums[:, -1] += away**2 @ weights
        return sums


@dataclass(frozen=True, eq=False)
class _CountPairs:
    nodes: Array

    def add(self, batch: Members, sums: Array | None) -> Array:
        nodes, three = self.nodes, batch.roles[:, :3].T
        found = np.array([w.sum() * counted_joint(batch.u, w + 1e-300, nodes) for w in three])
        return found if sums is None else sums + found
