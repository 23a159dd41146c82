"""The error of a run, from companions on coarser meshes and with parts of the samples.

Each kind of companion comes in two sizes, so the rate at which the error falls is measured and
not assumed: it runs from ½ for scattered samples to 6 for smooth interpolation.
"""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from gridcl._plan import Plan
from gridcl._results.labels import labelled
from gridcl._results.norms import distance

_COARSENING = math.sqrt(2)
_GAINS = (1.25, 8.0)  # the credible ratios of the errors on two successive meshes


def companions(plan: Plan) -> list[Plan]:
    """Two coarser meshes; then, on the first of them, two halves and four quarters."""
    coarse = [plan.resized(_COARSENING**-k) for k in (1, 2)]
    if not plan.uses_samples:
        return coarse
    return coarse + [coarse[0].with_part(k, count) for count in (2, 4) for k in range(count)]


def sampling_error(whole: xr.Dataset, parts: Sequence[xr.Dataset]) -> float:
    """From two halves and four quarters, if the squared error falls by one factor per doubling."""
    squares = [distance(part, whole).l2 ** 2 for part in parts]
    halves, quarters = float(np.mean(squares[:2])), float(np.mean(squares[2:]))
    return math.sqrt(halves / max(quarters / halves - 2, 1)) if halves else 0.0


def _mesh_error(fine: xr.Dataset, coarse: xr.Dataset, coarsest: xr.Dataset) -> float:
    near, far = distance(coarse, fine).l2, distance(coarsest, coarse).l2
    return near / (float(np.clip(far / near, *_GAINS)) - 1) if near else 0.0


def with_error_estimate(piece: xr.Dataset, others: Sequence[xr.Dataset]) -> xr.Dataset:
    """A snapshot with its estimated errors, given those of its companions."""
    mesh = _mesh_error(piece, *others[:2])
    sampling = sampling_error(others[0], others[2:]) if others[2:] else 0.0
    errors = {
        "error_estimate": math.hypot(mesh, sampling),
        "error_from_mesh": mesh,
        "error_from_samples": sampling,
    }
    return labelled(piece.assign({name: ("t", [value]) for name, value in errors.items()}))
