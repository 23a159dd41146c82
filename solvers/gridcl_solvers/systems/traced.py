"""Arithmetic that is recorded instead of done, so that it can be compiled for one flux.

A `Value` stands for a number in every cell of a row. Plain floats mix with values, and whatever
follows from floats alone is worked out at once: the zeros of a Jacobian cost nothing.
"""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

Term: TypeAlias = Any  # a Value or a float
Vector: TypeAlias = Sequence[Term]
Instruction: TypeAlias = tuple[str, Any, tuple[int, ...]]  # operation, detail, earlier instructions

OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "reciprocal": np.reciprocal,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "copysign": np.copysign,
    "<": np.less,
    "<=": np.less_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "where": np.where,
}


class Value:
    """An operation on other terms. `detail` says which input, shift or function it is."""

    __slots__ = ("detail", "operands", "operation")
    __array_ufunc__ = None  # so that numpy's floats defer to it

    def __init__(self, operation: str, operands: Sequence[Term] = (), detail: Any = None) -> None:
        self.operation, self.operands, self.detail = operation, tuple(operands), detail

    def __add__(self, other: Term) -> Term:
        return self if _is(other, 0) else Value("add", (self, other))

    def __sub__(self, other: Term) -> Term:
        return self if _is(other, 0) else Value("subtract", (self, other))

    def __rsub__(self, other: Term) -> Term:
        return Value("subtract", (other, self))

    def __mul__(self, other: Term) -> Term:
        return 0.0 if _is(other, 0) else self if _is(other, 1) else Value("multiply", (self, other))

    def __truediv__(self, other: Term) -> Term:
        return self * reciprocal(other)

    def __rtruediv__(self, other: Term) -> Term:
        return other * reciprocal(self)

    def __neg__(self) -> Term:
        return 0.0 - self

    def __abs__(self) -> Term:
        return Value("abs", (self,))

    def __lt__(self, other: Term) -> Term:
        return Value("<", (self, other))

    def __le__(self, other: Term) -> Term:
        return Value("<=", (self, other))

    def __gt__(self, other: Term) -> Term:
        return Value("<", (other, self))

    def __ge__(self, other: Term) -> Term:
        return Value("<=", (other, self))

    def __and__(self, other: Term) -> Term:
        return Value("and", (self, other)) if isinstance(other, Value) else other and self

    def __or__(self, other: Term) -> Term:
        return Value("or", (self, other)) if isinstance(other, Value) else other or self

    def __bool__(self) -> bool:
        raise TypeError("A traced value has no truth. Use where().")

    __radd__, __rmul__, __rand__, __ror__ = __add__, __mul__, __and__, __or__


def _is(term: Term, number: float) -> bool:
    return not isinstance(term, Value) and term == number


def apply(operation: str, *operands: Term) -> Term:
    if any(isinstance(operand, Value) for operand in operands):
        return Value(operation, operands)
    with np.errstate(all="ignore"):
        return OPERATIONS[operation](*map(float, operands)).item()


reciprocal = functools.partial(apply, "reciprocal")
sqrt = functools.partial(apply, "sqrt")
copysign = functools.partial(apply, "copysign")


def field(name: str, count: int) -> list[Term]:
    """The components of an input that has a number for every cell."""
    return [Value("field", detail=(name, k)) for k in range(count)]


def numbers(name: str, count: int) -> list[Term]:
    """The components of an input that has one number for a whole row."""
    return [Value("number", detail=(name, k)) for k in range(count)]


def shifted(term: Term, cells: int) -> Term:
    """The same term, so many cells to the right."""
    return Value("shift", (term,), cells) if isinstance(term, Value) and cells else term


def call(function: Callable[..., Any], *operands: Term) -> Term:
    """A function of arrays, which numpy evaluates before the compiled code runs."""
    return Value("call", operands, function)


def where(condition: Term, yes: Term, no: Term) -> Term:
    if not isinstance(condition, Value):
        return yes if condition else no
    same = yes is no or (not isinstance(no, Value) and _is(yes, no))
    return yes if same else Value("where", (condition, yes, no))


def minimum(*terms: Term) -> Term:
    return functools.reduce(lambda a, b: where(a < b, a, b), terms)


def maximum(*terms: Term) -> Term:
    return functools.reduce(lambda a, b: where(a > b, a, b), terms)


def dot(first: Iterable[Term], second: Iterable[Term]) -> Term:
    return sum((a * b for a, b in zip(first, second, strict=True)), 0.0)


def instructions(outputs: Vector) -> tuple[list[Instruction], list[int]]:
    """All that the outputs need, each thing once and in order; and which of it they are."""
    known: dict[Instruction, int] = {}
    places: dict[int, int] = {}

    def place(term: Term) -> int:
        if isinstance(term, Value):
            return places[id(term)]
        return known.setdefault(("constant", float(term), ()), len(known))

    pending = [term for term in outputs if isinstance(term, Value)]
    while pending:  # no recursion, since a large system nests deeply
        value = pending[-1]
        if missing := [a for a in value.operands if isinstance(a, Value) and id(a) not in places]:
            pending += reversed(missing)
            continue
        instruction = (value.operation, value.detail, tuple(map(place, value.operands)))
        places[id(pending.pop())] = known.setdefault(instruction, len(known))
    found = list(map(place, outputs))
    return list(known), found
