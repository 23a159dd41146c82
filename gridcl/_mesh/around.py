"""Derivatives at the nodes of a mesh, from values read just beside them."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space, space_from
from gridcl._typing import Array

# Of the domain. It is within a cell of the samples, yet far enough for their rounding not to show.
_REACH = 1 / 4096


class Around:
    """`wide` is the mesh x with a node added on each side of every node, along some of its axes.

    Nodes within `insets` of an open end first move that far in. `offsets` then lead back to them.
    """

    def __init__(
        self,
        x: Space,
        domain: Sequence[tuple[float, float]],
        along: Collection[int],
        insets: Mapping[int, float] | None = None,
    ) -> None:
        self.x, self._nodes, axes, insets = x, [], [], insets or {}
        self.offsets: dict[int, Array] = {}
        for k, (axis, (low, high)) in enumerate(zip(x.axes, domain, strict=True)):
            reach = np.diff(axis.nodes).min(initial=4 * _REACH * (high - low)) / 4
            centres = axis.nodes
            if k in insets and not axis.periodic:
                centres = centres.clip(low + insets[k], high - insets[k])
                back = (axis.nodes - centres).reshape(-1, *(1,) * (len(domain) - 1 - k))
                self.offsets[k] = np.broadcast_to(back, x.shape).reshape(-1, 1)
            nodes = centres[:, None] + reach * np.array([-1, 0, 1] if k in along else [0])
            self._nodes.append(nodes if axis.periodic else nodes.clip(low, high))
            axes.append(Axis(self._nodes[k].ravel(), axis.period))
        self.wide = space_from(axes) if along or self.offsets else x

    def _at(self, values: Array, axis: int = -1, side: int = 0) -> Array:
        """Of values (…, wide columns, n), those at the nodes of x, or beside them on one axis."""
        *before, _, n = values.shape
        grid = values.reshape(*before, *(size for each in self._nodes for size in each.shape), n)
        index: list[slice | int] = []
        for k, nodes in enumerate(self._nodes):
            index += [slice(None), nodes.shape[1] // 2 + side * (k == axis)]
        return grid[(..., *index, slice(None))]

    def centre(self, values: Array) -> Array:
        return self._at(values).reshape(*values.shape[:-2], len(self.x), -1)

    def slope(self, values: Array, axis: int) -> Array:
        gaps = np.ptp(self._nodes[axis], axis=1).reshape(-1, *(1,) * (len(self._nodes) - axis))
        slopes = (self._at(values, axis, 1) - self._at(values, axis, -1)) / gaps
        return slopes.reshape(*values.shape[:-2], len(self.x), -1)
