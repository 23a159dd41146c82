"""F between the nodes of v, to sixth order."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.special import comb

from gridcl._mesh.axis import Axis
from gridcl._mesh.lagrange import lagrange_weights
from gridcl._typing import Array

_DEGREE = 5
_BISECTIONS = 48


def _bernstein(s: Array, degree: int = _DEGREE) -> Array:
    k, s = np.arange(degree + 1), s[..., None]
    return comb(degree, k) * s**k * (1 - s) ** (degree - k)


def cells_of(v: Axis, points: Array) -> Array:
    """The cell between two nodes that holds each point, or is nearest to it."""
    return np.clip(np.searchsorted(v.nodes, points, side="right") - 1, 0, len(v) - 2)


@dataclass(frozen=True, eq=False)
class Quintic:
    """In each cell, the quintic through the six nearest values of F (…, nv), in Bernstein form.

    A polynomial rises if its Bernstein coefficients do. So unless F is `raw` they are clipped to
    the values at the cell's ends and sorted, which changes nothing where F is resolved.
    """

    F: Array
    v: Axis
    raw: bool = False

    @functools.cached_property
    def _coefficients(self) -> Array:
        """(…, cell, coefficient)."""
        nodes, s = self.v.nodes, np.linspace(0, 1, _DEGREE + 1)
        near = self.v.interpolation((nodes[:-1] + nodes[1:]) / 2, _DEGREE + 1).indices
        weights = lagrange_weights(nodes[near][:, None], self._within_cells(s))
        weights = np.linalg.solve(_bernstein(s), weights)
        found = np.einsum("ckj,...cj->...ck", weights, self.F[..., near])
        low, high = self.F[..., :-1, None], self.F[..., 1:, None]
        inner = found[..., 1:-1] if self.raw else np.sort(np.clip(found[..., 1:-1], low, high))
        return np.concatenate([low, inner, high], axis=-1)

    def _within_cells(self, s: Array) -> Array:
        return self.v.nodes[:-1, None] + np.diff(self.v.nodes)[:, None] * s

    def cdf(self, points: Array) -> Array:
        """F at points (point) or (…, point), which is 0 below the range and 1 above it."""
        nodes, (low, high) = self.v.nodes, self.v.bounds
        cells = cells_of(self.v, points)
        s = (np.clip(points, low, high) - nodes[cells]) / np.diff(nodes)[cells]
        every = np.broadcast_to(cells, (*self.F.shape[:-1], cells.shape[-1]))
        own = np.take_along_axis(self._coefficients, every[..., None], axis=-2)
        # As a rise above the cell's first value, so that a level F stays level to the last bit.
        F = own[..., 0] + ((own - own[..., :1]) * _bernstein(s)).sum(-1)
        F = F if self.raw else np.minimum(F, own[..., -1])
        return np.where(points < low, 0.0, np.where(points > high, 1.0, F))

    def cells_at(self, q: Array) -> Array:
        """The cell in which F reaches each level, (…, q)."""
        return (self.F[..., None, 1:-1] < q[..., None]).sum(-1)

    def quantiles(self, q: Array) -> Array:
        """The least v in the range with F ≥ q, (…, q)."""
        cells = self.cells_at(q)
        own = np.take_along_axis(self._coefficients, cells[..., None], axis=-2)
        s = np.zeros(cells.shape)
        for step in 0.5 ** np.arange(1, _BISECTIONS + 1):
            s += step * ((own * _bernstein(s + step)).sum(-1) < q)
        return self.v.nodes[cells] + s * np.diff(self.v.nodes)[cells]

    def central_moments(self) -> Array:
        """The second, third and fourth, (3, …), by a Gauss rule that is exact in each cell.

        Probability outside the range counts at its ends.
        """
        s, weights = np.polynomial.legendre.leggauss(_DEGREE)
        s, weights = (s + 1) / 2, weights / 2
        inside = _DEGREE * np.diff(self._coefficients) @ _bernstein(s, _DEGREE - 1).T * weights
        parts = [inside.reshape(*self.F.shape[:-1], -1), self.F[..., :1], 1 - self.F[..., -1:]]
        mass, values = np.concatenate(parts, -1), np.append(self._within_cells(s), self.v.bounds)
        values -= values[0]
        distance = values - (mass @ values)[..., None]
        second = mass * distance**2
        return np.array(
            [term.sum(-1) for term in (second, second * distance, second * distance**2)]
        )
