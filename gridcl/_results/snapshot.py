"""From the distribution of one quantity at one time to what a result holds."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import maximum_filter1d

from gridcl._mesh.axis import Axis
from gridcl._results.check import levels_for
from gridcl._results.transported import outside_probability, rearranged
from gridcl._storage.labels import labelled
from gridcl._typing import Array

_STEP = 0.1  # a third difference this large takes a deviation of less than about a cell and a half


def density(F: Array, v: Axis, raw: bool) -> Array:
    """∂F/∂v. Around a step it is each cell's probability over its width, which cannot ring."""
    pdf = v.derivative()(F)
    if raw:
        return pdf
    steps = np.abs(np.diff(F, 3, prepend=F[..., :1], append=F[..., -2:])) > _STEP
    if steps.any():
        pdf = np.where(maximum_filter1d(steps, 7), np.gradient(F, axis=-1) / v.widths, pdf)
    return np.maximum(pdf, 0)


def snapshot(
    t: float,
    mesh: dict[str, Axis],
    fields: dict[str, Array | None],
    figures: dict[str, float],
    raw: bool,
) -> xr.Dataset:
    """One time of a result, on a `mesh` whose last axis is v.

    `fields` are F, `mean` and `std`, and perhaps `m` and `quantiles`, with a row for each column.
    """
    (*place, _), (*space, v) = mesh, mesh.values()
    coords = {"t": [t]} | {dim: axis.nodes for dim, axis in mesh.items()}
    given = {name: values for name, values in fields.items() if values is not None}
    data: dict[str, Any] = {}
    for name, values in ({"F": given["F"], "pdf": density(given["F"], v, raw)} | given).items():
        last = ("level",) if name == "quantiles" else ("v",) * (values.ndim - 1)
        data[name] = ("t", *place, *last), values.reshape(1, *map(len, space), *values.shape[1:])
    if "quantiles" in given:
        coords["level"] = levels_for(v)
    figures = figures | {"outside_probability": outside_probability(rearranged(given["F"]))}
    return labelled(xr.Dataset(data | {k: ("t", [each]) for k, each in figures.items()}, coords))
