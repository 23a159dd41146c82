"""F or the density against v at a few x, with the exact solution where there is one."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from gridcl._errors import GridclError
from gridcl._plots.scales import Scales
from gridcl._problem.casefile import problem_from_dict
from gridcl._reference import exact
from gridcl._results.formats import record_of
from gridcl._results.selection import fields_at

# Uneven shares of the domain: they miss its ends, its middle and each other's mirror images.
_PLACES = np.array([0.125, 0.375, 0.6875])


def slices_of(fields: xr.Dataset, x: Any) -> xr.Dataset:
    """The fields at the x that were asked for, or else at three nodes."""
    if x is not None:
        return fields_at(fields, x)
    size = fields.sizes["x"]
    return fields if size <= len(_PLACES) else fields.isel(x=(size * _PLACES).astype(int))


def _reference(slices: xr.Dataset) -> xr.Dataset | None:
    try:
        problem = problem_from_dict(record_of(slices).get("problem", {}))
        return exact(problem, slices["t"], slices["x"], slices["v"]).isel(t=0)
    except GridclError:
        return None


def draw_slices(ax: Axes, slices: xr.Dataset, scales: Scales, name: str) -> None:
    """One curve of `name`, which is "F" or "pdf", for each x."""
    v, curves = slices["v"].values, slices[name].values
    for x, curve in zip(slices["x"].values, curves, strict=True):
        ax.plot(v, curve, linewidth=2.2, label=f"x = {x:.4g}")
    if (reference := _reference(slices)) is not None:
        lines = ax.plot(v, reference[name].values.T, "--", color="black", linewidth=0.9)
        lines[0].set_label("exact")
    top = scales.pdf if name == "pdf" else max(curves.max(), 1)
    bottom = np.clip(curves.min(), -top, 0)
    if bottom < -1e-3 * top:
        ax.axhspan(-2 * top, 0, color="red", alpha=0.1, linewidth=0, label="negative")
    ax.set(xlabel="v", xlim=scales.v, ylim=(bottom - 0.03 * top, 1.06 * top))
    ax.set_ylabel("density ∂F/∂v" if name == "pdf" else "F = P(u ≤ v)")
    ax.legend(loc="best", fontsize="small", frameon=False)
