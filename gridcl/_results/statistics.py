"""What users read from a result: values anywhere, quantiles, exceedance and moments."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from gridcl._errors import GridclError, warn
from gridcl._results.distribution import Distribution
from gridcl._results.reading import axis_of
from gridcl._results.selection import (
    FIELDS,
    Result,
    fields_at,
    is_raw,
    opened,
    read_points,
    snapshots,
)
from gridcl._results.transported import mean_and_deviation, outside_probability, rearranged
from gridcl._storage.labels import labelled
from gridcl._typing import Array

_CUT_OFF = 1e-3
_MOMENTS = {
    "mean": "mean of u",
    "variance": "variance of u",
    "std": "standard deviation of u",
    "skewness": "E[(u − mean)³] / std³",
    "kurtosis": "E[(u − mean)⁴] / std⁴, which is 3 for a normal law",
    "certain": "whether u has one value only",
}


def probe(
    result: Result, x: Any = None, v: Any = None, t: Any = None, *, y: Any = None
) -> xr.Dataset:
    """`F`, `pdf` and `m` of a result or its file at any x and v.

    Interpolation is of sixth order where the mesh resolves F. Elsewhere it follows the result's
    table of quantiles, so that a narrow distribution keeps its shape and an atom stays a step.
    The pdf at a given v leaves out the atoms.

    Each of `x`, `v` and `t` is a list, a number (which drops the dimension) or None (all that is
    stored). `t` must be stored. A periodic x wraps round; any other must lie in the domain.
    Unless the result is raw, F rises in v and the pdf is not negative. Beyond the v-range F is 0
    or 1, the pdf is 0, and m keeps its last value.

    In two dimensions `y` is given like `x`. Of a two-point result this reads the marginal, and
    there is no `m`.
    """
    points = None if v is None else read_points("v", v)
    return _read(result, lambda fields: _at_values(fields, points), t=t, x=x, y=y, v=v)


def exceedance(
    result: Result, thresholds: Any, x: Any = None, t: Any = None, *, y: Any = None
) -> xr.DataArray:
    """P(u > threshold) = 1 − F over (t, x, threshold). `x`, `y`, `t` are as in `probe`."""
    read_points("thresholds", thresholds)
    found = (1 - probe(result, x, thresholds, t, y=y)["F"]).rename(v="threshold")
    return found.rename("exceedance").assign_attrs(long_name="P(u > threshold)")


def quantiles(
    result: Result, q: Any, x: Any = None, t: Any = None, *, y: Any = None
) -> xr.DataArray:
    """The least v with F ≥ q, over (t, x, q), for 0 < q < 1. `x`, `y`, `t` are as in `probe`.

    It inverts the interpolant of `probe`; a raw F is first made a distribution function.
    A quantile beyond the v-range is given as the end of the range, with a warning.
    """
    levels = read_points("q", q)
    if levels.min() <= 0 or levels.max() >= 1:
        raise GridclError(f"q must lie strictly between 0 and 1, such as 0.95, not {q!r}.")

    def invert(fields: xr.Dataset) -> xr.Dataset:
        distribution = Distribution.of(fields)
        F, dims = distribution.F, (*fields["F"].dims[:-1], "q")
        if levels.min() < F[..., 0].max() or levels.max() > F[..., -1].min():
            warn("A quantile lies beyond the v-range, and is given as its end. Widen v_range.")
        values = distribution.quantiles(levels)
        return _places(fields).assign(quantile=(dims, values)).assign_coords(q=levels)

    found = _read(result, invert, t=t, x=x, y=y, q=q)["quantile"]
    return found.assign_attrs(long_name="quantile of u")


def moments(result: Result, x: Any = None, t: Any = None, *, y: Any = None) -> xr.Dataset:
    """`mean`, `variance`, `std`, `skewness` and `kurtosis` over (t, x), placed as in `probe`.

    The kurtosis is E[(u − mean)⁴]/std⁴, which is 3 for a normal law; it is not the excess.
    Where u has one value only, `certain` is true, and skewness and kurtosis are 0 and 3, as for a
    narrowing normal law. A result with no table of quantiles cannot tell that from a narrow
    distribution: there it is enough that the central 95% lies within four cells of v.
    """
    return _read(result, _moments, t=t, x=x, y=y)


def _read(result: Result, reader: Callable[[xr.Dataset], xr.Dataset], **asked: Any) -> xr.Dataset:
    """Apply a reader to one time after another, and drop the dimensions given as one number."""
    with opened(result) as whole:
        times = snapshots(whole, asked["t"])
        pieces = [reader(fields_at(one, asked["x"], asked["y"])) for one in times]
        single = [
            dim
            for dim, value in asked.items()
            if (dim not in whole.dims if value is None else np.ndim(value) == 0)
        ]
    found = xr.concat(pieces, "t", data_vars="all", coords="minimal", compat="override")
    return labelled(found.squeeze([dim for dim in single if found.sizes.get(dim) == 1]))


def _warn_if_cut_off(F: Array, consequence: str) -> None:
    if (outside := outside_probability(rearranged(F))) > _CUT_OFF:
        warn(
            f"A probability of {outside:.2g} lies outside the v-range, so {consequence}. "
            "Widen v_range."
        )


def _places(fields: xr.Dataset) -> xr.Dataset:
    """The coordinates of the columns, with no data."""
    return fields[["F"]].drop_dims("v")


def _at_values(fields: xr.Dataset, points: Array | None) -> xr.Dataset:
    shown = fields[[name for name in FIELDS if name in fields]]
    if points is None:
        return shown
    distribution = Distribution.of(fields, is_raw(fields))
    v = distribution.v
    if points.min() < v.bounds[0] or points.max() > v.bounds[1]:
        _warn_if_cut_off(fields["F"].values, "F beyond it is not known")
    values = {
        "F": distribution.cdf(points),
        "pdf": distribution.density(points, fields["pdf"].values),
    }
    if "m" in fields:
        values["m"] = v.interpolation(points)(fields["m"].values)
    return shown.isel(v=np.zeros(len(points), int)).assign_coords(v=points).copy(data=values)


def mean_and_std(fields: xr.Dataset) -> tuple[Array, Array]:
    """As the result holds them, or from F if they were dropped."""
    if "mean" in fields:
        return fields["mean"].values, fields["std"].values
    return mean_and_deviation(fields["F"].values, axis_of(fields, "v"))


def _moments(fields: xr.Dataset) -> xr.Dataset:
    _warn_if_cut_off(fields["F"].values, "the moments may be those of a clipped u")
    (mean, std), distribution = mean_and_std(fields), Distribution.of(fields)
    values = mean, std**2, std, *distribution.skewness_and_kurtosis(), distribution.certain
    described, dims = zip(_MOMENTS.items(), values, strict=True), fields["F"].dims[:-1]
    return _places(fields).assign(
        {name: (dims, value, {"long_name": text}) for (name, text), value in described}
    )
