"""Sorts runs of ordinary problems by how they end."""

import contextlib
import signal
import time
import warnings
from typing import NamedTuple

import gridcl
from truth.ordinary import Ordinary

KINDS = ("right", "warned", "silently wrong", "refused", "crashed", "stalled")
SLACK = 1.5  # times the tolerance


class Outcome(NamedTuple):
    kind: str
    seconds: float
    error: float | None = None
    estimate: float | None = None
    message: str = ""


class _Stalled(BaseException):
    pass


@contextlib.contextmanager
def _at_most(seconds):
    """Of processor time, which other work on the machine does not use up."""

    def stop(*_):
        raise _Stalled

    if seconds is None:
        yield
        return
    before = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


def outcome(seed, tolerance=None, patience=None):
    """With no tolerance the run has the defaults and an error estimate, and is wrong beyond three
    times that."""
    made, start = Ordinary(seed), time.process_time()
    options = {"tolerance": tolerance * made.scale} if tolerance else {"error_estimate": True}
    try:
        with _at_most(patience), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = gridcl.solve(made.problem, **options)
    except (Exception, _Stalled) as error:
        kind = {gridcl.GridclError: "refused", _Stalled: "stalled"}
        found = next((name for each, name in kind.items() if isinstance(error, each)), "crashed")
        return Outcome(found, time.process_time() - start, message=repr(error))
    seconds, error = time.process_time() - start, made.error(result)
    estimate = result["error_estimate"].item() / made.scale
    doubts = [str(each.message) for each in caught if each.category is gridcl.GridclWarning]
    allowed = SLACK * tolerance if tolerance else 3 * estimate + made.doubt
    kind = "warned" if doubts else "right" if error <= allowed else "silently wrong"
    return Outcome(kind, seconds, error, estimate, " ".join(doubts))
