"""The linear systems of an implicit step, for packs of samples, by elimination within a band.

A band has one row for each node, with the diagonal in the middle. Diffusion dominates these
systems wherever an implicit step pays, so no rows are exchanged.
"""

from gridcl_solvers.flux import LANES
from gridcl_solvers.jit import Array, Share, kernel, mine, threaded
from gridcl_solvers.vectors import load4, store


@kernel
def _assemble(
    second: Array, first: Array, viscosity: Array, speed: Array, diagonal: Array, band: Array
) -> None:
    size, width = second.shape
    for i in range(size):
        for k in range(width):
            column = min(max(i + k - width // 2, 0), size - 1)
            entry = first[i, k] * load4(speed, column * LANES) - second[i, k] * load4(viscosity, 0)
            if k == width // 2:
                entry = entry + load4(diagonal, i * LANES)
            store(band, (i * width + k) * LANES, entry)


@kernel
def _eliminate(band: Array, size: int, width: int) -> None:
    """Into L and U, with one over the pivots on the diagonal."""
    half = width // 2
    for i in range(size):
        pivot, reach = (i * width + half) * LANES, min(half, size - 1 - i)
        for lane in range(LANES):
            band[pivot + lane] = 1 / band[pivot + lane]
        for below in range(1, reach + 1):
            at = pivot + below * (width - 1) * LANES
            multiple = load4(band, at) * load4(band, pivot)
            store(band, at, multiple)
            for k in range(LANES, (reach + 1) * LANES, LANES):
                store(band, at + k, load4(band, at + k) - multiple * load4(band, pivot + k))


@threaded
def factor(
    share: Share,
    second: Array,
    first: Array,
    viscosity: Array,
    speed: Array,
    diagonal: Array,
    bands: Array,
) -> None:
    """Write the factors of diag(diagonal) − ε·second + first·diag(speed) to a row of `bands`.

    `second` and `first` are bands (nodes, width). The others have one flat row for each pack.
    """
    for pack in mine(share, len(bands)):
        _assemble(second, first, viscosity[pack], speed[pack], diagonal[pack], bands[pack])
        _eliminate(bands[pack], second.shape[0], second.shape[1])


@kernel
def _substitute(band: Array, order: Array, values: Array) -> None:
    size = len(order)
    width = len(band) // len(values)
    half = width // 2
    for i in range(size):
        found, middle = load4(values, order[i] * LANES), (i * width + half) * LANES
        for k in range(min(half, i), 0, -1):
            found = found - load4(band, middle - k * LANES) * load4(values, order[i - k] * LANES)
        store(values, order[i] * LANES, found)
    for i in range(size - 1, -1, -1):
        found, middle = load4(values, order[i] * LANES), (i * width + half) * LANES
        for k in range(min(half, size - 1 - i), 0, -1):
            found = found - load4(band, middle + k * LANES) * load4(values, order[i + k] * LANES)
        store(values, order[i] * LANES, found * load4(band, middle))


@threaded
def solve(share: Share, bands: Array, order: Array, values: Array) -> None:
    """Solve in place for values (packs, nodes · LANES). Row i of a band is node order[i]."""
    for pack in mine(share, len(bands)):
        _substitute(bands[pack], order, values[pack])
