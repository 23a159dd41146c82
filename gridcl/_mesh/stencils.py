"""Finite-difference stencils on evenly spaced nodes."""

import functools
import itertools
import math

import numpy as np

from gridcl._typing import Array


@functools.cache
def stencil(derivative: int, offsets: range) -> Array:
    """The weights of a derivative at 0 on unit-spaced offsets.

    They are findiff's, which takes longer to import than a small run to solve: the derivatives of
    Lagrange's polynomials, in integers up to the last division.
    """
    weights = np.empty(len(offsets))
    for index, own in enumerate(offsets):
        others = [offset for offset in offsets if offset != own]
        powers = [1] + [0] * derivative  # the lowest coefficients of Π(x − other)
        for other in others:
            powers = [lower - other * same for lower, same in itertools.pairwise([0, *powers])]
        scale = math.prod(own - other for other in others)
        weights[index] = math.factorial(derivative) * powers[-1] / scale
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
