"""Bounds on the value of an expression, given bounds on its variables.

The bounds hold up to rounding. They are too wide where a variable appears twice, but close in on
the value as the variables' own do. Where the expression is not defined, they are those of the rest.
But a comparison is defined there too: it is false, as with NaN, and `!=` is true.
"""

import functools
from collections.abc import Callable, Mapping

import numpy as np

from gridcl._problem.tree import FUNCTIONS, Tree
from gridcl._typing import Array

Bounds = tuple[Array, Array]  # the least and the greatest

_RISING = ("sinh", "tanh", "atan", "exp", "erf", "sign", "floor", "heaviside")
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_DOMAINS = {"log": (0, np.inf), "sqrt": (0, np.inf), "asin": (-1, 1), "acos": (-1, 1)}


def enclose(
    tree: Tree, box: Mapping[str, Bounds], known: dict[Tree, Bounds] | None = None
) -> Bounds:
    """`known` keeps those of each part, for further calls with the same box."""
    known = {} if known is None else known
    if isinstance(tree, str):
        return box[tree]
    if not isinstance(tree, tuple):
        return np.asarray(tree), np.asarray(tree)
    if tree not in known:
        operands = [enclose(operand, box, known) for operand in tree[1:]]
        with np.errstate(all="ignore"):
            low, high = _RULES[tree[0]](*operands)
        if tree[0] in _COMPARISONS:
            undefined = map(np.logical_or, *(_undefined(each, box, known) for each in tree[1:]))
            value = np.asarray(float(tree[0] == "!="))
            low, high = _where(_numbers(*undefined), (value, value), (low, high))
        known[tree] = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
    return known[tree]


def _undefined(tree: Tree, box: Mapping[str, Bounds], known: dict[Tree, Bounds]) -> Bounds:
    """Whether a function in it is sure to be taken outside its domain, and whether it may be."""
    sure = possible = np.asarray(False)
    if not isinstance(tree, tuple) or tree[0] in (*_COMPARISONS, "and", "or"):
        return sure, possible
    operation, first, *others = tree
    inner = [_undefined(each, box, known) for each in tree[1:]]
    if operation == "where":
        return _truth(_where(enclose(first, box, known), *inner[1:]))
    is_root = operation == "**" and isinstance(others[0], float) and others[0] % 1
    if domain := _DOMAINS.get("sqrt" if is_root else operation):
        (low, high), (least, most) = enclose(first, box, known), domain
        sure, possible = (high < least) | (low > most), (low < least) | (high > most)
    for each in inner:
        sure, possible = sure | each[0], possible | each[1]
    return sure, possible


def _hull(*values: Array) -> Bounds:
    return functools.reduce(np.minimum, values), functools.reduce(np.maximum, values)


def _times(a: Bounds, b: Bounds) -> Bounds:
    """An infinite bound is never reached, so 0 times it is 0."""
    return _hull(*(np.where((p == 0) | (q == 0), 0.0, p * q) for p in a for q in b))


def _inverse(a: Bounds) -> Bounds:
    low, high = a
    return (
        np.where((low < 0) & (high >= 0), -np.inf, 1 / high),
        np.where((low <= 0) & (high > 0), np.inf, 1 / low),
    )


def _size(a: Bounds) -> Bounds:
    return np.maximum(np.maximum(a[0], -a[1]), 0), np.maximum(-a[0], a[1])


def _power(a: Bounds, b: Bounds) -> Bounds:
    if np.ndim(b[0]) == 0 and b[0] == b[1] == np.round(b[0]):
        base, n = a if b[0] % 2 else _size(a), np.abs(b[0])
        found = base[0] ** n, base[1] ** n
        return found if b[0] >= 0 else _inverse(found)
    low, high = _hull(*(np.maximum(p, 0) ** q for p in a for q in b))
    signed = (a[0] < 0) & (np.floor(b[1]) >= b[0])  # a whole power of a negative base is defined
    return np.where(signed, -np.inf, low), np.where(signed, np.inf, high)


