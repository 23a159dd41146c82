"""The points on which a field's modes are found, and the way from them to any other points."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from gridcl._mesh.axis import Axis
from gridcl._typing import Array

POINTS = 1024  # in all, about: the eigenvectors of this many take under a second
_LEAST_ON_AXIS = 9
_STENCIL = 8


@dataclass(frozen=True)
class Region:
    """The interval of each axis, and whether it is periodic."""

    intervals: tuple[tuple[float, float], ...]
    periodic: tuple[bool, ...]

    @property
    def lengths(self) -> list[float]:
        return [high - low for low, high in self.intervals]


class LineMesh:
    """Even steps, so many that local interpolation is enough."""

    def __init__(self, region: Region) -> None:
        self.axis = Axis.uniform(region.intervals[0], POINTS, region.periodic[0])
        self.nodes, self.weights = [self.axis.nodes], np.ones(POINTS)

    def interpolate(self, modes: Array, points: Array) -> Array:
        return self.axis.interpolation(points, _STENCIL)(modes, axis=0)


class _SpectralAxis:
    """Even steps and Fourier series, or Gauss points and polynomials. The size is odd."""

    def __init__(self, interval: tuple[float, float], periodic: bool, size: int) -> None:
        self.low, self.length, self.periodic = interval[0], interval[1] - interval[0], periodic
        even = np.linspace(-1, 1, size, endpoint=False), np.ones(size)
        unit, self.weights = even if periodic else legendre.leggauss(size)
        self.nodes = self.low + self.length * (unit + 1) / 2
        self._inverse = np.linalg.inv(self._basis(self.nodes))

    def _basis(self, x: Array) -> Array:
        unit, size = 2 * (x - self.low) / self.length - 1, len(self.nodes)
        if not self.periodic:
            return legendre.legvander(unit.clip(-1, 1), size - 1)
        phases = np.pi * np.outer(unit, np.arange(size // 2 + 1))
        return np.hstack([np.cos(phases), np.sin(phases[:, 1:])])

    def interpolation(self, x: Array) -> Array:
        """The weights (points, nodes)."""
        return self._basis(x) @ self._inverse


class PlaneMesh:
    """Few points on each axis, in proportion to its length, and global interpolation."""

    def __init__(self, region: Region) -> None:
        along_x = np.sqrt(POINTS * region.lengths[0] / region.lengths[1])
        along_x = np.clip(along_x, _LEAST_ON_AXIS, POINTS / _LEAST_ON_AXIS)
        sizes = [round(size) | 1 for size in (along_x, POINTS / along_x)]
        each = zip(region.intervals, region.periodic, sizes, strict=True)
        self.axes = [_SpectralAxis(*axis) for axis in each]
        self.nodes = [axis.nodes for axis in self.axes]
        self.weights = np.outer(*(axis.weights for axis in self.axes)).ravel()

    def interpolate(self, modes: Array, points: Array) -> Array:
        """Points that share their x, as those of a mesh do, share the work along x."""
        x, lines = np.unique(points[:, 0], return_inverse=True)
        along_x, along_y = self.axes[0].interpolation(x), self.axes[1].interpolation(points[:, 1])
        table, found = (
            modes.reshape(len(self.nodes[0]), -1),
            np.empty((len(points), modes.shape[1])),
        )
        for k, weights in enumerate(along_x):
            rows = lines == k
            found[rows] = along_y[rows] @ (weights @ table).reshape(-1, modes.shape[1])
        return found
