"""Numbers as users give them: one or several, in Python or in a text."""

import itertools
import math
import numbers
from collections.abc import Iterable
from typing import Any, Protocol, runtime_checkable

import numpy as np

from gridcl._errors import GridclError
from gridcl._problem.expression import constant
from gridcl._problem.limits import LIMITS, check_count, check_size


@runtime_checkable
class _ArrayLike(Protocol):
    def __array__(self) -> Any: ...


def count_of(values: Any) -> int:
    """The size of a list, an array or a range, without making its entries."""
    if isinstance(values, range):  # whose `len` may overflow
        return max(-((values.start - values.stop) // values.step), 0)
    return values.size if hasattr(values, "size") else len(values)


def read_whole(name: str, value: Any, least: int) -> int:
    """A whole number, even if it is written 1e4."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and least <= value < math.inf and value == int(value)):
        raise GridclError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def read_numbers(name: str, value: Any, most: int = LIMITS.values) -> list[float]:
    """One number, a list of them, or a text such as "0.5, pi"."""
    if isinstance(value, str):
        value = value.split(",")
    elif isinstance(value, _ArrayLike):
        value = np.asarray(value)
    elif not isinstance(value, list | tuple | range):
        value = list(itertools.islice(value, most + 1)) if isinstance(value, Iterable) else [value]
    check_count(name, count_of(value), most, "values", "Ask for fewer.")
    items = value.ravel().tolist() if isinstance(value, np.ndarray) else value
    return [constant(item, name) for item in items]


def check_interval(name: str, low: float, high: float) -> None:
    """Refuse one that is too far out, or too short, for a mesh in double precision."""
    check_size(f"An end of {name}", max(low, high, key=abs))
    check_size(f"The length of {name}", high - low, LIMITS.smallest)


def read_range(name: str, value: Any) -> tuple[float, float]:
    """Two rising numbers."""
    ends = read_numbers(name, value)
    if len(ends) != 2 or not 0 < ends[1] - ends[0] < math.inf:
        raise GridclError(f"{name} must be two numbers, the lower first, not {value!r}.")
    check_interval(name, *ends)
    return ends[0], ends[1]


def read_ranges(name: str, value: Any) -> tuple[float, ...]:
    """One such pair, or several in a row."""
    if isinstance(value, list | tuple) and all(np.ndim(each) == 1 for each in value):
        value = [end for pair in value for end in pair]
    ends = read_numbers(name, value)
    if len(ends) <= 2 or len(ends) % 2:
        return read_range(name, value)
    return tuple(end for k in range(0, len(ends), 2) for end in read_range(name, ends[k : k + 2]))


def read_places(name: str, value: Any) -> tuple[tuple[float, ...], ...]:
    """From numbers, from tuples of coordinates, or from a text such as "1,pi" or "0:1,2:1"."""
    if isinstance(value, str):
        value = value.split(",")
    elif isinstance(value, _ArrayLike):
        value = np.atleast_1d(np.asarray(value)).tolist()
    places = value if isinstance(value, Iterable) else [value]
    split = (each.split(":") if isinstance(each, str) else each for each in places)
    return tuple(tuple(read_numbers(name, each)) for each in split)


def read_times(value: Any, name: str = "times") -> tuple[float, ...]:
    """Times in rising order, from numbers or from "START:STOP:STEP", which includes STOP."""
    if isinstance(value, str) and ":" in value:
        if value.count(":") != 2:
            raise GridclError(f'{name} "{value}" must be START:STOP:STEP, or a list such as 1,2.')
        start, stop, step = (constant(part, name) for part in value.split(":"))
        if not (step > 0 and 0 <= (stop - start) / step <= LIMITS.times - 1):
            raise GridclError(
                f'{name} "{value}" must rise from START to STOP in at most '
                f"{LIMITS.times - 1:,} steps."
            )
        count = math.ceil((stop - start) / step - 1e-9)
        # Rounded, so that three steps of 0.1 are the 0.3 that a user selects.
        exact = [start + k * step for k in range(count)]
        near = [float(f"{t:.14g}") for t in exact]
        value = [
            *(a if abs(a - t) < 1e-7 * step else t for a, t in zip(near, exact, strict=True)),
            stop,
        ]
    times = sorted(set(read_numbers(name, value, LIMITS.times)))
    if not times or times[0] < 0:
        raise GridclError(f"{name} must be one or more numbers, none negative, not {value!r}.")
    check_size(f"The last of {name}", times[-1])
    return tuple(times)
