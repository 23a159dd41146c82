"""When to save a run, and whether a saved one may be taken up."""

import io
import os
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from gridcl._checkpoint.archive import read_archive, read_snapshots, write_archive
from gridcl._checkpoint.fingerprint import agree, fingerprint
from gridcl._checkpoint.state import state_of
from gridcl._errors import GridclError, warn
from gridcl._plan import Plan
from gridcl._problem.casefile import check_same_problem, problem_from_dict
from gridcl._results.files import append, check_writable
from gridcl._run import Run

# The options that a resumed run does not inherit, and those that it may change.
_OF_ONE_CALL = ("workers", "scheduler", "checkpoint", "checkpoint_every", "resume")
_FREE = ("times", *_OF_ONE_CALL)


def is_resumed(plan: Plan) -> bool:
    return plan.options.resume and Path(plan.options.checkpoint).is_file()


def plan_to_resume(problem: Any, options: dict[str, Any]) -> Plan:
    """When a run is resumed, its problem and options need not be given again."""
    path = options.get("checkpoint")
    if not (options.get("resume") and isinstance(path, str | os.PathLike) and Path(path).is_file()):
        return Plan.of(problem, options)
    record = read_archive(Path(path), arrays=False)["record"]
    if problem is None and "initial" in record["problem"]:
        problem = problem_from_dict(record["problem"], record["name"])
    saved = {name: value for name, value in record["options"].items() if name not in _OF_ONE_CALL}
    if "correct" not in saved and saved["scheme"] == "semi-lagrangian":
        del saved["scheme"]  # version 1 does not say whether it was named
    given = {name: value for name, value in options.items() if value is not None}
    return replace(Plan.of(problem, saved | given), tuned=record["chosen"].get("tolerance"))


class Checkpoint:
    """One run's checkpoint file, and the finished snapshots that go into it.

    `states` holds the saved state of each run, if there is one to go on from; `agenda` is that of
    their samples.
    """

    def __init__(self, plan: Plan) -> None:
        self.path, self.every = Path(plan.options.checkpoint), plan.options.checkpoint_every
        self.head: dict[str, Any] = {"record": plan.record(), "fingerprint": fingerprint(plan)}
        self.states: list[dict[str, Any]] = []
        self.agenda: dict[str, Any] | None = None
        check_writable(self.path)
        saved = self._saved(plan)
        # Snapshots wait on disk, in a file that vanishes with the process.
        self._spool = tempfile.TemporaryFile(dir=self.path.parent)  # noqa: SIM115
        self._places: dict[float, tuple[int, int]] = {}
        if saved is not None:
            self.states, finished = saved["runs"], saved["finished"]
            # Version 1 drew other samples of bounded laws, so they are solved again.
            self.agenda = saved.get("agenda")
            for t, content in zip(finished, read_snapshots(self.path, len(finished)), strict=True):
                self._keep(t, content)
        self._last = time.monotonic()

    def _saved(self, plan: Plan) -> dict[str, Any] | None:
        if not self.path.exists():
            if plan.options.resume:
                warn(
                    f"There is no checkpoint {self.path} yet, so the run starts from the beginning."
                )
            return None
        saved = read_archive(self.path, arrays=plan.options.resume)
        reached, record = saved["runs"][0]["time"], saved["record"]
        if not plan.options.resume:
            if reached < record["options"]["times"][-1]:
                raise GridclError(
                    f"{self.path} holds an unfinished run, at t = {reached:g}. "
                    "Add --resume to go on with it, or delete it."
                )
            return None
        self._check_same(saved)
        if missed := [t for t in plan.options.times if t < reached and t not in saved["finished"]]:
            raise GridclError(
                f"The checkpoint {self.path} is at t = {reached:g} and has no snapshot at "
                f"t = {missed[0]:g}. Ask for later times, or start the run again."
            )
        return saved

    def _check_same(self, saved: dict[str, Any]) -> None:
        ours = self.head["record"]
        theirs, name = saved["record"], f"The checkpoint {self.path}"
        check_same_problem(theirs["problem"], ours["problem"], name, "Name another checkpoint.")
        for option, value in theirs["options"].items():
            given = ours["options"][option]
            as_json = list(given) if isinstance(given, tuple) else given
            if option not in _FREE and as_json != value:
                raise GridclError(f"{name} was made with {option} = {value}, not {given}.")
        if not agree(saved["fingerprint"], self.head["fingerprint"]):
            raise GridclError(f"{name} is of another problem: a function or a file has changed.")

    def _keep(self, t: float, content: bytes) -> None:
        self._places[t] = self._spool.seek(0, io.SEEK_END), self._spool.write(content)

    def _content(self, t: float) -> bytes:
        self._spool.seek(self._places[t][0])
        return self._spool.read(self._places[t][1])

    def keep(self, t: float, snapshot: xr.Dataset) -> None:
        append(snapshot, buffer := io.BytesIO())
        self._keep(t, buffer.getvalue())

    def finished(self, times: tuple[float, ...]) -> Iterator[xr.Dataset]:
        """The snapshots at those of the times that are done."""
        for t in filter(self._places.__contains__, times):
            yield xr.load_dataset(io.BytesIO(self._content(t)), engine="h5netcdf").drop_encoding()

    def save(self, runs: list[Run], now: bool = False) -> None:
        """Save if it is time to."""
        if now or time.monotonic() - self._last >= self.every:
            state = {**self.head, "finished": list(self._places), "runs": [*map(state_of, runs)]}
            state["agenda"] = runs[0].agenda.state()
            write_archive(self.path, state, map(self._content, self._places))
            self._last = time.monotonic()

    def close(self) -> None:
        self._spool.close()
