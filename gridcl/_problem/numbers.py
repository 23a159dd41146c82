"""Numbers as users give them: one or several, in Python or in a text."""

import math
import numbers
from collections.abc import Iterable
from typing import Any, Protocol, runtime_checkable

import numpy as np

from gridcl._errors import GridclError
from gridcl._problem.expression import constant

_MOST_TIMES = 100_000


@runtime_checkable
class _ArrayLike(Protocol):
    def __array__(self) -> Any: ...


def read_whole(name: str, value: Any, least: int) -> int:
    """A whole number, even if it is written 1e4."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and least <= value < math.inf and value == int(value)):
        raise GridclError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def read_numbers(name: str, value: Any) -> list[float]:
    """One number, a list of them, or a text such as "0.5, pi"."""
    if isinstance(value, str):
        value = value.split(",")
    elif isinstance(value, _ArrayLike):
        value = np.asarray(value).ravel().tolist()
    return [constant(item, name) for item in (value if isinstance(value, Iterable) else [value])]


def read_range(name: str, value: Any) -> tuple[float, float]:
    """Two rising numbers."""
    ends = read_numbers(name, value)
    if len(ends) != 2 or not 0 < ends[1] - ends[0] < math.inf:
        raise GridclError(f"{name} must be two numbers, the lower first, not {value!r}.")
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


def read_times(value: Any) -> tuple[float, ...]:
    """Times in rising order, from numbers or from "START:STOP:STEP", which includes STOP."""
    if isinstance(value, str) and ":" in value:
        if value.count(":") != 2:
            raise GridclError(f'times "{value}" must be START:STOP:STEP, or a list such as 1,2.')
        start, stop, step = (constant(part, "times") for part in value.split(":"))
        if not (step > 0 and 0 <= (stop - start) / step <= _MOST_TIMES):
            raise GridclError(
                f'times "{value}" must rise from START to STOP in at most {_MOST_TIMES} steps.'
            )
        count = math.ceil((stop - start) / step - 1e-9)
        # Rounded, so that three steps of 0.1 are the 0.3 that a user selects.
        exact = [start + k * step for k in range(count)]
        near = [float(f"{t:.14g}") for t in exact]
        value = [
            *(a if abs(a - t) < 1e-7 * step else t for a, t in zip(near, exact, strict=True)),
            stop,
        ]
    times = sorted(set(read_numbers("times", value)))
    if not times or times[0] < 0:
        raise GridclError(f"times must be one or more numbers, none negative, not {value!r}.")
    return tuple(times)
