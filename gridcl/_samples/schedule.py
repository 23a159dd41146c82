"""Everything that is to be read from one set of samples, in the order of time.

Samples only move forwards, and are dear. So each reader books its times in advance, and whoever
asks first takes the samples through all earlier bookings, whose findings wait to be collected.
"""

import bisect
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any

import numpy as np

from gridcl._mesh.grid import Space
from gridcl._samples.draw import Draw
from gridcl._samples.summation import Pass, Request, Sums
from gridcl._typing import Array

Finding = dict[str, Any]  # of arrays and plain values, so that a checkpoint can hold it
# A reading yields its passes one after another, is sent the sums of each, and returns its finding.
Reading = Generator[Pass, Array, Finding]
Reader = Callable[[float], Reading]
Booking = tuple[float, int]  # a time and a reader


def advancing(x: Space) -> Reader:
    """A reader that only takes the samples on, so that a long run has stops."""

    def read(t: float) -> Reading:
        yield Pass(None, x)
        return {}

    return read


class Schedule:
    """`begin` is given all the weight matrices, once the first finding is asked for.

    `calibrated` gives the weights of any of the samples.
    """

    def __init__(
        self,
        draw: Callable[[], Draw],
        begin: Callable[[tuple[Array, ...]], Sums],
        calibrated: Callable[[Draw], Array],
    ):
        self._draw, self._begin, self.calibrated = draw, begin, calibrated
        self._summation: Sums | None = None
        self._matrices: list[Array] = []
        self._readers: list[Reader] = []
        self._waiting: list[Booking] = []
        self._opened: dict[Booking, tuple[Reading, Pass]] = {}
        self._found: dict[Booking, Finding] = {}

    @property
    def summation(self) -> Sums:
        self._summation = self._summation or self._begin(tuple(self._matrices))
        return self._summation

    def add_matrix(self, some: Draw, rows: Array) -> int:
        """Add a weight matrix with these rows for some of the samples, and return its number."""
        keys, rows = self._draw().keys, rows.reshape(len(some), -1)
        order, matrix = np.argsort(keys), np.zeros((len(keys), rows.shape[1]))
        own = np.argsort(some.keys)  # sorted values are much quicker to look up
        matrix[order[np.searchsorted(keys[order], some.keys[own])]] = rows[own]
        self._matrices.append(matrix)
        return len(self._matrices) - 1

    def book(self, reader: Reader, times: Iterable[float]) -> Callable[[float], Finding]:
        """A function that hands over the reader's finding at each of the times, once."""
        number = len(self._readers)
        self._readers.append(reader)
        self._waiting = sorted({*self._waiting, *((float(t), number) for t in times)})
        return lambda t: self._take((float(t), number))

    def _take(self, wanted: Booking) -> Finding:
        while wanted not in self._found:
            self._read_next()
        return self._found.pop(wanted)

    def _open(self, booking: Booking) -> tuple[Reading, Pass]:
        if booking not in self._opened:
            reading = self._readers[booking[1]](booking[0])
            self._opened[booking] = reading, next(reading)
        return self._opened[booking]

    def _coming(self) -> Iterator[Request]:
        """The first pass of each waiting reading, until one may be followed by another."""
        for booking in self._waiting:
            first = self._open(booking)[1]
            yield booking[0], first
            if not first.final:
                return

    def _read_next(self, look_ahead: bool = True) -> None:
        booking = self._waiting.pop(0)
        (reading, wanted), t, past = self._open(booking), booking[0], self.summation.past
        del self._opened[booking]
        if past and t < past[-1]:  # a resumed run asks for a time that its samples have passed
            self.summation.restore(None, past[: bisect.bisect(past, t)])
        while booking not in self._found:
            then = self._coming() if wanted.final and look_ahead else ()
            sums = self.summation.sums(t, wanted, then)
            try:
                wanted = reading.send(sums)
            except StopIteration as ended:
                self._found[booking] = ended.value

    def state(self) -> dict[str, Any] | None:
        if self._summation is None:
            return None
        while len(self._opened) > 1:  # the samples may have gone on to the last of these
            self._read_next(look_ahead=False)
        samples, found = self.summation.state(), list(self._found.items())
        return {"samples": samples, "past": self.summation.past, "found": found}

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from a saved state, once the same readers have booked what they still want."""
        waiting = set(self._waiting)
        self._found = {(t, k): each for (t, k), each in state["found"] if (t, k) in waiting}
        self._waiting = sorted(waiting - self._found.keys())
        self.summation.restore(state["samples"], state["past"])
