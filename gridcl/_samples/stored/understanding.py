"""From a source and the options to samples, their equation, and an account of both."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridcl._errors import GridclError
from gridcl._problem.data import intervals, space_axis
from gridcl._problem.exact import NoReferenceError
from gridcl._problem.expression import constant
from gridcl._problem.problem import Problem
from gridcl._samples.draw import Draw
from gridcl._samples.stored import metadata
from gridcl._samples.stored.ensemble import StoredSamples
from gridcl._samples.stored.grid import stored_grid, stored_times
from gridcl._samples.stored.history import History
from gridcl._samples.stored.readers import open_contents
from gridcl._typing import Array

_FEWEST_POINTS = 8


@dataclass(frozen=True)
class Hints:
    """What the user says of the samples."""

    variable: str | None = None
    axes: str | None = None
    x_range: tuple[float, float] | None = None
    t_range: tuple[float, float] | None = None
    centres: bool | None = None
    weights: str | None = None
    flux: Any = None
    boundary: str | None = None
    viscosity: Any = None


@dataclass(frozen=True, eq=False)
class Understanding:
    """
    counted: whether G is counted in the samples, rather than derived from the problem.
    account: what was understood, fit for JSON.
    """

    problem: Problem
    samples: StoredSamples
    draw: Draw
    counted: bool
    account: dict[str, Any]


def stored_samples(x: Array) -> Array:
    """Stands for initial data of which there is no formula."""
    raise NoReferenceError("Without a case there is no exact solution: only samples are known.")


def _glimpse(history: History) -> Array:
    """A few samples at the first times."""
    name, count = history.contents.name, history.size("x")
    if count < _FEWEST_POINTS:
        raise GridclError(
            f"There are {count} points in {name}, and it takes {_FEWEST_POINTS}. Check --axes."
        )
    rows = np.unique(np.linspace(0, history.size("sample") - 1, 8).astype(int))
    return history.read(rows, range(min(history.size("t"), 8)))


def understand(source: Any, case: Problem | None, hints: Hints) -> Understanding:
    """Open the source. The hints override the case, and the case overrides the file."""
    if case is not None and len(intervals(case)) > 1:
        raise GridclError("Two dimensions with stored samples is not supported.")
    contents = open_contents(source)
    record = metadata.own_record(contents)
    history = History.of(source, contents, hints.variable, hints.axes)
    problem, origin = case, "the case"
    if case is None and "initial" in record.get("problem", {}):
        problem, origin = metadata.recorded_problem(record, contents.name), "the file's record"

    periodic = problem is None or space_axis(problem, 8).periodic
    times, u = stored_times(history, hints.t_range), _glimpse(history)
    grid = stored_grid(history, u, hints.x_range, problem.x if problem else None, periodic)
    if periodic and not u[0].any() and u[1].any():
        raise GridclError(
            f"The first time of {history.variable} in {contents.name} is all zeros, but the next "
            "is not. Store the initial data there, or as `input` beside `output`."
        )
    if case is not None and times[0] > 0:
        raise GridclError(
            f"The samples start at t = {times[0]:g}, but the case starts at 0. Correct --t-range, "
            "or leave out the case to start from the samples."
        )
    counted = problem is None or times[0] > 0

    viscosity = None if hints.viscosity is None else constant(hints.viscosity, "viscosity")
    origin = origin if viscosity is None else "the option"
    if problem is None:
        if viscosity is None:
            viscosity, origin = metadata.stored_viscosity(history)
        name = contents.name.replace("\\", "/").rsplit("/", 1)[-1]
        problem = Problem(viscosity=viscosity, x=grid.domain, initial=stored_samples, name=name)
    elif viscosity is not None:
        problem = replace(problem, viscosity=viscosity)

    history = replace(history, points=len(grid.x))
    samples = StoredSamples(history, times, grid.x, *metadata.second_derivative(history))
    draw = metadata.stored_draw(history, problem, record)
    account = {
        "source": contents.name,
        "variable": history.variable,
        "axes": [role for role in history.roles if role],
        "samples": len(draw),
        "sampling": record.get("options", {}).get("sampling"),
        "weighted": bool(np.ptp(draw.weights) > 0),
        "times": len(times),
        "t_range": times[[0, -1]].tolist(),
        "first_time": "input" if history.initial else history.variable,
        "points": len(grid.x),
        "grid": grid.kind,
        "periodic": periodic,
        "viscosity_from": origin,
        "u_xx_from": samples.second.variable if samples.second else history.variable,
        "G_from": "the samples" if counted else "the problem",
    }
    return Understanding(problem, samples, draw, bool(counted), account)
