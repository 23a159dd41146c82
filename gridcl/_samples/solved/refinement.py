"""Which mesh each pack of samples needs now.

Fronts get the cells that the range of a sample calls for. A layer at an open end would take
several times as many, at the cube of that in cost, so it gets them only while it is there. Late
in a run, a pack that viscosity has smoothed gives cells up.
"""

import math

import numpy as np

from gridcl._mesh.stencils import stencil
from gridcl._problem.fineness import fineness_of
from gridcl._problem.layers import cells_for_boundary_layers, cells_for_fronts, speeds_between
from gridcl._problem.problem import ends_of
from gridcl._samples.solved.batch import Batch
from gridcl._typing import Array

RARE = 2.0  # a rare sample may be resolved this much worse than the usual ones
GROWN = 1.5  # and one that forcing has steepened, this much

_ORDER = 6  # of the closure at an end
_FADED = 0.01  # of the problem's extent, added to a sample's range: a faded front is no layer
_CALM = 0.1  # of the allowed error, before a mesh is given up: no pack goes back and forth
_NEARLY = 1.3  # meshes that are closer than this factor are not worth telling apart
_FEWEST = 32  # cells on an axis of a pack that has given some up
_LOST = 1e-9  # of the extent: what half of the nodes may miss of such a pack
_WIDTH = 12  # of the interpolation between meshes


def shortfall(batch: Batch, with_boundary: bool = False) -> Array:
    """For each pack, the cells that its thinnest possible layer needs over those that it has."""
    ends, viscosity, ratios = batch.ends.reshape(2, -1), batch.terms.viscosity.ravel(), []
    axes = len(batch.space.axes)
    for k, axis in enumerate(batch.space.axes):
        speeds, length = speeds_between(batch.terms.for_speeds, ends, k), float(np.ptp(axis.bounds))
        ratios.append(cells_for_fronts(speeds, viscosity, length, axes) / len(axis))
        if with_boundary and not axis.periodic:
            ratios.append(cells_for_boundary_layers(speeds, viscosity, length, axes) / len(axis))
    return np.max(ratios, axis=0).reshape(batch.terms.viscosity.shape).max(axis=1)


def end_error(batch: Batch) -> Array:
    """For each pack, what the polynomial that closes an end misses, over what is allowed."""
    missed = np.zeros(batch.rows.shape)
    for axis, kinds in enumerate(ends_of(batch.terms.problem)):
        lines = batch.terms.lines(batch.state, axis)
        for kind, nodes in zip(kinds, (lines, lines[:, :, ::-1]), strict=True):
            if kind != "periodic":
                inwards = np.moveaxis(nodes[:, :, : _ORDER + 1] - nodes[:, :, :1], 2, -1)
                found = np.abs(np.diff(inwards, _ORDER)[..., 0])
                if kind == "outflow":
                    found = np.maximum(found, np.abs(inwards @ stencil(1, range(_ORDER + 1))))
                missed = np.maximum(missed, found.max(axis=(1, 2)))
    low, high = batch.ends
    rounding = 2 ** (_ORDER + 4) * np.spacing(np.maximum(high, -low))
    allowed = fineness_of(batch.terms.problem).at_an_end * (
        high - low + _FADED * batch.scales.extent
    )
    return np.max(missed / (allowed + rounding), axis=1)


def _is_smooth(batch: Batch) -> Array:
    """For each pack of a periodic mesh, whether every second node would tell the others."""
    found = np.ones(len(batch.rows), bool)
    factor = math.comb(_WIDTH, _WIDTH // 2) / 4**_WIDTH * 4  # of a difference, in the error midway
    allowed = _LOST * batch.scales.extent + 16 * np.spacing(np.abs(batch.ends).max(axis=(0, 2)))
    for axis in range(len(batch.space.axes)):
        change = batch.terms.lines(batch.state, axis)
        # The shortest wave that the mesh holds shows only between neighbours.
        shortest = np.abs(np.diff(change, _WIDTH, axis=2)).max(axis=(1, 2, 3, 4)) / 2**_WIDTH
        for _ in range(_WIDTH):
            change = change - np.roll(change, 2, axis=2)
        found &= np.maximum(factor * np.abs(change).max(axis=(1, 2, 3, 4)), shortest) <= allowed
    return found


def mesh_sequence(fewest: int, most: int) -> list[int]:
    """The sizes that a pack goes through, from those for its fronts to those for an end."""
    sizes = [fewest]
    while 2 * _NEARLY * sizes[-1] < most:
        sizes.append(2 * sizes[-1])
    return [*sizes, most] if most > fewest else sizes


def next_sizes(
    batch: Batch, sequence: list[int], resolution: float, tolerance: float, may_coarsen: bool
) -> Array:
    """The cells along x that each pack should have. Any other axis goes in proportion."""
    size, for_fronts = batch.space.shape[0], resolution * shortfall(batch)
    sizes = np.full(len(for_fronts), size)
    if not all(axis.periodic for axis in batch.space.axes):
        error = end_error(batch) * resolution**_ORDER
        if coarser := max((each for each in sequence if each < size), default=0):
            ratio = size / coarser
            sizes[(error * ratio**_ORDER < _CALM) & (for_fronts * ratio <= GROWN)] = coarser
        if size < sequence[-1]:
            sizes[error > 1] = min(each for each in sequence if each > size)
        else:
            sizes[(error > 1) & (resolution * shortfall(batch, True) > tolerance)] = 2 * size
    elif may_coarsen and min(batch.space.shape) >= 2 * _FEWEST * resolution:
        sizes[(2 * for_fronts < 1 / GROWN) & _is_smooth(batch)] = size // 2
    sizes[for_fronts > tolerance] = 2 * size
    return sizes
