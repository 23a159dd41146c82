"""How far apart two distribution functions are."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from gridcl._mesh.axis import Axis
from gridcl._results.reading import axis_of, is_raw


class Norms(NamedTuple):
    """l1: L1 in v, mean over x. l2: L2 in v, root mean square over x. linf: the largest.

    The components of a joint result need not share their units, so there l1 is the mean over all
    the nodes, and l2 the root mean square.
    """

    l1: float
    l2: float
    linf: float


def norms(difference: xr.DataArray) -> Norms:
    """The norms of a difference at one time."""
    size = np.abs(difference.values)
    sums, joint = [size, size**2], "v1" in difference.dims and "x1" not in difference.dims
    for k, dim in reversed(list(enumerate(difference.dims))):
        if str(dim).startswith("v") and not joint:
            v = Axis(difference[dim].values)
            sums = [v.integral(np.moveaxis(each, k, -1)) for each in sums]
    return Norms(float(sums[0].mean()), float(np.sqrt(sums[1].mean())), float(size.max()))


def difference(coarse: xr.Dataset, fine: xr.Dataset) -> xr.DataArray:
    """Of F in two results at their last time, on the first one's nodes."""
    wanted, given = coarse["F"].isel(t=-1), fine["F"].isel(t=-1)
    values = given.values
    for k, dim in enumerate(map(str, given.dims)):
        axis, points = axis_of(fine, dim), wanted[dim].values
        found = axis.interpolation(points)(values, k)
        if dim.startswith("v") and not is_raw(fine):  # F rises, but a polynomial rings at a step
            above = np.searchsorted(axis.nodes, points)
            low, high = (np.take(values, each, k, mode="clip") for each in (above - 1, above))
            np.clip(found, low, high, out=found)
        values = found
    return wanted - values


def distance(coarse: xr.Dataset, fine: xr.Dataset, weight: xr.DataArray | None = None) -> Norms:
    """The norms of that. It may have a `weight` over space, on any nodes."""
    found = difference(coarse, fine)
    if weight is None:
        return norms(found)
    nearest = weight.sel({dim: found[dim].values for dim in weight.dims}, method="nearest")
    return norms(found * nearest.variable)
