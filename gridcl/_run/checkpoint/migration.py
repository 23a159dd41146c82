"""What a checkpoint of version 1 lacks."""

import math

import numpy as np
import xarray as xr

from gridcl._results.check import levels_for
from gridcl._run.plan import Plan
from gridcl._storage.labels import labelled


def completed(done: xr.Dataset, plan: Plan) -> xr.Dataset:
    """A snapshot from a checkpoint of version 1, with all that later snapshots hold.

    It was not checked, so the figures of the check are unknown.
    """
    figures = {"error_from_solver": math.nan} if plan.options.error_estimate else {}
    if plan.is_checked:
        figures |= {"sample_distance": math.nan, "sample_error": math.nan, "correction": 0.0}
    done = done.assign({k: ("t", [x]) for k, x in figures.items() if k not in done})
    if plan.has_quantiles and "quantiles" not in done:
        F, levels = done.get("marginal", done["F"]), levels_for(plan.v)
        values = np.apply_along_axis(lambda row: np.interp(levels, row, plan.v.nodes), -1, F.values)
        done = done.assign(quantiles=((*F.dims[:-1], "level"), values)).assign_coords(level=levels)
    return labelled(done) if "marginal" not in done else done
