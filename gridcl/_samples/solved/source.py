"""The source in the cells of a mesh: its value at each node, or its mean where it is narrow."""

import functools
import math
from dataclasses import replace

import numpy as np

from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._problem.analysis import analysis
from gridcl._problem.equation import Equation, equation_of
from gridcl._problem.formula import Formula
from gridcl._problem.problem import Problem
from gridcl._problem.separation import Separation, summands
from gridcl._problem.tree import Tree, evaluate, variables_in
from gridcl._samples.solved.affine import AffineSource
from gridcl._samples.solved.means import GAUSS, Means, pieces_of, within
from gridcl._typing import Array
from gridcl_solvers.flux import LANES

MOST_PER_CELL = 16  # pieces, for a narrow source that moves


def _packed(values: Array) -> Array:
    """Values (points, samples or 1), for arrays (packs, points, LANES)."""
    return values.reshape(len(values), -1, min(values.shape[1], LANES)).swapaxes(0, 1)


def in_packs(equation: Equation) -> Equation:
    """An equation at some points and samples, for arrays (packs, points, LANES)."""
    packed = {
        name: _packed(each)
        for name, each in equation.given.items()
        if each.ndim == 2 and each.shape[1] > 1
    }
    return replace(equation, others={**equation.others, **packed}) if packed else equation


class CellSource:
    """Of some packs of samples. It is 0 outside the `cells`, and takes u only in those.

    The mean of a narrow shape that stays in place is found once. On a line, one that moves is
    integrated anew whenever it is wanted. Shapes are sought at times up to the `duration`.
    """

    def __init__(self, problem: Problem, space: Space, xi: Array, duration: float) -> None:
        self.cells, points = slice(None), space.nodes
        self._rule: tuple[Array, Array, Array] | None = None
        self._duration, self._may_move = duration, False
        self._means, self._xi, equation = Means(problem, space), xi, equation_of(problem)
        if equation.source is not None and (tree := equation.source.tree) is not None:
            self._may_move = duration > 0 and self._means.separated(tree) is None
            narrow = [each for each in summands(tree) if self._means.is_narrow(each, duration)]
            if narrow and isinstance(space, Axis):
                moves = any(self._means.separated(each) is None for each in narrow)
                points = self._choose_points(problem, space, duration, moves)
        self.equation = in_packs(equation.at(points, xi))
        self._bound: dict[Formula, tuple[Tree, dict[str, Array]]] = {}

    def _choose_points(self, problem: Problem, axis: Axis, duration: float, moves: bool) -> Array:
        found, h = analysis(problem), axis.spacing
        features = found.in_space(0, ("source",), duration)
        features = features._replace(longest=max(features.longest, h / MOST_PER_CELL))
        edges, cells = pieces_of(axis, problem.x, features)
        middles, lengths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        weights = lengths / np.bincount(cells, lengths)[cells]
        middles = within(problem.x, middles, axis.periodic)
        acts = cells[found.source_acts_in(middles - lengths / 2, middles + lengths / 2)]
        first, last = (acts.min(), acts.max()) if len(acts) else (0, 0)
        if not moves:  # the cell beside an end may take over some of its source
            self.cells = slice(max(first - 1, 0), last + 2)
            return axis.nodes[self.cells]
        used = (first <= cells) & (cells <= last)
        counts = np.where(weights < 1, len(GAUSS), 1) * used  # a whole cell takes its middle
        piece = np.repeat(np.arange(len(cells)), counts)
        shares = np.concatenate([GAUSS if count > 1 else [0.0] for count in counts[used]])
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

    def until(self, t: float) -> "CellSource":
        """One that has looked for what is narrow up to this time. It can be anywhere in t."""
        if t <= self._duration or not self._may_move:
            return self
        later = self._duration * 2.0 ** math.ceil(math.log2(t / self._duration))
        return CellSource(self._means.problem, self._means.space, self._xi, later)

    @functools.cached_property
    def affine(self) -> AffineSource | None:
        source = self.equation.source
        if self._rule is not None or source is None or source.tree is None:
            return None
        tree, given = self._with_means(source.tree)
        place = self.equation.spatial_names | self._means.shapes.keys()
        numbers = self._means.separated.numbers
        assert self.equation.points is not None
        return AffineSource.of(Separation(place, numbers)(tree), given, len(self.equation.points))

    def _with_means(self, tree: Tree) -> tuple[Tree, dict[str, Array]]:
        """The tree with a name for each narrow shape, and the values of its names."""
        given = dict(self.equation.given)
        if self._rule is None:
            tree = self._means.rewritten(tree)
            for name in variables_in(tree) & self._means.shapes.keys():
                given[name] = _packed(self._means.of_source(name, self._xi)[:, self.cells].T)
        return tree, given

    def refuse(self, u: Array, t: float) -> None:
        """Say where the source is not finite, if it is anywhere."""
        self.equation.source_at(u if self._rule is None else u[:, self._rule[0]], t)

    def _values(self, formula: Formula, u: Array, t: Array | float) -> Array:
        if formula.tree is None:
            return self.equation.value(formula, u=u, t=t)
        if formula not in self._bound:
            tree, given = self._with_means(formula.tree)
            self._bound[formula] = _bound(tree, given), given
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
