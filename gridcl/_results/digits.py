"""Numbers with the digits that tell them apart."""

from typing import Any

import numpy as np
import xarray as xr

from gridcl._results.joint import CERTAIN


def number(value: float, span: Any, digits: int = 4) -> str:
    """With more than `digits` where the value is far larger than the `span` of its like."""
    size = float(np.ptp(span))
    more = int(np.log10(abs(value) / size)) if np.inf > abs(value) > size > 0 else 0
    return f"{value:.{min(digits + more, 16)}g}"


def finest_span(result: xr.Dataset) -> tuple[float, float]:
    """That within which values are to be told apart: the shortest axis of them, or the spread."""
    spans = [float(np.ptp(result[dim].values)) for dim in result.dims if str(dim).startswith("v")]
    spread = 4 * float(result["std"].max()) if "std" in result else 0.0
    return 0.0, min([*spans, *[spread] * (spread > CERTAIN * max(spans))])
