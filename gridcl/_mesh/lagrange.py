"""Local polynomial interpolation."""

import numpy as np

from gridcl._typing import Array


def lagrange_weights(nodes: Array, points: Array | float) -> Array:
    """The weights (..., k) of nodes (..., k) in the polynomial through them, at points (...)."""
    own = np.eye(nodes.shape[-1], dtype=bool)
    to_point = np.asarray(points)[..., None, None] - nodes[..., None, :]
    to_node = nodes[..., :, None] - nodes[..., None, :]
    return np.where(own, 1.0, to_point / np.where(own, 1.0, to_node)).prod(axis=-1)


def levels_around(times: Array, t: float, width: int) -> range:
    """The indices of the `width` times around t, one-sided at the ends."""
    width = min(width, len(times))
    first = int(np.clip(np.searchsorted(times, t) - width // 2, 0, len(times) - width))
    return range(first, first + width)
