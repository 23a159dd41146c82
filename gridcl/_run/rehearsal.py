"""How long a run will take, from its first seconds."""

import contextlib
import functools
import math
import statistics
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from gridcl._errors import GridclError, warnings_held
from gridcl._pace import Clock, Pace
from gridcl._run import stages
from gridcl._run.cost import needs_of
from gridcl._run.driver import TransportRun, run_of
from gridcl._run.error_estimate import companions
from gridcl._run.method import Method
from gridcl._run.plan import Plan
from gridcl._run.steps import steps_of, work_of
from gridcl._samples.summation import Pass, Request, Summation


@dataclass(frozen=True)
class Rehearsal:
    """
    seconds, stops: it ends once it has had so many of both.
    longest: or after so many seconds.
    values: samples are left out, until they hold no more in all their cells.
    fewest: but so many stay.
    doubles: a run that still needs more is not tried.
    """

    seconds: float = 2.0
    stops: int = 4
    longest: float = 5.0
    values: int = 2**21
    fewest: int = 32
    doubles: int = 2**27


REHEARSAL = Rehearsal()


class _Enough(BaseException):
    """Ends a rehearsal from within a solver."""


@dataclass(eq=False, kw_only=True)
class _Timed(Summation):
    """`readings` receives the seconds of each pass over the samples, less those of their solver."""

    pace: Pace
    readings: list[float]

    def sums(self, t: float, wanted: Pass, then: Iterable[Request] = ()) -> Any:
        before = self.pace.spent - self.pace.solver_seconds[0]
        found = super().sums(t, wanted, then)
        self.readings.append(self.pace.spent - self.pace.solver_seconds[0] - before)
        return found


def _look(pace: Pace) -> None:
    enough = REHEARSAL.seconds if len(pace.stops) >= REHEARSAL.stops else REHEARSAL.longest
    if pace.spent > enough:
        raise _Enough


def measured_seconds(plan: Plan, method: Method, clock: Clock) -> float | None:
    """In this process. None if the run is too large to try, is under way, or calls the user's
    solver; or if it fails, which is for the run itself to say."""
    count, few = plan.options.samples, plan
    if method.uses_samples and method.sample_estimate != "enumeration":
        cells = max(math.prod(plan.traits.cells), len(plan.read_on))
        if (most := max(REHEARSAL.values // cells, REHEARSAL.fewest)) < count:
            few = plan.with_options(samples=most)
    is_foreign = method.uses_samples and plan.solver.is_external
    is_large = sum(needs_of(few, method).values()) > REHEARSAL.doubles
    if is_foreign or is_large or plan.levels_read or plan.finished:
        return None
    pace = Pace(work := work_of(few, method), clock, _look)
    readings: list[float] = []
    try:
        with warnings_held(), contextlib.suppress(_Enough):
            samples = stages.samples(few, functools.partial(_Timed, pace=pace, readings=readings))
            further = companions(few, method) if few.options.error_estimate else []
            run, others = run_of(few, method, samples), [TransportRun(*c, samples) for c in further]
            for _ in steps_of(run, others, pace):
                pass
    except GridclError:
        return None
    done = max(len(pace.stops) + len(pace.snapshots), 1)
    passes = len(readings) * max((work.stops + work.snapshots) / done, 1)
    of_samples = sum(pace.solver_seconds) + passes * statistics.median_low(readings or [0.0])
    return pace.spent + pace.left + of_samples * (count / few.options.samples - 1)
