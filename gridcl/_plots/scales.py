"""Limits for axes and colours that follow the bulk of the probability."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gridcl._results.snapshot import rearranged
from gridcl._typing import Array

_TAIL = 1e-4
# A peak this many times the median one is a spike. A few curves show more range than colours do.
_SPIKE_IN_MAP, _SPIKE_IN_CURVES, _MOST_CURVES = 2.5, 8.0, 7


def has_probability(F: Array) -> Array:
    """The nodes with probability beside them, leaving out the far tails."""
    padded = np.pad(rearranged(F), [(0, 0), (1, 1)], mode="edge")
    below, above = padded[:, :-2], padded[:, 2:]
    return (above > _TAIL) & (below < 1 - _TAIL) & (above > below)


@dataclass(frozen=True)
class Scales:
    """The range of v, and the largest density and |m| that get a colour of their own."""

    v: tuple[float, float]
    pdf: float
    m: float

    @classmethod
    def of(cls, frames: Iterable[xr.Dataset]) -> "Scales":
        """Scales that suit each of several times."""
        low, high, pdf, m = np.array([_limits(fields) for fields in frames]).T
        margin = 0.03 * (high.max() - low.min())
        highest = _bulk(pdf, _SPIKE_IN_MAP)
        return cls((low.min() - margin, high.max() + margin), highest, m.max() or 1.0)


def _bulk(peaks: Array, spike: float) -> float:
    """The highest peak, unless it is a spike far above the usual one."""
    return float(min(peaks.max(), spike * np.median(peaks))) or 1.0


def _limits(fields: xr.Dataset) -> tuple[float, float, float, float]:
    v, likely = fields["v"].values, has_probability(fields["F"].values)
    if not likely.any():
        return v[0], v[-1], 0.0, 0.0
    reached = v[likely.any(0)]
    drift = np.abs(fields["m"].values[likely]) if "m" in fields else np.zeros(1)
    peaks = np.maximum(fields["pdf"].values.max(-1), 0)
    highest = _bulk(peaks, _SPIKE_IN_MAP if len(peaks) > _MOST_CURVES else _SPIKE_IN_CURVES)
    return reached[0], reached[-1], highest, np.quantile(drift, 0.99)
