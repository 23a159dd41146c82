"""The points that are known of a distribution function: its nodes and its table of quantiles."""

from dataclasses import dataclass

import numpy as np

from gridcl._typing import Array

# As a share of the range of u. The values within an atom differ by a tenth of this.
_SAME_VALUE = 1e-10
_ROUNDING = 16 * np.finfo(float).eps
# The table is less exact than the nodes, so a point of it that is nearer to a node than this share
# of its own spacing would add nothing but a false slope.
_CROWDED = 0.3


def resolution_of(*values: Array) -> float:
    """The distance within which two values of u count as the same."""
    low, high = min(each.min() for each in values), max(each.max() for each in values)
    return float(_SAME_VALUE * (high - low) + _ROUNDING * max(abs(low), abs(high)))


@dataclass(frozen=True, eq=False)
class Table:
    """The quantiles `values` (…, level). Those within `resolution` of each other are an atom."""

    values: Array
    levels: Array
    resolution: float

    def of(self, columns: Array) -> "Table":
        """Some of the columns, by a mask or by indices."""
        return Table(self.values[columns], self.levels, self.resolution)

    @property
    def tied(self) -> Array:
        """Whether each value and the next lie in one atom, (…, level − 1)."""
        return np.diff(self.values) <= self.resolution


@dataclass(frozen=True, eq=False)
class Knots:
    """Points (v, F) of one column after another, each rising from F = 0 to 1.

    An atom is two points with the same v.
    """

    column: Array
    v: Array
    F: Array


def knots_of(table: Table, nodes: Array | None = None, F: Array | None = None) -> Knots:
    """The points of a table (column, level), and among them those of F (column, node) if given."""
    values, opens, closes, within = _atoms(table)
    levels, kept = np.broadcast_to(table.levels, values.shape), ~within
    # The probability beyond the table's ends counts at them.
    ends = np.ones((len(values), 1))
    parts: list[tuple[Array, ...]] = [(values[:, :1], 0 * ends, ends > 0, 0 * ends)]
    if nodes is not None and F is not None:
        levels, crowded, useful = _reconciled(values, levels, nodes, F, table.resolution)
        kept &= ~crowded
        parts.append((np.broadcast_to(nodes, F.shape), F, useful, np.zeros(F.shape)))
    parts += [
        (values, levels, kept, 1.0 * closes - opens),
        (values[:, -1:], ends, ends > 0, 0 * ends),
    ]
    every = [np.concatenate(part, axis=1) for part in zip(*parts, strict=True)]
    order = np.argsort(every[0], axis=1, kind="stable")
    v, probability, kept, side = (np.take_along_axis(part, order, axis=1) for part in every)
    knots = Knots(np.nonzero(kept)[0], v[kept], probability[kept])
    return _with_edges_placed(knots, side[kept])


def _atoms(table: Table) -> tuple[Array, Array, Array, Array]:
    """The values, made equal within each atom; and which open one, close one, or lie between."""
    before, after = (np.pad(table.tied, [(0, 0), ends]) for ends in [(1, 0), (0, 1)])
    index = np.arange(len(table.levels))
    first = np.maximum.accumulate(np.where(before, 0, index), axis=1)
    last = np.minimum.accumulate(np.where(after, index[-1], index)[:, ::-1], axis=1)[:, ::-1]
    values = np.take_along_axis(np.sort(table.values), (first + last) // 2, axis=1)
    return values, after & ~before, before & ~after, before & after


def _reconciled(
    values: Array, levels: Array, nodes: Array, F: Array, resolution: float
) -> tuple[Array, Array, Array]:
    """The levels, held between F at the nodes; the crowded values; and the nodes of any use.

    A node on an atom is of no use, since rounding decides on which side of the step it is.
    """
    above = np.searchsorted(nodes, values)
    lower, upper = np.maximum(above - 1, 0), np.minimum(above, len(nodes) - 1)
    nearest = np.where(values - nodes[lower] < nodes[upper] - values, lower, upper)
    distance = np.abs(values - nodes[nearest])
    gaps = np.pad(np.diff(values), [(0, 0), (1, 1)], mode="edge")
    spacing = np.minimum(gaps[:, :-1], gaps[:, 1:])
    columns, touching = np.nonzero((spacing == 0) & (distance <= resolution))
    on_atom = np.zeros(F.shape, bool)
    on_atom[columns, nearest[columns, touching]] = True

    least = np.pad(np.where(on_atom, 0, F), [(0, 0), (1, 0)], constant_values=0)
    most = np.pad(np.where(on_atom, 1, F), [(0, 0), (0, 1)], constant_values=1)
    least = np.maximum.accumulate(least, axis=1)
    most = np.minimum.accumulate(most[:, ::-1], axis=1)[:, ::-1]
    levels = np.clip(levels, *(np.take_along_axis(bound, above, 1) for bound in (least, most)))
    crowded = distance < _CROWDED * spacing
    crowded[:, [0, -1]] = False
    return levels, crowded, ~on_atom & (values[:, :1] < nodes) & (nodes < values[:, -1:])


def _with_edges_placed(knots: Knots, side: Array) -> Knots:
    """Stretch each atom from its outermost levels to where the density beside it leads.

    `side` is −1 at the foot of an atom, 1 at its top, and 0 elsewhere.
    """
    v, F = knots.v, knots.F
    edge = np.flatnonzero(side)
    near = edge + side[edge].astype(int)
    far = np.clip(2 * near - edge, 0, len(v) - 1)
    run = v[near] - v[far]
    known = (knots.column[far] == knots.column[edge]) & (side[far] == 0) & (run != 0)
    density = np.where(known, F[near] - F[far], 0) / np.where(known, run, 1)
    continued = F[near] + density * (v[edge] - v[near])
    # Two atoms with nothing known between them share the doubtful probability.
    continued = np.where(side[near] == 0, continued, (F[near] + F[edge]) / 2)
    placed = F.copy()
    placed[edge] = np.clip(continued, *np.sort([F[near], F[edge]], axis=0))
    return Knots(knots.column, v, placed)
