"""How far apart two distribution functions are."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from gridcl._mesh.axis import Axis
from gridcl._results.reading import axis_of, is_raw
from gridcl._typing import Array


class Norms(NamedTuple):
    """l1: L1 in v, mean over x. l2: L2 in v, root mean square over x. linf: the largest.

    The components of a joint result need not share their units, so there l1 is the mean over all
    the nodes, and l2 the root mean square.
    """

    l1: float
    l2: float
    linf: float


class Field(NamedTuple):
    """Values at one time with their axes, by name. Unless `raw`, they rise along each of v."""

    values: Array
    axes: dict[str, Axis]
    raw: bool = True

    @classmethod
    def of(cls, result: xr.Dataset) -> "Field":
        """Its F at the last time."""
        F = result["F"].isel(t=-1)
        return cls(
            F.values, {dim: axis_of(result, dim) for dim in map(str, F.dims)}, is_raw(result)
        )

    def less(self, fine: "Field") -> "Field":
        """The difference, on these nodes."""
        values = fine.values
        for k, (dim, axis) in enumerate(fine.axes.items()):
            if axis.matches(own := self.axes[dim]):
                continue
            found = axis.interpolation(own.nodes)(values, k)
            if dim.startswith("v") and not fine.raw:  # F rises, but a polynomial rings at a step
                above = np.searchsorted(axis.nodes, own.nodes)
                low, high = (np.take(values, each, k, mode="clip") for each in (above - 1, above))
                np.clip(found, low, high, out=found)
            values = found
        return Field(self.values - values, self.axes)

    def times(self, weight: "Field") -> "Field":
        """With a weight over the leading axes, taken at the nearest of its nodes."""
        factor = weight.values
        for k, (dim, axis) in enumerate(weight.axes.items()):
            factor = factor.take(np.searchsorted(axis.edges[1:-1], self.axes[dim].nodes), k)
        factor = factor.reshape(*factor.shape, *(1,) * (self.values.ndim - factor.ndim))
        return Field(self.values * factor, self.axes)

    @property
    def norms(self) -> Norms:
        size = np.abs(self.values)
        sums, joint = [size, size**2], "v1" in self.axes and "x1" not in self.axes
        for k, (dim, axis) in reversed(list(enumerate(self.axes.items()))):
            if dim.startswith("v") and not joint:
                sums = [axis.integral(np.moveaxis(each, k, -1)) for each in sums]
        return Norms(float(sums[0].mean()), float(np.sqrt(sums[1].mean())), float(size.max()))


def norms(difference: xr.DataArray) -> Norms:
    """The norms of a difference at one time."""
    axes = {str(dim): Axis(difference[dim].values) for dim in difference.dims}
    return Field(difference.values, axes).norms


def difference(coarse: xr.Dataset, fine: xr.Dataset) -> xr.DataArray:
    """Of F in two results at their last time, on the first one's nodes."""
    return coarse["F"].isel(t=-1).copy(data=Field.of(coarse).less(Field.of(fine)).values)


def distance(coarse: xr.Dataset, fine: xr.Dataset) -> Norms:
    """The norms of that."""
    return Field.of(coarse).less(Field.of(fine)).norms
