"""Transport in any number of dimensions, as sweeps of one scheme over (x, v) planes.

F is held as (columns, nv), and its drift as (1 or 3, columns, nv). So are the shifts, if there are
any: what is added to the speed along each axis.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gridcl._schemes.protocol import Flow, Scheme, drift_between
from gridcl._typing import Array


class Stepper(Protocol):
    def step(self, F: Array, drift: Array, start: float, end: float, *shifts: Array) -> Array:
        """F after one interval of time. The arrays given may be overwritten."""


@dataclass(frozen=True, eq=False)
class Line:
    """One dimension: the plane is all there is. `speed` is in cells per unit time."""

    scheme: Scheme
    speed: Array
    boundary: str
    nx: int

    def step(self, F: Array, drift: Array, start: float, end: float, *shifts: Array) -> Array:
        planes = F.reshape(-1, self.nx, len(self.speed))
        drift, *shift = (field.reshape(-1, *planes.shape) for field in (drift, *shifts))
        flow = Flow(self.speed, drift, self.boundary, *shift)
        return self.scheme.advance(planes, flow, end - start).reshape(F.shape)


@dataclass(frozen=True, eq=False)
class Plane:
    """Two dimensions: the (x, v) and the (y, v) planes take half of the drift each, by Strang."""

    along_x: Line
    along_y: Line

    def _swapped(self, values: Array, first: int) -> Array:
        *levels, columns, nv = values.shape
        grid = values.reshape(*levels, first, columns // first, nv)
        return np.ascontiguousarray(grid.swapaxes(-3, -2)).reshape(values.shape)

    def step(self, F: Array, drift: Array, start: float, end: float, *shifts: Array) -> Array:
        half, nx, ny = drift / 2, self.along_x.nx, self.along_y.nx
        middle = (start + end) / 2
        in_x, in_y = (half, *shifts[:1]), (half, *shifts[1:])
        part, *shift = (drift_between(field, 0, 0.5) for field in in_y)
        F = self.along_y.step(F, part, start, middle, *shift)
        part, *shift = (self._swapped(field, nx) for field in in_x)
        F = self.along_x.step(self._swapped(F, nx), part, start, end, *shift)
        part, *shift = (drift_between(field, 0.5, 1) for field in in_y)
        return self.along_y.step(self._swapped(F, ny), part, middle, end, *shift)


@dataclass(frozen=True, eq=False)
class Pair:
    """Two points: F[x1, v1, x2, v2] under the drift μ2 of the second point.

    F is symmetric in the points, and μ1 is μ2 with them exchanged, so the same sweep serves both.
    Made symmetric again, the result is the mean of the two orders, which is of second order.
    """

    line: Line

    def step(self, F: Array, drift: Array, start: float, end: float, *shifts: Array) -> Array:
        size = self.line.nx * len(self.line.speed)
        F = self.line.step(F, drift, start, end).reshape(size, size)
        F = self.line.step(np.ascontiguousarray(F.T), drift, start, end)
        return ((F + F.T) / 2).reshape(drift.shape[1:])
