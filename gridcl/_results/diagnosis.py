"""Reasons to doubt a snapshot."""

from collections.abc import Iterator

import numpy as np

from gridcl._errors import warn
from gridcl._mesh.axis import Axis
from gridcl._results.snapshot import outside_probability, rearranged
from gridcl._typing import Array

# Both are relative to the width of the distribution, so a step in one cell counts for little.
_LARGE_DEFECT = 1e-2
_UNRESOLVED = 1e-2
_CUT_OFF = 1e-3
_AT_STEPS = (
    "Its steps are read from the samples at the nodes, but there the density and the values "
    "between nodes are rough. Raise {}, unless u is certain there."
)


def _doubts(F: Array, v: Axis, anchored: bool) -> Iterator[tuple[str, str]]:
    valid = rearranged(F)
    width = np.mean(v.integral(valid * (1 - valid))) + v.widths.min()
    if np.mean(v.integral(np.abs(valid - F))) > _LARGE_DEFECT * width:
        yield (
            "defect",
            "the transported F is well away from a distribution function: see monotonicity_defect. "
            "The drift is poor or the mesh too coarse. Use more samples, or more nodes.",
        )
    if (outside := outside_probability(valid)) > _CUT_OFF:
        yield (
            "range",
            f"a probability of {outside:.2g} lies outside the v-range "
            f"[{v.bounds[0]:.4g}, {v.bounds[1]:.4g}]. Widen v_range.",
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
        advice = _AT_STEPS.format(sizes) if anchored else f"Raise {sizes}."
        yield "mesh", f"F is under-resolved in {' and '.join(rough)}. {advice}"


def report_doubts(t: float, F: Array, v: Axis, anchored: bool, reported: set[str]) -> None:
    """Warn of each kind of doubt about the transported F once, and add it to `reported`."""
    for kind, message in _doubts(F, v, anchored):
        if kind not in reported:
            reported.add(kind)
            warn(f"At t = {t:g}, {message}")
