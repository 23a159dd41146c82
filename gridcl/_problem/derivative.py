"""Derivatives: exact for expressions, by central differences for Python functions.

The chain rule runs on our own tree and sympy differentiates one function at a time. Its
automatic simplification, which can take exponential time, never meets the user's expression.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from gridcl._problem.expression import parse
from gridcl._problem.tree import FUNCTIONS, Tree, combine
from gridcl._typing import Array

_SMOOTH_OR_KINKED = FUNCTIONS.keys() - {"sign", "floor", "heaviside"}
_ACCURACY = 8


def differentiate(tree: Tree, variable: str) -> Tree:
    """The derivative of a tree, piece by piece: a jump contributes nothing."""
    if not isinstance(tree, tuple):
        return float(tree == variable)
    slopes = [differentiate(operand, variable) for operand in tree[1:]]
    if all(slope == 0 for slope in slopes):
        return 0.0
    match (*tree, *slopes):
        case ("+", _, _, da, db):
            return _sum(da, db)
        case ("-", _, _, da, db):
            return _sum(da, _product(-1.0, db))
        case ("*", a, b, da, db):
            return _sum(_product(da, b), _product(a, db))
        case ("/", _, b, da, db):
            return _quotient(_sum(da, _product(-1.0, _product(tree, db))), b)
        case ("**", a, b, da, db):
            by_base = _product(b, _power(a, combine("-", b, 1.0)))
            return _sum(_product(by_base, da), _product(_product(combine("log", a), tree), db))
        case ("mod", a, b, da, db):
            return _sum(da, _product(combine("floor", combine("/", a, b)), _product(-1.0, db)))
        case ("min" | "max" as which, a, b, da, db):
            return combine("where", combine("<=" if which == "min" else ">=", a, b), da, db)
        case ("where", condition, _, _, _, da, db):
            return combine("where", condition, da, db)
        case (function, a, da) if function in _SMOOTH_OR_KINKED:
            return _product(_substitute(_rule(function), a), da)
    return 0.0


@cache
def _rule(function: str) -> Tree:
    """The derivative of a function of one real argument, as a tree in that argument."""
    import sympy

    argument = sympy.Dummy("a", real=True)
    slope = getattr(sympy, "Abs" if function == "abs" else function)(argument).diff(argument)
    return parse(str(slope), [str(argument)])


def _substitute(tree: Tree, argument: Tree) -> Tree:
    if isinstance(tree, tuple):
        return combine(tree[0], *(_substitute(operand, argument) for operand in tree[1:]))
    return argument if isinstance(tree, str) else tree


def _sum(a: Tree, b: Tree) -> Tree:
    return b if a == 0 else a if b == 0 else combine("+", a, b)


def _product(a: Tree, b: Tree) -> Tree:
    if a == 0 or b == 0:
        return 0.0
    match a, b:
        case float(), ("*", float(factor), rest):
            return _product(combine("*", a, factor), rest)
    return b if a == 1 else a if b == 1 else combine("*", a, b)


def _quotient(a: Tree, b: Tree) -> Tree:
    match a, b:
        case ("*", float(factor), rest), float():
            return _product(combine("/", factor, b), rest)
    return 0.0 if a == 0 else combine("/", a, b)


def _power(a: Tree, b: Tree) -> Tree:
    return 1.0 if b == 0 else a if b == 1 else combine("**", a, b)


@dataclass(frozen=True)
class CentralDifference:
    """A derivative of a function of named arrays, to eighth order."""

    function: Callable[..., Array]
    variable: str
    order: int = 1

    def next(self) -> "CentralDifference":
        """The next derivative, from one wider stencil, which rounds less than two nested ones."""
        return replace(self, order=self.order + 1)

    def __call__(self, /, **arrays: Array) -> Array:
        import findiff

        stencil = findiff.coefficients(deriv=self.order, acc=_ACCURACY)["center"]
        centre = arrays[self.variable]
        # Rounding grows as 1/step**order. A power of two keeps the stencil's points exact.
        step = np.finfo(float).eps ** (1 / (5 + self.order)) * np.maximum(1, abs(centre) / 100)
        step = np.exp2(np.floor(np.log2(step)))
        total = sum(
            weight * self.function(**{**arrays, self.variable: centre + offset * step})
            for offset, weight in zip(stencil["offsets"], stencil["coefficients"], strict=True)
        )
        return total / step**self.order
