"""`gridcl paper`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from gridcl._cli.console import progress_bar
from gridcl._cli.flags import flag


def paper(
    output: Annotated[Path, flag("The folder to write to.", "DIR", "--output", "-o")],
    quick: Annotated[bool, flag("Fewer samples and a coarse mesh.", None, "--quick")] = False,
    figures: Annotated[str | None, flag("Such as 1,4.  [default: all eleven]", "N,N")] = None,
) -> None:
    """Draw the figures of Huang and Rohde's paper, each as PNG with its data as CSV."""
    from gridcl._paper.figures import paper as draw_figures

    started = time.perf_counter()
    with progress_bar("Drawing") as progress:
        files = draw_figures(output, quick, figures=figures, progress=progress)
    typer.echo(f"Wrote {len(files)} files to {output} in {time.perf_counter() - started:.1f} s.")