def _wave(name: str, crest: float, a: Bounds) -> Bounds:
    def passes(phase: float) -> Array:
        return np.floor((a[1] - phase) / (2 * np.pi)) >= np.ceil((a[0] - phase) / (2 * np.pi))

    low, high = _hull(*map(FUNCTIONS[name], a))
    return np.where(passes(crest + np.pi), -1.0, low), np.where(passes(crest), 1.0, high)


def _tangent(a: Bounds) -> Bounds:
    pole = np.floor(a[0] / np.pi + 0.5) != np.floor(a[1] / np.pi + 0.5)
    return np.where(pole, -np.inf, np.tan(a[0])), np.where(pole, np.inf, np.tan(a[1]))


def _remainder(a: Bounds, b: Bounds) -> Bounds:
    first, last = map(np.floor, _times(a, _inverse(b)))
    least, most = _times((first, first), b)
    one_turn = (first == last) & np.isfinite(first)
    return (
        np.where(one_turn, a[0] - most, np.minimum(b[0], 0)),
        np.where(one_turn, a[1] - least, np.maximum(b[1], 0)),
    )


def _monotone(name: str, a: Bounds) -> Bounds:
    return _hull(
        *(FUNCTIONS[name](np.clip(end, *_DOMAINS.get(name, (-np.inf, np.inf)))) for end in a)
    )


def _truth(a: Bounds) -> Bounds:
    """Whether it is sure not to be 0, and whether it may not be."""
    return (a[0] > 0) | (a[1] < 0), (a[0] != 0) | (a[1] != 0)


def _numbers(sure: Array, possible: Array) -> Bounds:
    return 1.0 * sure, 1.0 * possible


def _equal(a: Bounds, b: Bounds) -> Bounds:
    return (a[0] == b[1]) & (a[1] == b[0]), (a[0] <= b[1]) & (b[0] <= a[1])


def _where(condition: Bounds, a: Bounds, b: Bounds) -> Bounds:
    sure, possible = _truth(condition)
    return (
        np.where(sure, a[0], np.where(possible, np.minimum(a[0], b[0]), b[0])),
        np.where(sure, a[1], np.where(possible, np.maximum(a[1], b[1]), b[1])),
    )


_RULES: dict[str, Callable[..., Bounds]] = {
    "+": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "-": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "*": _times,
    "/": lambda a, b: _times(a, _inverse(b)),
    "**": _power,
    "<": lambda a, b: _numbers(a[1] < b[0], a[0] < b[1]),
    "<=": lambda a, b: _numbers(a[1] <= b[0], a[0] <= b[1]),
    ">": lambda a, b: _numbers(a[0] > b[1], a[1] > b[0]),
    ">=": lambda a, b: _numbers(a[0] >= b[1], a[1] >= b[0]),
    "==": lambda a, b: _numbers(*_equal(a, b)),
    "!=": lambda a, b: _numbers(*map(np.logical_not, _equal(a, b)[::-1])),
    "and": lambda a, b: _numbers(*map(np.logical_and, _truth(a), _truth(b))),
    "or": lambda a, b: _numbers(*map(np.logical_or, _truth(a), _truth(b))),
    "sin": lambda a: _wave("sin", np.pi / 2, a),
    "cos": lambda a: _wave("cos", 0.0, a),
    "tan": _tangent,
    "cosh": lambda a: _monotone("cosh", _size(a)),
    "sech": lambda a: _monotone("sech", _size(a)),
    "abs": _size,
    "mod": _remainder,
    "min": lambda a, b: (np.minimum(a[0], b[0]), np.minimum(a[1], b[1])),
    "max": lambda a, b: (np.maximum(a[0], b[0]), np.maximum(a[1], b[1])),
    "where": _where,
    **{name: functools.partial(_monotone, name) for name in (*_RISING, *_DOMAINS)},
}
