"""The tree of an expression, and its value in double precision.

A tree is a number, the name of a variable, or a tuple (operation, *operands).
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy import special

from gridcl._typing import Array

Tree = float | str | tuple[Any, ...]

OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
}

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "sech": lambda a: 1 / np.cosh(a),
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "erf": special.erf,
    "abs": np.abs,
    "sign": np.sign,
    "floor": np.floor,
    "heaviside": lambda a: np.heaviside(a, 0.5),
    "mod": np.mod,
    "min": np.minimum,
    "max": np.maximum,
    "where": np.where,
}


def evaluate(tree: Tree, values: Mapping[str, Array]) -> Array:
    """The value of a tree. It may be infinite or NaN: the caller checks."""
    with np.errstate(all="ignore"):
        return _value(tree, values)


def _value(tree: Tree, values: Mapping[str, Array]) -> Array:
    if isinstance(tree, str):
        return values[tree]
    if not isinstance(tree, tuple):
        return np.asarray(tree, dtype=np.float64)
    function = OPERATORS.get(tree[0]) or FUNCTIONS[tree[0]]
    operands = [_value(operand, values) for operand in tree[1:]]
    return np.asarray(function(*operands), dtype=np.float64)


def combine(operation: str, *operands: Tree) -> Tree:
    """The tree of one operation, which is a number when all the operands are."""
    tree = (operation, *operands)
    if all(isinstance(operand, float) for operand in operands):
        return float(evaluate(tree, {}))
    return tree


def with_values(tree: Tree, values: Mapping[str, float]) -> Tree:
    """The tree with numbers in place of some of its variables."""
    if isinstance(tree, tuple):
        return combine(tree[0], *(with_values(operand, values) for operand in tree[1:]))
    return values.get(tree, tree) if isinstance(tree, str) else tree


def walk(tree: Tree) -> Iterator[tuple[Tree, int]]:
    """Every part of a tree with its depth. No recursion, so it can measure any tree."""
    pending = [(tree, 0)]
    while pending:
        part, depth = pending.pop()
        yield part, depth
        if isinstance(part, tuple):
            pending.extend((operand, depth + 1) for operand in part[1:])


def is_within(tree: Tree, parts: int, depth: int) -> bool:
    """Whether a tree has at most so many parts, nested at most so deep."""
    return all(count < parts and level <= depth for count, (_, level) in enumerate(walk(tree)))


def variables_in(tree: Tree) -> frozenset[str]:
    """The names of the variables that a tree uses."""
    return frozenset(part for part, _ in walk(tree) if isinstance(part, str))


def to_text(tree: Tree, inner: bool = False) -> str:
    """The tree as an expression, with brackets round every inner operator."""
    if isinstance(tree, str):
        return tree
    if not isinstance(tree, tuple):
        text = repr(tree).removesuffix(".0")
        return f"({text})" if inner and text.startswith("-") else text
    operation, *operands = tree
    if operation in FUNCTIONS:
        return f"{operation}({', '.join([to_text(operand) for operand in operands])})"
    text = f"{to_text(operands[0], True)} {operation} {to_text(operands[1], True)}"
    return f"({text})" if inner else text


def is_affine(tree: Tree, name: str) -> bool:
    """Whether its form shows it to be a + b·name, with a and b free of that variable."""
    if not isinstance(tree, tuple) or name not in variables_in(tree):
        return True
    operation, *operands = tree
    uses = [name in variables_in(each) for each in operands]
    allowed = {"+": True, "-": True, "*": sum(uses) == 1, "/": not uses[-1], "where": not uses[0]}
    return allowed.get(operation, False) and all(is_affine(each, name) for each in operands)
