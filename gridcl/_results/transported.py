"""F as the transport holds it: on the axis of v, or on a mesh that follows the distribution."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import correlate1d

from gridcl._mesh.axis import Axis
from gridcl._mesh.stencils import stencil
from gridcl._typing import Array
from gridcl_solvers import distributions

_WIDTH = 6  # nodes in each interpolating polynomial


def rearranged(F: Array) -> Array:
    """The nearest distribution function: the same values in rising order, within [0, 1]."""
    return np.sort(np.clip(F, 0, 1), axis=-1)


def outside_probability(F: Array) -> float:
    """The most probability that any column of a distribution function has beyond its ends."""
    return float((F[..., 0] + 1 - F[..., -1]).max())


def mean_and_deviation(F: Array, v: Axis) -> tuple[Array, Array]:
    """From the probability of each node, which adds up to one even across a step.

    Probability outside the range counts at its ends.
    """
    beyond = [(0, 0)] * (F.ndim - 1) + [(3, 3)]
    whole = np.pad(F, beyond, constant_values=(0, 1))
    shares = correlate1d(whole, stencil(1, range(-3, 4)), mode="nearest")
    values = np.pad(v.nodes, 3, mode="edge")
    mean = np.einsum("...j,j->...", shares, values)
    variance = np.einsum("...j,...j->...", shares, (values - mean[..., None]) ** 2)
    return mean, np.sqrt(np.maximum(variance, 0))


@dataclass(frozen=True, eq=False)
class Transported:
    """F (columns, nodes) at the values origin + scale · axis.nodes, where each is (columns, 1).

    Unless it is `raw`, it is a distribution function, for which it had to change by `defect`.
    """

    F: Array
    axis: Axis
    raw: bool = False
    origin: Array | float = 0.0
    scale: Array | float = 1.0
    defect: float = 0.0

    @classmethod
    def of(cls, F: Array, axis: Axis, raw: bool) -> "Transported":
        valid = rearranged(F)
        return cls(F if raw else valid, axis, raw, defect=float(np.abs(valid - F).max()))

    def at(self, values: Array) -> Array:
        """F at rising values: (k,), or (columns, k)."""
        nodes, cell = self.axis.nodes, self.axis.spacing
        near = sliding_window_view(nodes / cell, min(_WIDTH, len(nodes)))
        gaps = near[:, :, None] - near[:, None, :] + np.eye(near.shape[1])
        points = (values - self.origin) / self.scale / cell * np.ones((len(self.F), 1))
        out, F = np.empty(points.shape), np.ascontiguousarray(self.F)
        distributions.interpolate(nodes / cell, 1 / gaps.prod(-1), F, points, not self.raw, out)
        return out

    def moments(self) -> tuple[Array, Array]:
        """The mean and the variance."""
        mean, deviation = (each[:, None] for each in mean_and_deviation(self.F, self.axis))
        return (self.origin + self.scale * mean)[:, 0], (self.scale * deviation)[:, 0] ** 2
