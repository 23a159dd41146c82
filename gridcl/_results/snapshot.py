"""From the transported F at one time to what a result holds."""

import numpy as np
import xarray as xr
from scipy.ndimage import correlate1d

from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._mesh.stencils import stencil
from gridcl._results.labels import labelled
from gridcl._typing import Array


def rearranged(F: Array) -> Array:
    """The nearest distribution function: the same values in rising order, within [0, 1]."""
    return np.sort(np.clip(F, 0, 1), axis=-1)


def outside_probability(F: Array) -> float:
    """The most probability that any column of a distribution function has beyond its ends."""
    return float((F[..., 0] + 1 - F[..., -1]).max())


def mean_and_deviation(F: Array, v: Axis) -> tuple[Array, Array]:
    """From the probability of each node, which adds up to one even across a step.

    Probability outside the range counts at its ends.
    """
    beyond = [(0, 0)] * (F.ndim - 1) + [(3, 3)]
    whole = np.pad(F, beyond, constant_values=(0, 1))
    shares = correlate1d(whole, stencil(1, range(-3, 4)), mode="nearest")
    values = np.pad(v.nodes, 3, mode="edge")
    mean = np.einsum("...j,j->...", shares, values)
    variance = np.einsum("...j,...j->...", shares, (values - mean[..., None]) ** 2)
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
