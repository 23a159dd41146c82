"""Whole figures: one panel, or a result at a glance in four."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from gridcl._plots.panel import Panel, title_of

_HEADINGS = {
    "pdf": "Probability density",
    "F": "Distribution function",
    "bands": "Mean and quantiles",
    "pdf-slices": "Density at chosen x",
}


def panels_of(kind: str, snapshots: list[xr.Dataset], x: Any) -> list[Panel]:
    """The panels of a kind of picture."""
    if kind != "overview":
        return [Panel.of(kind, snapshots, x)]
    return [Panel.of(name, snapshots, x if name == "pdf-slices" else None) for name in _HEADINGS]


def figure_of(panels: list[Panel], snapshot: xr.Dataset) -> Figure:
    """A new figure, unknown to pyplot, so that it needs no display."""
    if len(panels) == 1:
        figure = Figure(figsize=(6.4, 4.4), layout="constrained")
        ax = figure.subplots()
        panels[0].draw(ax, snapshot)
        ax.set_title(title_of(snapshot), parse_math=False)
        return figure
    figure = Figure(figsize=(10.5, 7), layout="constrained")
    for panel, ax in zip(panels, figure.subplots(2, 2).flat, strict=True):
        panel.draw(ax, snapshot)
        ax.set_title(_HEADINGS[panel.kind], loc="left", fontsize="medium")
    figure.suptitle(title_of(snapshot), parse_math=False, fontweight="bold")
    return figure
