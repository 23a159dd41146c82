"""Compiled steps of a source that is affine in u, and separates into time and space."""

from dataclasses import dataclass

import numpy as np

from gridcl._problem.derivative import differentiate
from gridcl._problem.intervals import enclose
from gridcl._problem.limits import LIMITS
from gridcl._problem.separation import Product
from gridcl._problem.tree import Tree, evaluate, is_affine, variables_in, with_values
from gridcl._typing import Array
from gridcl_solvers import affine
from gridcl_solvers.flux import LANES

_MOST_TERMS = 12  # beyond which the formula as it stands is the quicker to evaluate
_NEGLIGIBLE = 1e-150  # so that no product is subnormal, which would take a hundred times as long


def _flushed(values: Array) -> Array:
    return np.where(np.abs(values) < _NEGLIGIBLE, 0.0, values)


def _is_moderate(values: Array) -> bool:
    """Whether they are finite, and too small to make up for what is flushed."""
    return bool((np.abs(values) <= LIMITS.largest).all())


def _vanishes(tree: Tree) -> bool:
    anything = dict.fromkeys(variables_in(tree), (np.array(-np.inf), np.array(np.inf)))
    return not np.any(enclose(tree, anything))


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
    def of(
        cls, products: list[Product] | None, given: dict[str, Array], points: int
    ) -> "AffineSource | None":
        """None unless the source has these products, and is affine in u."""
        if not products or not all(is_affine(factor, "u") for _, factor in products):
            return None
        free = [(shape, with_values(factor, {"u": 0.0})) for shape, factor in products]
        free = [(shape, factor) for shape, factor in free if not _vanishes(factor)]
        terms = free + [(a, differentiate(b, "u")) for a, b in products if "u" in variables_in(b)]
        means = (evaluate(shape, given) + np.zeros((1, points, LANES)) for shape, _ in terms)
        if not 0 < len(terms) <= _MOST_TERMS:
            return None
        if not _is_moderate(shapes := np.stack(np.broadcast_arrays(*means), axis=2)):
            return None
        return cls([factor for _, factor in terms], _flushed(shapes), len(free), given)

    def advance(self, u: Array, first: int, start: float, end: float) -> bool:
        """One step in place, in the cells from the first on. None is taken if a factor is huge."""
        given = self.given | {"t": np.array([[start], [(start + end) / 2], [end]])}
        factors = np.empty((len(u), len(self.factors), 3, LANES))
        for j, tree in enumerate(self.factors):
            factors[:, j] = evaluate(tree, given)
        if moderate := _is_moderate(factors):
            affine.step(u, first, self.shapes, _flushed(factors), self.free, end - start)
        return moderate
