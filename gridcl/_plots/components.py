"""Panels of a joint result: two components together, all of them, and how they go together."""

import functools
import itertools

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from gridcl._errors import GridclError, warnings_held
from gridcl._plots.joints import Joint, JointPicture, draw_single, span_of
from gridcl._plots.labels import axis_label, in_units, legend_below
from gridcl._plots.panel import Panel, View, cut_at, cut_in_words
from gridcl._results.components import by_quantity, components_of, is_placed
from gridcl._results.joint_values import dependence_at, joint_at
from gridcl._results.naming import SPACE, quantity_of
from gridcl._results.statistics import exceedance

_LEVELS = 200  # along a curve of exceedance


def _place(snapshot: xr.Dataset, view: View) -> dict[str, float]:
    """By default the x at which the components vary the most together: there none is certain."""
    cut = cut_at(snapshot, view, SPACE)
    if view.x is None and "x" in snapshot.dims:
        line = {dim: at for dim, at in cut.items() if dim != "x"}
        spread = joint_at(snapshot, line, ["std"])["std"].prod("component").squeeze(list(line))
        cut["x"] = spread.idxmax("x").item() if spread.any() else cut["x"]
    return cut


def _joints(snapshots: list[xr.Dataset], view: View) -> tuple[dict[float, Joint], str]:
    """The distribution at the chosen place by time, and that place in words."""
    cut = _place(snapshots[-1], view)
    dims, found = list(components_of(snapshots[0])), {}
    for snapshot in snapshots:
        fields = joint_at(snapshot, cut, ["F", "pdf"]).squeeze(list(cut))
        found[snapshot["t"].item()] = Joint.of(fields, dims)
    return found, cut_in_words(snapshots[0], cut)


def _titles(snapshot: xr.Dataset) -> list[str]:
    """For the axis of each component."""
    found = components_of(snapshot).items()
    return [in_units(label, snapshot, (quantity_of(snapshot, dim), 1)) for dim, label in found]


def joint_panel(kind: str, snapshots: list[xr.Dataset], view: View) -> Panel:
    """Of the first two components."""
    joints, place = _joints(snapshots, view)
    pairs = {t: joint.marginal(0, 1) for t, joint in joints.items()}
    dims, labels = zip(*list(components_of(snapshots[0]).items())[:2], strict=True)
    name, titles = "F" if kind == "joint" else "pdf", _titles(snapshots[0])
    picture = JointPicture(list(pairs.values()), name, labels, dims, titles)
    return Panel(lambda ax, snapshot: picture.draw(ax, pairs[snapshot["t"].item()]), place)


def corner_panels(snapshots: list[xr.Dataset], view: View) -> list[Panel]:
    """The density of each component, and below it those of the pairs."""
    joints, place = _joints(snapshots, view)
    labels = _titles(snapshots[0])
    cut = _place(snapshots[-1], view)

    def draw(ax: Axes, snapshot: xr.Dataset, column: int, row: int) -> None:
        kept = sorted({column, row})
        frames = {t: joint.marginal(*kept) for t, joint in joints.items()}
        now, every = frames[snapshot["t"].item()], list(frames.values())
        if column == row:
            draw_single(ax, now, "pdf", every)
            ax.set(xlim=span_of(every), xlabel=labels[row], ylabel="density", yticks=[])
        else:
            JointPicture(every, "pdf", [labels[column], labels[row]]).draw(ax, now, bare=True)
            rho = dependence_at(snapshot, cut)["correlation"][..., row, column].item()
            text = f"ρ = {round(rho, 3) + 0:.3f}".replace("-", "−")
            ax.text(0.04, 0.96, text, color="white", va="top", transform=ax.transAxes)
        if row < len(labels) - 1:
            ax.set_xlabel("")
        if column and row != column:
            ax.set_ylabel("")

    cells = itertools.combinations_with_replacement(range(len(labels)), 2)
    panels = [
        Panel(functools.partial(draw, column=column, row=row), place, np.s_[row, column])
        for column, row in cells
    ]
    if is_placed(snapshots[0]) and len(by_quantity(snapshots[0])) == 1:
        free = len(labels) // 2  # the largest square above the diagonal
        chances = exceedance_panel("exceedance", snapshots, view)
        panels.append(Panel(chances.draw, place, np.s_[:free, -free:]))
    return panels


def exceedance_panel(_: str, snapshots: list[xr.Dataset], view: View) -> Panel:
    """Against the level: at each place, and at any."""
    (quantity, *others), (joints, _) = by_quantity(snapshots[0]), _joints(snapshots, view)
    if others:
        raise GridclError(
            'The kind "exceedance" shows one quantity. Choose its places with component, such as '
            f"{','.join(dim[1:] for dim in by_quantity(snapshots[0])[quantity])}."
        )
    count = snapshots[0].sizes["component"]
    spans = [span_of([each.marginal(k) for each in joints.values()]) for k in range(count)]
    levels = np.linspace(np.min(spans), np.max(spans), _LEVELS)

    def draw(ax: Axes, snapshot: xr.Dataset) -> None:
        with warnings_held():  # of probabilities too small for this linear axis to show
            *own, anywhere = exceedance(snapshot, levels)
        for curve in own:
            ax.plot(levels, curve, linewidth=2, label=curve["component"].item())
        ax.plot(levels, anywhere, "--", color="black", linewidth=1.2, label="at any")
        ax.set(
            xlabel=in_units("level", snapshot, (quantity, 1)),
            xlim=levels[[0, -1]],
            ylim=(-0.03, 1.03),
        )
        ax.set_ylabel(f"P({quantity} > level)")
        ax.legend(loc="upper right", fontsize="x-small", frameon=False, handlelength=1.4)

    return Panel(draw)


def dependence_panel(kind: str, snapshots: list[xr.Dataset], view: View) -> Panel:
    """The covariance or the correlation of each two components, over x."""
    cut, labels = cut_at(snapshots[0], view, SPACE[1:]), components_of(snapshots[0]).values()
    if snapshots[0].sizes.get("x", 1) < 2:
        raise GridclError(f'The kind "{kind}" needs more than one x.')
    pairs = list(itertools.combinations(labels, 2))

    def curves(snapshot: xr.Dataset) -> list[xr.DataArray]:
        found = dependence_at(snapshot, cut).squeeze(list(cut)).sortby("x")
        # A certain value has no correlation with anything.
        shown = found[kind].where((found["correlation"] != 0) | (kind == "covariance"))
        return [shown.sel(component=first, other=second) for first, second in pairs]

    every = [curves(snapshot) for snapshot in snapshots]
    reach = 1.05 * (1.0 if kind == "correlation" else float(np.abs(every).max()) or 1.0)

    def draw(ax: Axes, snapshot: xr.Dataset) -> None:
        ax.axhline(0, color="0.7", linewidth=0.6)
        for curve, pair in zip(curves(snapshot), pairs, strict=True):
            ax.plot(curve["x"], curve, linewidth=1.8, label=" and ".join(pair))
        ax.set(
            xlabel=axis_label(snapshot, "x"),
            ylabel=kind,
            xlim=curve["x"].values[[0, -1]],
            ylim=(-reach, reach),
        )
        legend_below(ax)

    return Panel(draw, cut_in_words(snapshots[0], cut))
