"""Views of arrays that count no references.

numba counts the references to an array, atomically, for each row or slice taken and each call.
Where it cannot prove that needless, the counting can take longer than the arithmetic.
"""

from typing import Any

import numba
from numba import types
from numba.extending import intrinsic, overload

from gridcl_solvers.jit import Array


def borrowed(values: Array) -> Array:
    """A view that does not keep the array alive. An argument lives until its function returns."""
    return values


def flattened(values: Array) -> Array:
    """A `borrowed` view of a contiguous array, with one axis."""
    return values.reshape(-1)


@intrinsic
def _pointer(typing: Any, values: Any, address: Any) -> Any:
    """The address, as a pointer to the kind of element that `values` has."""
    kind = types.CPointer(values.dtype)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[1], context.get_value_type(kind))

    return kind(values, address), lower


@overload(borrowed, jit_options={"forceinline": True})
def _borrowed(values):  # type: ignore[no-untyped-def]  # numba compares it with the lambdas
    if values.layout != "C":
        return lambda values: values
    return lambda values: numba.carray(_pointer(values, values.ctypes.data), values.shape)


@overload(flattened, jit_options={"forceinline": True})
def _flattened(values):  # type: ignore[no-untyped-def]
    if values.layout != "C":
        return None
    return lambda values: numba.carray(_pointer(values, values.ctypes.data), values.size)
