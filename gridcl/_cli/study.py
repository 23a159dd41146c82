"""`gridcl converge`, `gridcl budget` and `gridcl sensitivity`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridcl._cli import flags
from gridcl._cli.console import progress_bar
from gridcl._cli.flags import flag
from gridcl._run.options import RunOptions

if TYPE_CHECKING:
    import pandas as pd

_FORMATS = {
    "order": ".2f",
    "seconds": ".3f",
    "dissipation": ".4f",
    "first": ".3f",
    "total": ".3f",
} | dict.fromkeys(["t", "nx", "ny", "nz", "nv", "samples", "bandwidth", "viscosity"], ".10g")


def _show(table: "pd.DataFrame") -> None:
    numbers = table.select_dtypes("number")
    formats = {name: f"{{:{_FORMATS.get(name, '.3e')}}}".format for name in numbers}
    typer.echo(table.to_string(index=False, formatters=formats, na_rep="", col_space=10))
    for note in table.attrs.get("notes", []):
        typer.echo(note)


@flags.with_flags(flags.flags_for(RunOptions))
def converge(
    context: typer.Context,
    case: flags.CaseOrNone = None,
    vary: Annotated[str, flag("mesh, samples, bandwidth or viscosity.", "WHAT")] = "mesh",
    values: Annotated[
        str | None, flag("Its values; for the mesh, those of nx (with --at, of nv).", "A,B,C")
    ] = None,
    axis: Annotated[str | None, flag("What a mesh study refines: both, x or v.", "NAME")] = None,
    repeats: Annotated[int | None, flag("Seeds for each value.  [samples: 5]", "N")] = None,
    output: Annotated[Path | None, flag("A CSV file to write.", "FILE", "--output", "-o")] = None,
    plot: Annotated[Path | None, flag("A log–log plot to draw.", "PICTURE")] = None,
) -> None:
    """Tabulate the error at the last time. A mesh study takes several schemes: --scheme A,B."""
    from gridcl._studies.converge import converge as study

    with progress_bar("Studying") as progress:
        options: dict[str, Any] = flags.options_of(context, "case") | {"problem": case}
        table = study(progress=progress, **options)
    typer.echo(table.attrs["title"])
    _show(table)


@flags.with_flags(flags.flags_for(RunOptions))
def budget(context: typer.Context, case: flags.Case) -> None:
    """Split the error among the mesh, the estimator and the solver."""
    from gridcl._studies.budget import error_budget

    with progress_bar("Solving"):
        table = error_budget(case, **flags.options_of(context, "case"))
    _show(table)


@flags.with_flags(flags.flags_for(RunOptions))
def sensitivity(
    context: typer.Context,
    case: flags.CaseOrNone = None,
    output: Annotated[Path | None, flag("A CSV file to write.", "FILE", "--output", "-o")] = None,
    plot: Annotated[Path | None, flag("The shares along x, to draw.", "PICTURE")] = None,
) -> None:
    """Find the share of each random variable in the variance: Sobol' indices."""
    from gridcl._studies.sensitivity import averaged
    from gridcl._studies.sensitivity import sensitivity as study

    with progress_bar("Studying") as progress:
        options: dict[str, Any] = flags.options_of(context, "case") | {"problem": case}
        indices = study(progress=progress, **options)
    typer.echo("Shares in the variance of the whole field:")
    _show(averaged(indices).to_dataframe().reset_index())
