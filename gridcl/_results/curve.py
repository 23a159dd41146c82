"""A distribution function through scattered points, with steps at its atoms."""

import numpy as np
from scipy.special import ndtr, ndtri

from gridcl._results.knots import Knots
from gridcl._typing import Array

_LEAST = 1e-15  # keeps Φ⁻¹(F) finite
_GAUSS_POINTS = 4
_UNEVEN_BEND = 4  # the ratio of the bends at the two ends that only an inflection exceeds
_MOST_BEND = 2.0  # a greater change of slope at one end is a kink, and says nothing of the other


class Curve:
    """Rational quadratics between the knots: they rise for any slopes, and invert in closed form.

    With s and r the shares of the run and of the rise, and a and b the slopes dr/ds at the ends,

        r = (s² + a s (1 − s)) / (1 + (a + b − 2) s (1 − s)).

    The rise is that of F, or that of z = Φ⁻¹(F) if z is straighter. So uniform and normal laws are
    both exact, and a tail needs few knots. Each method takes `columns`, which broadcast against
    its other argument.
    """

    def __init__(self, knots: Knots, resolution: float) -> None:
        self._column, self._v, self._F = knots.column, knots.v, knots.F
        self._resolution = resolution
        self._first = np.searchsorted(knots.column, np.arange(knots.column[-1] + 2))
        self._z = ndtri(np.clip(knots.F, _LEAST, 1 - _LEAST))
        self._run = np.where(np.diff(knots.column) == 0, np.diff(knots.v), 0)
        plain, normal = (_end_slopes(self._run, np.diff(rising)) for rising in (self._F, self._z))
        self._normal = np.abs(normal - 1).sum(0) < np.abs(plain - 1).sum(0)
        self._slopes = np.where(self._normal, normal, plain)

    def cdf(self, columns: Array, points: Array) -> Array:
        """P(u ≤ point). A point within the resolution of an atom is on it."""
        k, s = self._place(columns, points)
        (a, b), low, high = self._slopes[:, k], self._F[k], self._F[k + 1]
        r = s * (s + a * (1 - s)) / (1 + (a + b - 2) * s * (1 - s))
        F = np.where(self._normal[k], ndtr(_between(self._z, k, r)), _between(self._F, k, r))
        return np.where(s == 0, low, np.where(s == 1, high, np.clip(F, low, high)))

    def density(self, columns: Array, points: Array) -> Array:
        """∂F/∂v without the atoms."""
        k, s = self._place(columns, points)
        (a, b), run = self._slopes[:, k], self._run[k]
        denominator = 1 + (a + b - 2) * s * (1 - s)
        z = _between(self._z, k, s * (s + a * (1 - s)) / denominator)
        normal = (self._z[k + 1] - self._z[k]) * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        rise = np.where(self._normal[k], normal, self._F[k + 1] - self._F[k])
        slope = (a * (1 - s) ** 2 + 2 * s * (1 - s) + b * s**2) / denominator**2
        return rise * slope / np.where(run > 0, run, np.inf)

    def quantiles(self, columns: Array, q: Array) -> Array:
        """The least v with F ≥ q."""
        k = self._last_below(self._F, columns, q)
        plain = _share(q, self._F[k], self._F[k + 1])
        normal = _share(ndtri(q), self._z[k], self._z[k + 1])
        return self._value(k, np.where(self._normal[k], normal, plain))

    def central_moments(self) -> Array:
        """The second, third and fourth, (3, column), by a Gauss rule between each two knots."""
        k = np.flatnonzero(np.diff(self._F) > 0)
        r, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
        r, weights = (r[:, None] + 1) / 2, weights[:, None]
        weights = weights * np.exp(-(_between(self._z, k, r) ** 2) / 2 * self._normal[k])
        mass = weights / weights.sum(0) * (self._F[k + 1] - self._F[k])
        column = self._column[k]
        distance = self._value(k, r) - self._v[self._first[column]]
        distance -= np.bincount(column, (mass * distance).sum(0))[column]
        second = mass * distance**2
        terms = second, second * distance, second * distance**2
        return np.array([np.bincount(column, term.sum(0)) for term in terms])

    def _value(self, k: Array, r: Array) -> Array:
        a, b = self._slopes[:, k]
        # The root in [0, 1] of (1 − linear) s² + linear s − r, in the form that does not cancel.
        linear = a - r * (a + b - 2)
        root = np.sqrt(np.maximum(linear**2 + 4 * (1 - linear) * r, 0))
        s = np.where(linear > 0, 2 * r, root - linear) / np.where(
            linear > 0, linear + root, 2 * (1 - linear)
        )
        return _between(self._v, k, np.clip(s, 0, 1))

    def _place(self, columns: Array, points: Array) -> tuple[Array, Array]:
        """The knot before each point, and the share of the way to the next."""
        reach = points + self._resolution
        k = self._last_below(self._v, columns, reach)
        s = _share(points, self._v[k], self._v[k + 1])
        return k, np.where(self._run[k] > 0, s, reach > self._v[k])

    def _last_below(self, rising: Array, columns: Array, targets: Array) -> Array:
        """By bisection in all columns at once. It is never the last knot of a column."""
        k, last, _ = np.broadcast_arrays(
            self._first[columns], self._first[columns + 1] - 2, targets
        )
        for power in reversed(range(int(np.diff(self._first).max()).bit_length())):
            trial = np.minimum(k + 2**power, last)
            k = np.where(rising[trial] < targets, trial, k)
        return k


def _between(values: Array, k: Array, share: Array) -> Array:
    return values[k] + share * (values[k + 1] - values[k])


def _share(value: Array, low: Array, high: Array) -> Array:
    return (np.clip(value, low, high) - low) / np.where(high > low, high - low, 1)


def _end_slopes(run: Array, rise: Array) -> Array:
    """(a, b) of each piece, from the parabola through three knots. None reaches across a step."""
    secant = np.where(run > 0, rise, 0) / np.where(run > 0, run, 1)
    joined = (run[:-1] > 0) & (run[1:] > 0)
    weight = run[1:] / np.where(joined, run[:-1] + run[1:], 1)
    slope = weight * secant[:-1] + (1 - weight) * secant[1:]
    found = np.ones((2, len(run)))
    np.divide(slope, secant[1:], out=found[0, 1:], where=joined & (secant[1:] > 0))
    np.divide(slope, secant[:-1], out=found[1, :-1], where=joined & (secant[:-1] > 0))
    other = np.clip(found[::-1], _LEAST, 1 / _LEAST)
    # A smooth piece bends about as much at both ends. Far more at one is a kink next door.
    most = np.maximum(other, 1 / other) ** _UNEVEN_BEND
    alone = ~np.array([np.append(False, joined), np.append(joined, False)])
    found = np.where(alone[::-1], found, np.clip(found, 1 / most, most))
    # An end with no neighbour bends as the other end does.
    return np.where(alone, 1 / np.clip(other, 1 / _MOST_BEND, _MOST_BEND), found)
