"""`gridcl probe` and `gridcl plot`."""

from pathlib import Path
from typing import Annotated

import typer

from gridcl._cli.flags import flag
from gridcl._errors import GridclError

ResultFile = Annotated[Path, typer.Argument(help="A file that `gridcl run` wrote.")]


def probe(
    result: ResultFile,
    x: Annotated[str | None, flag("Such as 3.14,pi/2.  [default: all nodes]", "X,X", "--x")] = None,
    y: Annotated[str | None, flag("In two dimensions.  [default: all nodes]", "Y,Y", "--y")] = None,
    v: Annotated[str | None, flag("Values of u.  [default: all nodes]", "V,V", "--v")] = None,
    t: Annotated[str | None, flag("Stored times.  [default: all]", "T,T", "--t", "--times")] = None,
    quantiles: Annotated[str | None, flag("Levels, such as 0.05,0.5,0.95.", "Q,Q")] = None,
    exceed: Annotated[str | None, flag("Thresholds for P(u > V).", "V,V")] = None,
    moments: Annotated[bool, flag("Mean to kurtosis (3 if normal).", None, "--moments")] = False,
    structure: Annotated[
        str | None, flag("Two points: E|u(x + ℓ) − u(x)|^R against ℓ, averaged over x.", "R,R")
    ] = None,
    output: Annotated[Path | None, flag("A CSV file to write.", "FILE", "--output", "-o")] = None,
) -> None:
    """Tabulate F, the density and the drift at any x and v, or statistics of u at any x."""
    from gridcl._results.table import structure_table, table_of
    from gridcl._storage.files import check_writable
    from gridcl._storage.tables import check_table, save_table

    check_writable(output)
    check_table(output)
    if output is not None and output.resolve() == result.resolve():
        raise GridclError(f"The table would replace the result {result}. Give -o another name.")
    if structure is None:
        table = table_of(result, x, v, t, quantiles, exceed, moments, y)
    elif moments or any(asked is not None for asked in (x, y, v, quantiles, exceed)):
        raise GridclError("--structure makes a table of its own. Give it with --t and -o only.")
    else:
        table = structure_table(result, structure, t)
    if output is None:
        typer.echo(table.to_string(index=False, float_format="{:.7g}".format, col_space=9))
        return
    save_table(table, output)
    typer.echo(f"Wrote {output}: {len(table)} × {len(table.columns)} values.")


def plot(
    result: ResultFile,
    output: Annotated[Path, flag("A .png, .pdf or .svg; .gif animates.", "FILE", "--output", "-o")],
    kind: Annotated[
        str | None,
        flag(
            "overview, F, pdf, m, slices, pdf-slices or bands. In two dimensions also mean or std; "
            "for two points, joint, joint-pdf, covariance or structure.",
            "NAME",
        ),
    ] = None,
    t: Annotated[
        str | None, flag("A stored time.  [default: the last; a .gif: all]", "T", "--t", "--times")
    ] = None,
    x: Annotated[str | None, flag("Where to take slices; or the two points.", "X,X", "--x")] = None,
    y: Annotated[str | None, flag("Where to cut two dimensions.", "Y", "--y")] = None,
    orders: Annotated[
        str | None, flag("Of the structure functions.  [default: 1,2,3,4]", "R,R")
    ] = None,
) -> None:
    """Draw a result: by default an overview, or in a .gif the density through time."""
    from gridcl._plots.pictures import animate
    from gridcl._plots.pictures import plot as draw

    if output.suffix.lower() == ".gif":
        kind = kind or ("pdf" if x is None else "pdf-slices")
        animate(result, output, kind, t=t, x=x, y=y, orders=orders)
    else:
        draw(result, kind or "overview", t=t, x=x, y=y, orders=orders, output=output)
    typer.echo(f"Wrote {output}.")
