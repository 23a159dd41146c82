"""Several readings of a result side by side."""

from typing import Any

import pandas as pd
import xarray as xr

from gridcl._results import statistics
from gridcl._results.selection import Result


def table_of(
    result: Result, x: Any, v: Any, t: Any, q: Any, thresholds: Any, moments: bool
) -> pd.DataFrame:
    """A row for each (t, x, v); or for each (t, x), if only statistics are asked for."""
    columns: dict[Any, xr.DataArray] = {}
    if v is not None or not (q is not None or thresholds is not None or moments):
        columns.update(statistics.probe(result, x, v, t).data_vars)
    if q is not None:
        columns |= _split(statistics.quantiles(result, q, x, t), "q", "q{:.12g}")
    if thresholds is not None:
        found = statistics.exceedance(result, thresholds, x, t)
        columns |= _split(found, "threshold", "P(u>{:.12g})")
    if moments:
        columns.update(statistics.moments(result, x, t).data_vars)
    merged = xr.Dataset(columns)
    merged = merged.expand_dims([dim for dim in merged.coords if dim not in merged.dims])
    dims = list(merged[next(iter(columns))].transpose("t", "x", ...).dims)
    return merged.to_dataframe(dims).reset_index()[[*dims, *columns]]


def _split(values: xr.DataArray, dim: str, heading: str) -> dict[str, xr.DataArray]:
    values = values if dim in values.dims else values.expand_dims(dim)
    levels = enumerate(values[dim].values)
    return {heading.format(level): values.isel({dim: k}, drop=True) for k, level in levels}
