"""The finite-difference operator of one axis, with its closures at the ends."""

import functools
from typing import NamedTuple

import numpy as np

from gridcl._mesh.axis import Axis, Stencil
from gridcl._mesh.lagrange import lagrange_weights
from gridcl._mesh.stencils import stencil
from gridcl._problem.ends import Ends
from gridcl._typing import Array
from gridcl_solvers.boundary import CODES, DIRICHLET, OUTFLOW, PERIODIC
from gridcl_solvers.finite_difference import RADIUS, Operator

_CLOSURE = 6  # conditions on the polynomial that continues the solution beyond an end
_OFFSETS = range(-RADIUS, RADIUS + 1)


@functools.cache
def _ghosts(level: bool) -> Array:
    """The values beyond an end from the nodes inside, for a curve that is level there or any."""
    nodes = np.arange(_CLOSURE, dtype=float)
    weights = lagrange_weights(nodes, -np.arange(1.0, RADIUS + 1))
    if not level:
        return weights
    slope = stencil(1, range(_CLOSURE))  # slope · u = 0 stands in for the furthest node
    return weights - np.outer(weights[:, -1], slope / slope[-1])


def diffusion_rate(operator: Operator) -> float:
    """The largest eigenvalue of −∂xx in size. The closure at an outflow end raises it by 42%."""
    inside = 2 * np.abs(operator.second).sum() + operator.second[0]
    return float(inside) * (1.45 if OUTFLOW in (operator.lower, operator.upper) else 1.0)


def operator_for(axis: Axis, ends: Ends, flux_varies: bool) -> Operator:
    """Where u is level, so is a flux, unless it varies in space."""
    first, second = (stencil(d, _OFFSETS)[RADIUS:] / axis.spacing**d for d in (1, 2))
    ghosts = np.array([_ghosts(kind == "outflow") for kind in ends])
    flux_ghosts = np.array([_ghosts(kind == "outflow" and not flux_varies) for kind in ends])
    return Operator(first, second, CODES[ends[0]], CODES[ends[1]], ghosts, flux_ghosts)


def derivative_stencil(axis: Axis, ghosts: Array, order: int) -> Stencil:
    """A derivative as the operator takes it: the values beyond an end come from those inside."""
    size, width, inside = len(axis), len(_OFFSETS), stencil(order, _OFFSETS)
    weights, first = np.tile(inside, (size, 1)), np.arange(size) - RADIUS
    if not axis.periodic:
        first = first.clip(0, size - width)
        lower, upper = (
            np.vstack([np.pad(each[::-1], [(0, 0), (0, width - _CLOSURE)]), np.eye(width)])
            for each in ghosts
        )
        for node in range(RADIUS):
            weights[node] = inside @ lower[node : node + width]
            weights[-1 - node] = (-1) ** order * (inside @ upper[node : node + width])[::-1]
    return Stencil((first[:, None] + np.arange(width)) % size, weights / axis.spacing**order)


class Bands(NamedTuple):
    """∂xx of u and ∂x of g as bands, whose row i is node order[i]. Held nodes have empty rows."""

    second: Array
    first: Array
    order: Array


def bands_of(axis: Axis, operator: Operator) -> Bands:
    size, half, order = len(axis), RADIUS, np.arange(len(axis))
    if operator.lower == PERIODIC:  # nodes from both ends in turn: the ring is a band twice as wide
        half, order = 2 * RADIUS, np.column_stack([order, order[::-1]]).ravel()[:size]
    row, found = np.argsort(order), []
    for ghosts, derivative in ((operator.ghosts, 2), (operator.flux_ghosts, 1)):
        taken, band = derivative_stencil(axis, ghosts, derivative), np.zeros((size, 2 * half + 1))
        offsets = (row[taken.indices] - row[:, None]).clip(-half, half)  # the rest weigh nothing
        np.add.at(band, (row[:, None], offsets + half), taken.weights)
        band[[0, -1]] *= np.array([[operator.lower], [operator.upper]]) != DIRICHLET
        found.append(band)
    return Bands(found[0], found[1], order)
