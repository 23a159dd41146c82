"""The sources by name. A new one is one file and one line here."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gridcl._errors import check_stage, look_up
from gridcl._samples.cole_hopf import ColeHopf
from gridcl._samples.own_solver import OwnSolver
from gridcl._samples.protocol import Source
from gridcl._samples.solved.finite_difference import FiniteDifference

SOURCES: dict[str, Callable[[], Source]] = {"fd": FiniteDifference, "exact": ColeHopf}


def is_stored(source: Any) -> bool:
    """Whether it is samples already solved. A bare word is a name, unless it is also a file."""
    if isinstance(source, str):
        is_word = source == Path(source).stem and not os.path.exists(source)
        return source not in SOURCES and not is_word
    return isinstance(source, os.PathLike | np.ndarray | xr.DataArray | xr.Dataset)


def as_source(source: Any) -> Source:
    """Of anything that solves samples."""
    if isinstance(source, str):
        return look_up("source", source, SOURCES)()
    if callable(source) and not isinstance(source, Source):
        return OwnSolver(source)
    check_stage("source", source, Source, SOURCES, "start()")
    return source
