"""A formula that is affine in u, as a sum of products: of time, of the place, and perhaps u."""

from collections.abc import Set
from typing import NamedTuple

from gridcl._problem.tree import Tree, combine, variables_in

_MOST_TERMS = 8  # beyond which the formula as it stands is the quicker to evaluate


class Term(NamedTuple):
    """factor(t) · shape(x) · u^power. Either of the first two may use the random variables."""

    factor: Tree = 1.0
    shape: Tree = 1.0
    power: int = 0


def separated(tree: Tree, spatial: Set[str]) -> list[Term] | None:
    """Its terms, if its form shows that it has them. `spatial` are the names that vary in space."""
    names = variables_in(tree)
    if not names & {"u", *spatial}:
        return [Term(factor=tree)]
    if not names & {"u", "t"} and not _is_product(tree):
        return [Term(shape=tree)]
    if not isinstance(tree, tuple):
        return [Term(power=1)]
    operation, *operands = tree
    if operation == "/":
        return (
            separated(("*", operands[0], ("/", 1.0, operands[1])), spatial)
            if _divides(tree)
            else None
        )
    if operation == "where":
        test, yes, no = operands
        either = ("*", _truth(test), yes), ("*", _falsity(test), no)
        return separated(("+", *either), spatial)
    if operation == "and":
        return separated(("*", *map(_truth, operands)), spatial)
    if operation not in ("+", "-", "*"):
        return None
    first, second = (separated(each, spatial) for each in operands)
    if first is None or second is None:
        return None
    if operation == "*":
        terms = [_product(a, b) for a in first for b in second]
    else:
        terms = first + [_product(Term(float(f"{operation}1")), each) for each in second]
    terms = [each for each in terms if each.factor != 0]
    return terms if len(terms) <= _MOST_TERMS and all(each.power < 2 for each in terms) else None


def _is_product(tree: Tree) -> bool:
    """Its factors are taken apart, since samples share a shape from which their sizes are taken."""
    return isinstance(tree, tuple) and tree[0] == "*"


def _divides(tree: tuple[Tree, ...]) -> bool:
    """Whether a quotient is not already a plain reciprocal."""
    return tree[1] != 1.0


def _truth(test: Tree) -> Tree:
    return test if isinstance(test, tuple) and test[0] == "and" else ("!=", test, 0.0)


def _falsity(test: Tree) -> Tree:
    """As a sum of cases. With 1 − truth, a huge branch not taken would round off the rest."""
    if isinstance(test, tuple) and test[0] == "and":
        return "+", _falsity(test[1]), ("*", _truth(test[1]), _falsity(test[2]))
    return "==", test, 0.0


def _product(a: Term, b: Term) -> Term:
    def times(first: Tree, second: Tree) -> Tree:
        if 0.0 in (first, second):
            return 0.0
        return first if second == 1.0 else second if first == 1.0 else combine("*", first, second)

    return Term(times(a.factor, b.factor), times(a.shape, b.shape), a.power + b.power)
