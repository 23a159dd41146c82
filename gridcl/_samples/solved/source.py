"""The source in the cells of a mesh: its value at each node, or its mean where it is narrow."""

import functools
from dataclasses import replace

import numpy as np

from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._problem.analysis import analysis
from gridcl._problem.equation import Equation, equation_of
from gridcl._problem.features import Features
from gridcl._problem.formula import Formula
from gridcl._problem.problem import Problem
from gridcl._problem.survey import Survey
from gridcl._problem.tree import Tree, evaluate, variables_in
from gridcl._samples.solved.affine import AffineSource
from gridcl._typing import Array
from gridcl_solvers.flux import LANES

MOST_PER_CELL = 16  # pieces, for a narrow source that moves
_GAUSS = np.array([-1, 1]) / np.sqrt(12)


def in_packs(equation: Equation) -> Equation:
    """An equation at some points and samples, for arrays (packs, points, LANES)."""
    packed = {
        name: each.reshape(len(each), -1, LANES).swapaxes(0, 1)
        for name, each in equation.given.items()
        if each.ndim == 2 and each.shape[1] > 1
    }
    return replace(equation, others={**equation.others, **packed}) if packed else equation


def pieces_of(axis: Axis, domain: tuple[float, float], features: Features) -> tuple[Array, Array]:
    """The edges of the cells around the nodes, with those of the features among them; and the cell
    of each piece. On a periodic axis the first cell begins below the domain."""
    edges = np.append(axis.nodes, axis.nodes[-1] + axis.spacing) - axis.spacing / 2
    edges = edges if axis.periodic else edges.clip(*domain)
    more = features.edges
    if axis.periodic:
        more = np.concatenate([more, more - np.ptp(domain)])
    every = np.union1d(edges, features._replace(edges=more).within(edges[0], edges[-1]))
    return every, np.searchsorted(edges, every[:-1], "right") - 1


def within(domain: tuple[float, float], x: Array, periodic: bool) -> Array:
    low, high = domain
    return low + (x - low) % (high - low) if periodic else x.clip(low, high)


class CellSource:
    """Of some packs of samples. It is 0 outside the `cells`, and takes u only in those."""

    def __init__(self, problem: Problem, space: Space, xi: Array, scales: Survey) -> None:
        self.cells, points = slice(None), space.nodes
        self._rule: tuple[Array, Array, Array] | None = None
        if len(space.axes) == 1:
            points = self._choose_points(problem, space.axes[0], scales)
        self.equation = in_packs(equation_of(problem).at(points, xi))
        self._bound: dict[Formula, tuple[Tree, dict[str, Array]]] = {}

    def _choose_points(self, problem: Problem, axis: Axis, scales: Survey) -> Array:
        found, h = analysis(problem), axis.spacing
        features = found.in_space(0, ("source",), scales.horizon or 0.0)
        if not (features.jumps or features.is_finer_than(h)):
            return axis.nodes
        features = features._replace(longest=max(features.longest, h / MOST_PER_CELL))
        edges, cells = pieces_of(axis, problem.x, features)
        middles, lengths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        weights = lengths / np.bincount(cells, lengths)[cells]
        middles = within(problem.x, middles, axis.periodic)
        acts = cells[found.source_acts_in(middles - lengths / 2, middles + lengths / 2)]
        first, last = (acts.min(), acts.max()) if len(acts) else (0, 0)
        used = (first <= cells) & (cells <= last)
        counts = np.where(weights < 1, len(_GAUSS), 1) * used  # a whole cell takes its middle
        piece = np.repeat(np.arange(len(cells)), counts)
        shares = np.concatenate([_GAUSS if count > 1 else [0.0] for count in counts[used]])
        cells = cells[piece] - first
        starts = np.searchsorted(cells, np.arange(last - first + 1))
        self.cells = slice(first, last + 1)
        self._rule = cells, (weights[piece] / counts[piece])[:, None], starts
        return within(problem.x, middles[piece] + shares * lengths[piece], axis.periodic)

    def __call__(self, u: Array, t: Array | float, formula: Formula | None = None) -> Array:
        """Q, or another `formula` such as its derivative. It need not be finite."""
        formula = formula or self.equation.source
        assert formula is not None
        if self._rule is None:
            return self._values(formula, u, t)
        cells, weights, starts = self._rule
        return np.add.reduceat(weights * self._values(formula, u[:, cells], t), starts, axis=1)

    @functools.cached_property
    def affine(self) -> AffineSource | None:
        def in_cells(values: Array) -> Array:
            assert self.equation.points is not None
            values = values + np.zeros((1, len(self.equation.points), LANES))
            if self._rule is None:
                return values
            return np.add.reduceat(self._rule[1] * values, self._rule[2], axis=1)

        return AffineSource.of(self.equation, in_cells)

    def refuse(self, u: Array, t: float) -> None:
        """Say where the source is not finite, if it is anywhere."""
        self.equation.source_at(u if self._rule is None else u[:, self._rule[0]], t)

    def _values(self, formula: Formula, u: Array, t: Array | float) -> Array:
        if formula.tree is None:
            return self.equation.value(formula, u=u, t=t)
        if formula not in self._bound:
            given = dict(self.equation.given)
            self._bound[formula] = _bound(formula.tree, given), given
        tree, given = self._bound[formula]
        return np.broadcast_to(evaluate(tree, given | {"u": u, "t": np.asarray(t)}), u.shape)


def _bound(tree: Tree, given: dict[str, Array]) -> Tree:
    """The tree, in which each part that stays the same is a name with its value in `given`."""
    if not isinstance(tree, tuple):
        return tree
    if variables_in(tree) & {"u", "t"}:
        return (tree[0], *(_bound(operand, given) for operand in tree[1:]))
    name = f"#{len(given)}"
    given[name] = evaluate(tree, given)
    return name
