"""A formula as a sum of products Σ fₖ(x) gₖ(u, t), whose mean over a cell is Σ mean(fₖ) gₖ."""

import functools
from collections.abc import Iterator, Set
from typing import NamedTuple

import numpy as np

from gridcl._problem.intervals import enclose
from gridcl._problem.tree import Tree, combine, variables_in

_MOST_PRODUCTS = 32


class Product(NamedTuple):
    """The `shape` may use the place and random numbers, and the `factor` all but the place."""

    shape: Tree
    factor: Tree


def summands(tree: Tree) -> Iterator[Tree]:
    if isinstance(tree, tuple) and tree[0] in ("+", "-"):
        yield from summands(tree[1])
        yield from (_times(-1.0 if tree[0] == "-" else 1.0, each) for each in summands(tree[2]))
    else:
        yield tree


def total(trees: list[Tree]) -> Tree:
    return functools.reduce(functools.partial(combine, "+"), trees) if trees else 0.0


def only_if(condition: Tree, tree: Tree) -> Tree:
    """Unlike a product, it is 0 elsewhere even if the tree is not finite there."""
    if isinstance(condition, float):
        return tree if condition else 0.0
    return 0.0 if tree == 0.0 else ("where", condition, tree, 0.0)


def _times(a: Tree, b: Tree) -> Tree:
    return b if a == 1.0 else a if b == 1.0 else combine("*", a, b)


class Separation(NamedTuple):
    """place: the names of the axes. numbers: those of the random variables that are no fields."""

    place: Set[str]
    numbers: Set[str]

    def __call__(self, tree: Tree) -> list[Product] | None:
        """None if the place cannot be parted from the time or an unknown, as in f(x − t)."""
        names = variables_in(tree)
        if not names & self.place:
            return [Product(1.0, tree)]
        # Random numbers leave the shape where they can, so that all the samples share it.
        found = self._by_operation(tree) if isinstance(tree, tuple) and names - self.place else None
        if found is not None and len(found) <= _MOST_PRODUCTS:
            return [each for each in found if 0.0 not in each]
        return [Product(tree, 1.0)] if names <= self.place | self.numbers else None

    def _by_operation(self, tree: tuple[Tree, ...]) -> list[Product] | None:
        operation, *operands = tree
        if operation == "and":
            both = self._condition(tree)
            return both and [Product(*(only_if(each, 1.0) for each in both))]  # type: ignore[return-value]
        parts = [self(each) for each in operands[operation == "where" :]]
        first, last = parts[0], parts[-1]
        if first is None or last is None:
            return None
        if operation in ("+", "-"):
            sign = -1.0 if operation == "-" else 1.0
            return [*first, *(Product(shape, _times(sign, factor)) for shape, factor in last)]
        if operation == "*":
            return [Product(*map(_times, a, b)) for a in first for b in last]
        if operation == "/" and len(last) == 1:
            over = functools.partial(combine, "/")
            return [Product(*map(over, a, last[0])) for a in first]
        if operation == "where" and (test := self._condition(operands[0])):
            elsewhere, otherwise = (combine("where", each, 0.0, 1.0) for each in test)
            cases = (test, first), ((elsewhere, 1.0), last), ((test.shape, otherwise), last)
            return [Product(*map(only_if, case, each)) for case, own in cases for each in own]
        return self._exponential(first) if operation == "exp" else None

    def _condition(self, tree: Tree) -> Product | None:
        """Two conditions that must both hold."""
        names = variables_in(tree)
        if not names & self.place:
            return Product(1.0, tree)
        if names <= self.place | self.numbers:
            return Product(tree, 1.0)
        if isinstance(tree, tuple) and tree[0] in ("and", "*"):
            first, last = map(self._condition, tree[1:])
            return first and last and Product(*map(only_if, first, last))
        return None

    def _exponential(self, exponent: list[Product]) -> list[Product] | None:
        """Of a sum whose parts are never positive, as in a Gaussian. Others might overflow."""
        sides: tuple[list[Tree], list[Tree]] = [], []
        for each in exponent:
            names = variables_in(term := _times(*each))
            if names & self.place and not names <= self.place | self.numbers:
                return None
            anything = dict.fromkeys(names, (np.array(-np.inf), np.array(np.inf)))
            if enclose(term, anything)[1] > 0:
                return None
            sides[not names & self.place].append(term)
        return [Product(*(combine("exp", total(side)) for side in sides))]
