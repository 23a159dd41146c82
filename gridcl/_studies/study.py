"""What all studies share: the table they return, and the truth they measure against."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from gridcl._plan import Plan
from gridcl._reference import NoReferenceError, exact
from gridcl._results.norms import Norms, norms


@dataclass
class Study:
    """Rows by column name, remarks on how to read them, and a way to report progress."""

    progress: Callable[[float], None]
    rows: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def exact_for(plan: Plan) -> xr.DataArray | None:
    """The exact F on the plan's mesh at its last time, if there is one."""
    try:
        return exact(plan.problem, plan.options.times[-1], plan.x.nodes, plan.v.nodes)["F"][0]
    except NoReferenceError:
        return None


def error_against(result: xr.Dataset, truth: xr.DataArray) -> Norms:
    """The norms of a result's error at its last time."""
    return norms(result["F"].isel(t=-1) - truth)


def observed_orders(sizes: Sequence[float], errors: Sequence[float]) -> list[float]:
    """p in error ∝ size⁻ᵖ between each size and the one before; NaN for the first."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return [np.nan, *(-np.diff(np.log(errors)) / np.diff(np.log(sizes)))]
