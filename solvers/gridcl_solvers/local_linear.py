"""Local linear regression of a on u, over the points of one column."""

import numpy as np

from gridcl_solvers import curve
from gridcl_solvers.curve import COVARIANCE, MEAN_A, MEAN_U, VAR_A, VAR_U, WEIGHT, WEIGHT_SQUARED
from gridcl_solvers.jit import Array, kernel

_FITS_PER_WINDOW = 3  # in each half-width; the drift is interpolated between them
_POINTS_PER_WINDOW = 5.3  # in each half-width, at most: closer ones are merged
_FEWEST = 11.7  # effective samples in a window; not whole, so that rounding decides no tie
_SECOND_PULL = 1.2  # how much the second pass raises a sample's pull on its own fit


@kernel
def _merged(points: Array, span: float) -> Array:
    """The points, with those within `span` of each other as one."""
    found, count, first = np.empty((len(points), 7)), 0, 0
    while first < len(points):
        u, a, last = points[first, MEAN_U], points[first, MEAN_A], first
        w = ww = wu = wa = wuu = waa = wua = 0.0
        while last < len(points) and points[last, MEAN_U] - u <= span:
            weight, du, da = (
                points[last, WEIGHT],
                points[last, MEAN_U] - u,
                points[last, MEAN_A] - a,
            )
            w, ww = w + weight, ww + points[last, WEIGHT_SQUARED]
            wu, wa = wu + weight * du, wa + weight * da
            wuu += weight * (du * du + points[last, VAR_U])
            waa += weight * (da * da + points[last, VAR_A])
            wua += weight * (du * da + points[last, COVARIANCE])
            last += 1
        du, da, point = wu / w, wa / w, found[count]
        point[MEAN_U], point[MEAN_A], point[WEIGHT], point[WEIGHT_SQUARED] = u + du, a + da, w, ww
        point[VAR_U], point[VAR_A] = wuu / w - du * du, waa / w - da * da
        point[COVARIANCE] = wua / w - du * da
        count, first = count + 1, max(last, first + 1)
    return found[:count]


@kernel
def _windows(points: Array, u: Array, half_width: float) -> tuple[Array, Array]:
    """Centres from the first point to the last, and half-widths that hold enough samples."""
    count = len(u)
    samples = np.zeros(count + 1)  # the effective number of samples before each point
    for k in range(count):
        samples[k + 1] = samples[k] + points[k, WEIGHT] ** 2 / (points[k, WEIGHT_SQUARED] + 1e-300)
    centres, halves = np.empty(4 * count + 2), np.empty(4 * count + 2)
    size, centre, nearest = 0, u[0], 0
    while True:
        while nearest + 1 < count and u[nearest + 1] <= centre:
            nearest += 1
        low = high = nearest  # grown to the closest points that hold enough, and at least three
        while high - low + 1 < count and (
            high - low < 2 or samples[high + 1] - samples[low] < _FEWEST
        ):
            if low > 0 and (high == count - 1 or centre - u[low - 1] < u[high + 1] - centre):
                low -= 1
            else:
                high += 1
        centres[size] = centre
        halves[size] = max(half_width, 1.25 * max(centre - u[low], u[high] - centre))
        stride = halves[size] / _FITS_PER_WINDOW
        size += 1
        if not centre < u[-1]:
            return centres[:size], halves[:size]
        last = centre + 1.5 * stride > u[-1] or size == len(centres) - 1
        centre = u[-1] if last else centre + stride


@kernel
def _add_lines(
    u: Array, weights: Array, values: Array, centres: Array, halves: Array, fit: Array, hat: Array
) -> None:
    """Add to `fit` the local lines with Epanechnikov weights, and write their hat values."""
    low = high = 0
    for n in range(len(centres)):
        centre, half = centres[n], halves[n]
        while low > 0 and u[low - 1] > centre - half:
            low -= 1
        while low < len(u) - 1 and u[low] <= centre - half:
            low += 1
        while high < len(u) and u[high] < centre + half:
            high += 1
        s0 = s1 = s2 = t0 = t1 = 0.0
        for k in range(np.uint64(low), np.uint64(high)):
            d = (u[k] - centre) * (1 / half)
            w = weights[k] * max(1 - d * d, 0.0)
            s0, s1, s2 = s0 + w, s1 + w * d, s2 + w * d * d
            t0, t1 = t0 + w * values[k], t1 + w * d * values[k]
        s1, s2 = s1 / s0, s2 / s0 + 1e-10  # a level line, if all the weight is in one place
        hat[n] = s2 / (s2 - s1 * s1) / s0
        fit[n] += (t0 - t1 * s1 / s2) * hat[n]


@kernel
def regress(points: Array, half_width: float) -> tuple[Array, Array, float]:
    """Centres, the regression there, and its mean squared leave-one-out error.

    A second pass regresses the residuals of the first, which cancels the bias of order h².
    """
    reach = min(half_width, points[len(points) - 1, MEAN_U] - points[0, MEAN_U])
    points = _merged(points, reach / _POINTS_PER_WINDOW)
    u, weights = curve.column(points, MEAN_U), curve.column(points, WEIGHT)
    centres, halves = _windows(points, u, half_width)
    fit, hat = np.zeros(len(centres)), np.zeros(len(centres))
    residual, at_points = curve.column(points, MEAN_A), np.empty(len(u))
    for _ in range(2):
        _add_lines(u, weights, residual, centres, halves, fit, hat)
        curve.evaluate(centres, fit, u, at_points)
        for k in range(len(u)):
            residual[k] = points[k, MEAN_A] - at_points[k]
    error, total, n = 0.0, 0.0, 0
    for k in range(len(u)):
        while n + 1 < len(centres) and centres[n] + centres[n + 1] < 2 * u[k]:
            n += 1
        leverage = min(_SECOND_PULL * hat[n] * points[k, WEIGHT_SQUARED] / weights[k], 0.5)
        missed = residual[k] ** 2 + curve.scatter_within(points, k, at_points)
        error, total = error + weights[k] * missed / (1 - leverage) ** 2, total + weights[k]
    return centres, fit, error / total
