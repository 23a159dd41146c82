"""The finite-difference operator of one axis, with its closures at the ends."""

import functools

import numpy as np

from gridcl._mesh.axis import Axis, Stencil
from gridcl._mesh.lagrange import lagrange_weights
from gridcl._mesh.stencils import stencil
from gridcl._typing import Array
from gridcl_solvers.boundary import CODES, OUTFLOW
from gridcl_solvers.finite_difference import RADIUS, Operator, Pieces

_CLOSURE = 6  # conditions on the polynomial that continues the solution beyond an end
_OFFSETS = range(-RADIUS, RADIUS + 1)


@functools.cache
def _ghosts(boundary: str) -> Array:
    """The values beyond an end from the nodes inside; at an outflow end the slope is zero."""
    if boundary == "periodic":
        return np.zeros((RADIUS, 0))
    nodes = np.arange(_CLOSURE, dtype=float)
    weights = lagrange_weights(nodes, -np.arange(1.0, RADIUS + 1))
    if boundary == "dirichlet":
        return weights
    slope = stencil(1, range(_CLOSURE))  # slope · u = 0 stands in for the furthest node
    return np.ascontiguousarray(weights[:, :-1] - np.outer(weights[:, -1], slope[:-1] / slope[-1]))


def diffusion_rate(operator: Operator) -> float:
    """The largest eigenvalue of −∂xx in size. The closure at an outflow end raises it by 42%."""
    inside = 2 * np.abs(operator.second).sum() + operator.second[0]
    return float(inside) * (1.45 if operator.boundary == OUTFLOW else 1.0)


def operator_for(flux: Pieces, axis: Axis, boundary: str) -> Operator:
    first, second = (stencil(d, _OFFSETS)[RADIUS:] / axis.spacing**d for d in (1, 2))
    return Operator(flux, first, second, CODES[boundary], _ghosts(boundary))


def slope_stencil(axis: Axis, boundary: str) -> Stencil:
    """∂x as the operator takes it, with the values beyond an end written in those inside."""
    size, width = len(axis), len(_OFFSETS)
    weights = np.tile(stencil(1, _OFFSETS), (size, 1))
    first = np.arange(size) - RADIUS
    if not axis.periodic:
        ghosts, first = _ghosts(boundary), first.clip(0, size - width)
        beyond = np.pad(ghosts[::-1], [(0, 0), (0, width - ghosts.shape[1])])
        continued = np.vstack([beyond, np.eye(width)])
        for node in range(RADIUS):
            weights[node] = stencil(1, _OFFSETS) @ continued[node : node + width]
            weights[-1 - node] = -weights[node, ::-1]
    return Stencil((first[:, None] + np.arange(width)) % size, weights / axis.spacing)
