"""Comparisons of short vectors, element by element and without branches.

The choices take floats too. Each is one instruction, which `min` is not, with its rules for NaN.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from gridcl_solvers.jit import inline
from gridcl_solvers.vectors import Vector, _repeated, _VectorType


def if_less(a: Vector, b: Vector, then: Vector, otherwise: Vector) -> Vector:
    """`then` where a < b, and `otherwise` elsewhere."""
    return np.where(a < b, then, otherwise)


def any_less(a: Vector, b: Vector) -> bool:
    """Whether a < b anywhere."""
    return bool((a < b).any())


def count_equal(a: Vector, value: float) -> int:
    """How many elements at the start of `a` equal the value."""
    return int(np.cumprod(a == value).sum())


def _define(function: Callable[..., Any], typer: Callable[..., Any], count: int) -> Any:
    type_callable(function)(lambda _: typer)
    return lower_builtin(function, *[_VectorType] * count)


@lower_builtin(if_less, *[types.Float] * 4)
@_define(if_less, lambda a, b, then, otherwise: a, 4)
def _lower_if_less(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", *arguments[:2]), *arguments[2:])


@_define(any_less, lambda a, b: types.boolean, 2)
def _lower_any_less(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    bits = ir.IntType(signature.args[0].size)
    mask = builder.bitcast(builder.fcmp_ordered("<", *arguments), bits)
    return builder.icmp_unsigned("!=", mask, bits(0))


type_callable(count_equal)(lambda _: lambda a, value: types.intp)


@lower_builtin(count_equal, _VectorType, types.Float)
def _lower_count_equal(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    others = builder.fcmp_unordered("!=", arguments[0], _repeated(builder, arguments[1], kind))
    count = builder.cttz(builder.bitcast(others, ir.IntType(kind.size)), ir.IntType(1)(0))
    return builder.zext(count, context.get_value_type(types.intp))


@inline
def lesser(a: Vector, b: Vector) -> Vector:
    """The minimum; b where either is NaN."""
    return if_less(a, b, a, b)


@inline
def greater(a: Vector, b: Vector) -> Vector:
    """The maximum; b where either is NaN."""
    return if_less(b, a, a, b)


@inline
def bounded(wanted: Vector, first: Vector, second: Vector, zero: Vector) -> Vector:
    """`wanted`, kept between zero and each of two bounds."""
    least, most = lesser(greater(first, second), zero), greater(lesser(first, second), zero)
    return lesser(greater(wanted, least), most)
