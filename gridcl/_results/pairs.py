"""Two-point results: the joint distribution, and the statistics that follow from it."""

from typing import Any

import numpy as np
import xarray as xr

from gridcl._errors import GridclError, check_positive
from gridcl._mesh.axis import Axis
from gridcl._mesh.layout import Layout
from gridcl._problem.numbers import read_numbers
from gridcl._results.joint import covariance_from
from gridcl._results.naming import quantity_of, renamed
from gridcl._results.reading import axis_of
from gridcl._results.transported import rearranged
from gridcl._storage.files import load
from gridcl._storage.labels import labelled
from gridcl._typing import Array, PathLike

DIMS = Layout(places=2).dims


def pair_snapshot(
    one_point: xr.Dataset, F: Array, x: Axis, v: Axis, raw: bool, figures: dict[str, float]
) -> xr.Dataset:
    """One time of a two-point result, from the snapshot of its marginal."""
    single = rearranged(one_point["F"].values[0])
    # Within Fréchet's bounds for these marginals, and rising in each of v1 and v2.
    first = single[:, :, None, None]
    valid = np.clip(F, first + single - 1, np.minimum(first, single))
    valid = np.sort(rearranged(valid), axis=1)
    valid = (valid + valid.transpose(2, 3, 0, 1)) / 2
    shown, slope = F.copy() if raw else valid, v.derivative()
    pdf = slope(slope(shown, 1), 3)
    covariance = covariance_from(shown.transpose(0, 2, 1, 3), v, v)
    np.fill_diagonal(covariance, one_point["std"].values[0] ** 2)  # the rule would miss the kink
    data = {
        "F": (("t", *DIMS), shown[None]),
        "pdf": (("t", *DIMS), (pdf if raw else np.maximum(pdf, 0))[None]),
        "covariance": (("t", "x1", "x2"), covariance[None]),
        "monotonicity_defect": ("t", [np.abs(valid - F).max()]),
    } | {name: ("t", [figure]) for name, figure in figures.items()}
    piece = one_point.rename(F="marginal").assign(data)
    piece = labelled(piece.assign_coords({dim: (x if dim[0] == "x" else v).nodes for dim in DIMS}))
    piece["F"].attrs["long_name"] = "P(u(x1) ≤ v1 and u(x2) ≤ v2)"
    piece["pdf"].attrs["long_name"] = "joint probability density"
    return piece


def _mean_powers(F: Array, v: Axis, order: float) -> Array:
    """E|u(x2) − u(x1)|^order as (x1, x2), from the probability of each cell between nodes."""
    centres, widths = (v.nodes[1:] + v.nodes[:-1]) / 2, np.diff(v.nodes)
    gap, step = centres[:, None] - centres, np.sqrt((widths[:, None] ** 2 + widths**2) / 2)
    powers = np.abs([gap - step, gap, gap + step]) ** order
    # Sheppard's correction takes out the spread that rounding to the centres adds.
    corrected = powers[1] - np.diff(powers, 2, axis=0)[0] / 12
    found = np.einsum("iajb,ab->ij", np.diff(np.diff(F, axis=1), axis=3), corrected)
    np.fill_diagonal(found, 0)
    return np.maximum(found, 0)


def structure_function(result: xr.Dataset | PathLike, order: Any = 2) -> xr.DataArray:
    """E|u(x + ℓ) − u(x)|^order over (t, x, lag), from a result of `solve(..., points=2)`.

    A list of orders adds the dimension `order`. The lags are the multiples of the mesh width. On
    a periodic domain they go round; on an open one the value is NaN where x + ℓ is outside, so
    that `.mean("x")` averages over the pairs that exist. Differences smaller than a cell of v
    are not resolved.
    """
    result = result if isinstance(result, xr.Dataset) else load(result)
    if "F" not in result or not set(DIMS) <= set(result["F"].dims):
        raise GridclError("A structure function needs a two-point result. Solve with --points 2.")
    orders = read_numbers("order", order)
    for each in orders:
        check_positive("order", each)
    x, v, F = axis_of(result, "x1"), Axis(result["v1"].values), result["F"]
    times = F if "t" in F.dims else F.expand_dims("t")
    found = np.array(
        [[_mean_powers(at.transpose(*DIMS).values, v, r) for r in orders] for at in times]
    )
    first = np.arange(len(x))[:, None]
    second = first + first.T
    values = np.where(x.periodic | (second < len(x)), found[..., first, second % len(x)], np.nan)
    coords = {"t": times["t"].values, "order": orders, "x": x.nodes, "lag": x.nodes - x.nodes[0]}
    every = labelled(xr.Dataset({"structure_function": (tuple(coords), values)}, coords))
    about = every["structure_function"].attrs
    about["long_name"] = renamed(about["long_name"], quantity_of(result))
    single = {"order": np.ndim(order) == 0 and len(orders) == 1, "t": "t" not in F.dims}
    return every["structure_function"].squeeze([dim for dim in single if single[dim]])
