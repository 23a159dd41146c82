"""Reasons to doubt a snapshot."""

import numpy as np
import xarray as xr

from gridcl._mesh.axis import Axis
from gridcl._results.check import Verdict
from gridcl._results.transported import rearranged
from gridcl._typing import Array

_CUT_OFF = 1e-3
_BEYOND_CHANCE = 3.0  # times the samples' own error
# These are relative to the width of the distribution, so a step in one cell counts for little.
_NOTICEABLE = 2e-3
_LARGE_DEFECT = 1e-2
_UNRESOLVED = 1e-2


def doubts(
    piece: xr.Dataset,
    F: Array,
    axis: Axis,
    verdict: Verdict | None,
    corrected: bool,
    anchored: bool,
) -> dict[str, str]:
    """A sentence for each kind of doubt about a snapshot, made from F as transported on `axis`.

    Where there are samples they decide. Only without them is F judged by its looks.
    """
    found = {}
    outside = piece["outside_probability"].item()
    if outside > _CUT_OFF and (verdict is None or verdict.outside > _CUT_OFF / 2):
        axes = [piece[dim].values for dim in piece["F"].dims if str(dim).startswith("v")]
        ranges = " × ".join(dict.fromkeys(f"[{v[0]:.4g}, {v[-1]:.4g}]" for v in axes))
        found["range"] = (
            f"a probability of {outside:.2g} lies outside the v-range {ranges}. Widen v_range."
        )
    if verdict is not None:
        return found | ({} if corrected else _contradiction(piece, verdict))
    return found | ({} if anchored else _looks(F, axis))


def _contradiction(piece: xr.Dataset, verdict: Verdict) -> dict[str, str]:
    distance, error = piece["sample_distance"].item(), piece["sample_error"].item()
    width = np.sqrt(verdict.comparison.width.mean())
    if "marginal" in piece:  # its norms are over two axes of v
        width *= np.sqrt(np.ptp(piece["v"].values))
    if distance <= _BEYOND_CHANCE * error + _NOTICEABLE * width:
        return {}
    return {
        "contradiction": f"the transported F contradicts the samples: it is {distance:.2g} from "
        f"what they alone say, which is good to {error:.2g}. Raise nx and nv, or add --correct."
    }


def _looks(F: Array, v: Axis) -> dict[str, str]:
    valid, found = rearranged(F), {}
    width = np.mean(v.integral(valid * (1 - valid))) + v.widths.min()
    if np.mean(v.integral(np.abs(valid - F))) > _LARGE_DEFECT * width:
        found["defect"] = (
            "the transported F is well away from a distribution function: see monotonicity_defect. "
            "The drift is poor or the mesh too coarse."
        )
    rough = []
    for axis, name in enumerate("xv" if F.ndim == 2 else "xyv"):
        # A sixth difference over 20 is how far a node lies off the quintic through its neighbours.
        ends = [(3, 3) if k == axis else (0, 0) for k in range(F.ndim)]
        missed = np.pad(np.diff(F, 6, axis=axis) / 20, ends)
        # Isolated columns, such as one where u is certain, do not count.
        if np.quantile(v.integral(missed**2), 0.95) > _UNRESOLVED**2 * width:
            rough.append(name)
    if rough:
        sizes = " and ".join(f"n{name}" for name in rough)
        found["mesh"] = f"F is under-resolved in {' and '.join(rough)}. Raise {sizes}."
    return found
