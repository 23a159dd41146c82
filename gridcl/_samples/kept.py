"""Samples as they were read at one time, for further passes at the same nodes or some of them."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from gridcl._mesh.grid import Space
from gridcl._typing import Array

_SAME = 1e-12  # of a cell


@dataclass(frozen=True, eq=False)
class Kept:
    """Blocks (rows, u, a, slopes) on the mesh x.

    pointwise: whether they would have the same values at these nodes on any mesh.
    unfinished: whether the next pass belongs to the same reading, and takes them as they are.
    """

    t: float
    x: Space
    sloped: bool
    pointwise: bool
    blocks: list[tuple[Array, ...]] = field(default_factory=list)
    unfinished: bool = False

    def at(self, t: float, x: Space, sloped: bool) -> Iterable[tuple[Array, ...]] | None:
        """The blocks for another pass, or None if they cannot serve it."""
        if t != self.t or (sloped != self.sloped and not self.unfinished):
            return None
        if (columns := self._columns_of(x)) is None:
            return None
        if len(columns) == len(self.x):
            return self.blocks
        if not self.pointwise:
            return None
        return ((rows, *(each.take(columns, -2) for each in rest)) for rows, *rest in self.blocks)

    def _columns_of(self, x: Space) -> Array | None:
        if x is self.x:
            return np.arange(len(x))
        places = []
        for own, wanted in zip(self.x.axes, x.axes, strict=True):
            slack = _SAME * np.ptp(own.nodes) / len(own)
            places.append(np.searchsorted(own.nodes, wanted.nodes - slack).clip(max=len(own) - 1))
            if np.abs(own.nodes[places[-1]] - wanted.nodes).max() > slack:
                return None
        return np.ravel_multi_index(np.ix_(*places), self.x.shape).ravel()
