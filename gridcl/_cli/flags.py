"""The flags that several commands share. Their defaults are those of `gridcl.solve`."""

from pathlib import Path
from typing import Annotated, Any

import typer


def flag(text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


Case = Annotated[str, typer.Argument(help="case1, case2, field, …, or a case file.")]
Output = Annotated[Path, flag("The netCDF file to write.", "FILE", "--output", "-o")]
Times = Annotated[str | None, flag("Such as 1,2 or 0:2:0.1.  [default: the case's]", "T,T")]
Nx = Annotated[int | None, flag("Nodes in x.  [default: 256]", "N")]
Nv = Annotated[int | None, flag("Nodes in v.  [default: 512]", "N")]
VRange = Annotated[str | None, flag("The values of u to cover.  [default: nearly all]", "LO,HI")]
VMesh = Annotated[str | None, flag("auto, uniform or stretched.", "NAME")]
Raw = Annotated[bool | None, flag("F as transported, not made monotone.", None, "--raw/--no-raw")]
Scheme = Annotated[str | None, flag("semi-lagrangian, upwind, muscl or weno5.", "NAME")]
Source = Annotated[str | None, flag("fd or exact.", "NAME")]
Samples = Annotated[int | None, flag("How many samples to solve.  [default: 1000]", "N")]
Sampling = Annotated[str | None, flag("auto, iid, sobol or lhs.", "NAME")]
Seed = Annotated[int | None, flag("The seed of the samples.  [default: 0]", "S")]
Estimator = Annotated[
    str | None, flag("auto, nadaraya-watson, local-linear, interpolate, exact or none.", "NAME")
]
Bandwidth = Annotated[float | None, flag("The full width of the estimator's window.", "H")]
Kernel = Annotated[str | None, flag("For nadaraya-watson: box, epanechnikov or gaussian.", "NAME")]


def options_of(context: typer.Context, *own: str) -> dict[str, Any]:
    """The flags that were given, but for the command's own, as keywords of the Python call."""
    given = context.params.items()
    return {name: value for name, value in given if value is not None and name not in own}
