"""All the paper's figures in one call."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from gridcl._errors import GridclError
from gridcl._paper import closed_forms, flow, sampled
from gridcl._paper.runs import FULL, QUICK, Runs
from gridcl._paper.sheet import Sheet
from gridcl._plots.saving import save_figure
from gridcl._problem.numbers import read_numbers
from gridcl._progress import shown_in_ipython
from gridcl._storage.files import check_writable
from gridcl._storage.tables import save_table
from gridcl._typing import PathLike

FIGURES: dict[int, Callable[[Runs], Sheet]] = {
    1: closed_forms.case1_densities,
    2: closed_forms.case1_moments,
    3: partial(sampled.distributions, "case1"),
    4: partial(sampled.errors, "case1"),
    5: flow.drifts,
    6: flow.feet,
    7: sampled.bandwidths,
    8: closed_forms.case2_without_drift,
    9: closed_forms.case2_means,
    10: partial(sampled.distributions, "case2"),
    11: partial(sampled.errors, "case2"),
}


@shown_in_ipython("Drawing")
def paper(
    folder: PathLike,
    quick: bool = False,
    *,
    figures: Iterable[int] | int | str | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[Path]:
    """Draw gridcl's version of the eleven figures of Huang and Rohde, and return the files.

    Figure 4 becomes `figure04.png`, with the points of all its curves in `figure04.csv`. The
    folder is made if need be. `figures` picks some by their numbers in the paper, and `progress`
    is called with the share of them that is done.

    The settings are the paper's (iid samples, a box kernel of width 0.01), but the samples come
    from finite differences and F from the grid. All eleven take minutes. `quick` takes seconds,
    with at most 1000 samples and a mesh that is too coarse for t ≥ 10.
    """
    numbers, folder = _numbers(figures), Path(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise GridclError(f"Cannot make the folder {folder}: {error.strerror}.") from None
    pairs = [[folder / f"figure{n:02}.{kind}" for kind in ("png", "csv")] for n in numbers]
    files = [file for pair in pairs for file in pair]
    check_writable(*files)
    runs = Runs(QUICK if quick else FULL)
    for done, (number, (picture, table)) in enumerate(zip(numbers, pairs, strict=True), start=1):
        sheet = FIGURES[number](runs)
        save_figure(sheet.picture(), picture)
        save_table(sheet.table(), table, float_format="%.9g")
        if progress is not None:
            progress(done / len(numbers))
    return files


def _numbers(figures: object) -> list[int]:
    wanted = set(FIGURES if figures is None else read_numbers("figures", figures))
    if not wanted or not wanted <= FIGURES.keys():
        raise GridclError(f"figures must be numbers from 1 to {len(FIGURES)}, not {figures!r}.")
    return [number for number in FIGURES if number in wanted]
