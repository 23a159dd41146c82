"""The columns of a mesh: the nodes of one axis, or all the combinations of several."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridcl._mesh.axis import Axis
from gridcl._typing import Array


@dataclass(frozen=True, eq=False)
class Grid:
    """Several axes that stand in for one: `nodes` is (len, axes), the last axis running fastest."""

    axes: tuple[Axis, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes)

    def __len__(self) -> int:
        return math.prod(self.shape)

    @functools.cached_property
    def nodes(self) -> Array:
        every = np.meshgrid(*(axis.nodes for axis in self.axes), indexing="ij")
        return np.stack(every, axis=-1).reshape(len(self), -1)


Space = Axis | Grid


def space_from(axes: list[Axis]) -> Space:
    return axes[0] if len(axes) == 1 else Grid(tuple(axes))


def moved(space: Space, distances: Sequence[float]) -> Space:
    """The nodes after they have gone so far along each periodic axis, less whole periods."""
    if not any(distances):
        return space
    pairs = zip(space.axes, distances, strict=True)
    return space_from([Axis(a.nodes + d % a.period, a.period) if a.period else a for a, d in pairs])


class Resampler:
    """Interpolates arrays (columns, k) from the columns of one space to those of another."""

    def __init__(self, own: Space, wanted: Space, width: int = 6) -> None:
        self.shape, self.size = own.shape, len(wanted)
        self.stencils = [
            (k, axis.interpolation(onto.nodes, width))
            for k, (axis, onto) in enumerate(zip(own.axes, wanted.axes, strict=True))
            if not axis.matches(onto)
        ]

    def __call__(self, values: Array) -> Array:
        values = values.reshape(*self.shape, -1)
        for axis, stencil in self.stencils:
            values = stencil(values, axis)
        return values.reshape(self.size, -1)
