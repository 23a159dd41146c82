"""Whole figures: one panel, or a result at a glance in several."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridcl._plots.panel import Panel
from gridcl._storage.formats import record_of
from gridcl._storage.units import units_of


def _title(snapshot: xr.Dataset, place: str = "") -> str:
    """It holds the user's own text, which must be drawn with `parse_math=False`."""
    time, units = f"t = {snapshot['t'].item():g}", units_of(snapshot).of("t")
    time += "" if units in (None, "1") else f" {units}"
    parts = record_of(snapshot).get("name"), time, place
    return ", ".join(filter(None, parts))


def draw_alone(panels: list[Panel], ax: Axes, snapshot: xr.Dataset) -> None:
    """A single panel, under the name and time of the result."""
    (panel,) = panels
    panel.draw(ax, snapshot)
    ax.set_title(_title(snapshot, panel.place), parse_math=False)


def figure_of(panels: list[Panel], snapshot: xr.Dataset) -> Figure:
    """A new figure, unknown to pyplot, so that it needs no display."""
    if len(panels) == 1:
        figure = Figure(figsize=(6.4, 4.4), layout="constrained")
        draw_alone(panels, figure.subplots(), snapshot)
        return figure
    cells = zip(*(panel.cell for panel in panels), strict=True)
    rows, columns = (1 + max(k for k in each if isinstance(k, int)) for each in cells)
    headed = bool(panels[0].heading)
    size = (10.5, 3.5 * rows) if headed else (3.5 + 1.8 * columns, 3 + 1.7 * rows)
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    for panel in panels:
        panel.draw(ax := figure.add_subplot(grid[panel.cell]), snapshot)
        if headed:
            heading = ", ".join(filter(None, [panel.heading, panel.place]))
            ax.set_title(heading, loc="left", fontsize="medium")
    title = _title(snapshot, "" if headed else panels[0].place)
    figure.suptitle(title, parse_math=False, fontweight="bold")
    return figure
