"""Lumps of probability: lines in a map, and stems among curves."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from gridcl._mesh.axis import Axis
from gridcl._plots.labels import legend_below
from gridcl._plots.pixels import Lumps
from gridcl._results.digits import number
from gridcl._typing import Array

_COLOUR = "#2fdc8a"  # in none of the colour maps, and visible on black and on white
_THINNEST, _THICKEST = 0.3, 3.0  # points
_IN_LEGEND = (1.0, 0.5, 0.1)
_STEEPEST = 0.05  # of the v-axis in one column: lumps further apart are not one line…
_MOST = 0.5  # …unless each holds most of its column
TALLEST = 0.9  # of the axes: a stem of probability 1, with room for its label
_LINE_OF_TEXT = 0.06  # of the axes
_LABEL_WIDTH = 0.3  # of the axes


def _thickness(probability: Array | float) -> Array:
    return _THINNEST + (_THICKEST - _THINNEST) * np.clip(probability, 0, 1)


def draw_lines(ax: Axes, x: Axis, lumps: Lumps) -> None:
    """Each lump is a line across its column, as thick as it is likely, that meets the next one."""
    reach, points = _STEEPEST * np.ptp(ax.get_ylim()), []
    for column, v, probability in zip(lumps.column, lumps.v, lumps.probability, strict=True):
        met = []
        for beside in (column - 1, column + 1):
            others = slice(*np.searchsorted(lumps.column, [beside, beside + 1]))
            gaps = lumps.v[others] - v
            gaps = gaps[
                (abs(gaps) < reach) | (np.minimum(lumps.probability[others], probability) > _MOST)
            ]
            met.append(v + gaps[abs(gaps).argmin()] / 2 if len(gaps) else v)
        points.append(
            [(x.edges[column], met[0]), (x.nodes[column], v), (x.edges[column + 1], met[1])]
        )
    widths = _thickness(lumps.probability)
    lines = LineCollection(points, colors=_COLOUR, linewidths=widths, capstyle="round")
    ax.add_collection(lines, autolim=False)
    samples = [
        Line2D([], [], color=_COLOUR, linewidth=float(_thickness(p)), label=f"P = {p:g}")
        for p in _IN_LEGEND
    ]
    legend_below(ax, handles=[Line2D([], [], linewidth=0, label="at or near one value:"), *samples])


def draw_stems(
    ax: Axes, lumps: Lumps, origins: Array, colours: list[ColorType], top: float, quantity: str
) -> None:
    """A labelled stem for each lump, whose share of the height `top` is its probability."""
    left, right = ax.get_xlim()
    taken: list[tuple[float, float]] = []
    for k in np.argsort(-lumps.probability):
        column, probability = lumps.column[k], min(lumps.probability[k], 1)
        v, height, colour = lumps.v[k] - origins[column], TALLEST * probability, colours[column]
        ax.plot([v, v], [0, height * top], "-o", color=colour, markevery=[1], linewidth=1.4)
        across = (v - left) / (right - left)
        side = 1 if across < 0.5 else -1
        middle, row = across + side * _LABEL_WIDTH / 2, max(height, _LINE_OF_TEXT)
        step = -_LINE_OF_TEXT if height > 0.5 else _LINE_OF_TEXT
        while any(
            abs(a - middle) < _LABEL_WIDTH and abs(b - row) < _LINE_OF_TEXT * 0.99 for a, b in taken
        ):
            row += step
        taken.append((middle, row))
        ax.annotate(
            f"P({quantity} ≈ {_rounded(lumps.v[k], right - left)}) = {probability:.2g}",
            (v, row * top),
            (7 * side, 0),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            va="center",
            color=colour,
            fontsize="small",
            bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1},
        )


def _rounded(value: float, span: float) -> str:
    """To the first decimal place that a pixel does not blur."""
    return number(round(value, 2 - int(np.ceil(np.log10(span / 2)))) + 0.0, [0, span]).replace(
        "-", "−"
    )
