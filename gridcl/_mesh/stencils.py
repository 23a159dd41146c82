"""Finite-difference stencils, all from findiff."""

import functools

import numpy as np

from gridcl._typing import Array


@functools.cache
def stencil(derivative: int, offsets: range) -> Array:
    """The weights of a derivative at 0 on unit-spaced offsets.

    The analytic inverse is exact to rounding; a linear solve loses digits on wide stencils.
    """
    import findiff  # slow, as it imports sympy

    found = findiff.coefficients(derivative, offsets=list(offsets), analytic_inv=True)
    weights = np.array(found["coefficients"], dtype=float)
    weights.flags.writeable = False
    return weights


def difference_stencils(
    derivative: int, size: int, width: int, periodic: bool
) -> tuple[Array, Array]:
    """Indices and weights (size, width) of a derivative at each node, one-sided at open ends."""
    width = width if periodic else min(width, size)
    nodes = np.arange(size)
    first = nodes - width // 2 if periodic else np.clip(nodes - width // 2, 0, size - width)
    weights = [stencil(derivative, range(shift, shift + width)) for shift in first - nodes]
    return (first[:, None] + np.arange(width)) % size, np.array(weights)
