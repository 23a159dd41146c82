"""The waves of a traced Jacobian A, found without branches from its characteristic polynomial.

Faddeev and LeVerrier's recursion gives p(λ) = det(λ − A) and adj(λ − A) together. At a simple
root, adj/p′ is the projector r lᵀ on its wave. Up to three unknowns every wave is found so. With
more, the slowest and the fastest are, and the rest share a range of speeds.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridcl_solvers.systems.traced import (
    Term,
    Vector,
    copysign,
    dot,
    maximum,
    minimum,
    reciprocal,
    sqrt,
    where,
)

Matrix = Sequence[Vector]

_APART = 1e-2  # of the range of the speeds: the gap below which two waves are not told apart
_SLACK = 1e-9  # of a squared speed, by which rounding may make it negative
_SLACK_IF_REPEATED = 1e-5  # a repeated root magnifies rounding
_ITERATIONS = 5  # of Laguerre's method, which converges cubically
_TINY = 1e-300

# The largest root y of 4y³ − 3y = r for 0 ≤ r ≤ 1, to 1e-7.
_CUBIC_ROOT = np.polynomial.Chebyshev.interpolate(
    lambda r: np.cos(np.arccos(r) / 3), 6, domain=[0, 1]
).convert(kind=np.polynomial.Polynomial)


class Wave(NamedTuple):
    """A part r (l · Δu) of a jump, whose speed lies between `low` and `high`.

    The parts add up to the jump. `is_pure` says whether r is meant to be an eigenvector.
    """

    left: Vector
    right: Vector
    low: Term
    high: Term
    is_pure: bool = True


def _horner(coefficients: Vector, x: Term) -> Term:
    """The highest power comes first."""
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


def _derivative(coefficients: Vector) -> Vector:
    return [(len(coefficients) - 1 - k) * c for k, c in enumerate(coefficients[:-1])]


def _identity(size: int) -> Matrix:
    return np.eye(size).tolist()


class Spectrum:
    """`roots` are speeds less their `mean`: all in rising order, or the lowest and the highest."""

    def __init__(self, A: Matrix) -> None:
        self.size = size = len(A)
        self.mean = sum(A[i][i] for i in range(size)) / size
        B = [[A[i][j] - self.mean * float(i == j) for j in range(size)] for i in range(size)]
        self.polynomial: list[Term] = [1.0, 0.0]
        self.adjugate: list[Matrix] = [_identity(size), B][:size]
        for k in range(2, size + 1):
            columns = list(zip(*self.adjugate[-1], strict=True))
            product = [[dot(row, column) for column in columns] for row in B]
            self.polynomial.append(sum(product[i][i] for i in range(size)) * (-1 / k))
            for i in range(size):
                product[i][i] += self.polynomial[-1]
            self.adjugate += [product] if k < size else []
        self.squares = -2 * self.polynomial[2] if size > 1 else 0.0  # the sum of the roots'
        self.is_real = self.squares >= -_SLACK * self.mean * self.mean
        self.roots = self._cubic() if size == 3 else self._outermost()

    def _cubic(self) -> Vector:
        """By Viète's substitution for the root that stands apart, which is never repeated."""
        radius, product = sqrt(maximum(self.squares, 0.0) * (2 / 3)), -self.polynomial[3]
        cube = radius * radius * radius
        slack = _SLACK * abs(self.mean * self.mean * self.mean)
        self.is_real &= 4 * abs(product) <= (1 + _SLACK_IF_REPEATED) * cube + slack
        r = minimum(4 * abs(product) / (cube + _TINY), 1.0)
        apart = copysign(radius * _horner(_CUBIC_ROOT.coef[::-1].tolist(), r), product)
        half = sqrt(maximum(self.squares / 2 - 0.75 * apart * apart, 0.0))
        low, high = minimum(apart, -0.5 * apart - half), maximum(apart, half - 0.5 * apart)
        return [low, -(low + high), high]

    def _outermost(self) -> Vector:
        """From Samuelson's bound, which is exact for two roots. The iterates stay bounds."""
        n, slope = self.size, _derivative(self.polynomial)
        bound = sqrt(maximum(self.squares, 0.0) * ((n - 1) / n))
        roots = []
        for sign in (-1.0, 1.0)[:n]:
            x = sign * bound
            for _ in range(_ITERATIONS if n > 2 else 0):
                p, dp, ddp = (_horner(c, x) for c in (self.polynomial, slope, _derivative(slope)))
                root = sqrt(maximum((n - 1) * ((n - 1) * dp * dp - n * p * ddp), 0.0))
                step = n * p * reciprocal(dp + copysign(root, dp))
                x = where(abs(step) < bound, x - step, x)
            roots.append(x)
        return roots

    @property
    def fastest(self) -> Term:
        return maximum(abs(self.mean + self.roots[0]), abs(self.mean + self.roots[-1]))

    def _inner(self) -> tuple[Term, Term]:
        """The mean and the variance of all roots but the outermost two."""
        low, high, count = self.roots[0], self.roots[-1], self.size - 2
        mean = (low + high) * (-1 / count)
        return mean, (self.squares - low * low - high * high) / count - mean * mean

    def _are_apart(self) -> Term:
        """Whether the roots are simple. Near a repeated one, 2p′/p″ is the gap."""
        least = _APART * (self.roots[-1] - self.roots[0]) + math.sqrt(_SLACK) * abs(self.mean)
        if self.size <= 3:
            return (
                minimum(*(b - a for a, b in zip(self.roots, self.roots[1:], strict=False))) > least
            )
        slope = _derivative(self.polynomial)
        low, high = (
            2 * abs(_horner(slope, x)) > least * abs(_horner(_derivative(slope), x))
            for x in self.roots
        )
        return low & high

    def is_hyperbolic(self) -> Term:
        """Whether the speeds are real, as far as can be told from the moments of the roots."""
        if self.size <= 3:
            return self.is_real
        variance = where(self._are_apart(), self._inner()[1], 0.0)
        return self.is_real & (variance >= -_SLACK_IF_REPEATED * self.squares)

    def _vectors(self, root: Term) -> tuple[Vector, Vector]:
        """l and r, from the row and the column of the adjugate's largest diagonal entry."""
        span = range(self.size)
        P = [[_horner([M[i][j] for M in self.adjugate], root) for j in span] for i in span]
        pivot, row, column = P[0][0], P[0], [P[i][0] for i in span]
        for k in span[1:]:
            larger = abs(P[k][k]) > abs(pivot)
            pivot = where(larger, P[k][k], pivot)
            row = [where(larger, P[k][j], row[j]) for j in span]
            column = [where(larger, P[i][k], column[i]) for i in span]
        scale = reciprocal(pivot * _horner(_derivative(self.polynomial), root))
        return [scale * each for each in row], column

    def waves(self) -> list[Wave]:
        """Where speeds coincide, each unknown stands for a wave with the range of all speeds."""
        size, speeds = self.size, [self.mean + root for root in self.roots]
        if size == 1:
            return [Wave([1.0], [1.0], self.mean, self.mean)]
        apart, units, found = self._are_apart(), _identity(size), []

        def wave(root: Term, speed: Term, otherwise: Vector) -> Wave:
            left, right = (
                [where(apart, a, b) for a, b in zip(vector, otherwise, strict=True)]
                for vector in self._vectors(root)
            )
            return Wave(
                left, right, where(apart, speed, speeds[0]), where(apart, speed, speeds[-1])
            )

        for k, (root, speed) in enumerate(zip(self.roots, speeds, strict=True)):
            found.append(wave(root, speed, units[k] if size <= 3 else [0.0] * size))
        if size <= 3:
            return found
        mean, variance = self._inner()
        reach = sqrt(maximum(variance, 0.0) * (size - 3))
        low = where(apart, maximum(self.mean + mean - reach, speeds[0]), speeds[0])
        high = where(apart, minimum(self.mean + mean + reach, speeds[-1]), speeds[-1])
        rest = [
            [units[i][j] - sum(w.right[i] * w.left[j] for w in found) for j in range(size)]
            for i in range(size)
        ]
        return found + [Wave(rest[i], units[i], low, high, False) for i in range(size)]
