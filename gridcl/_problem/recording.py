"""The tree of a Python function, found by calling it with stand-ins for its arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from gridcl._problem.expression import MAX_DEPTH, MAX_PARTS, parse
from gridcl._problem.formula import Formula
from gridcl._problem.tree import FUNCTIONS, OPERATORS, Tree, is_within

_NAMES = {function: name for name, function in (OPERATORS | FUNCTIONS).items()}
_NAMES |= {np.bitwise_and: "and", np.bitwise_or: "or", np.float_power: "**", np.fabs: "abs"}
_SPELLED_OUT: dict[Any, Callable[[Tree], Tree]] = {
    np.negative: lambda a: ("*", -1.0, a),
    np.positive: lambda a: a,
    np.square: lambda a: ("*", a, a),
    np.reciprocal: lambda a: ("/", 1.0, a),
}


class _Recorded(NDArrayOperatorsMixin):
    """It takes part in what an expression can say, and refuses all else with a TypeError."""

    def __init__(self, tree: Tree) -> None:
        self.tree = tree

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        known = method == "__call__" and not options
        return self.__array_function__(ufunc, (), operands, {}) if known else NotImplemented

    def __array_function__(self, function: Any, _: Any, operands: Any, options: Any) -> Any:
        if options or (function is np.where and len(operands) != 3):
            return NotImplemented
        if function in _SPELLED_OUT:
            return _Recorded(_SPELLED_OUT[function](_tree(operands[0])))
        if function in _NAMES:
            return _Recorded((_NAMES[function], *map(_tree, operands)))
        return NotImplemented

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise TypeError

    def __bool__(self) -> bool:
        raise TypeError


def _tree(value: Any) -> Tree:
    return value.tree if isinstance(value, _Recorded) else float(value)


def tree_of(formula: Formula) -> Tree | None:
    """That of an expression, or of a function that does only what an expression could."""
    if formula.text is not None:
        return parse(formula.text, formula.variables, formula.label)
    try:
        tree = _tree(formula.unchecked(**{name: _Recorded(name) for name in formula.names}))
    except Exception:  # whatever it does with arrays, it may go on doing
        return None
    return tree if is_within(tree, MAX_PARTS, MAX_DEPTH) else None
