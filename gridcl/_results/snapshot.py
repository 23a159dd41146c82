"""From the transported F at one time to what a result holds."""

import numpy as np
import xarray as xr
from scipy.ndimage import maximum_filter1d

from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._results.check import Comparison, Verdict, levels_for
from gridcl._results.labels import labelled
from gridcl._results.transported import Transported, mean_and_deviation, rearranged
from gridcl._typing import Array

__all__ = ["mean_and_deviation", "rearranged"]

_STEP = 0.1  # a third difference this large takes a deviation of less than about a cell and a half


def outside_probability(F: Array) -> float:
    """The most probability that any column of a distribution function has beyond its ends."""
    return float((F[..., 0] + 1 - F[..., -1]).max())


def density(F: Array, v: Axis, raw: bool) -> Array:
    """∂F/∂v. Around a step it is each cell's probability over its width, which cannot ring."""
    pdf = v.derivative()(F)
    if raw:
        return pdf
    steps = np.abs(np.diff(F, 3, prepend=F[..., :1], append=F[..., -2:])) > _STEP
    if steps.any():
        pdf = np.where(maximum_filter1d(steps, 7), np.gradient(F, axis=-1) / v.widths, pdf)
    return np.maximum(pdf, 0)


def check_figures(comparison: Comparison, change: Array) -> dict[str, tuple[str, list[float]]]:
    """What a result records of the check, given the square of each column's correction."""
    squares = {
        "sample_distance": comparison.distance,
        "sample_error": comparison.error,
        "correction": change,
    }
    return {name: ("t", [float(np.sqrt(each.mean()))]) for name, each in squares.items()}


def snapshot(
    t: float,
    transported: Transported,
    m: Array | None,
    x: Space,
    v: Axis,
    verdict: Verdict | None = None,
) -> xr.Dataset:
    """One time of a result."""
    F = moved = transported.at(v.nodes)
    place = {dim: axis.nodes for dim, axis in zip("xy", x.axes, strict=False)}
    data: dict[str, tuple[str, list[float]]] = {}
    coords = {"t": [t], **place, "v": v.nodes}
    if verdict is None:
        mean, variance = transported.moments()
    else:
        F, mean, variance = verdict.F, verdict.mean, verdict.variance
        data |= check_figures(verdict.comparison, (F - moved) ** 2 @ v.weights)
    fields = {"F": F, "pdf": density(F, v, transported.raw)} | ({} if m is None else {"m": m})
    fields |= {"mean": mean, "std": np.sqrt(variance)}
    if verdict is not None and verdict.quantiles is not None:
        fields["quantiles"], coords["level"] = verdict.quantiles, levels_for(v)
    shaped = {}
    for name, values in fields.items():
        last = ("level",) if name == "quantiles" else ("v",) * (values.ndim - 1)
        shaped[name] = ("t", *place, *last), values.reshape(1, *x.shape, *values.shape[1:])
    data["outside_probability"] = "t", [outside_probability(rearranged(F))]
    return labelled(xr.Dataset(shaped | data, coords))
