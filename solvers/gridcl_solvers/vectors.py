"""Short vectors of doubles that live in registers, for loops that LLVM will not vectorise itself.

They add, subtract and multiply with each other and with floats. Loads and stores take contiguous
one-dimensional arrays and check no index. With the JIT off they are numpy arrays.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from gridcl_solvers.jit import Array

Vector = Any
_FLAGS = ("contract", "nsz")  # with "reassoc", LLVM would chain all the terms of a sum


def load4(values: Array, start: int) -> Vector:
    """values[start : start + 4]."""
    return values[start : start + 4].copy()


def load8(values: Array, start: int) -> Vector:
    """values[start : start + 8]."""
    return values[start : start + 8].copy()


def store(values: Array, start: int, vector: Vector) -> None:
    """Write a vector to values[start:]."""
    values[start : start + len(vector)] = vector


class _VectorType(types.Type):
    def __init__(self, size: int) -> None:
        self.size = size
        super().__init__(f"float64x{size}")

    @property
    def machine(self) -> Any:
        return ir.VectorType(ir.DoubleType(), self.size)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, kind.machine)


def _is_flat(values: Any) -> bool:
    flat = isinstance(values, types.Array) and values.ndim == 1 and values.layout == "C"
    return flat and values.dtype == types.float64


def _address(context: Any, builder: Any, signature: Any, arguments: Any, kind: _VectorType) -> Any:
    data = cgutils.create_struct_proxy(signature.args[0])(context, builder, value=arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), kind.machine.as_pointer())


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(vector, vector, mask)


def _repeated(builder: Any, value: Any, kind: _VectorType) -> Any:
    lone = builder.insert_element(kind.machine(ir.Undefined), value, ir.IntType(32)(0))
    return _shuffled(builder, lone, [0] * kind.size)


def _define_load(function: Callable[..., Any], kind: _VectorType) -> None:
    type_callable(function)(lambda _: lambda values, start: kind if _is_flat(values) else None)

    @lower_builtin(function, types.Array, types.Integer)
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, kind), align=8)


def _define_arithmetic(function: Callable[..., Any], instruction: str) -> None:
    def result(left: Any, right: Any) -> Any:
        vectors = {kind for kind in (left, right) if kind != types.float64}
        return vectors.pop() if [type(kind) for kind in vectors] == [_VectorType] else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = signature.return_type
        operands = [
            value if given == kind else _repeated(builder, value, kind)
            for value, given in zip(arguments, signature.args, strict=True)
        ]
        return getattr(builder, instruction)(*operands, flags=_FLAGS)

    type_callable(function)(lambda _: result)
    for pair in (_VectorType, _VectorType), (_VectorType, types.Float), (types.Float, _VectorType):
        lower_builtin(function, *pair)(lower)


_define_load(load4, _VectorType(4))
_define_load(load8, _VectorType(8))
_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.sub, "fsub")
_define_arithmetic(operator.mul, "fmul")
type_callable(store)(
    lambda _: lambda values, start, vector: types.none if _is_flat(values) else None
)


@lower_builtin(store, types.Array, types.Integer, _VectorType)
def _lower_store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = _address(context, builder, signature, arguments, signature.args[2])
    builder.store(arguments[2], address, align=8)
    return context.get_value_type(types.none)(None)
