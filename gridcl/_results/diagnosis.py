"""Reasons to doubt a snapshot."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from gridcl._mesh.axis import Axis
from gridcl._results.check import Checked
from gridcl._results.transported import rearranged
from gridcl._typing import Array


@dataclass(frozen=True)
class Doubts:
    """When a run warns.

    cut_off: the probability outside the v-range.
    cut_off_if_long: the same for reading beyond the range, with long tails or rare atoms.
    at_the_cut: the share of a moment that lies where a long tail is cut off,
    light: besides so many times that of a normal law. For a law with a long tail it is once.
    rare_atoms: how far the samples may miss the probability of rare values, as a share of it.
    beyond_chance: a distance from the sample estimate, in multiples of its error,
    noticeable: and as a share of the width of the distribution.
    defect, unresolved: with no samples, what makes F monotone and what interpolation misses of it.
        They too are shares of the width, so a step in one cell counts for little.
    rough: the share of the width from which a summary points to the sampling error.
    """

    cut_off: float = 1e-3
    cut_off_if_long: float = 5e-7
    at_the_cut: float = 0.01
    light: float = 4.0
    rare_atoms: float = 0.2
    beyond_chance: float = 3.0
    noticeable: float = 2e-3
    defect: float = 1e-2
    unresolved: float = 1e-2
    rough: float = 0.1


DOUBTS = Doubts()


def doubt_of_range(piece: xr.Dataset) -> dict[str, str]:
    """Each of these functions gives a sentence for each kind of doubt that it has."""
    outside = piece["outside_probability"].item()
    if outside <= DOUBTS.cut_off:
        return {}
    axes = [piece[dim].values for dim in piece["F"].dims if str(dim).startswith("v")]
    ranges = " × ".join(dict.fromkeys(f"[{v[0]:.4g}, {v[-1]:.4g}]" for v in axes))
    text = f"a probability of {outside:.2g} lies outside the v-range {ranges}. Widen v_range."
    return {"range": text}


def doubt_from_samples(piece: xr.Dataset, checked: Checked) -> dict[str, str]:
    """Of an F that they have not corrected."""
    distance, error = piece["sample_distance"].item(), piece["sample_error"].item()
    width = np.sqrt(checked.comparison.width.mean())
    if distance <= DOUBTS.beyond_chance * error + DOUBTS.noticeable * width:
        return {}
    return {
        "contradiction": f"the transported F contradicts the samples: it is {distance:.2g} from "
        f"their own estimate, which is good to {error:.2g}. Raise nx and nv, or add --correct."
    }


def doubts_from_shape(F: Array, v: Axis) -> dict[str, str]:
    """Of F as transported, where there are no samples to judge it."""
    valid, found = rearranged(F), {}
    width = np.mean(v.integral(valid * (1 - valid))) + v.widths.min()
    if np.mean(v.integral(np.abs(valid - F))) > DOUBTS.defect * width:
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
        if np.quantile(v.integral(missed**2), 0.95) > DOUBTS.unresolved**2 * width:
            rough.append(name)
    if rough:
        sizes = " and ".join(f"n{name}" for name in rough)
        found["mesh"] = f"F is under-resolved in {' and '.join(rough)}. Raise {sizes}."
    return found
