"""Several readings of a result side by side."""

from typing import Any

import pandas as pd
import xarray as xr

from gridcl._results import statistics
from gridcl._results.pairs import structure_function
from gridcl._results.selection import Result, opened, read_points, snapshots


def table_of(
    result: Result, x: Any, v: Any, t: Any, q: Any, thresholds: Any, moments: bool, y: Any = None
) -> pd.DataFrame:
    """A row for each (t, x[, y], v); or for each (t, x[, y]), if only statistics are asked for."""
    columns: dict[Any, xr.DataArray] = {}
    if v is not None or not (q is not None or thresholds is not None or moments):
        columns.update(statistics.probe(result, x, v, t, y=y).data_vars)
    if q is not None:
        columns |= _split(statistics.quantiles(result, q, x, t, y=y), "q", "q{:.12g}")
    if thresholds is not None:
        found = statistics.exceedance(result, thresholds, x, t, y=y)
        columns |= _split(found, "threshold", "P(u>{:.12g})")
    if moments:
        columns.update(statistics.moments(result, x, t, y=y).data_vars)
    merged = xr.Dataset(columns)
    merged = merged.expand_dims([dim for dim in merged.coords if dim not in merged.dims])
    dims = list(
        merged[next(iter(columns))].transpose("t", "x", "y", ..., missing_dims="ignore").dims
    )
    return merged.to_dataframe(dims).reset_index()[[*dims, *columns]]


def mean_structure(snapshot: xr.Dataset, orders: Any) -> xr.DataArray:
    """The structure functions of one time over (order, lag), averaged over x."""
    return structure_function(snapshot, read_points("order", orders)).mean("x")


def structure_table(result: Result, orders: Any, t: Any) -> pd.DataFrame:
    """A row for each (t, lag), and a column such as S2 for each order."""
    with opened(result) as whole:
        found = xr.concat([mean_structure(one, orders) for one in snapshots(whole, t)], "t")
    return xr.Dataset(_split(found, "order", "S{:.12g}")).to_dataframe(["t", "lag"]).reset_index()


def _split(values: xr.DataArray, dim: str, heading: str) -> dict[str, xr.DataArray]:
    values = values if dim in values.dims else values.expand_dims(dim)
    levels = enumerate(values[dim].values)
    return {heading.format(level): values.isel({dim: k}, drop=True) for k, level in levels}
