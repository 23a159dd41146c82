"""Compiled steps of a source that is affine in u, and separates into time and space."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridcl._problem.equation import Equation
from gridcl._problem.limits import LIMITS
from gridcl._problem.separation import separated
from gridcl._problem.tree import Tree, evaluate
from gridcl._typing import Array
from gridcl_solvers import affine
from gridcl_solvers.flux import LANES

_NEGLIGIBLE = 1e-150  # so that no product is subnormal, which would take a hundred times as long


def _flushed(values: Array) -> Array:
    return np.where(np.abs(values) < _NEGLIGIBLE, 0.0, values)


def _is_moderate(values: Array) -> bool:
    """Whether they are finite, and too small to make up for what is flushed."""
    return bool((np.abs(values) <= LIMITS.largest).all())


@dataclass(frozen=True)
class AffineSource:
    """Q = Σⱼ factorⱼ(t) · shapeⱼ(x) · u^powerⱼ, with the mean of each shape over each cell.

    The first `free` terms have the power 0, and the others 1.
    """

    factors: list[Tree]
    shapes: Array
    free: int
    given: dict[str, Array]

    @classmethod
    def of(cls, equation: Equation, in_cells: Callable[[Array], Array]) -> "AffineSource | None":
        """`in_cells` takes values at the equation's points to (packs or 1, cells, LANES)."""
        tree = equation.source.tree if equation.source else None
        if tree is None or not (terms := separated(tree, equation.spatial_names)):
            return None
        given, terms = dict(equation.given), sorted(terms, key=lambda each: each.power)
        means = (in_cells(evaluate(each.shape, given)) for each in terms)
        if not _is_moderate(shapes := np.stack(np.broadcast_arrays(*means), axis=2)):
            return None
        free = sum(each.power == 0 for each in terms)
        return cls([each.factor for each in terms], _flushed(shapes), free, given)

    def advance(self, u: Array, first: int, start: float, end: float) -> bool:
        """One step in place, in the cells from the first on. None is taken if a factor is huge."""
        given = self.given | {"t": np.array([[start], [(start + end) / 2], [end]])}
        factors = np.empty((len(u), len(self.factors), 3, LANES))
        for j, tree in enumerate(self.factors):
            factors[:, j] = evaluate(tree, given)
        if moderate := _is_moderate(factors):
            affine.step(u, first, self.shapes, _flushed(factors), self.free, end - start)
        return moderate
