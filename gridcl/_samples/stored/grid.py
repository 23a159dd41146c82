"""The times and the points of stored samples."""

import math
from typing import NamedTuple

import numpy as np

from gridcl._errors import GridclError
from gridcl._mesh.axis import Axis
from gridcl._samples.stored.contents import rounding, was_single
from gridcl._samples.stored.history import History
from gridcl._samples.stored.layout import coordinate
from gridcl._typing import Array

Range = tuple[float, float]

_UNEVEN = 0.3  # of a step: a value so far from its place is not there by rounding
_DOUBLE = 1e-12  # the rounding of coordinates that were summed up step by step
_MOST_DIGITS = 5


class Grid(NamedTuple):
    """The points in use, the interval that they stand for, and how they lie in it."""

    x: Axis
    domain: Range
    kind: str


def _vector(history: History, role: str) -> Array | None:
    """The file's own coordinate, if it has one of about the right length."""
    dims = history.contents.arrays[history.variable].dims
    dim = dict(zip(history.roles, dims, strict=False)).get(role, "")
    values = coordinate(history.contents, history.variable, role, dim)
    if values is None or len(values) - history.size(role) not in (0, 1):
        return None
    # By way of the shortest decimals, so that a float32 0.96 is the 0.96 that a user asks for.
    return values.astype(str).astype(float)


def _rises(values: Array) -> bool:
    return bool(np.isfinite(values).all() and (np.diff(values) > 0).all())


def _evened(values: Array) -> Array:
    """Exactly even, if they are so up to rounding."""
    even = np.linspace(values[0], values[-1], len(values))
    slack = min(rounding(values, np.ptp(values)), _UNEVEN * (even[1] - even[0]))
    return even if np.abs(values - even).max() <= slack else values


def _missing(history: History, role: str) -> GridclError:
    return GridclError(
        f"There is no rising coordinate for the {history.size(role)} values of {role} in "
        f"{history.contents.name}. Give --{role}-range LO,HI, and check --axes."
    )


def stored_times(history: History, t_range: Range | None) -> Array:
    """The file's times, or `t_range` divided evenly, or as the file's own times divide theirs."""
    count, times = history.size("t"), _vector(history, "t")
    if count < 2:
        raise GridclError(f"There is a single time in {history.contents.name}. Store several.")
    if times is None or not _rises(times[:count]):
        if t_range is None:
            raise _missing(history, "t")
        times = np.arange(count, dtype=float)
    times = _evened(times[:count])
    times = times if t_range is None else np.interp(times, times[[0, -1]], t_range)
    if times[0] < 0:
        raise GridclError(f"The samples start at t = {times[0]:g}. Give a --t-range from 0 on.")
    return times


def _roundest(value: float, slack: float, span: float) -> tuple[int, float]:
    """The fewest decimals that write a value or its multiple of π, and what they write.

    They are counted from the digit before the first of `span`.
    """
    first = -math.floor(math.log10(span)) - 1
    for digits in range(_MOST_DIGITS + 1):
        for unit in (1.0, math.pi):
            if abs((written := unit * round(value / unit, first + digits)) - value) <= slack:
                return digits, written + 0.0
    return _MOST_DIGITS + 1, value


def _ends_agree(u: Array) -> bool:
    return bool(np.abs(u[:, 0] - u[:, -1]).max() <= 1e-5 * np.ptp(u))


def _repeats_end(u: Array) -> bool:
    """Whether the ends of u (t, x, sample) agree, and join more smoothly with one left out."""

    def kink(u: Array) -> float:
        return float(np.linalg.norm(np.diff(np.hstack([u[:, -4:], u[:, :4]]), 4, axis=1)))

    return _ends_agree(u) and kink(u[:, :-1]) < kink(u)


def _own_grid(x: Array, u: Array, domain: Range | None) -> Grid:
    """The reading of periodic coordinates that fits the domain, or else has the roundest ends."""
    first, last = x[1] - x[0], x[-1] - x[-2]
    readings = [
        (x, (x[0], x[-1] + last), "nodes"),
        (x, (x[0] - first / 2, x[-1] + last / 2), "cell centres"),
        (x, (x[0] - first, x[-1]), "nodes"),
    ]
    if _ends_agree(u):
        repeated = (x[:-1], (x[0], x[-1]), "nodes and a repeated end")
        readings.insert(0 if _repeats_end(u) else len(readings), repeated)
    span = float(x[-1] - x[0])
    slack = rounding(x[[0, -1]], span) if was_single(x[[0, -1]]) else _DOUBLE * np.abs(x).max()
    slack = min(slack, _UNEVEN * min(first, last))
    if domain is not None:
        for nodes, ends, kind in readings:
            if np.abs(np.subtract(ends, domain)).max() < 0.1 * min(first, last):
                return Grid(Axis(nodes), domain, kind)
        if not Axis(x).is_uniform and domain[0] <= x[0] and x[-1] < domain[1]:
            return Grid(Axis(x), domain, "nodes")
    nodes, ends, kind = min(
        readings, key=lambda r: sum(_roundest(end, slack, span)[0] for end in r[1])
    )
    low, high = (float(_roundest(end, slack, span)[1]) for end in ends)
    return Grid(Axis(nodes), (low, high), kind)


def _open_grid(x: Array, domain: Range) -> Grid:
    """Points on an interval with two ends."""
    gaps = np.array([x[0] - domain[0], domain[1] - x[-1]]) / np.diff(x)[[0, -1]]
    fits = (gaps > -0.1).all() and (gaps < 1.1).all()
    kind = "cell centres" if np.abs(gaps - 0.5).max() < 0.1 else "nodes"
    return Grid(Axis(x), domain if fits else (float(x[0]), float(x[-1])), kind)


def stored_grid(
    history: History, u: Array, x_range: Range | None, domain: Range | None, periodic: bool
) -> Grid:
    """The grid, from some values u (t, x, sample). `x_range` overrides the file's coordinates."""
    count, x, wanted = history.size("x"), _vector(history, "x"), x_range or domain
    if x is not None and _rises(x):
        x = _evened(x[:count])
    elif wanted is None:
        raise _missing(history, "x")
    else:
        x = np.linspace(*wanted, count, endpoint=not periodic or _repeats_end(u))
    grid = _open_grid(x, wanted) if wanted and not periodic else _own_grid(x, u, wanted)
    nodes, (low, high) = grid.x.nodes, x_range or grid.domain
    if x_range is not None:
        nodes = low + (nodes - grid.domain[0]) * (high - low) / np.ptp(grid.domain)
    if domain is not None:
        # A period may start anywhere.
        misfit = high - low - np.ptp(domain) if periodic else np.subtract((low, high), domain)
        if np.abs(misfit).max() > 1e-3 * np.ptp(domain):
            raise GridclError(
                f"The samples span x = {low:.6g} to {high:.6g}, but the case has {domain[0]:.6g} "
                f"to {domain[1]:.6g}. Correct [domain] x, or rescale the samples with --x-range."
            )
        low, high = domain
    return Grid(Axis(nodes, high - low if periodic else None), (low, high), grid.kind)
