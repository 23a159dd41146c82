"""The times at which a plan tabulates its drift."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gridcl._drift.table import LEVELS_PER_STENCIL
from gridcl._problem.survey import USUAL_NX
from gridcl._typing import Array

if TYPE_CHECKING:
    from gridcl._run.plan import Plan

THIN = 256  # cells that the samples need, beyond which a usual mesh of F does not resolve layers
_COARSER_WITH_SHOCKS = 4  # the drift is of first order there, so close levels would gain nothing
# The whole rate of a quantity is in its drift, which so needs closer levels than ε u_xx does: by
# this factor on the usual mesh, and in proportion to the cells on any other.
_CLOSER = 0.5
_WIDENING_IF_MEASURED = 0.5  # see Survey.widening


def levels_of(plan: "Plan") -> Array:
    """They begin with any that a resumed run has read."""
    begun = plan.begun
    levels = _own(plan) if plan.given_levels is None else plan.given_levels
    if np.array_equal(begun, levels[: len(begun)]):
        return levels
    return np.append(begun, levels[levels - np.gradient(levels) / 3 > begun[-1]])


def _own(plan: "Plan") -> Array:
    options, scales, end = plan.options, plan.survey, plan.options.times[-1]
    if any(scales.carried) and not any(plan.carried):
        scales = replace(scales, step=scales.step_at_rest)
    if plan.captures_shocks:
        scales = scales.on_cells(plan.layout.usual_mesh["nx"] // _COARSER_WITH_SHOCKS)
    elif plan.fitted and scales.fronts > THIN:  # the drift no longer shows the layers
        scales = replace(scales, step=scales.on_cells(THIN).step)
    scales, nx = replace(scales, stride=plan.stride), options.nx
    if plan.observed and not plan.captures_shocks:
        size = "nv" if plan.layout.components > 1 else "nx"
        share = _CLOSER * plan.layout.usual_mesh[size] / options[size]
        nx, step = USUAL_NX, share * scales.step
        scales = replace(scales, step=step, decay=share * scales.decay)
    if not options.tolerance or plan.supply.account:
        return plan.supply.levels(scales, end, nx, paced=plan.is_paced)
    # The estimate measures what it costs to have wide levels, and none beyond the end.
    scales = replace(scales, widening=_WIDENING_IF_MEASURED)
    levels = plan.supply.levels(scales, end, nx, paced=plan.is_paced)
    before = levels[levels + np.gradient(levels) / 3 < end]
    return np.append(before, end) if len(before) >= 2 * LEVELS_PER_STENCIL else levels
