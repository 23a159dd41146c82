"""Zarr stores of format 2 or 3, as folders or zipped."""

import base64
import functools
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gridcl._errors import GridclError
from gridcl._samples.stored.contents import Contents, Stored, inherited, is_numeric, labels_of
from gridcl._samples.stored.mapped import Key
from gridcl._samples.stored.spool import Spooled
from gridcl._typing import Array

MARKERS = ("zarr.json", ".zgroup", ".zarray")


def is_zarr(path: Path) -> bool:
    return any((path / marker).is_file() for marker in MARKERS)


def read_zarr(path: Path, name: str) -> Contents:
    try:
        import zarr
        from zarr.storage import LocalStore, ZipStore
    except ImportError:
        raise GridclError(
            f"{name} is a Zarr store, which takes zarr 3 or later: pip install 'gridcl[zarr]'."
        ) from None
    store = LocalStore(path, read_only=True) if path.is_dir() else ZipStore(path, mode="r")
    root = zarr.open(store, mode="r")
    every = list(_walk(root, "", {}))
    arrays = {
        key: _stored(array, above)
        for key, array, above in every
        if (is_numeric(array.dtype) or array.dtype.kind in "mM") and array.size
    }
    labels = labels_of({key: array for key, array, _ in every})
    return Contents(name, arrays, dict(root.attrs), labels=labels)


def _walk(node: Any, place: str, above: dict[str, Any]) -> Iterator[tuple[str, Any, Any]]:
    if hasattr(node, "shape"):
        yield place or "u", node, above
        return
    for name, member in sorted(node.members(), key=lambda pair: pair[0]):
        yield from _walk(member, f"{place}/{name}".lstrip("/"), inherited(above, node.attrs))


def _read(array: Any, key: Key) -> Array:
    try:
        return array.oindex[key] if key else array[...]
    except MemoryError:
        raise
    except Exception as error:  # each codec has its own way to fail on a broken chunk
        raise OSError(str(error)) from None


def _stored(array: Any, above: dict[str, Any]) -> Stored:
    """xarray keeps the fill value in format 2's own field; in format 3, floats are in base64."""
    own = dict(array.attrs)
    dims = own.pop("_ARRAY_DIMENSIONS", None)
    if dims is not None and array.fill_value and array.dtype.kind in "fiu":
        own.setdefault("_FillValue", array.fill_value)
    elif isinstance(fill := own.get("_FillValue"), str) and fill.endswith("="):
        (own["_FillValue"],) = struct.unpack("<d", base64.b64decode(fill))
    dims = dims or getattr(array.metadata, "dimension_names", None) or ()
    data = Spooled(functools.partial(_read, array), array.shape, array.dtype, array.chunks)
    return Stored(data, tuple(dim or "" for dim in dims), above | own)
