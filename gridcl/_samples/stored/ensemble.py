"""Stored samples as a source, read a few times and a few rows at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridcl._errors import GridclError
from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._mesh.lagrange import lagrange_weights, levels_around
from gridcl._problem.data import laws_of, viscosities
from gridcl._problem.problem import Problem
from gridcl._samples.draw import Draw
from gridcl._samples.protocol import Block, Saved, SlopedBlock
from gridcl._samples.resampling import Resampling, resampling
from gridcl._samples.stored.history import History
from gridcl._typing import Array

TIMES_PER_STENCIL = 6
_VALUES_PER_BLOCK = 2**17
_VALUES_HELD = 2**25
_MOST_AHEAD = 64
_SAME_TIME = 1e-6  # of the span of times


def viscosity_of(problem: Problem, draw: Draw) -> Array:
    """ε for each sample."""
    if not isinstance(problem.viscosity, float) and draw.xi.shape[1] != len(laws_of(problem)):
        raise GridclError(
            "The viscosity is random, but the samples do not say which value each one has. "
            "Use a file from `gridcl sample`, or your solver as a function."
        )
    return viscosities(problem, draw.xi)


@dataclass(frozen=True, eq=False)
class StoredSamples:
    """u on a grid of `times` and `x`; and `second`, which is u_xx, or ε u_xx if `has_viscosity`."""

    u: History
    times: Array
    x: Axis
    second: History | None = None
    has_viscosity: bool = False

    def check_covers(self, t: float) -> None:
        first, last = self.times[[0, -1]]
        if not first <= t <= last + _SAME_TIME * (last - first):
            raise GridclError(
                f"t = {t:.9g} is outside the times of {self.u.contents.name}, which run from "
                f"{first:.9g} to {last:.9g}. Choose --times among them, or correct --t-range."
            )

    def start(self, problem: Problem, draw: Draw) -> "Playback":
        """Any of the samples, in any order. Their keys are their rows in the file."""
        return Playback(self, draw.keys.astype(np.int64), viscosity_of(problem, draw))


class Playback:
    """Reads ahead in time as far as a fixed amount of memory allows.

    Files mostly keep each sample's history together, so that a slice in time costs nearly as
    much to read as many do.
    """

    def __init__(self, samples: StoredSamples, rows: Array, viscosity: Array) -> None:
        self.samples, self.rows, self.viscosity = samples, rows, viscosity
        order, size = np.argsort(rows), max(_VALUES_PER_BLOCK // len(samples.x), 1)
        self.parts = [order[first : first + size] for first in range(0, len(rows), size)]
        self.histories = [samples.u, *([samples.second] if samples.second else [])]
        per_time = len(rows) * len(samples.x) * len(self.histories)
        self.ahead = min(_VALUES_HELD // per_time, _MOST_AHEAD)
        self.held: dict[int, tuple[range, list[Array]]] = {}
        self.maps: dict[bytes, Resampling] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Playback, (self.samples, self.rows, self.viscosity)

    def _slices(self, part: int, used: range) -> list[Array]:
        span, values = self.held.get(part, (range(0), []))
        if used[0] not in span or used[-1] not in span:
            count = len(self.samples.times)
            span = range(used.start, max(used.stop, min(used.start + self.ahead, count)))
            values = [history.read(self.rows[self.parts[part]], span) for history in self.histories]
            if len(span) <= self.ahead:
                self.held[part] = span, values
        return [held[used.start - span.start : used.stop - span.start] for held in values]

    def state(self) -> Saved:
        return []

    def _read(self, t: float, x: Space) -> Iterator[tuple[Block, Array, Resampling]]:
        """Each block, with its u on the stored grid and the maps from there."""
        samples, times = self.samples, self.samples.times
        samples.check_covers(t)
        k = int(np.abs(times - t).argmin())
        is_stored = abs(times[k] - t) <= 1e-12 * (times[-1] - times[0]) + 4 * np.spacing(t)
        used = range(k, k + 1) if is_stored else levels_around(times, t, TIMES_PER_STENCIL)
        weights = lagrange_weights(times[used], t)
        if (key := x.nodes.tobytes()) not in self.maps:
            self.maps[key] = resampling(samples.x, x.nodes)
        onto = self.maps[key]
        for part, rows in enumerate(self.parts):
            u, *second = (np.tensordot(weights, held, 1) for held in self._slices(part, used))
            a = onto.value(second[0]) if second else onto.curvature(u)
            a = a if samples.has_viscosity else a * self.viscosity[rows]
            yield Block(rows, onto.value(u), a), u, onto

    def blocks(self, t: float, x: Space) -> Iterator[Block]:
        for block, _, _ in self._read(t, x):
            yield block

    def sloped_blocks(self, t: float, x: Space) -> Iterator[SlopedBlock]:
        for block, u, onto in self._read(t, x):
            yield SlopedBlock(*block, onto.slope(u)[None])
