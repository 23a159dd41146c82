"""Samples in packs of LANES, as finite differences and finite volumes both hold them.

A state is (packs, columns, LANES), for the rows (packs, LANES) of a draw. Packs are made of
consecutive samples, and each has its own mesh and steps, so no result depends on how a draw is
divided among workers.
"""

import numpy as np

from gridcl._errors import GridclError
from gridcl._mesh.grid import Space
from gridcl._typing import Array
from gridcl_solvers import finite_difference as kernels
from gridcl_solvers.flux import LANES

_VALUES_PER_BATCH = 2**17  # so that it fits in the cache
_LEAST_PACKS = 14  # so that threads have work
_MOST_WORK = 1e12  # cells times steps of one pack: hours


def packed_rows(samples: int) -> Array:
    """The last pack is filled up with the last row."""
    return np.arange(-(-samples // LANES) * LANES).clip(max=samples - 1).reshape(-1, LANES)


def distinct_rows(rows: Array) -> Array:
    """Flat, and without those that fill up the last pack."""
    return rows.ravel()[: rows.size - np.count_nonzero(rows[-1] == rows[-1, -1]) + 1]


def capacity(space: Space) -> int:
    """The packs of a batch: an odd number, as rows a power of two apart evict each other."""
    return max(_VALUES_PER_BATCH // (len(space) * LANES), _LEAST_PACKS // len(space.axes)) | 1


def in_batches(rows: Array, space: Space) -> list[Array]:
    return np.split(rows, range(capacity(space), len(rows), capacity(space)))


def extremes(u: Array) -> Array:
    """The least and greatest u of each sample, (2, packs, LANES); NaN if any is not finite."""
    ends = np.empty((len(u), 2, LANES))
    kernels.extremes(np.require(u, float, ["C", "W"]), ends)
    return ends.swapaxes(0, 1)


def whole_steps(steps: Array, rows: Array, space: Space, duration: float) -> Array:
    """The steps of each pack, rounded up. They are refused if they would not end."""
    steps = np.ceil(steps * (1 - 1e-9))
    if steps.max() * len(space) > _MOST_WORK:
        raise GridclError(
            f"Sample {rows[steps.argmax(), 0]} needs {steps.max():.1e} steps on {len(space)} cells "
            f"for a time of {duration:g}. Bound the laws, so that no sample is so extreme, or "
            "check the viscosity and the times."
        )
    return steps.astype(np.int64)
