"""One file for each member, or for each batch of members, as one ensemble."""

import functools
import math
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gridcl._errors import GridclError
from gridcl._samples.stored.contents import Contents, Stored, rounding
from gridcl._samples.stored.layout import SPACE, UNKNOWN_AXES, role_of
from gridcl._samples.stored.mapped import Key, indices, with_entry
from gridcl._samples.stored.packing import PACKING
from gridcl._samples.stored.paths import shown
from gridcl._samples.stored.spool import Spooled
from gridcl._typing import Array

Opener = Callable[[Path], Contents]


def read_members(paths: Sequence[Path], name: str, opener: Opener) -> Contents:
    """Only one file is open at a time, now and whenever values are read."""
    first = _outline(opener(paths[0]))
    main = max(first.arrays, key=lambda key: _importance(first.arrays[key]))
    if len(first.arrays[main].long_axes) < 2:
        raise GridclError(
            f"Each member must span t and x, but {first.name} has only {first.listing()}."
        )
    axes, grid = _sample_axes(first, main), _grid(first, main)
    members = [first]
    for path in paths[1:]:
        members.append(_agreeing(_outline(opener(path)), first, axes, grid))
    along = axes[main]
    counts = [1 if along is None else member.arrays[main].shape[along] for member in members]
    dim = "sample" if along is None else (*first.arrays[main].dims[along : along + 1], "sample")[0]

    arrays: dict[str, Stored] = {}
    varying: dict[str, Array] = {}
    for key, array in first.arrays.items():
        own = [member.arrays[key] for member in members]
        attributes, differing = _shared([each.attributes for each in own])
        varying |= differing if key == main else {}
        data, dims = _joined(own, axes[key], counts, dim, (paths, opener, key))
        arrays[key] = replace(array, data=data, dims=dims, attributes=attributes)
    attributes, differing = _shared([member.attributes for member in members])
    for key, values in (differing | varying).items():
        # A group's own attribute hides the file's.
        if key not in arrays[main].attributes:
            arrays.setdefault(key, Stored(np.repeat(values, counts), (dim,)))
    attributes = {key: value for key, value in attributes.items() if key not in varying}
    each = "one member each" if along is None else f"joined along axis {along} of {main}"
    notes = [f"{len(paths)} files, {shown(paths[0].name)} to {shown(paths[-1].name)}, {each}"]
    notes += [note for member in members for note in member.notes]
    return Contents(name, arrays, attributes, tuple(dict.fromkeys(notes)), labels=first.labels)


def _importance(array: Stored) -> tuple[int, int]:
    return len(array.long_axes), math.prod(array.shape)


def _outline(contents: Contents) -> Contents:
    """Decoded, with the values of its vectors and only the shapes and types of the rest."""

    def outline(array: Stored) -> Stored:
        dtype, is_scaled = (
            array.data.dtype,
            array.attributes.keys() & {"scale_factor", "add_offset"},
        )
        if len(array.long_axes) <= 1:
            data = np.array(array.read())
        else:
            least = np.complex128 if dtype.names else np.result_type(dtype, np.float32)
            data = np.broadcast_to(np.zeros((), float if is_scaled else least), array.shape)
        attributes = {key: value for key, value in array.attributes.items() if key not in PACKING}
        return replace(array, data=data, attributes=attributes, transposed=False)

    return replace(contents, arrays={key: outline(each) for key, each in contents.arrays.items()})


def _grid(first: Contents, main: str) -> dict[str, str | None]:
    """The vectors that are coordinates, and of what if their names tell."""
    u = first.arrays[main]
    names = [key.rpartition("/")[2] for key in first.arrays]
    words = [*filter(None, u.dims), *filter(role_of, [*names, *u.scales])]
    found = {key: role_of(word) for word in words for key in first.beside(main, word)}
    return {key: role for key, role in found.items() if len(first.arrays[key].long_axes) == 1}


def _sample_axes(first: Contents, main: str) -> dict[str, int | None]:
    """For each array, its axis over the samples within one file, if it has one."""
    u = first.arrays[main]
    dims = u.dims or ("",) * len(u.shape)
    roles, grid = [role_of(dim) for dim in dims], _grid(first, main)
    own = [key for key, role in grid.items() if role in ("t", *SPACE)]
    along = roles.index("sample") if "sample" in roles else None
    others = [axis for axis in u.long_axes if dims[axis].lower() not in UNKNOWN_AXES]
    if along is None and len(others) > 2 + len({"y", "z"} & {*roles, *grid.values()}):
        lengths = [math.prod(first.arrays[key].shape) for key in own]
        free = [axis for axis in others if roles[axis] is None]
        along = min(free, key=lambda axis: u.shape[axis] in lengths, default=None)

    def axis_of(key: str, array: Stored) -> int | None:
        if along is None or key in own:
            return None
        if dims[along] and any(array.dims):
            return array.dims.index(u.dims[along]) if u.dims[along] in array.dims else None
        if array.shape == u.shape:
            return along
        return array.shape.index(u.shape[along]) if u.shape[along] in array.shape else None

    return {key: axis_of(key, array) for key, array in first.arrays.items()}


