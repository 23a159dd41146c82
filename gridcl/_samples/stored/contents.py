"""What every format comes down to: named arrays that are read on demand, and attributes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gridcl._errors import GridclError, suggest
from gridcl._samples.stored.packing import PACKING, unpacked
from gridcl._typing import Array

_SINGLE = 4e-7  # the relative rounding of float32, after a few operations
_FAR = 10  # spans from zero
MOST_LABELS = 32  # in a vector of texts that could name the unknowns
_LOOKED_AT = 1000  # values, which show the precision of all


@dataclass(frozen=True, eq=False)
class Stored:
    """An array that is left where it is until a part of it is read.

    dims: the names of its axes, if the format has such names.
    attributes: its own, after those that it inherits from its groups; the nearest wins.
    transposed: `data` has its axes in reverse, as MAT v7.3 writes them.
    aliases: the other places from which links lead to it.
    scales: the arrays that are attached to it as coordinates, by the names that they go by.
    """

    data: Any
    dims: tuple[str, ...] = ()
    attributes: Mapping[str, Any] = field(default_factory=dict)
    transposed: bool = False
    aliases: tuple[str, ...] = ()
    scales: Mapping[str, str] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape[:: -1 if self.transposed else 1])

    @property
    def long_axes(self) -> list[int]:
        """The axes with more than one entry."""
        return [axis for axis, size in enumerate(self.shape) if size > 1]

    def read(self, key: tuple[slice | Array, ...] = ()) -> Array:
        """A part, unpacked by netCDF's conventions. At most one index may be an array."""
        if self.transposed:
            key = (*key, *[slice(None)] * (len(self.shape) - len(key)))[::-1]
        values = np.asarray(self.data[key])
        if values.dtype.names:
            values = values["real"] + 1j * values["imag"]
        values = unpacked(values, self.attributes)
        return values.T if self.transposed else values


@dataclass(frozen=True, eq=False)
class Contents:
    """The numeric arrays and the attributes of one source, which messages call `name`.

    notes: short sentences on what was decoded, for the summary.
    dangling: for each link that leads nowhere, a sentence that says so.
    labels: the short vectors of texts.
    """

    name: str
    arrays: dict[str, Stored]
    attributes: dict[str, Any]
    notes: tuple[str, ...] = ()
    dangling: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def find(self, name: str) -> str:
        """The key of the array that a user asks for, by any of its names."""
        wanted = name.lstrip("/")
        for key, array in self.arrays.items():
            if wanted in (key, *array.aliases):
                return key
        for place, fault in self.dangling.items():
            if f"{wanted}/".startswith(f"{place}/"):
                raise GridclError(f"{fault}. Restore it, or correct the link.")
        raise GridclError(f'No variable "{name}" in {self.name}. {suggest(wanted, self.arrays)}')

    def beside(self, variable: str, *names: str) -> list[str]:
        """The arrays with one of these names, in any case, that belong to the variable.

        For each name: its dimension scales, then those in its group, then those above.
        """
        own = self.arrays.get(variable, Stored(None))
        homes = (variable, *own.aliases)
        places = [(p, key) for key, array in self.arrays.items() for p in (key, *array.aliases)]
        near = [(word, key) for word, key in own.scales.items() if key in self.arrays]
        for place, key in sorted(places, key=lambda pair: len(pair[0]))[::-1]:
            group, _, word = place.rpartition("/")
            if not group or any(home.startswith(f"{group}/") for home in homes):
                near.append((word, key))
        found = (key for name in names for word, key in near if word.lower() == name.lower())
        return list(dict.fromkeys(found))

    def listing(self) -> str:
        return ", ".join(f"{name} {array.shape}" for name, array in self.arrays.items())


@dataclass(frozen=True, eq=False)
class _Channel:
    """One entry along an axis of an array."""

    whole: Stored
    axis: int
    entry: int

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.whole.shape[: self.axis], *self.whole.shape[self.axis + 1 :])

    def __getitem__(self, key: tuple[slice | Array, ...]) -> Array:
        parts = [*key, *[slice(None)] * (len(self.shape) - len(key))]
        parts.insert(self.axis, slice(self.entry, self.entry + 1))
        return self.whole.read(tuple(parts)).squeeze(self.axis)


@dataclass(frozen=True)
class Channels:
    """An array with an axis of unknowns, to be seen as an array for each."""

    variable: str
    axis: int
    labels: tuple[str, ...]

    @property
    def keys(self) -> list[str]:
        return [f"{self.variable}/{label}" for label in self.labels]

    def split(self, contents: Contents) -> Contents:
        arrays, axis = dict(contents.arrays), self.axis
        whole = arrays.pop(self.variable)
        for entry, key in enumerate(self.keys):
            arrays[key] = Stored(
                _Channel(whole, axis, entry),
                (*whole.dims[:axis], *whole.dims[axis + 1 :]),
                {name: value for name, value in whole.attributes.items() if name not in PACKING},
                scales=whole.scales,
            )
        return replace(contents, arrays=arrays)


def labels_of(arrays: Mapping[Any, Any]) -> dict[str, tuple[str, ...]]:
    """The texts in those that are short vectors of them. No other array is read."""
    return {
        str(name): tuple(
            (each.decode(errors="replace") if isinstance(each, bytes) else str(each)).strip()
            for each in np.asarray(array[:]).tolist()
        )
        for name, array in arrays.items()
        if array.dtype.kind in "SUOT" and array.ndim == 1 and array.shape[0] <= MOST_LABELS
    }


def inherited(*groups: Mapping[str, Any]) -> dict[str, Any]:
    """What an array takes from its groups, given from the farthest. Its encoding is its own."""
    found = {name: value for group in groups for name, value in group.items()}
    return {k: v for k, v in found.items() if k not in (*PACKING, "units", "calendar")}


def plain(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """With text as str, whether it was stored as bytes or as an array of one string."""

    def text(value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind in "SUO":
            value = value.item()
        return value.decode(errors="replace") if isinstance(value, bytes) else value

    return {text(name): text(value) for name, value in attributes.items()}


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
