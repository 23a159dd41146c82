"""u, u_x and u_xx at any points, from u on a grid."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import findiff
import numpy as np

from gridcl._mesh.axis import Axis, Stencil
from gridcl._mesh.lagrange import lagrange_weights
from gridcl._mesh.stencils import difference_stencils
from gridcl._typing import Array

_WIDTH = 9


class Resampling(NamedTuple):
    """Linear maps from values (grid, samples) to values (points, samples)."""

    value: Callable[[Array], Array]
    slope: Callable[[Array], Array]
    curvature: Callable[[Array], Array]


def _spectral(grid: Axis, points: Array) -> Resampling:
    k = 2 * np.pi * np.arange(len(grid) // 2 + 1) / np.ptp(grid.bounds)
    phases = np.exp(-1j * k * (points[:, None] - grid.nodes[0]))

    @functools.cache
    def matrix(order: int) -> Array:
        return np.fft.irfft(phases * (-1j * k) ** order, len(grid))

    return Resampling(lambda u: matrix(0) @ u, lambda u: matrix(1) @ u, lambda u: matrix(2) @ u)


def _derivative(grid: Axis, order: int) -> Stencil:
    indices, weights = difference_stencils(order, len(grid), _WIDTH, grid.periodic)
    if grid.is_uniform and not grid.periodic:
        return Stencil(indices, weights / grid.spacing**order)
    offsets = grid.nodes[indices] - grid.nodes[:, None]
    if grid.period:
        offsets = np.unwrap(offsets, period=grid.period)
        offsets -= offsets[:, [_WIDTH // 2]]
    scales = np.ptp(offsets, axis=1, keepdims=True) / _WIDTH
    rows = [findiff.coefficients(order, offsets=[*row])["coefficients"] for row in offsets / scales]
    return Stencil(indices, np.array(rows) / scales**order)


def _local(grid: Axis, points: Array) -> Resampling:
    onto = grid.interpolation(points, _WIDTH - 1)
    derivative = functools.cache(functools.partial(_derivative, grid))
    if not grid.periodic:  # the polynomial goes on from the last cell centre to the boundary
        onto = Stencil(onto.indices, lagrange_weights(grid.nodes[onto.indices], points))
    return Resampling(
        lambda u: onto(u, axis=0),
        lambda u: onto(derivative(1)(u, axis=0), axis=0),
        lambda u: onto(derivative(2)(u, axis=0), axis=0),
    )


def resampling(grid: Axis, points: Array) -> Resampling:
    """By Fourier series on an even periodic grid; else by stencils, one-sided at the ends."""
    even = grid.is_uniform and abs(len(grid) * grid.spacing / np.ptp(grid.bounds) - 1) < 1e-5
    return _spectral(grid, points) if grid.periodic and even else _local(grid, points)
