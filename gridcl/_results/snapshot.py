"""From the transported F at one time to what a result holds."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import maximum_filter1d

from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._mesh.layout import Layout
from gridcl._results.check import Verdict, levels_for
from gridcl._results.pairs import pair_snapshot
from gridcl._results.transported import Transported, outside_probability, rearranged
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
    transported: Transported,
    verdict: Verdict | None,
    layout: Layout,
    x: Space,
    v: Axis,
    with_quantiles: bool,
) -> xr.Dataset:
    """One time of a result."""
    F, (mean, variance), joint = transported.at(v.nodes), transported.moments(), transported.joint
    if verdict is not None:
        F, mean, variance, joint = verdict.F, verdict.mean, verdict.variance, verdict.joint
    place = {dim: axis.nodes for dim, axis in zip(layout.axes, x.axes, strict=True)}
    coords = {"t": [t], **place, "v": v.nodes}
    fields = {"F": F, "pdf": density(F, v, transported.raw), "m": transported.m}
    fields |= {"mean": mean, "std": np.sqrt(variance)}
    if verdict is not None and with_quantiles:
        fields["quantiles"], coords["level"] = verdict.quantiles, levels_for(v)
    data: dict[str, Any] = {}
    for name, values in fields.items():
        if values is not None:
            last = ("level",) if name == "quantiles" else ("v",) * (values.ndim - 1)
            data[name] = ("t", *place, *last), values.reshape(1, *x.shape, *values.shape[1:])
    figures = {
        "monotonicity_defect": transported.defect,
        "outside_probability": outside_probability(rearranged(F)),
        **(verdict.figures if verdict else {}),
    }
    piece = labelled(xr.Dataset(data | {k: ("t", [each]) for k, each in figures.items()}, coords))
    return piece if joint is None else pair_snapshot(piece, joint, x.axes[0], v, transported.raw)
