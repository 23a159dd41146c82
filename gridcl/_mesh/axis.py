"""One axis of a mesh, and the stencils that act along it."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from gridcl._mesh.lagrange import lagrange_weights
from gridcl._mesh.stencils import difference_stencils
from gridcl._typing import Array
from gridcl_solvers import stencil


@dataclass(frozen=True, eq=False)
class Stencil:
    """A banded linear map: each output is a weighted sum of a few nodes."""

    indices: Array
    weights: Array

    def __call__(self, values: Array, axis: int = -1) -> Array:
        axis %= values.ndim
        before, after = values.shape[:axis], values.shape[axis + 1 :]
        outer, inner = math.prod(before), math.prod(after)
        stacked = np.require(values, float, ["C", "W"]).reshape(outer, values.shape[axis], inner)
        out = np.empty((outer, len(self.indices), inner))
        stencil.apply(stacked, self.indices, self.weights, out)
        return out.reshape(*before, len(self.indices), *after)


@dataclass(frozen=True, eq=False)
class Axis:
    """Rising `nodes`, on an interval or within one `period`."""

    nodes: Array
    period: float | None = None

    @classmethod
    def uniform(cls, bounds: tuple[float, float], size: int, periodic: bool = False) -> "Axis":
        """Equally spaced nodes; a periodic axis leaves out the upper end."""
        period = bounds[1] - bounds[0] if periodic else None
        return cls(np.linspace(*bounds, size, endpoint=not periodic), period)

    def __len__(self) -> int:
        return len(self.nodes)

    @property
    def axes(self) -> tuple["Axis", ...]:
        return (self,)

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self),)

    @property
    def periodic(self) -> bool:
        return self.period is not None

    @property
    def spacing(self) -> float:
        """The mean distance between nodes."""
        return float(self.nodes[-1] - self.nodes[0]) / (len(self) - 1)

    @property
    def bounds(self) -> tuple[float, float]:
        """The ends of the interval, or of one period."""
        low = float(self.nodes[0])
        return low, low + self.period if self.period else float(self.nodes[-1])

    @functools.cached_property
    def is_uniform(self) -> bool:
        slack = 1e-9 * self.spacing + self._rounding
        return bool(np.abs(np.diff(self.nodes) - self.spacing).max() <= slack)

    @property
    def _rounding(self) -> float:
        """A few units in the last place of the nodes, which matter far from the origin."""
        return 4 * float(np.spacing(np.abs(self.nodes).max()))

    @functools.cached_property
    def widths(self) -> Array:
        """d(node)/d(index): the size of each cell."""
        if self.is_uniform:
            return np.full(len(self), self.spacing)
        smooth = Stencil(*difference_stencils(1, len(self), 7, periodic=False))(
            self.nodes - self.nodes[0]
        )
        plain = np.gradient(self.nodes)
        # On a mesh too coarse for its stretching, the wide stencil can even change sign.
        return np.clip(smooth, plain / 2, plain * 2)

    @functools.cached_property
    def edges(self) -> Array:
        """The faces of the cells around the nodes."""
        v = np.pad(self.nodes, 1, mode="reflect", reflect_type="odd")
        return (v[1:] + v[:-1]) / 2

    def interpolation(self, points: Array, width: int = 6) -> Stencil:
        """Lagrange interpolation through `width` nodes; constant beyond an open end."""
        size, (low, high) = len(self), self.bounds
        if self.period:
            points = low + (points - low) % self.period
        else:
            points, width = np.clip(points, low, high), min(width, size)
        first = np.searchsorted(self.nodes, points, side="right") - (width + 1) // 2
        first = first if self.period else np.clip(first, 0, size - width)
        turns, indices = np.divmod(first[:, None] + np.arange(width), size)
        weights = lagrange_weights(self.nodes[indices] + turns * (self.period or 0), points)
        weights[np.abs(weights) < 1e-14] = 0  # a point on a node, up to rounding, is copied
        return Stencil(indices, weights)

    def derivative(self, width: int = 7) -> Stencil:
        """The first derivative, of order `width` − 1."""
        indices, weights = difference_stencils(1, len(self), width, self.periodic)
        return Stencil(indices, weights / self.widths[:, None])

    @functools.cached_property
    def weights(self) -> Array:
        """Of the trapezoidal rule in the index."""
        weights = self.widths.copy()
        if not self.periodic:
            weights[[0, -1]] /= 2
            # Euler–Maclaurin's end terms, for values that are level there.
            weights[[0, -1]] += (self.widths[[1, -2]] - self.widths[[0, -1]]) / 12
        return weights

    def integral(self, values: Array) -> Array:
        """Over the last axis of `values`."""
        return np.einsum("...j,j->...", values, self.weights)

    def matches(self, other: "Axis") -> bool:
        """Whether the two have the same nodes, up to rounding."""
        if len(self) != len(other):
            return False
        slack = 1e-14 * np.ptp(self.nodes) + self._rounding
        return bool(np.abs(self.nodes - other.nodes).max() <= slack)
