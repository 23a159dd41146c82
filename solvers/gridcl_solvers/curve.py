"""The samples of one column as points (u, a), one for each occupied bin; curves through them."""

import math
from typing import Any, cast

import numpy as np

from gridcl_solvers.binning import AA, DA, DD, WW, A, D, W
from gridcl_solvers.jit import Array, inline, kernel
from gridcl_solvers.views import borrowed

# The columns of an array of points: weighted means and (co)variances, and Σw and Σw².
# They are numpy's integers: numba compiles a function again for each of Python's that it is given.
MEAN_U, MEAN_A, VAR_U, VAR_A, COVARIANCE, WEIGHT, WEIGHT_SQUARED = cast(Any, np.arange(7))

_CLOSEST = 0.3  # cells; a polynomial through closer points would magnify their errors
_TAIL = 0.01  # of the weight
_WIDTH = 6  # points in each interpolating polynomial


@inline
def _merge(points: Array, k: int) -> None:
    """Merge the point after k into it."""
    point, other = points[k], points[k + 1]
    point[WEIGHT] += other[WEIGHT]
    point[WEIGHT_SQUARED] += other[WEIGHT_SQUARED]
    new = other[WEIGHT] / point[WEIGHT]
    du, da = other[MEAN_U] - point[MEAN_U], other[MEAN_A] - point[MEAN_A]
    for row, between in ((VAR_U, du * du), (VAR_A, da * da), (COVARIANCE, du * da)):
        point[row] = (1 - new) * (point[row] + new * between) + new * other[row]
    point[MEAN_U] += new * du
    point[MEAN_A] += new * da


@kernel
def collect(sums: Array, v: Array, widths: Array, points: Array) -> int:
    """Write the points (≤ nv, 7) of one column of sums, in rising order of u, and count them."""
    points, count, last = borrowed(points), 0, 0.0
    for j in range(len(v)):
        if not sums[j, W] > 0:
            continue
        point, each = points[np.uint64(count)], 1 / sums[j, W]
        d, a = sums[j, D] * each, sums[j, A] * each
        point[MEAN_U], point[VAR_U] = v[j] + d, sums[j, DD] * each - d * d
        point[MEAN_A], point[VAR_A] = a, sums[j, AA] * each - a * a
        point[COVARIANCE] = sums[j, DA] * each - d * a
        point[WEIGHT], point[WEIGHT_SQUARED] = sums[j, W], sums[j, WW]
        if count == 0 or v[j] + d - last > _CLOSEST * widths[j]:
            count, last = count + 1, v[j] + d
        else:
            _merge(points, count - 1)
            last = points[count - 1, MEAN_U]
    return count


@kernel
def column(points: Array, which: int) -> Array:
    """One quantity of all the points, as a new contiguous array."""
    values = np.empty(len(points))
    for k in range(len(points)):
        values[k] = points[k, which]
    return values


@kernel
def divided_differences(u: Array, a: Array) -> Array:
    """table[k, i] = a[u_i, …, u_{i+k}], for as many k as one polynomial needs."""
    table = np.empty((min(_WIDTH, len(u)), len(u)))
    for i in range(len(u)):
        table[0, i] = a[i]
    for k in range(1, len(table)):
        own, lower, later = table[k], table[k - 1], u[k:]
        for i in range(len(later)):
            own[i] = (lower[i + 1] - lower[i]) / (later[i] - u[i])
    return table


@inline
def _polynomial(u: Array, table: Array, left: int, at: float) -> float:
    """Newton's polynomial between points left and left + 1, grown on alternate sides."""
    value = table[0, left] + table[1, left] * (at - u[left])
    product = (at - u[left]) * (at - u[left + 1])
    first, last = left, left + 1
    for k in range(2, len(table)):
        if first > 0 and (k % 2 == 0 or last == len(u) - 1):
            first -= 1
            added = first
        else:
            last += 1
            added = last
        if k >= 4 and (first == 0 or last == len(u) - 1):
            break  # one-sided polynomials of high degree swing
        value += table[k, first] * product
        product *= at - u[added]
    return value


