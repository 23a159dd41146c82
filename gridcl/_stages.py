"""The tables of names. A new scheme, estimator or source is one file and one line here."""

import os
from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gridcl._drift.binned import Automatic, Interpolate, LocalLinear
from gridcl._drift.nadaraya_watson import NadarayaWatson
from gridcl._drift.protocol import Estimator
from gridcl._errors import GridclError, look_up
from gridcl._options import Options
from gridcl._sample_files.solver import OwnSolver
from gridcl._samples.cole_hopf import ColeHopf
from gridcl._samples.finite_difference import FiniteDifference
from gridcl._samples.protocol import Source
from gridcl._schemes.muscl import Muscl
from gridcl._schemes.protocol import Scheme
from gridcl._schemes.semi_lagrangian import SemiLagrangian
from gridcl._schemes.upwind import Upwind
from gridcl._schemes.weno5 import Weno5

SCHEMES: dict[str, Callable[[], Scheme]] = {
    "semi-lagrangian": SemiLagrangian,
    "upwind": Upwind,
    "muscl": Muscl,
    "weno5": Weno5,
}
SOURCES: dict[str, Callable[[], Source]] = {"fd": FiniteDifference, "exact": ColeHopf}
# Dataclasses, whose fields may be the options `bandwidth` and `kernel`. None needs no samples.
ESTIMATORS: dict[str, Any] = {
    "auto": Automatic,
    "nadaraya-watson": NadarayaWatson,
    "local-linear": LocalLinear,
    "interpolate": Interpolate,
    "exact": None,
    "none": None,
}


def _check_methods(kind: str, stage: Any, names: Mapping[str, Any], *methods: str) -> Any:
    if isinstance(stage, type) or not all(callable(getattr(stage, m, None)) for m in methods):
        raise GridclError(
            f"{kind} must be one of {', '.join(names)}, or an object with "
            f"{' and '.join(f'{method}()' for method in methods)}; not {stage!r}."
        )
    return stage


def as_scheme(scheme: Any) -> Scheme:
    if isinstance(scheme, str):
        return look_up("scheme", scheme, SCHEMES)()
    return _check_methods("scheme", scheme, SCHEMES, "advance")


def is_stored(source: Any) -> bool:
    """Whether it is samples already solved. A bare word is a name, unless it is also a file."""
    if isinstance(source, str):
        is_word = source == Path(source).stem and not os.path.exists(source)
        return source not in SOURCES and not is_word
    return isinstance(source, os.PathLike | np.ndarray | xr.DataArray | xr.Dataset)


def as_source(source: Any) -> Source:
    if is_stored(source):
        raise GridclError("Stored samples cannot be solved again for another viscosity or problem.")
    if callable(source) and not hasattr(source, "start"):
        return OwnSolver(source)
    if isinstance(source, str):
        return look_up("source", source, SOURCES)()
    return _check_methods("source", source, SOURCES, "start")


def as_estimator(options: Options, spread: float) -> Estimator | None:
    """The estimator that the options ask for; None if the drift needs no samples."""
    name = options.estimator
    settings = {key: getattr(options, key) for key in ("bandwidth", "kernel")}
    settings = {key: value for key, value in settings.items() if value is not None}
    kind = look_up("estimator", name, ESTIMATORS) if isinstance(name, str) else None
    if unused := settings.keys() - {field.name for field in (fields(kind) if kind else ())}:
        raise GridclError(
            f"The estimator {name} takes no {min(unused)}. Leave it out, or use nadaraya-watson."
        )
    if not isinstance(name, str):
        return _check_methods("estimator", name, ESTIMATORS, "add", "drift")
    if kind is NadarayaWatson:
        settings.setdefault("bandwidth", spread * options.samples**-0.2)
    return kind(**settings) if kind else None


def check_stages(options: Options) -> None:
    """Refuse a wrong stage at once, even one that the run would never come to."""
    as_scheme(options.scheme)
    as_estimator(options, spread=1.0)
    if not is_stored(options.source):
        as_source(options.source)
