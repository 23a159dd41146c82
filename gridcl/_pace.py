"""How long some work will take, from the pace of the part that is done. It changes no result.

Work has three parts, each with its own pace: solvers advance the samples, a run makes its stops,
and some of those give a snapshot. The first calls of each are slow, as they load their kernels.
"""

import bisect
import contextlib
import math
import statistics
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NamedTuple

from gridcl import _progress


@dataclass(frozen=True)
class Patience:
    """In seconds.

    long: work that is expected to take longer is announced.
    quiet, sure: after the first its progress is shown, and after the second its pace is trusted.
    slow: after so many, or once it is announced, a caller's own function hears that it goes on.
    pause: between two reports.
    """

    long: float = 30.0
    quiet: float = 1.0
    sure: float = 2.5
    slow: float = 5.0
    pause: float = 0.2


PATIENCE = Patience()


class Work(NamedTuple):
    """
    span: how much of it the time from 0 to t is, for the solver of one sample.
    spans: the sum of these that each sample needs.
    per_stop, per_snapshot: the seconds that are assumed until some are measured.
    """

    samples: int = 0
    span: Callable[[float], float] = float
    spans: float = 0.0
    stops: int = 0
    snapshots: int = 0
    per_stop: float = 0.0
    per_snapshot: float = 0.0


class Clock:
    """Seconds since it was entered, but for those in which kernels compiled."""

    def __enter__(self) -> "Clock":
        self._start, self._paused = time.perf_counter(), 0.0
        self._stack = contextlib.ExitStack()
        self._stack.enter_context(_progress.on_compiling(self._pause))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _pause(self, compiling: bool) -> None:
        self._start += 0.0 if compiling or not self._paused else time.perf_counter() - self._paused
        self._paused = time.perf_counter() if compiling else 0.0

    def __call__(self) -> float:
        return (self._paused or time.perf_counter()) - self._start


class Pace:
    """It is told of each piece of the work, and then calls `look` with itself."""

    def __init__(self, work: Work, clock: Clock, look: Callable[["Pace"], None]) -> None:
        self.work, self.clock, self.look = work, clock, look
        self.stops: list[float] = []
        self.snapshots: list[float] = []
        self._solved, self._solving = [0.0], [0.0]  # running sums of the work and of its seconds
        self._reached = 0.0
        self._under_way = 0, math.inf, 0.0  # samples, their time, and that of the clock
        self._start = self._last = clock()

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        """To the solvers that run in this thread."""
        token = _listener.set(self)
        try:
            yield
        finally:
            _listener.reset(token)

    def begin(self, samples: int, t: float) -> None:
        self._under_way = samples, t, self.clock()

    def solved(self, t: float, pause: float = 0.0) -> None:
        """The samples under way have come to time t. It counts unless a `pause` has yet to pass."""
        (samples, start, since), span = self._under_way, self.work.span
        if t > start and (seconds := self.clock() - since) >= pause:
            self._solved.append(self._solved[-1] + samples * (span(t) - span(start)))
            self._solving.append(self._solving[-1] + seconds)
            self._last += seconds
            self.look(self)
            self.begin(samples, t)

    def stopped(self, t: float, with_snapshot: bool = False) -> None:
        now, self._reached = self.clock(), self.work.samples * self.work.span(t)
        (self.snapshots if with_snapshot else self.stops).append(now - self._last)
        self._last = now
        self.look(self)

    @property
    def spent(self) -> float:
        return self.clock() - self._start

    @property
    def solver_seconds(self) -> tuple[float, float]:
        """Those so far, and those to come at the pace of the later half."""
        solved, solving, work = self._solved, self._solving, self.work
        half = max(min(bisect.bisect_left(solved, solved[-1] / 2), len(solved) - 2), 0)
        pace = (solving[-1] - solving[half]) / (solved[-1] - solved[half] or 1.0)
        return solving[-1], pace * max(
            work.samples * work.spans - max(solved[-1], self._reached), 0
        )

    @property
    def left(self) -> float:
        """The seconds still to come."""
        work, stops, snapshots = self.work, self.stops, self.snapshots
        later = stops[max(len(stops) // 2, 1) :]
        per_stop = statistics.median_low(later) if later else work.per_stop
        per_snapshot = min(snapshots, default=work.per_snapshot)
        return (
            self.solver_seconds[1]
            + per_stop * max(work.stops - len(stops), 0)
            + per_snapshot * max(work.snapshots - len(snapshots), 0)
        )


_listener: ContextVar[Pace | None] = ContextVar("gridcl's pace", default=None)


@contextlib.contextmanager
def solving(samples: int, start: float, end: float) -> Iterator[None]:
    """Around a solver that takes so many samples from one time to another."""
    if (pace := _listener.get()) is None:
        yield
        return
    pace.begin(samples, start)
    yield
    pace.solved(end)


def reached(t: float) -> None:
    """Within `solving`, so that a long way shows progress too."""
    if (pace := _listener.get()) is not None:
        pace.solved(t, PATIENCE.pause)


def in_words(seconds: float) -> str:
    """To one digit, or two if the first is 1."""
    units = ("h", 3600), ("min", 60), ("s", 1)
    unit, length = next(each for each in units if seconds >= 2 * each[1] or each[1] == 1)
    digits = 1 + (f"{seconds / length:e}"[0] == "1" and seconds / length >= 10)
    return f"{float(f'{seconds / length:.{digits}g}'):g} {unit}"


@contextlib.contextmanager
def watched(work: Work, subject: str, status: str = "", then: str = "") -> Iterator[Pace]:
    """Show how long it will still take. If that is long, say so once of the `subject`."""
    display, announced, due = _progress.display(), False, PATIENCE.quiet

    def look(pace: Pace) -> None:
        nonlocal announced, due
        if display is None or (spent := pace.spent) < due:
            return
        left, due = pace.left, spent + PATIENCE.pause
        display.status(", ".join(filter(None, [status, f"about {in_words(max(left, 1))} left"])))
        if (
            not announced
            and spent >= PATIENCE.sure
            and spent + left > PATIENCE.long
            and left > spent
        ):
            announced = True
            display.notice(f"{subject} will take about {in_words(spent + left)}{then}.")
        if announced or spent >= PATIENCE.slow:
            display.slow()

    with Clock() as clock:
        try:
            yield Pace(work, clock, look)
        finally:
            if display is not None:
                display.status("")
