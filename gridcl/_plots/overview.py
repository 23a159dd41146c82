"""The kinds of picture, and whole figures: one panel, or a result at a glance in four."""

from collections.abc import Callable
from typing import NamedTuple

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridcl._errors import GridclError, look_up
from gridcl._plots.cuts import cut_panel
from gridcl._plots.pairs import joint_panel, structure_panel
from gridcl._plots.panel import Panel, View
from gridcl._plots.planes import plane_panel
from gridcl._results.selection import is_pair
from gridcl._storage.formats import record_of

_LINE, _PLANE, _PAIR = "one dimension", "two dimensions", "two points"


class _Kind(NamedTuple):
    heading: str
    build: Callable[[str, list[xr.Dataset], View], Panel]
    takes: tuple[str, ...] = ()
    suits: tuple[str, ...] = (_LINE, _PLANE, _PAIR)


_KINDS = {
    "F": _Kind("Distribution function", cut_panel, ("y",)),
    "pdf": _Kind("Probability density", cut_panel, ("y",)),
    "m": _Kind("Drift", cut_panel, ("y",), (_LINE, _PLANE)),
    "bands": _Kind("Mean and quantiles", cut_panel, ("y",)),
    "slices": _Kind("Distribution at chosen x", cut_panel, ("x", "y")),
    "pdf-slices": _Kind("Density at chosen x", cut_panel, ("x", "y")),
    "mean": _Kind("Mean", plane_panel, (), (_PLANE,)),
    "std": _Kind("Standard deviation", plane_panel, (), (_PLANE,)),
    "joint": _Kind("Joint distribution function", joint_panel, ("x",), (_PAIR,)),
    "joint-pdf": _Kind("Joint density", joint_panel, ("x",), (_PAIR,)),
    "covariance": _Kind("Covariance", plane_panel, (), (_PAIR,)),
    "structure": _Kind("Structure functions", structure_panel, ("orders",), (_PAIR,)),
}
_OVERVIEWS = {
    _LINE: ("pdf", "F", "bands", "pdf-slices"),
    _PLANE: ("mean", "std", "pdf", "pdf-slices"),
    _PAIR: ("joint-pdf", "covariance", "bands", "structure"),
}
_UNUSED = {
    "x": 'shows every x. Leave x out, or use "slices".',
    "y": "takes no y, which places the cut through two dimensions. Leave it out.",
    "orders": 'takes no orders. Leave them out, or use "structure" on a two-point result.',
}


def panels_of(kind: str, snapshots: list[xr.Dataset], view: View) -> dict[str, Panel]:
    """The panels of a kind of picture, by their headings."""
    look_up("kind of plot", kind, dict.fromkeys(["overview", *_KINDS]))
    setting = _PAIR if is_pair(snapshots[0]) else _PLANE if "y" in snapshots[0].dims else _LINE
    suited = {name: each for name, each in _KINDS.items() if setting in each.suits}
    if kind not in ("overview", *suited):
        raise GridclError(
            f'The kind "{kind}" is for {" or ".join(_KINDS[kind].suits)}, and this result has '
            f"{setting}. Use one of: overview, {', '.join(suited)}."
        )
    kinds = {name: suited[name] for name in (_OVERVIEWS[setting] if kind == "overview" else [kind])}
    taken = {option for each in kinds.values() for option in each.takes}
    for option, advice in _UNUSED.items():
        if option not in taken and getattr(view, option) is not None:
            raise GridclError(f'The kind "{kind}" {advice}')
    return {each.heading: each.build(name, snapshots, view) for name, each in kinds.items()}


def _title(snapshot: xr.Dataset, place: str = "") -> str:
    """It holds the user's own text, which must be drawn with `parse_math=False`."""
    parts = record_of(snapshot).get("name"), f"t = {snapshot['t'].item():g}", place
    return ", ".join(filter(None, parts))


def draw_alone(panels: dict[str, Panel], ax: Axes, snapshot: xr.Dataset) -> None:
    """A single panel, under the name and time of the result."""
    (panel,) = panels.values()
    panel.draw(ax, snapshot)
    ax.set_title(_title(snapshot, panel.place), parse_math=False)


def figure_of(panels: dict[str, Panel], snapshot: xr.Dataset) -> Figure:
    """A new figure, unknown to pyplot, so that it needs no display."""
    if len(panels) == 1:
        figure = Figure(figsize=(6.4, 4.4), layout="constrained")
        draw_alone(panels, figure.subplots(), snapshot)
        return figure
    figure = Figure(figsize=(10.5, 7), layout="constrained")
    for (heading, panel), ax in zip(panels.items(), figure.subplots(2, 2).flat, strict=True):
        panel.draw(ax, snapshot)
        ax.set_title(", ".join(filter(None, [heading, panel.place])), loc="left", fontsize="medium")
    figure.suptitle(_title(snapshot), parse_math=False, fontweight="bold")
    return figure
