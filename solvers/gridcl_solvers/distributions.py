"""Distribution functions at knots that differ from column to column. Each column's knots rise."""

from typing import Any

import numpy as np

from gridcl_solvers.jit import Array, Share, inline, kernel, mine, serial, threaded

_FIRST: Any = np.int64(0)  # for Python's 0, numba would compile each function a second time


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
def _join(xi: Array, u: Array, p: Array, knots: Array, F: Array, moments: Array) -> None:
    parts, passed = (len(p) - 1) // max(len(xi) - 1, 1), np.zeros(len(knots) + 1)
    centre, start, at = u[len(u) // 2], u[0], _first_from(knots, u[0], _FIRST)
    passed[at] += p[0]
    first, second = p[0] * (start - centre), p[0] * (start - centre) ** 2
    leaving = _slope(xi, u, _FIRST) if len(xi) > 1 else 0.0
    for k in range(len(xi) - 1):
        arriving, h, rise = _slope(xi, u, k + 1), xi[k + 1] - xi[k], u[k + 1] - u[k]
        bend, twist = h * leaving - rise, h * arriving - rise
        for part in range(1, parts + 1):
            s, mass = part / parts, p[k * parts + part] - p[k * parts + part - 1]
            end = u[k] + s * (rise + (1 - s) * ((1 - s) * bend - s * twist))
            reached = _first_from(knots, end, at)
            low, high = min(start, end), max(start, end)
            for j in range(min(at, reached), max(at, reached)):
                F[j] += mass * (knots[j] - low) / (high - low)
            passed[max(at, reached)] += mass
            middle = (start + end) / 2 - centre
            first += mass * middle
            second += mass * (middle**2 + (high - low) ** 2 / 12)
            start, at = end, reached
        leaving = arriving
    rest = 1 - p[-1]
    passed[at] += rest
    first, second = first + rest * (start - centre), second + rest * (start - centre) ** 2
    moments[0], moments[1] = centre + first, max(second - first**2, 0.0)
    running = 0.0
    for j in range(len(knots)):
        running += passed[j]
        F[j] += running


@threaded
def join(
    share: Share, xi: Array, u: Array, p: Array, knots: Array, F: Array, moments: Array
) -> None:
    """The law of monotone cubics through the samples u (columns, n) at the rising values xi.

    `p` is the law's distribution function at xi and at equally many even steps between each two;
    what lies beyond the ends counts there. F (columns, knots) must be zero. `moments`
    (columns, 2) receives the mean and the variance.
    """
    for i in mine(share, len(u)):
        _join(xi, u[i], p, knots[i], F[i], moments[i])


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
