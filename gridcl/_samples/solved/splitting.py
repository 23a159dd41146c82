"""Strang's splitting, of any number of parts."""

import math
from collections.abc import Callable, Sequence

import numpy as np

Part = Callable[[float, float], None]  # acts in place, from one time to another


def strang(parts: Sequence[Part], start: float, end: float, step: float = math.inf) -> None:
    """In steps up to `step`, each part between two half steps of the next one.

    The half steps of the last part join from one step to the next. One part alone takes no steps.
    """
    *inner, outer = parts
    if not inner:
        outer(start, end)
        return
    times = np.linspace(start, end, 2 * max(math.ceil((end - start) / step - 1e-9), 1) + 1)
    outer(start, times[1])
    for k in range(1, len(times), 2):
        strang(inner, times[k - 1], times[k + 1])
        outer(times[k], times[min(k + 2, len(times) - 1)])
