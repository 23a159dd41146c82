"""`gridcl probe` and `gridcl plot`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gridcl._cli.flags import flag
from gridcl._errors import GridclError

ResultFile = Annotated[Path, typer.Argument(help="A file that `gridcl run` wrote.")]
Component = Annotated[
    str | None, flag("Some components of a joint result, by number or name: 1,3 or u_x.", "K,K")
]


def probe(
    result: ResultFile,
    x: Annotated[str | None, flag("Such as 3.14,pi/2.  [default: all nodes]", "X,X", "--x")] = None,
    y: Annotated[str | None, flag("Like x.  [default: all nodes]", "Y,Y", "--y")] = None,
    z: Annotated[str | None, flag("Like x.  [default: all nodes]", "Z,Z", "--z")] = None,
    v: Annotated[
        list[str] | None,
        flag(
            "Values of u. For a joint result, one for each component; or --v once for each, with "
            "several values.  [default: all nodes]",
            "V,V",
            "--v",
        ),
    ] = None,
    component: Component = None,
    t: Annotated[str | None, flag("Stored times.  [default: all]", "T,T", "--t", "--times")] = None,
    quantiles: Annotated[str | None, flag("Levels, such as 0.05,0.5,0.95.", "Q,Q")] = None,
    exceed: Annotated[
        str | None, flag("Thresholds for P(u > V); after --at, also at any place.", "V,V")
    ] = None,
    moments: Annotated[bool, flag("Mean to kurtosis (3 if normal).", None, "--moments")] = False,
    confidence: Annotated[
        float | None, flag("Add intervals to F, quantiles and exceedance, such as 0.95.", "P")
    ] = None,
    structure: Annotated[
        str | None, flag("Two points: E|u(x + ℓ) − u(x)|^R against ℓ, averaged over x.", "R,R")
    ] = None,
    output: Annotated[Path | None, flag("A CSV file to write.", "FILE", "--output", "-o")] = None,
) -> None:
    """Tabulate F, the density and the drift at any x and v, or statistics of u at any x."""
    from gridcl._results.table import check_printable, printed, structure_table, table_of
    from gridcl._storage.files import check_writable
    from gridcl._storage.tables import check_table, save_table

    check_writable(output)
    check_table(output)
    if output is not None and output.resolve() == result.resolve():
        raise GridclError(f"The table would replace the result {result}. Give -o another name.")
    where = {"x": x, "y": y, "z": z, "component": component}
    values = v[0] if v and len(v) == 1 else v or None
    if structure is None:
        if output is None and not moments and values is quantiles is exceed is None:
            check_printable(result, where)
        table = table_of(result, values, quantiles, exceed, moments, confidence, t=t, **where)
    elif moments or any(
        asked is not None for asked in (*where.values(), values, quantiles, exceed, confidence)
    ):
        raise GridclError("--structure makes a table of its own. Give it with --t and -o only.")
    else:
        table = structure_table(result, structure, t)
    if output is None:
        typer.echo(printed(table, result))
        return
    save_table(table, output)
    typer.echo(f"Wrote {output}: {len(table)} × {len(table.columns)} values.")


def plot(
    result: ResultFile,
    output: Annotated[Path, flag("A .png, .pdf or .svg; .gif animates.", "FILE", "--output", "-o")],
    kind: Annotated[
        str | None,
        flag(
            "overview, F, pdf, m, slices, pdf-slices, exceedance or bands. Over a plane, mean or "
            "std. For a joint result, joint, joint-pdf, corner, covariance or correlation. "
            "For two points, joint, joint-pdf, covariance or structure.",
            "NAME",
        ),
    ] = None,
    t: Annotated[
        str | None, flag("A stored time.  [default: the last; a .gif: all]", "T", "--t", "--times")
    ] = None,
    x: Annotated[str | None, flag("Where to look; or the two points.", "X,X", "--x")] = None,
    y: Annotated[str | None, flag("Where to cut two dimensions or three.", "Y", "--y")] = None,
    z: Annotated[str | None, flag("Where to cut three dimensions.", "Z", "--z")] = None,
    component: Component = None,
    orders: Annotated[
        str | None, flag("Of the structure functions.  [default: 1,2,3,4]", "R,R")
    ] = None,
) -> None:
    """Draw a result: by default an overview, or in a .gif the density through time."""
    from gridcl._plots.pictures import animate
    from gridcl._plots.pictures import plot as draw

    view: dict[str, Any] = {"x": x, "y": y, "z": z, "component": component, "orders": orders}
    if output.suffix.lower() == ".gif":
        animate(result, output, kind, t=t, **view)
    else:
        draw(result, kind or "overview", t=t, output=output, **view)
    typer.echo(f"Wrote {output}.")
