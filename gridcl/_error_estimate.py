"""The error of a run, from companions on coarser meshes and with halves of the samples."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from gridcl._errors import GridclError
from gridcl._mesh.axis import Axis
from gridcl._plan import Plan
from gridcl._results.formats import record_of
from gridcl._results.labels import labelled
from gridcl._results.norms import distance

# How much further a half of the samples is from the whole than the whole is from the truth:
# 1 for errors like N^(−1/2) and 1.7 for N^(−1). Interpolation between evenly spaced samples is of
# high order, and measures 7 to 23.
_SCATTERED, _EVENLY_SPACED = 1.3, 12.0
_GAINS = (1.7, 32.0)  # the credible ratios of the errors on a mesh and on one twice as fine


def halves(plan: Plan) -> list[Plan]:
    return [plan.with_part(k, 2) for k in range(2)] if plan.uses_samples else []


def companions(plan: Plan) -> list[Plan]:
    """Meshes a half and a quarter as fine; then, on the first, each half of the samples."""
    if min(*plan.sizes, plan.options.nv) < 16:
        raise GridclError("An error estimate needs at least 16 nodes on each axis.")
    # Their nodes are among the plan's own, so that a step in F need not be interpolated.
    # A copy is contiguous, as nodes from a checkpoint are, so the same compiled kernels serve both.
    half, quarter = (
        replace(plan.resized(1 / k), given_v=Axis(plan.v.nodes[::k].copy())) for k in (2, 4)
    )
    return [half, quarter, *halves(half)]


def sampling_error(plan: Plan, whole: xr.Dataset, parts: Sequence[xr.Dataset]) -> float:
    """From the results of the two halves of a plan's samples."""
    # The geometric mean, since one half may lack the outermost samples on both sides.
    apart = math.sqrt(math.prod(distance(part, whole).l2 for part in parts))
    chosen = record_of(whole)["chosen"]
    interpolated = chosen.get("estimator") == "interpolate" and "anchored" not in chosen
    return apart / (_EVENLY_SPACED if interpolated and plan.draw.in_order else _SCATTERED)


def _mesh_error(fine: xr.Dataset, coarse: xr.Dataset, coarsest: xr.Dataset) -> float:
    """Richardson's estimate, at the order that the three meshes show."""
    near, far = distance(coarse, fine).l2, distance(coarsest, coarse).l2
    gain = far / near if near else math.inf
    if gain > 2:  # a scheme of high order is still gaining order on meshes this coarse
        gain = 2 * (gain / 2) ** 1.4
    return near / (float(np.clip(gain, *_GAINS)) - 1)


def with_error_estimate(plan: Plan, piece: xr.Dataset, others: Sequence[xr.Dataset]) -> xr.Dataset:
    """A snapshot with its estimated errors, given those of its companions."""
    mesh = _mesh_error(piece, *others[:2])
    sampling = sampling_error(plan, others[0], others[2:]) if others[2:] else 0.0
    errors = {
        # Not their sum: runs on two meshes also differ by some of the sampling error.
        "error_estimate": max(mesh, sampling),
        "error_from_mesh": mesh,
        "error_from_samples": sampling,
    }
    return labelled(piece.assign({name: ("t", [value]) for name, value in errors.items()}))