def _agreeing(
    member: Contents, first: Contents, axes: Mapping[str, int | None], grid: Container[str]
) -> Contents:
    """The member, which shares the first one's coordinates if they agree up to rounding."""
    for one, other in ((member, first), (first, member)):
        if lacking := [key for key in other.arrays if key not in one.arrays]:
            raise GridclError(
                f"{one.name} has no {lacking[0]}, but {other.name} has. All members must hold the "
                "same arrays: choose them with a pattern, or a list."
            )
    for key, labels in first.labels.items():
        if key.lower() in UNKNOWN_AXES and member.labels.get(key) != labels:
            raise GridclError(
                f"{key} is not {', '.join(labels)} in {member.name}, as it is in {first.name}. "
                "All members must have the same unknowns, in the same order."
            )
    arrays = dict(member.arrays)
    for key, ours in first.arrays.items():
        theirs, axis = member.arrays[key], axes[key]
        shapes = [a.shape if axis is None else with_entry(a.shape, axis, 0) for a in (ours, theirs)]
        if shapes[0] != shapes[1] or (ours.dims and theirs.dims and ours.dims != theirs.dims):
            raise GridclError(
                f"{key} is {_form(theirs)} in {member.name}, but {_form(ours)} in {first.name}. "
                "All members must have the same times and points: remove it or solve it again."
            )
        if key in grid and axis is None:
            a, b = ours.data.real.astype(float), theirs.data.real.astype(float)
            slack = max(rounding(a, np.ptp(a)), rounding(b, np.ptp(b)))
            slack = min(slack, np.ptp(a) / a.size / 10)
            if (apart := np.abs(a - b).ravel() > slack).any():
                k = apart.argmax()
                raise GridclError(
                    f"The members' grids differ: {key}[{k}] is {b.flat[k]:.9g} in {member.name}, "
                    f"but {a.flat[k]:.9g} in {first.name}. Save them all on one grid."
                )
            arrays[key] = ours
    return replace(member, arrays=arrays)


def _form(array: Stored) -> str:
    return f"{array.shape}" + (f" over {', '.join(array.dims)}" if any(array.dims) else "")


def _same(values: Sequence[Any]) -> bool:
    first = np.asarray(values[0], dtype=object if isinstance(values[0], list) else None)
    if first.dtype.kind in "fc" and np.isnan(first).any():
        return all(repr(value) == repr(values[0]) for value in values)
    return all(value is values[0] or np.array_equal(value, values[0]) for value in values)


def _number(value: Any) -> float:
    try:
        return float(str(np.ravel(value)[0])) if np.size(value) == 1 else math.nan
    except ValueError:
        return math.nan


def _shared(attributes: list[Mapping[str, Any]]) -> tuple[dict[str, Any], dict[str, Array]]:
    """Those that all members agree on; and the numbers that differ, NaN where one is lacking."""
    shared, differing = {}, {}
    for key in dict.fromkeys(key for each in attributes for key in each):
        values = [each.get(key) for each in attributes]
        if _same(values):
            shared[key] = values[0]
        elif key[:1] != "_" and not np.isnan(numbers := np.array([*map(_number, values)])).all():
            differing[key] = numbers
    return shared, differing


def _joined(
    own: list[Stored],
    axis: int | None,
    counts: list[int],
    dim: str,
    place: tuple[Sequence[Path], Opener, str],
) -> tuple[Any, tuple[str, ...]]:
    """The values and the names of the axes of one array, from all the members'."""
    first, values = own[0], [each.data for each in own]
    dims = list(first.dims or [""] * len(first.shape))
    if axis is None:
        dims.insert(0, dim)
    else:
        dims[axis] = dims[axis] or dim
    if len(first.long_axes) <= 1 and all(len(each.long_axes) <= 1 for each in own):
        if axis is not None:
            return np.concatenate(values, axis), tuple(dims)
        if _same(values):
            return first.data, first.dims
        stacked = np.repeat(values, counts, axis=0)
        return (stacked, tuple(dims)) if first.long_axes else (stacked.ravel(), (dim,))
    shape = (0, *first.shape) if axis is None else first.shape
    shape, chunks = (with_entry(shape, axis or 0, size) for size in (sum(counts), max(counts)))
    dtype = np.result_type(np.float32, *{each.dtype for each in values})
    read = functools.partial(_read, *place, axis, np.cumsum([0, *counts]), shape, dtype)
    return Spooled(read, shape, dtype, chunks), tuple(dims)


def _read(
    paths: Sequence[Path],
    opener: Opener,
    variable: str,
    axis: int | None,
    starts: Array,
    shape: tuple[int, ...],
    dtype: np.dtype,
    key: Key,
) -> Array:
    """A part of the joined array. File k holds the samples from starts[k] on."""
    chosen, along = indices(key, shape), axis or 0
    values = np.empty([len(each) for each in chosen], dtype)
    files = np.searchsorted(starts, chosen[along], side="right") - 1
    for k in np.unique(files):
        places, member = np.flatnonzero(files == k), opener(paths[k])
        try:
            if axis is None:
                part = member.arrays[variable].read(key[1:])
            else:
                rows = chosen[along][places] - starts[k]
                slab = with_entry(key, axis, slice(rows.min(), rows.max() + 1))
                part = member.arrays[variable].read(slab).take(rows - rows.min(), axis)
        except OSError as error:
            raise GridclError(f"{member.name} is truncated or damaged: {error}") from None
        values[(slice(None),) * along + (places,)] = part
    return values
