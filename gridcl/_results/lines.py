"""The law of a function of several variables, by exact integration along lines.

The independent normal scores behind the variables are normal along any direction. So the law on one
line is that of a curve in one variable, and the mean over many parallel lines is the whole law.
Lines that cross the level sets of u make that mean smooth, and follow it far into both tails
(L'Ecuyer, Puchhammer and Ben Abdellah, arXiv:1906.04607).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from gridcl._problem.scores import sobol_scores
from gridcl._results.margins import in_a_tail
from gridcl._results.smoothing import denoised
from gridcl._typing import Array
from gridcl_solvers import distributions

Function = Callable[[Array, Array], Array]  # u (columns, m) of scores (m, d) and some columns


@dataclass(frozen=True)
class LineRules:
    """
    reach: the score at which a line ends.
    lines, points: the fewest, and the fewest values of u on each. More than two variables get twice
        the lines at once, for the tails, if there is room. Whichever errs more is doubled,
    values, work: until a column, or all of them together, would have more values than this.
    gains: how much nearer the truth F is than to the F of half the lines, or of half the points.
    parts: the fewest into which the cubics on a line are cut. F is a parabola within each.
    floor: what those parabolas miss, as a share of the width √∫F(1 − F) dv.
    ripples, widest: each line that turns back leaves a spike in the density. Detail up to so many
        deviations wide is removed, unless it stands out from so many times their noise.
    probes: the points that show in which direction u rises.
    directions, aligned: columns share at most so many, each within this cosine if they can.
    widening: of the offsets of the lines, which brings some into the tails. It is for up to three
        variables, and fades by five, where the weights would cost more than that gains.
    """

    reach: float = 5.7
    lines: int = 128
    points: int = 25
    values: int = 2**16
    work: int = 2**24
    gains: tuple[float, float] = (2.0, 8.0)
    parts: int = 48
    floor: float = 5e-5
    ripples: float = 4.0
    widest: float = 0.125
    probes: int = 256
    directions: int = 8
    aligned: float = 0.9
    widening: float = 1.8


LINES = LineRules()


def _groups(slopes: Array, weight: Array) -> Iterator[tuple[Array, Array]]:
    """Columns whose slopes (columns, d) point alike; and axes for them, the steepest first."""
    units = slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300)
    # Rounded, and with ties broken below, so that rounding errors in u decide nothing.
    units, weight = units.round(3), (weight / (weight.max() or 1.0)).round(3) + 1e-6
    leaders = units[[weight.argmax()]]
    while len(leaders) < LINES.directions:
        cosines = np.abs(units @ leaders.T).max(axis=1)
        if not (
            need := weight * (1 - cosines**2) * (cosines < LINES.aligned) * units.any(axis=1)
        ).any():
            break
        leaders = np.vstack([leaders, units[need.argmax()]])
    nearest = np.abs(units @ leaders.T).argmax(axis=1)
    for k in np.unique(nearest):
        own = units[columns := np.flatnonzero(nearest == k)]
        spread = (own.T * weight[columns]) @ own / weight[columns].sum()
        axes = np.linalg.eigh(spread - 1e-6 * np.diag(np.arange(len(spread))))[1].T[::-1]
        yield columns, axes * np.sign(axes @ np.sqrt(np.arange(2, len(axes) + 2)))[:, None]


def law_along_lines(
    u: Function, moves: Array, knots: Array, weight: Array, allowed: Array
) -> tuple[Array, Array, Array]:
    """F at the knots; its error from too few lines and points; the mean and variance.

    moves: (d,), whether a line may move along each score. It would smear a variable's atoms.
    weight: of each column in choosing the directions.
    allowed: the square of the error, L2 in v, that each column may have from too few lines.
    """
    probes = sobol_scores(LINES.probes, len(moves), 0)
    values = u(probes, np.arange(len(knots)))
    centre = values.mean(axis=1)
    slopes = np.linalg.lstsq(probes - probes.mean(axis=0), values.T - centre)[0].T
    F, noise, moments = np.empty(knots.shape), np.empty(knots.shape), np.empty((len(knots), 2))
    most = min(LINES.values, LINES.work // len(knots))
    for columns, turned in _groups(slopes[:, moves], weight):
        axes = np.zeros((len(moves), len(moves)))
        axes[: moves.sum(), moves], axes[moves.sum() :, ~moves] = turned, np.eye((~moves).sum())
        lines = _Lines(u, columns, axes, knots[columns], centre[columns])
        means, noise[columns] = lines.integrated(allowed[columns].sum(), most)
        moments[columns], F[columns] = means[:, :2], means[:, 2:]
    shift, square = moments.T
    return F, noise, np.array([centre + shift, np.maximum(square - shift**2, 0)])


@dataclass(frozen=True)
class _Lines:
    """Those along the first of the axes, for some columns."""

    u: Function
    columns: Array
    axes: Array
    knots: Array
    centre: Array

    def integrated(self, allowed: float, most: int) -> tuple[Array, Array]:
        """Two moments about the centre and F, for each column; and the noise in F."""
        count = LINES.lines // 2 if len(self.axes) == 2 or most < LINES.values else LINES.lines
        points, (by_lines, by_points) = LINES.points, LINES.gains
        values, weights = self._values(range(2 * count), points)
        first, second = map(self._sums, np.split(values, 2, axis=1), np.split(weights, 2))
        rough = self._apart(first + second, self._sums(values[..., ::2], weights)) / by_points
        while True:
            sums = first + second
            apart = self._apart(sums, first) / by_lines
            sizes = self._size(apart), self._size(rough)
            if sum(sizes) <= allowed or 4 * count * points > most:
                return self._smoothed(sums[:, :-1] / sums[:, -1:], apart), np.hypot(apart, rough)
            if sizes[0] > sizes[1]:
                count *= 2
                first, second = sums, self._sums(*self._values(range(count, 2 * count), points))
            else:
                points, halves = 2 * points - 1, (range(count), range(count, 2 * count))
                first, second = (self._sums(*self._values(each, points)) for each in halves)
                rough = self._apart(first + second, sums) / by_points

    def _smoothed(self, means: Array, noise: Array) -> Array:
        """In the bulk only: a tail falls too fast to be averaged."""
        F, deviation = means[:, 2:], np.sqrt(np.abs(means[:, 1] - means[:, 0] ** 2))
        smoother = denoised(self.knots, F, LINES.ripples * noise, deviation, LINES.widest)[0]
        return np.column_stack([means[:, :2], np.sort(F + (1 - in_a_tail(F)) * (smoother - F))])

    def _values(self, lines: range, points: int) -> tuple[Array, Array]:
        """u (columns, lines, points), and the weights of the lines."""
        across = len(self.axes) - 1
        widening = np.interp(across, [2, 4], [LINES.widening, 1.0])
        offsets = widening * sobol_scores(lines.stop, across, 0)[lines.start :]
        scores = (
            np.einsum("lk,kd->ld", offsets, self.axes[1:])[:, None]
            + _along(points)[:, None] * self.axes[0]
        )
        values = self.u(scores.reshape(-1, across + 1), self.columns)
        weights = np.exp(-(offsets**2).sum(axis=1) * (1 - widening**-2) / 2)
        return values.reshape(-1, len(lines), points), weights

    def _sums(self, values: Array, weights: Array) -> Array:
        """Over some lines, for each column: two moments about the centre, F, and the weight."""
        along = _along(values.shape[2])
        parts = 2 * max(LINES.parts // (len(along) - 1), 1)
        steps = np.arange((len(along) - 1) * parts + 1) / parts
        p = ndtr(np.interp(steps, np.arange(len(along)), along))
        F, moments = np.empty(self.knots.shape), np.zeros((len(self.knots), 2))
        values = _with_extremes(along, values)
        distributions.join(along, values, weights, p, self.knots, self.centre, F, moments)
        return np.column_stack([moments, F, np.full(len(F), weights.sum())])

    @staticmethod
    def _apart(first: Array, second: Array) -> Array:
        return first[:, 2:-1] / first[:, -1:] - second[:, 2:-1] / second[:, -1:]

    def _size(self, error: Array) -> float:
        return float(np.trapezoid(error**2, self.knots).sum())


def _with_extremes(along: Array, values: Array) -> Array:
    """A copy in which each turning point has the extreme of the parabola through its neighbours.

    Monotone cubics turn at a point, and would cut off the edge of the law, where it is densest.
    """
    found, runs = values.copy(), np.diff(along)
    rising = (rises := np.diff(found)) > 0
    *line, k = np.nonzero(rising[..., :-1] != rising[..., 1:])
    before, after = rises[(*line, k)] / runs[k], rises[(*line, k + 1)] / runs[k + 1]
    bend = (after - before) / (runs[k] + runs[k + 1])
    slope = before + bend * runs[k]
    # Beside a plateau, which is an atom, there is no parabola.
    found[(*line, k + 1)] -= slope * (slope / (4 * bend)) * (before != 0) * (after != 0)
    return found


def _along(points: int) -> Array:
    """Scores that are closest in the bulk."""
    return np.sinh(np.linspace(-1.5, 1.5, points)) * LINES.reach / np.sinh(1.5)
