"""What every format comes down to: named arrays that are read on demand, and attributes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridcl._typing import Array

_SINGLE = 4e-7  # the relative rounding of float32, after a few operations
_FAR = 10  # spans from zero
_LOOKED_AT = 1000  # values, which show the precision of all


@dataclass(frozen=True, eq=False)
class Stored:
    """An array that is left where it is until a part of it is read.

    dims: the names of its axes, if the format has such names.
    transposed: `data` has its axes in reverse, as MAT v7.3 writes them.
    """

    data: Any
    dims: tuple[str, ...] = ()
    attributes: Mapping[str, Any] = field(default_factory=dict)
    transposed: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape[:: -1 if self.transposed else 1])

    @property
    def long_axes(self) -> list[int]:
        """The axes with more than one entry."""
        return [axis for axis, size in enumerate(self.shape) if size > 1]

    def read(self, key: tuple[slice | Array, ...] = ()) -> Array:
        """A part, unpacked by netCDF's conventions. At most one index may be an array."""
        values = np.asarray(self.data[key[::-1] if self.transposed else key])
        if values.dtype.names:
            values = values["real"] + 1j * values["imag"]
        for name in ("_FillValue", "missing_value"):
            if name in self.attributes:
                values = np.where(np.isin(values, self.attributes[name]), np.nan, values)
        if "scale_factor" in self.attributes or "add_offset" in self.attributes:
            values = values * np.squeeze(self.attributes.get("scale_factor", 1.0))
            values = values + np.squeeze(self.attributes.get("add_offset", 0.0))
        return values.T if self.transposed else values


@dataclass(frozen=True, eq=False)
class Contents:
    """The numeric arrays and the attributes of one source, which messages call `name`.

    notes: short sentences on what was decoded, for the summary.
    """

    name: str
    arrays: dict[str, Stored]
    attributes: dict[str, Any]
    notes: tuple[str, ...] = ()

    def beside(self, variable: str, *names: str) -> list[str]:
        """The arrays with one of these names, in any case, in the variable's group or above."""
        places = [(key, *key.rpartition("/")[::2]) for key in sorted(self.arrays, key=len)[::-1]]
        return [
            key
            for name in names
            for key, group, own in places
            if own.lower() == name.lower() and (not group or variable.startswith(f"{group}/"))
        ]

    def listing(self) -> str:
        return ", ".join(f"{name} {array.shape}" for name, array in self.arrays.items())


def is_numeric(dtype: Any) -> bool:
    """Whether it holds numbers; MAT v7.3 writes complex ones as pairs."""
    return isinstance(dtype, np.dtype) and (dtype.kind in "fiuc" or dtype.names == ("real", "imag"))


def was_single(values: Array) -> bool:
    """Whether they are float32 numbers, or the shortest decimals that write such numbers."""
    values = values.ravel()[:: max(values.size // _LOOKED_AT, 1)]
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    return np.array_equal(single, values) or np.array_equal(
        single.astype(str).astype(float), values
    )


def rounding(values: Array, span: float) -> float:
    """How far stored values that cover this span may be off, as they may once have been float32.

    Far from zero that would hide real differences, so there they must show that they were.
    """
    largest = float(np.abs(values).max())
    if largest > _FAR * span > 0 and not was_single(values):
        return _SINGLE * _FAR * span + 4 * float(np.spacing(largest))
    return _SINGLE * largest
