"""A result at a glance."""

import xarray as xr
from matplotlib.figure import Figure

from gridcl._results.files import atomically
from gridcl._typing import PathLike


def save_overview(result: xr.Dataset, path: PathLike) -> None:
    """Draw F and its density at the last time."""
    figure = Figure(figsize=(10, 4), layout="constrained")
    for axes, name in zip(figure.subplots(1, 2), ("F", "pdf"), strict=True):
        result[name].isel(t=-1).plot.pcolormesh(x="x", y="v", ax=axes, cmap="viridis")
    with atomically(path) as scratch:
        figure.savefig(scratch, dpi=150)
