"""The estimators that work on binned sums: interpolation, local linear regression, or either.

The samples of a column are summed in the cells of the v-axis. Beyond the outermost sample the
estimate follows its last slope for about one standard deviation of u, and then levels off.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gridcl._drift.protocol import Notes
from gridcl._errors import check_positive
from gridcl._mesh.axis import Axis
from gridcl._typing import Array
from gridcl_solvers import binning, regression

_TRIED = 2.0 ** np.arange(-4, 3)  # half-widths, in standard deviations of u
_TRIAL_COLUMNS = 47
_POOLED = 0.05  # of the columns, over which the scores are averaged
# Transport averages the noise in m̂ but adds up its bias, so F wants a narrower window than m.
_UNDERSMOOTHING = 0.55


@dataclass(frozen=True)
class _Binned:
    @property
    def scale_free(self) -> bool:
        return True

    def add(self, u: Array, a: Array, weights: Array, v: Axis, sums: Array | None) -> Array:
        sums = np.zeros((len(u), len(v), binning.MOMENTS)) if sums is None else sums
        binning.add_moments(u, a, weights, v.nodes, v.edges, v.is_uniform, sums)
        return sums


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
    m, columns, errors = np.zeros((len(sums), len(v))), np.arange(len(sums)), np.empty(len(sums))
    regression.estimate(sums, columns, v.nodes, v.widths, halves, relative, choose, m, errors)
    notes = {"interpolated": float(np.mean(halves == 0))}
    if halves.any():
        notes["bandwidth"] = 2 * float(halves[halves > 0].mean())
    return m, notes


def _errors(sums: Array, v: Axis, columns: Array, factors: Array, choose: bool) -> Array:
    """The leave-one-out errors (columns, factors) of regressions."""
    pairs, halves = np.repeat(columns, len(factors)), np.tile(factors, len(columns))
    nothing, errors = np.empty((len(pairs), 0)), np.empty(len(pairs))
    regression.estimate(sums, pairs, v.nodes, v.widths, halves, True, choose, nothing, errors)
    return errors.reshape(len(columns), len(factors))


def _cross_validate(sums: Array, v: Axis, choose: bool) -> Array:
    """A half-width for each column, in standard deviations of u, varying smoothly."""
    columns = np.unique(np.linspace(0, len(sums) - 1, _TRIAL_COLUMNS).round().astype(np.int64))
    scattered = _errors(sums, v, columns, _TRIED[-1:], choose)[:, 0] > 0
    scores = np.zeros((len(columns), len(_TRIED)))
    scores[scattered] = np.log(_errors(sums, v, columns[scattered], _TRIED, False) + 1e-300)
    scores -= scores.min(axis=1, keepdims=True)
    scores = gaussian_filter1d(scores, _POOLED * len(columns), axis=0, mode="nearest")
    best = scores.argmin(axis=1).clip(1, len(_TRIED) - 2)
    below, middle, above = (scores[np.arange(len(best)), best + k] for k in (-1, 0, 1))
    vertex = (below - above) / np.maximum(2 * (below - 2 * middle + above), 1e-6)
    exponents = np.log2(_TRIED[best]) + vertex.clip(-1, 1)
    return _UNDERSMOOTHING * 2 ** np.interp(np.arange(len(sums)), columns, exponents)
