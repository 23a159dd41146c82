"""The estimators that work on binned sums: interpolation, local linear regression, or either.

The samples of a column are summed in the cells of the v-axis. Beyond the outermost sample the
estimate follows its last slope for about one standard deviation of u, and then levels off.
"""

import functools
from dataclasses import dataclass

import numpy as np

from gridcl._drift.protocol import Notes
from gridcl._errors import check_positive
from gridcl._mesh.axis import Axis
from gridcl._typing import Array
from gridcl_solvers import binning, regression
from gridcl_solvers.rows import aligned

_TRIED = 2.0 ** np.arange(2, -5, -1)  # half-widths, in standard deviations of u
_COLUMNS_PER_TRIAL, _LEAST_TRIED, _MOST_TRIED = 4, 11, 31
_POOLED = 0.05  # of the columns, over which the scores are averaged
# Transport averages the noise in m̂ but adds up its bias, so F wants a narrower window than m.
_UNDERSMOOTHING = 0.55


@dataclass(frozen=True)
class _Binned:
    @property
    def scale_free(self) -> bool:
        return True

    def add(self, u: Array, a: Array, weights: Array, v: Axis, sums: Array | None) -> Array:
        found = aligned((len(u), len(v), binning.MOMENTS)) if sums is None else sums
        binning.add_moments(u, a, weights, v.nodes, v.edges, v.is_uniform, found, sums is None)
        return found


@dataclass(frozen=True)
class Interpolate(_Binned):
    """The curve through the samples (u, ε u_xx), by local quintics.

    Right when ε u_xx is a function of u, as with one random variable in which u is monotone.
    Otherwise it passes all the scatter on to F.
    """

    def drift(self, sums: Array, v: Axis) -> tuple[Array, Notes]:
        return _estimate(sums, v, np.zeros(len(sums)))


@dataclass(frozen=True)
class LocalLinear(_Binned):
    """Local linear regression with Epanechnikov weights, repeated once on its residuals.

    `bandwidth` is the window's full width; by default it comes from cross-validation at each
    time and place. Either way the window widens until it holds a dozen samples.
    """

    bandwidth: float | None = None
    calibrate = True

    @property
    def scale_free(self) -> bool:
        return self.bandwidth is None

    def __post_init__(self) -> None:
        if self.bandwidth is not None:
            check_positive("bandwidth", self.bandwidth)

    def drift(self, sums: Array, v: Axis) -> tuple[Array, Notes]:
        if self.bandwidth is not None:
            return _estimate(sums, v, np.full(len(sums), float(self.bandwidth) / 2))
        return _estimate(sums, v, _cross_validate(sums, v, choose=False), relative=True)


@dataclass(frozen=True)
class Automatic(_Binned):
    """Interpolation or regression: in each column, whichever predicts left-out samples better."""

    calibrate = True

    def drift(self, sums: Array, v: Axis) -> tuple[Array, Notes]:
        return _estimate(sums, v, _cross_validate(sums, v, choose=True), relative=True, choose=True)


def _estimate(
    sums: Array, v: Axis, halves: Array, relative: bool = False, choose: bool = False
) -> tuple[Array, Notes]:
    m, columns = np.zeros((len(sums), len(v))), np.arange(len(sums))
    used, errors = halves.reshape(-1, 1).copy(), np.zeros((len(sums), 1))
    regression.estimate(sums, columns, v.nodes, v.widths, used, relative, choose, m, errors)
    regressed = int(np.count_nonzero(used))
    notes = {"interpolated": 1 - regressed / len(used)}
    if regressed:
        notes["bandwidth"] = 2 * float(used.sum()) / regressed
    return m, notes


@functools.lru_cache(8)
def _trial_columns(count: int) -> tuple[Array, Array]:
    """The columns in which windows are tried, and the matrix that pools their scores."""
    tried = min(max(count // _COLUMNS_PER_TRIAL, _LEAST_TRIED), _MOST_TRIED)
    columns = np.unique(np.linspace(0, count - 1, tried).round().astype(np.int64))
    pool = np.exp(-0.5 * (np.subtract.outer(columns, columns) / (_POOLED * count)) ** 2)
    return columns, pool / pool.sum(axis=1, keepdims=True)


def _cross_validate(sums: Array, v: Axis, choose: bool) -> Array:
    """A half-width for each column, in standard deviations of u, varying smoothly."""
    columns, pool = _trial_columns(len(sums))
    halves, nothing = np.tile(_TRIED, (len(columns), 1)), np.empty((len(columns), 0))
    errors = np.zeros(halves.shape)
    regression.estimate(sums, columns, v.nodes, v.widths, halves, True, choose, nothing, errors)
    scores = np.log(errors[:, ::-1] + 1e-300)
    scores = pool @ (scores - scores.min(axis=1, keepdims=True))
    best, rows = scores.argmin(axis=1).clip(1, len(_TRIED) - 2), np.arange(len(scores))
    below, middle, above = (scores[rows, best + k] for k in (-1, 0, 1))
    vertex = (below - above) / np.maximum(2 * (below - 2 * middle + above), 1e-6)
    exponents = np.log2(_TRIED[-1]) + best + vertex.clip(-1, 1)
    return _UNDERSMOOTHING * 2 ** np.interp(np.arange(len(sums)), columns, exponents)
