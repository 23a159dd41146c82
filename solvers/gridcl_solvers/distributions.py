"""Distribution functions at knots that differ from column to column. Each column's knots rise."""

from typing import Any

import numpy as np

from gridcl_solvers.jit import Array, Share, inline, kernel, mine, serial, threaded
from gridcl_solvers.views import borrowed

_FIRST: Any = np.int64(0)  # for Python's 0, numba would compile each function a second time
_TINY = 1e-300


@inline
def _first_from(knots: Array, value: float, guess: int) -> int:
    """The index of the first knot ≥ value, found by walking from a guess."""
    while guess < len(knots) and knots[guess] < value:
        guess += 1
    while guess > 0 and knots[guess - 1] >= value:
        guess -= 1
    return guess


@threaded
def add_counts(share: Share, knots: Array, u: Array, weights: Array, sums: Array) -> None:
    """Add each of the weights (n, k) of samples (columns, n) at the first knot that is ≥ u.

    `sums` is (columns, knots + 1, k); its last entry takes what lies above all the knots.
    """
    places = np.empty(u.shape[1], np.int32)
    for i in mine(share, len(u)):
        own, span = knots[i], knots.shape[1] + 1
        for n in range(len(places)):
            places[n] = 0
        while span > 1:  # a binary search without branches, for all samples at once
            half = np.int32(span // 2)
            for n in range(len(places)):
                places[n] += half * (own[np.uint32(places[n] + half - 1)] < u[i, n])
            span -= span // 2
        for n in range(len(places)):
            for k in range(weights.shape[1]):
                sums[i, places[n], k] += weights[n, k]


@inline
def _slope(xi: Array, u: Array, k: int) -> float:
    """du/dξ at a sample, from a parabola, and limited so that the curve does not overshoot."""
    last = len(xi) - 1
    if last < 2:
        return (u[last] - u[0]) / (xi[last] - xi[0])
    middle = min(max(k, 1), last - 1)
    before = (u[middle] - u[middle - 1]) / (xi[middle] - xi[middle - 1])
    after = (u[middle + 1] - u[middle]) / (xi[middle + 1] - xi[middle])
    lean = (2 * xi[k] - xi[middle - 1] - xi[middle]) / (xi[middle + 1] - xi[middle - 1])
    slope = before + lean * (after - before)
    if before * after <= 0 or slope * before <= 0:
        return 0.0
    most = 3 * min(abs(before), abs(after))
    return min(max(slope, -most), most)


@kernel
def _join(
    xi: Array, u: Array, weight: float, p: Array, knots: Array, centre: float, sums: Array
) -> tuple[float, float]:
    """Two moments about the centre. For each knot, `sums` gains the probability that lies wholly
    between it and the last, and that which lies below it in the parts that cross it."""
    parts, passed, crossing = (len(p) - 1) // max(2 * len(xi) - 2, 1), sums[0], sums[1]
    start, at = u[0], _first_from(knots, u[0], _FIRST)
    passed[at] += weight * p[0]
    first, second = p[0] * (start - centre), p[0] * (start - centre) ** 2
    leaving = _slope(xi, u, _FIRST) if len(xi) > 1 else 0.0
    for k in range(len(xi) - 1):
        arriving, h, rise = _slope(xi, u, k + 1), xi[k + 1] - xi[k], u[k + 1] - u[k]
        bend, twist = h * leaving - rise, h * arriving - rise
        for part in range(1, parts + 1):
            n, s, r = 2 * (k * parts + part), part / parts, (part - 0.5) / parts
            end = u[k] + s * (rise + (1 - s) * ((1 - s) * bend - s * twist))
            middle = u[k] + r * (rise + (1 - r) * ((1 - r) * bend - r * twist))
            mass, reached = p[n] - p[n - 2], _first_from(knots, end, at)
            low, width = min(start, end), abs(end - start)
            # The share of the mass below a share y of the width is y + lean·y(1 − y).
            y, below = (middle - low) / (width + _TINY), (p[n - 1] - p[n - 2]) / (mass + _TINY)
            below = below if end > start else 1 - below
            lean = min(max((below - y) / (abs(y * (1 - y)) + _TINY), -1.0), 1.0)
            for j in range(np.uint64(min(at, reached)), np.uint64(max(at, reached))):
                y = (knots[j] - low) / width
                crossing[j] += weight * mass * y * (1 + lean * (1 - y))
            passed[max(at, reached)] += weight * mass
            mean = low - centre + width * (0.5 - lean / 6)
            first += mass * mean
            second += mass * (mean**2 + width**2 * (3 - lean**2) / 36)
            start, at = end, reached
        leaving = arriving
    rest = 1 - p[-1]
    passed[at] += weight * rest
    return first + rest * (start - centre), second + rest * (start - centre) ** 2


@threaded
def join(
    share: Share,
    xi: Array,
    u: Array,
    weights: Array,
    p: Array,
    knots: Array,
    centres: Array,
    F: Array,
    moments: Array,
) -> None:
    """The law of monotone cubics through u (columns, lines, n) at the rising values xi, summed over
    the lines with their weights.

    `p` is the law's distribution function at xi and at an even number of steps between each two;
    what lies beyond the ends counts there. F (columns, knots) receives the sum, and `moments`
    (columns, 2), which must be zero, the first two about each column's centre.
    """
    sums = np.empty((2, knots.shape[1] + 1))
    for i in mine(share, len(u)):
        sums.fill(0.0)
        own, lines, held = borrowed(knots)[i], borrowed(u)[i], borrowed(sums)
        for k in range(len(weights)):
            first, second = _join(xi, lines[k], weights[k], p, own, centres[i], held)
            moments[i, 0] += weights[k] * first
            moments[i, 1] += weights[k] * second
        running = 0.0
        for j in range(len(own)):
            running += sums[0, j]
            F[i, j] = running + sums[1, j]


@threaded
def interpolate(
    share: Share, v: Array, scales: Array, F: Array, knots: Array, limited: bool, out: Array
) -> None:
    """F (columns, nv) at the knots, by local polynomials; constant beyond the ends of v.

    scales[j, k] is 1/Π(v[j + k] − v[j + l]) over l ≠ k. If `limited`, what rises at the nodes
    also rises at the knots.
    """
    width = scales.shape[1]
    for i in mine(share, len(F)):
        above = _FIRST
        for n in range(knots.shape[1]):
            z = min(max(knots[i, n], v[0]), v[-1])
            above = _first_from(v, z, above)
            value = F[i, above]
            if z != v[above]:
                first, product, total = min(max(above - width // 2, 0), len(v) - width), 1.0, 0.0
                for k in range(width):
                    distance = z - v[first + k]
                    total = total * distance + product * scales[first, k] * F[i, first + k]
                    product *= distance
                value = total
                if limited:
                    value = min(
                        max(value, F[i, above - 1], out[i, n - 1] if n else 0.0), F[i, above]
                    )
            out[i, n] = value


@kernel
def _average(knots: Array, values: Array, half: float, out: Array, area: Array) -> None:
    """The mean of a polyline over [z − half, z + half] around each knot z; level beyond them."""
    last = len(knots) - 1
    area[0] = 0.0
    for j in range(last):
        area[j + 1] = area[j] + (knots[j + 1] - knots[j]) * (values[j] + values[j + 1]) / 2
        out[j] = 0.0
    out[last] = 0.0
    for side in (-1.0, 1.0):
        above = _FIRST
        for j in range(last + 1):
            z = knots[j] + side * half
            above = _first_from(knots, z, above)
            below = max(above - 1, 0)
            run, height = z - knots[below], values[below]
            if 0 < above <= last:
                height += (values[above] - height) * run / (knots[above] - knots[below]) / 2
            out[j] += side * (area[below] + run * height) / (2 * half)


@threaded
def average(share: Share, knots: Array, values: Array, halves: Array, out: Array) -> None:
    """Moving averages of polylines (columns, knots), with a half-width for each column."""
    area = np.empty(knots.shape[1])
    for i in mine(share, len(knots)):
        _average(knots[i], values[i], halves[i], out[i], area)


@serial
def invert(knots: Array, F: Array, levels: Array, out: Array) -> None:
    """The least value at which each rising polyline F reaches each of the rising levels."""
    last = knots.shape[1] - 1
    for i in range(len(F)):
        above = _FIRST
        for n in range(len(levels)):
            above = _first_from(F[i], levels[n], above)
            out[i, n] = knots[i, min(above, last)]
            if 0 < above <= last:
                excess = (F[i, above] - levels[n]) / (F[i, above] - F[i, above - 1])
                out[i, n] -= excess * (knots[i, above] - knots[i, above - 1])
