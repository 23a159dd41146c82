"""One file for each member, or for each batch of members, as one ensemble."""

import math
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gridcl._errors import GridclError
from gridcl._samples.stored.chunk_cache import ChunkCache
from gridcl._samples.stored.contents import Contents, basename
from gridcl._samples.stored.layout import SPACE, UNKNOWN_AXES, role_of
from gridcl._samples.stored.lazy import Concatenated, Lazy, dims_of, long_axes, variable, with_entry
from gridcl._samples.stored.paths import shown
from gridcl._samples.stored.precision import rounding
from gridcl._typing import Array


def read_members(paths: Sequence[Path], name: str, opener: Callable[[Path], Contents]) -> Contents:
    """Only one file is open at a time, now and whenever values are read."""
    first = _outline(opener(paths[0]))
    main, u = max(first.arrays.items(), key=lambda item: (len(long_axes(item[1])), item[1].size))
    if len(long_axes(u)) < 2:
        raise GridclError(
            f"Each member must span t and x, but {first.name} has only {first.listing()}."
        )
    grid = _grid(first, main)
    axes = _sample_axes(first, u, grid)
    members = [first, *(_agreeing(_outline(opener(path)), first, axes, grid) for path in paths[1:])]
    along = axes[main]
    counts = [1 if along is None else member.arrays[main].shape[along] for member in members]
    dim = "sample" if along is None else dims_of(u)[along] or "sample"

    def joined(key: str) -> xr.Variable:
        """One array of all the members. Vectors are joined at once, and the rest on demand."""
        own, axis = [member.arrays[key] for member in members], axes[key]
        names, shape = dims_of(own[0]), own[0].shape
        if axis is None:
            dims, shape = (dim, *names), (sum(counts), *shape)
        else:
            dims = with_entry(names, axis, names[axis] or dim)
            shape = with_entry(shape, axis, sum(counts))
        data: Lazy | Array
        if any(len(long_axes(each)) > 1 for each in own):
            dtype = np.result_type(*{each.dtype for each in own})
            starts = np.cumsum([0, *counts])
            whole = Concatenated(
                lambda k: opener(paths[k]).arrays[key], starts, axis or 0, shape, dtype
            )
            chunks = with_entry(shape, axis or 0, max(counts))
            data = Lazy(
                ChunkCache(whole.__getitem__, shape, dtype, chunks).__getitem__, shape, dtype
            )
        elif axis is not None:
            data = np.concatenate([each.data for each in own], axis)
        elif _same(values := [each.data for each in own]):
            data, dims = values[0], names
        else:
            data = np.repeat(values, counts, axis=0)
            data, dims = (data, dims) if long_axes(own[0]) else (data.ravel(), (dim,))
        return variable(data, dims, _shared([each.attrs for each in own])[0], own[0].encoding)

    arrays = {key: joined(key) for key in first.arrays}
    _, varying = _shared([member.arrays[main].attrs for member in members])
    attributes, differing = _shared([member.attributes for member in members])
    for key, values in (differing | varying).items():
        # A group's own attribute hides the file's.
        if key not in arrays[main].attrs:
            arrays.setdefault(key, xr.Variable(dim, np.repeat(values, counts)))
    attributes = {key: value for key, value in attributes.items() if key not in varying}
    each = "one member each" if along is None else f"joined along axis {along} of {main}"
    notes = [f"{len(paths)} files, {shown(paths[0].name)} to {shown(paths[-1].name)}, {each}"]
    notes += [note for member in members for note in member.notes]
    return Contents(name, arrays, attributes, first.labels, tuple(dict.fromkeys(notes)))


def _outline(contents: Contents) -> Contents:
    """With the values of its vectors and only the shapes of the rest, so that its file closes."""

    def outline(array: xr.Variable) -> xr.Variable:
        if len(long_axes(array)) > 1:
            return array.copy(False, np.broadcast_to(np.zeros((), array.dtype), array.shape))
        return array.copy(False, np.array(array.values))

    return replace(contents, arrays={key: outline(each) for key, each in contents.arrays.items()})


def _grid(first: Contents, main: str) -> dict[str, str | None]:
    """The vectors that are coordinates, and of what if their names tell."""
    u = first.arrays[main]
    names = [basename(key) for key in first.arrays]
    words = [*filter(None, dims_of(u)), *filter(role_of, [*names, *u.encoding.get("scales", ())])]
    found = {key: role_of(word) for word in words for key in first.beside(main, word)}
    return {key: role for key, role in found.items() if len(long_axes(first.arrays[key])) == 1}


def _sample_axes(
    first: Contents, u: xr.Variable, grid: dict[str, str | None]
) -> dict[str, int | None]:
    """For each array, its axis over the samples within one file, if it has one."""
    dims = dims_of(u)
    roles = [role_of(dim) for dim in dims]
    own = [key for key, role in grid.items() if role in ("t", *SPACE)]
    along = roles.index("sample") if "sample" in roles else None
    others = [axis for axis in long_axes(u) if dims[axis].lower() not in UNKNOWN_AXES]
    if along is None and len(others) > 2 + len({"y", "z"} & {*roles, *grid.values()}):
        lengths = [first.arrays[key].size for key in own]
        free = [axis for axis in others if roles[axis] is None]
        along = min(free, key=lambda axis: u.shape[axis] in lengths, default=None)

    def axis_of(key: str, array: xr.Variable) -> int | None:
        if along is None or key in own:
            return None
        if dims[along] and any(dims_of(array)):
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
        are_named = any(dims_of(ours)) and any(dims_of(theirs))
        if shapes[0] != shapes[1] or (are_named and ours.dims != theirs.dims):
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


def _form(array: xr.Variable) -> str:
    dims = dims_of(array)
    return f"{array.shape}" + (f" over {', '.join(dims)}" if any(dims) else "")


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
