"""Finite-difference stencils on evenly spaced nodes."""

import functools

import numpy as np

from gridcl._typing import Array


@functools.cache
def stencil(derivative: int, offsets: range) -> Array:
    """The weights of a derivative of order ≥ 1 at 0, on unit-spaced offsets, correctly rounded."""
    import findiff  # slow, as it imports sympy

    weights = np.zeros(len(offsets))  # of a polynomial whose degree is below the derivative's order
    if derivative < len(offsets):
        # In fractions: solved in floats, a one-sided stencil of order 12 keeps only five digits.
        exact = findiff.coefficients(
            derivative, offsets=[*offsets], symbolic=True, analytic_inv=True
        )
        weights[:] = [float(weight) for weight in exact["coefficients"]]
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