@inline
def _centred(u: Array, table: Array, left: int, at: float) -> float:
    """The same where both sides have points to spare."""
    value = table[_WIDTH - 1, np.uint64(left - (_WIDTH - 1) // 2)]
    for k in range(_WIDTH - 2, -1, -1):
        added = left + (k + 1) // 2 if k % 2 else left - k // 2
        value = table[k, np.uint64(left - k // 2)] + value * (at - u[np.uint64(added)])
    return value


@kernel
def _evaluate(u: Array, table: Array, at: Array, out: Array) -> None:
    u, table = borrowed(u), borrowed(table)
    left, last = 0, len(u) - 1
    for n in range(len(at)):
        if not u[0] < at[n] < u[last]:
            out[n] = table[0, 0 if at[n] <= u[0] else last]
            continue
        while u[np.uint64(left + 1)] < at[n]:
            left += 1
        if _WIDTH // 2 <= left < last - _WIDTH // 2:
            out[n] = _centred(u, table, left, at[n])
        else:
            out[n] = _polynomial(u, table, left, at[n])


@kernel
def evaluate(u: Array, a: Array, at: Array, out: Array) -> None:
    """The curve through the points (u, a) at rising values; constant beyond the ends."""
    _evaluate(u, divided_differences(u, a), at, out)


@kernel
def continue_beyond(u: Array, a: Array, reach: float, v: Array, widths: Array, m: Array) -> None:
    """Fill m beyond the points: along the last slope for about `reach`, and level after that.

    Where the mesh grows finer m shrinks with it, so a guess never moves F across many cells.
    """
    below = within = 0
    for j in range(len(v)):
        below, within = below + (v[j] < u[0]), within + (v[j] <= u[len(u) - 1])
    for side in (-1, 1):
        end, first, last = (0, 0, below) if side < 0 else (len(u) - 1, within, len(v))
        slope = (a[end] - a[end - side]) / (u[end] - u[end - side]) if len(u) > 1 else 0.0
        start, level, width = u[end], a[end], widths[below - 1 if side < 0 else within % len(v)]
        for k in range(np.uint64(first), np.uint64(last)):
            distance = v[k] - start
            value = level + slope * distance * reach / math.sqrt(reach**2 + distance**2)
            m[k] = value * min(1.0, 2 * widths[k] / width)


@kernel
def variance(points: Array, mean: int, within: int) -> tuple[float, float]:
    """The total weight, and the variance of u or of a over all the samples."""
    total = first = second = 0.0
    for k in range(len(points)):
        weight, d = points[k, WEIGHT], points[k, mean] - points[len(points) // 2, mean]
        total += weight
        first += weight * d
        second += weight * (d * d + points[k, within])
    return total, max(second / total - (first / total) ** 2, 0.0)


@kernel
def spacing(points: Array, total: float) -> float:
    """The distance between points that the average sample sees."""
    distance = 0.0
    for k in range(1, len(points)):
        weight = (points[k, WEIGHT] + points[k - 1, WEIGHT]) / 2
        distance += weight * (points[k, MEAN_U] - points[k - 1, MEAN_U])
    return distance / total


@kernel
def on_curve(points: Array) -> Array:
    """m at the points' mean u, if a = m(u): the mean of a, less m''·Var(u)/2."""
    u, a = column(points, MEAN_U), column(points, MEAN_A)
    for k in range(1, len(u) - 1):
        before = (points[k, MEAN_A] - points[k - 1, MEAN_A]) / (u[k] - u[k - 1])
        after = (points[k + 1, MEAN_A] - points[k, MEAN_A]) / (u[k + 1] - u[k])
        a[k] -= (after - before) / (u[k + 1] - u[k - 1]) * points[k, VAR_U]
    return a


@inline
def scatter_within(points: Array, k: int, fitted: Array) -> float:
    """The variance of a within point k, about the slope of a curve with these values."""
    before, after = max(k - 1, 0), min(k + 1, len(fitted) - 1)
    run = points[after, MEAN_U] - points[before, MEAN_U]
    slope = (fitted[after] - fitted[before]) / run if run > 0 else 0.0
    return max(points[k, VAR_A] - slope * (2 * points[k, COVARIANCE] - slope * points[k, VAR_U]), 0)


@kernel
def interpolation_error(points: Array, u: Array, a: Array, total: float) -> float:
    """The mean squared error when each sample is predicted from the curve (u, a) around it.

    The far tails are left out: there the points are far apart, whether or not they scatter.
    """
    table, degree = divided_differences(u, a), min(len(u) - 1, 4)
    points, a, error, passed = borrowed(points), borrowed(a), 0.0, 0.0
    for k in range(len(u)):
        missed, share = 0.0, points[k, WEIGHT] / total
        if degree > 0 and passed > _TAIL - share and passed < 1 - _TAIL:
            first = min(max(k - 2, 0), len(u) - 1 - degree)
            missed = table[degree, first] if 0 < k < len(u) - 1 else 0.0
            for other in range(first, first + degree + 1):
                missed *= u[k] - u[other] if other != k else 1.0
        one_sample = points[k, WEIGHT_SQUARED] / points[k, WEIGHT]
        error += one_sample / total * missed * missed + share * scatter_within(points, k, a)
        passed += share
    return error
