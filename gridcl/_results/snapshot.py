"""From the transported F at one time to what a result holds."""

import numpy as np
import xarray as xr

from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._results.labels import labelled
from gridcl._typing import Array


def rearranged(F: Array) -> Array:
    """The nearest distribution function: the same values in rising order, within [0, 1]."""
    return np.sort(np.clip(F, 0, 1), axis=-1)


def outside_probability(F: Array) -> float:
    """The most probability that any column of a distribution function has beyond its ends."""
    return float((F[..., 0] + 1 - F[..., -1]).max())


def mean_and_deviation(F: Array, v: Axis) -> tuple[Array, Array]:
    """By parts, so that F is never differentiated. Probability outside counts at the ends."""
    high = v.bounds[1]
    mean = high - v.integral(F)
    distance = v.nodes - mean[..., None]
    # The trapezoidal rule misses Δv²/12 of the slope of 2(v − mean)F at the upper end.
    variance = (high - mean) ** 2 - v.integral(2 * distance * F) + v.widths[-1] ** 2 / 6
    return mean, np.sqrt(np.maximum(variance, 0))


def snapshot(t: float, F: Array, m: Array, x: Space, v: Axis, raw: bool) -> xr.Dataset:
    """One time of a result."""
    F, m = (values.reshape(*x.shape, len(v)) for values in (F, m))
    valid = rearranged(F)
    shown = F.copy() if raw else valid
    pdf = v.derivative()(shown)
    mean, deviation = mean_and_deviation(shown, v)
    place = {dim: axis.nodes for dim, axis in zip("xy", x.axes, strict=False)}
    field, line = ("t", *place, "v"), ("t", *place)
    data = {
        "F": (field, shown[None]),
        "pdf": (field, (pdf if raw else np.maximum(pdf, 0))[None]),
        "m": (field, m[None]),
        "mean": (line, mean[None]),
        "std": (line, deviation[None]),
        "monotonicity_defect": ("t", [np.abs(valid - F).max()]),
        "outside_probability": ("t", [outside_probability(valid)]),
    }
    return labelled(xr.Dataset(data, {"t": [t], **place, "v": v.nodes}))
