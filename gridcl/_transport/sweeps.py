"""Transport in any number of dimensions, as sweeps of one scheme over (x, v) planes.

F is held as (columns, nv), and its drift as (1 or 3, columns, nv). So are the shifts, if there are
any: what is added to the speed along each axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gridcl._mesh.layout import Layout
from gridcl._transport.schemes.protocol import Flow, Scheme, drift_between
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
    settled: bool = False

    def step(self, F: Array, drift: Array, start: float, end: float, *shifts: Array) -> Array:
        planes = F.reshape(-1, self.nx, len(self.speed))
        drift, *shift = (field.reshape(-1, *planes.shape) for field in (drift, *shifts))
        flow = Flow(self.speed, drift, self.boundary, next(iter(shift), None), self.settled)
        return self.scheme.advance(planes, flow, end - start).reshape(F.shape)


@dataclass(frozen=True, eq=False)
class Sweeps:
    """Several axes of space: each of their planes with v takes an equal part of the drift.

    By Strang, the first axis takes a whole step between half steps of the others.
    """

    lines: tuple[Line, ...]

    def _last(self, axis: int, values: Array) -> Array:
        """With this axis next to that of v."""
        grid = values.reshape(-1, *(line.nx for line in self.lines), values.shape[-1])
        return np.ascontiguousarray(np.moveaxis(grid, 1 + axis, -2)).reshape(values.shape)

    def _sweep(self, axis: int, F: Array, fields: list[Array], start: float, end: float) -> Array:
        shape, (drift, *shift) = [line.nx for line in self.lines], fields
        F = self.lines[axis].step(self._last(axis, F), drift, start, end, *shift)
        grid = F.reshape(*np.delete(shape, axis), shape[axis], -1)
        return np.ascontiguousarray(np.moveaxis(grid, -2, axis)).reshape(F.shape)

    def step(self, F: Array, drift: Array, start: float, end: float, *shifts: Array) -> Array:
        others = range(1, len(self.lines))
        spans = [
            *((k, 0.0, 0.5) for k in reversed(others)),
            (0, 0.0, 1.0),
            *((k, 0.5, 1.0) for k in others),
        ]
        times = {0.0: start, 0.5: (start + end) / 2, 1.0: end}
        for axis, first, last in spans:
            parts = (drift_between(each, first, last) for each in (drift, *shifts[axis : axis + 1]))
            fields = [self._last(axis, each) for each in parts]
            fields[0] = fields[0] / len(self.lines)
            F = self._sweep(axis, F, fields, times[first], times[last])
            del fields  # or the next ones would be made beside them
        return F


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


def sweeps_for(layout: Layout, lines: Sequence[Line]) -> Stepper:
    """The stepper of an F with this layout, from one line for each axis of space."""
    if layout.places > 1:
        return Pair(*lines)
    return Sweeps(tuple(lines)) if len(lines) > 1 else lines[0]
