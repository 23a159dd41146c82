"""The flags that several commands share. Their defaults are those of `gridcl.solve`."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

Command = Callable[..., None]
Flags = dict[str, tuple[type, Any]]


def flag(text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


Case = Annotated[str, typer.Argument(help="case1, case2, field, …, or a case file.")]
CaseOrNone = Annotated[
    str | None, typer.Argument(help="case1, case2, field, …, or a case file; optional with a FILE.")
]
Output = Annotated[Path, flag("The netCDF file to write.", "FILE", "--output", "-o")]

SAMPLING: Flags = {
    "source": (str, flag("fd or exact.", "NAME")),
    "samples": (int, flag("How many samples to solve.  [default: 1000]", "N")),
    "sampling": (str, flag("auto, iid, sobol or lhs.", "NAME")),
    "seed": (int, flag("The seed of the samples.  [default: 0]", "S")),
}
SOLVE: Flags = {
    "times": (str, flag("Such as 1,2 or 0:2:0.1.  [default: the case's]", "T,T")),
    "nx": (int, flag("Nodes in x.  [default: 256; 2-D 64; two points 32]", "N")),
    "ny": (int, flag("Nodes in y, in two dimensions.  [default: as in x]", "N")),
    "points": (int, flag("1; or 2 for the joint distribution at two points.", "N")),
    "nv": (int, flag("Nodes in v.  [default: 512; 2-D 192; two points 48]", "N")),
    "v_range": (str, flag("The values of u to cover.  [default: nearly all]", "LO,HI")),
    "v_mesh": (str, flag("auto, uniform, stretched or following.", "NAME")),
    "raw": (bool, flag("F as transported, not made monotone.", None, "--raw/--no-raw")),
    "correct": (
        bool,
        flag(
            "Let the samples correct F.  [default: unless raw, or a stage is named]",
            None,
            "--correct/--no-correct",
        ),
    ),
    "scheme": (str, flag("semi-lagrangian, upwind, muscl or weno5.", "NAME")),
    **SAMPLING,
    "source": (str, flag("fd, exact, or a netCDF, HDF5, .npy, .npz or MAT file.", "NAME|FILE")),
    "samples": (int, flag("How many samples.  [default: 1000; of a FILE, all]", "N")),
    "variable": (str, flag("The array in the FILE that holds u.", "NAME")),
    "axes": (str, flag("The order of its axes, such as sample,t,x.", "A,B,C")),
    "x_range": (str, flag("The domain of its points.", "LO,HI")),
    "t_range": (str, flag("Its first and last time.", "LO,HI")),
    "viscosity": (str, flag("Its viscosity, such as 0.01/pi.", "EPS")),
    "estimator": (
        str,
        flag("auto, nadaraya-watson, local-linear, interpolate, exact or none.", "NAME"),
    ),
    "bandwidth": (float, flag("The full width of the estimator's window.", "H")),
    "kernel": (str, flag("For nadaraya-watson: box, epanechnikov or gaussian.", "NAME")),
    "workers": (int, flag("Solve the samples in N local Dask processes.", "N")),
    "scheduler": (str, flag("Or on the Dask cluster at this address.", "ADDRESS")),
}
RUN: Flags = {
    **SOLVE,
    "error_estimate": (
        bool,
        flag("Estimate the error; about 3 times the work.", None, "--error-estimate"),
    ),
    "tolerance": (float, flag("Choose the meshes and the samples for this error.", "TOL")),
    "checkpoint": (Path, flag("Save the run in this file as it goes.", "PATH")),
    "checkpoint_every": (float, flag("How often.  [default: 60]", "SECONDS")),
    "resume": (bool, flag("Go on from the checkpoint, also to later times.", None, "--resume")),
}


def with_flags(shared: Flags) -> Callable[[Command], Command]:
    """Give a command shared flags besides its own. It reads them with `options_of`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def call(**arguments: Any) -> None:
            command(**{name: value for name, value in arguments.items() if name not in shared})

        types = {name: Annotated[kind | None, option] for name, (kind, option) in shared.items()}
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, kind in types.items()
        ]
        own = inspect.signature(command)
        vars(call)["__signature__"] = own.replace(parameters=[*own.parameters.values(), *added])
        call.__annotations__ = {**command.__annotations__, **types}
        return call

    return decorate


def options_of(context: typer.Context, *own: str) -> dict[str, Any]:
    """The flags that were given, but for the command's own, as keywords of the Python call."""
    given = context.params.items()
    return {name: value for name, value in given if value is not None and name not in own}
