"""The sources by name. A new one is one file and one line here."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gridcl._errors import GridclError, check_stage, look_up
from gridcl._problem.problem import Problem
from gridcl._problem.system import is_system
from gridcl._samples.cole_hopf import ColeHopf
from gridcl._samples.own_solver import OwnSolver
from gridcl._samples.protocol import Source
from gridcl._samples.solved.choice import MeshSolver, solver_for
from gridcl._samples.solved.finite_difference import FiniteDifference
from gridcl._samples.solved.finite_volume import FiniteVolume
from gridcl._samples.systems.solver import SystemSolver

SOURCES: dict[str, Callable[[Problem], Source]] = {
    "auto": solver_for,
    "fd": lambda problem: FiniteDifference(),
    "fv": lambda problem: FiniteVolume(),
    "exact": lambda problem: ColeHopf(),
}


def is_stored(source: Any) -> bool:
    """Whether it is samples already solved. A bare word is a name, unless it is also a file."""
    if isinstance(source, str):
        is_word = source == Path(source).stem and not os.path.exists(source)
        return source not in SOURCES and (not is_word or any(mark in source for mark in "*?["))
    if isinstance(source, list | tuple):
        return all(isinstance(each, str | os.PathLike) for each in source)
    return isinstance(source, os.PathLike | np.ndarray | xr.DataArray | xr.Dataset)


def _of_system(source: Any) -> Source:
    """There is one solver of systems, for which the others stand."""
    if isinstance(source, str) and source in ("auto", "fd", "fv"):
        return SystemSolver()
    if isinstance(source, MeshSolver):
        return SystemSolver(source.nx, resolution=source.resolution)
    name = source if isinstance(source, str) else type(source).__name__
    raise GridclError(
        f'The source "{name}" does not solve systems. Leave it out, or store your own samples in '
        "a file or an xarray.Dataset with an array for each unknown."
    )


def as_source(source: Any, problem: Problem) -> Source:
    """Of anything that solves samples."""
    if is_system(problem):
        return _of_system(source)
    if isinstance(source, str):
        source = look_up("source", source, SOURCES)(problem)
    if isinstance(source, FiniteDifference) and problem.viscosity == 0:
        return FiniteVolume(source.nx, resolution=source.resolution)
    if callable(source) and not isinstance(source, Source):
        return OwnSolver(source)
    check_stage("source", source, Source, SOURCES, "start()")
    return source
