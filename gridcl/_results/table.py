"""Several readings of a result side by side."""

import functools
import math
import re
from typing import Any

import pandas as pd
import xarray as xr

from gridcl._errors import GridclError
from gridcl._results import statistics
from gridcl._results.components import by_quantity, components_of, is_joint, narrowed
from gridcl._results.digits import finest_span, number
from gridcl._results.naming import SPACE, quantity_of
from gridcl._results.pairs import structure_function
from gridcl._results.selection import Result, is_pair, opened, read_points, snapshots

_MOST_AXES, _DIGITS = 3, 7
_VALUE = re.compile(r"v\d*|q\d.*|mean")  # the headings of columns that hold values of a quantity


def table_of(
    result: Result,
    v: Any,
    q: Any,
    thresholds: Any,
    moments: bool,
    confidence: float | None = None,
    **where: Any,
) -> pd.DataFrame:
    """A row for each t, place and v; or, if only statistics are asked for, for each t and place.

    Those of a joint result take a row for each component. `where` holds t, x, y, z and component.
    With a `confidence`, the ends of an interval follow its value, as in F_low and F_high.
    """
    columns: dict[Any, xr.DataArray] = {}
    if v is not None or not (q is not None or thresholds is not None or moments):
        columns.update(statistics.probe(result, v=v, confidence=confidence, **where).data_vars)
    if q is not None:
        columns |= _split(
            statistics.quantiles(result, q, confidence=confidence, **where), "q", "q{:.12g}"
        )
    if thresholds is not None:
        columns |= _exceedance(result, thresholds, where | {"confidence": confidence})
    if confidence is not None and not columns:
        raise GridclError("Moments have no interval. Ask for F, quantiles or exceedance too.")
    if moments:
        found = statistics.moments(result, **where)
        columns.update(found.drop_dims("other", errors="ignore").data_vars)
        if "other" in found.dims:
            columns |= _split(found["covariance"], "other", "cov[{}]")
            columns |= _split(found["correlation"], "other", "corr[{}]")
    merged = xr.Dataset(columns)
    merged = merged.expand_dims([dim for dim in merged.coords if dim not in merged.dims])
    first = [dim for dim in ("t", *SPACE) if dim in merged.dims]
    dims = [*first, *sorted({*map(str, merged.dims)} - {*first})]
    return merged.to_dataframe(dims).reset_index()[[*dims, *columns]]


def printed(table: pd.DataFrame, result: Result) -> str:
    """With seven digits; and more of times, places and values that lie far from zero."""
    with opened(result) as whole:
        spans: dict[Any, Any] = {
            dim: whole[dim].values for dim in ("t", *SPACE) if dim in whole.dims
        }
        spans |= dict.fromkeys(filter(_VALUE.fullmatch, table), finest_span(whole))
    formats: Any = {
        name: functools.partial(number, span=spans.get(name, 0), digits=_DIGITS)
        for name in table.select_dtypes("float")
    }
    return table.to_string(index=False, formatters=formats, col_space=9)


def check_printable(result: Result, where: dict[str, Any]) -> None:
    """Refuse to print every node of F over four axes, which is millions of lines."""
    with opened(result) as whole:
        one = narrowed(snapshots(whole)[0], where["component"])
    F = one["marginal" if is_pair(one) else "F"]
    free = [dim for dim in F.dims if where.get(str(dim)) is None]
    if len(free) > _MOST_AXES:
        raise GridclError(
            f"Every node of {', '.join(map(str, free))} would be "
            f"{math.prod(F.sizes[dim] for dim in free):,} lines for each time. Narrow the "
            "table with --v or a place, ask for --moments, --quantiles or --exceed, or write it "
            "with -o."
        )


def _exceedance(result: Result, thresholds: Any, where: dict[str, Any]) -> dict[str, xr.DataArray]:
    """Such as P(u>1); and with several places, P(any u>1) in every row."""
    found = statistics.exceedance(result, thresholds, **where)
    with opened(result) as whole:
        one = narrowed(snapshots(whole)[0], where.get("component"))
    if not is_joint(one):
        return _split(found, "threshold", f"P({quantity_of(one)}>{{:.12g}})")
    count, (first, *others) = len(components_of(one)), by_quantity(one)
    heading = f"P({'value' if others else first}>{{:.12g}})"
    columns = _split(found.isel(component=slice(count)), "threshold", heading)
    for label in found["component"].values[count:]:
        heading = f"P({label if others else f'any {first}'}>{{:.12g}})"
        columns |= _split(found.sel(component=label, drop=True), "threshold", heading)
    return columns


def mean_structure(snapshot: xr.Dataset, orders: Any) -> xr.DataArray:
    """The structure functions of one time over (order, lag), averaged over x."""
    return structure_function(snapshot, read_points("order", orders)).mean("x")


def structure_table(result: Result, orders: Any, t: Any) -> pd.DataFrame:
    """A row for each (t, lag), and a column such as S2 for each order."""
    with opened(result) as whole:
        found = xr.concat([mean_structure(one, orders) for one in snapshots(whole, t)], "t")
    return xr.Dataset(_split(found, "order", "S{:.12g}")).to_dataframe(["t", "lag"]).reset_index()


def _split(values: xr.DataArray | xr.Dataset, dim: str, heading: str) -> dict[str, xr.DataArray]:
    values = values if dim in values.dims else values.expand_dims(dim)
    parts = (
        {"": values}
        if isinstance(values, xr.DataArray)
        else {
            end: values[name] for end, name in [("", "value"), ("_low", "low"), ("_high", "high")]
        }
    )
    return {
        heading.format(level) + end: each.isel({dim: k}, drop=True)
        for k, level in enumerate(values[dim].values)
        for end, each in parts.items()
    }
