"""Where many monotone functions turn positive, although they may jump or be flat."""

from collections.abc import Callable

import numpy as np

from gridcl._typing import Array

_SECANTS = 4  # which reach rounding from a short interval, where a function is smooth
_CONFIRMED = 2.0**-30  # of the interval, on each side of the root that they find
_HALVINGS = 48  # which reach rounding anyway


def crossing(
    function: Callable[[Array, Array | slice], Array],
    low: Array,
    high: Array,
    at_low: Array,
    at_high: Array,
) -> Array:
    """Between points where each is at_low ≤ 0 and at_high > 0. `low` may be the greater point.

    `function(points, rows)` evaluates those of some rows.
    """
    every, least, most = slice(None), np.minimum(low, high), np.maximum(low, high)
    before, at_before, root, at_root = low, at_low, high, at_high
    for count in range(_SECANTS):
        with np.errstate(all="ignore"):
            step = at_root * (root - before) / (at_root - at_before)
        before, at_before = root, at_root
        root = np.where(np.isfinite(step), root - step, root).clip(least, most)
        at_root = function(root, every) if count < _SECANTS - 1 else at_root
    gap = _CONFIRMED * (high - low)
    below, above = (function((root + side).clip(least, most), every) for side in (-gap, gap))
    rows = np.flatnonzero(~((below < 0) & (above > 0)))
    low, high = low[rows], high[rows]
    for _ in range(_HALVINGS if len(rows) else 0):
        middle = (low + high) / 2
        not_yet = function(middle, rows) <= 0
        low, high = np.where(not_yet, middle, low), np.where(not_yet, high, middle)
    root[rows] = high
    return root
