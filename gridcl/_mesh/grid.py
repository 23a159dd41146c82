"""The columns of a mesh: the nodes of one axis, or all the combinations of several."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridcl._mesh.axis import Axis, Stencil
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
        every = lines_along([axis.nodes for axis in self.axes], len(self.axes) - 1)
        return every.reshape(len(self), -1)


Space = Axis | Grid


def space_from(axes: list[Axis]) -> Space:
    return axes[0] if len(axes) == 1 else Grid(tuple(axes))


def lines_along(nodes: Sequence[Array], axis: int) -> Array:
    """All the combinations of the nodes of each axis, as points, with one axis running fastest."""
    if len(nodes) == 1:
        return nodes[0]
    every = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1)
    return np.moveaxis(every, axis, -2).reshape(-1, len(nodes))


def distinct_along(nodes: Sequence[Array], axis: int, used: Sequence[bool]) -> tuple[Array, Array]:
    """Those of `lines_along` that differ on the `used` axes, and which of them each one is."""
    kept = [each if use else each[:1] for each, use in zip(nodes, used, strict=True)]
    order = [*(k for k in range(len(nodes)) if k != axis), axis]
    index = np.arange(math.prod(map(len, kept))).reshape([len(kept[k]) for k in order])
    return lines_along(kept, axis), np.broadcast_to(index, [len(nodes[k]) for k in order]).ravel()


def moved(space: Space, distances: Sequence[float]) -> Space:
    """The nodes after they have gone so far along each periodic axis, less whole periods."""
    if not any(distances):
        return space
    pairs = zip(space.axes, distances, strict=True)
    return space_from([Axis(a.nodes + d % a.period, a.period) if a.period else a for a, d in pairs])


def _between(axis: Axis, onto: Axis, width: int) -> Stencil:
    """If `onto` is every n-th node, they are only picked out."""
    every = max(round(len(axis) / len(onto)), 1)
    if len(onto) > 1 and Axis(axis.nodes[::every]).matches(onto):
        return Stencil(every * np.arange(len(onto))[:, None], np.ones((len(onto), 1)))
    return axis.interpolation(onto.nodes, width)


class Resampler:
    """Interpolates arrays (columns, k) from the columns of one space to those of another."""

    def __init__(self, own: Space, wanted: Space, width: int = 6) -> None:
        self.shape, self.size = own.shape, len(wanted)
        self.stencils = {
            k: _between(axis, onto, width)
            for k, (axis, onto) in enumerate(zip(own.axes, wanted.axes, strict=True))
            if not axis.matches(onto)
        }

    def along(self, values: Array, axis: int) -> Array:
        """Along one axis alone, of an array (*shape, k)."""
        return self.stencils[axis](values, axis) if axis in self.stencils else values

    def __call__(self, values: Array) -> Array:
        values = values.reshape(*self.shape, -1)
        for axis in self.stencils:
            values = self.along(values, axis)
        return values.reshape(self.size, -1)
