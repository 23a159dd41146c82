"""The options of a run: their defaults, and their checks."""

import math
import numbers
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import numpy as np

from gridcl._errors import GridclError, check_positive, look_up, suggest
from gridcl._mesh.v_mesh import KINDS
from gridcl._problem.expression import constant
from gridcl._samples.draw import SAMPLINGS

FILE_OPTIONS = ("variable", "axes", "x_range", "t_range", "viscosity")

_MOST_TIMES = 100_000


@dataclass(frozen=True, eq=False)
class Options:
    """See `solve` for what each one means. A stage is a name or an object."""

    times: tuple[float, ...] = (1.0,)
    nx: int = 256
    ny: int | None = None
    nv: int = 512
    points: int = 1
    v_range: tuple[float, float] | None = None
    v_mesh: str = "auto"
    raw: bool = False
    correct: bool | None = None
    scheme: Any = "semi-lagrangian"
    source: Any = "fd"
    variable: str | None = None
    axes: str | None = None
    x_range: tuple[float, float] | None = None
    t_range: tuple[float, float] | None = None
    viscosity: float | None = None
    samples: int = 1000
    sampling: str = "auto"
    seed: int = 0
    estimator: Any = "auto"
    bandwidth: float | None = None
    kernel: str | None = None
    drift: Any = None
    error_estimate: bool = False
    tolerance: float | None = None
    workers: int | None = None
    scheduler: Any = None
    checkpoint: Any = None
    checkpoint_every: float = 60.0
    resume: bool = False

    def __post_init__(self) -> None:
        vars(self).update(
            times=read_times(self.times),
            nx=read_whole("nx", self.nx, least=4),
            nv=read_whole("nv", self.nv, least=4),
            ny=None if self.ny is None else read_whole("ny", self.ny, least=4),
            points=read_whole("points", self.points, least=1),
            samples=read_whole("samples", self.samples, least=1),
            seed=read_whole("seed", self.seed, least=0),
        )
        for name in ("v_range", "x_range", "t_range"):
            if (value := getattr(self, name)) is not None:
                vars(self)[name] = read_range(name, value)
        for name in ("variable", "axes"):
            if (value := getattr(self, name)) is not None:
                words = value if isinstance(value, list | tuple) else [value]
                vars(self)[name] = ",".join(map(str, words))
        if self.viscosity is not None:
            vars(self)["viscosity"] = constant(self.viscosity, "viscosity")
            check_positive("viscosity", self.viscosity)
        if self.workers is not None:
            vars(self)["workers"] = read_whole("workers", self.workers, least=1)
            if self.scheduler is not None:
                raise GridclError("Give workers, for a local cluster, or scheduler, but not both.")
        if self.checkpoint_every != 0:
            check_positive("checkpoint_every", self.checkpoint_every)
        if not isinstance(self.checkpoint, str | os.PathLike) and (self.resume or self.checkpoint):
            raise GridclError(
                "Resuming and saving a run need --checkpoint with the path of a file."
            )
        if self.points > 2:
            raise GridclError(f"points must be 1 or 2, not {self.points}.")
        look_up("sampling", self.sampling, SAMPLINGS)
        look_up("v_mesh", self.v_mesh, dict.fromkeys(KINDS))
        for name in ("bandwidth", "tolerance"):
            if getattr(self, name) is not None:
                check_positive(name, getattr(self, name))
        for name in ("raw", "correct", "error_estimate", "resume"):
            if not isinstance(value := getattr(self, name), bool | np.bool_ | None):
                raise GridclError(f"{name} must be true or false, not {value!r}.")

    @classmethod
    def merge(cls, defaults: Mapping[str, Any], given: Mapping[str, Any]) -> "Options":
        """The options given, over those of a problem's [run] table. None counts as not given."""
        known = [field.name for field in fields(cls)]
        for place, names in (("[run] has an unknown", defaults), ("Unknown", given)):
            for name in names:
                if name not in known:
                    raise GridclError(f'{place} option "{name}". {suggest(name, known)}')
        values = {**defaults, **{k: value for k, value in given.items() if value is not None}}
        # Who names a stage, or asks for raw values, wants to see the transport.
        shown = values.get("raw") or "scheme" in values or values.get("estimator", "auto") != "auto"
        return cls(**{"correct": not shown, **values})

    def to_dict(self) -> dict[str, Any]:
        """As JSON holds them: an object stands as its description."""
        return {field.name: _plain(getattr(self, field.name)) for field in fields(self)}


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if value is None or isinstance(value, str | int | float | tuple):
        return value
    return repr(value) if is_dataclass(value) else f"<{type(value).__name__}>"


def read_whole(name: str, value: Any, least: int) -> int:
    """A whole number, even if it is written 1e4."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and least <= value < math.inf and value == int(value)):
        raise GridclError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def read_numbers(name: str, value: Any) -> list[float]:
    """One number, a list of them, or a text such as "0.5, pi"."""
    if isinstance(value, str):
        value = value.split(",")
    elif hasattr(value, "__array__"):
        value = np.asarray(value).ravel().tolist()
    return [constant(item, name) for item in (value if isinstance(value, Iterable) else [value])]


def read_range(name: str, value: Any) -> tuple[float, float]:
    """Two rising numbers."""
    ends = read_numbers(name, value)
    if len(ends) != 2 or not 0 < ends[1] - ends[0] < math.inf:
        raise GridclError(f"{name} must be two numbers, the lower first, not {value!r}.")
    return ends[0], ends[1]


def read_times(value: Any) -> tuple[float, ...]:
    """Times in rising order, from numbers or from "START:STOP:STEP", which includes STOP."""
    if isinstance(value, str) and ":" in value:
        if value.count(":") != 2:
            raise GridclError(f'times "{value}" must be START:STOP:STEP, or a list such as 1,2.')
        start, stop, step = (constant(part, "times") for part in value.split(":"))
        if not (step > 0 and 0 <= (stop - start) / step <= _MOST_TIMES):
            raise GridclError(
                f'times "{value}" must rise from START to STOP in at most {_MOST_TIMES} steps.'
            )
        count = math.ceil((stop - start) / step - 1e-9)
        # Rounded, so that three steps of 0.1 are the 0.3 that a user selects.
        value = [*(float(f"{start + k * step:.14g}") for k in range(count)), stop]
    times = sorted(set(read_numbers("times", value)))
    if not times or times[0] < 0:
        raise GridclError(f"times must be one or more numbers, none negative, not {value!r}.")
    return tuple(times)
