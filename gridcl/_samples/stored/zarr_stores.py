"""Zarr stores of format 2 or 3, as folders or zipped.

xarray opens only groups in which every array names its axes, so zarr itself is asked.
"""

import base64
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gridcl._errors import GridclError
from gridcl._samples.stored.chunk_cache import ChunkCache
from gridcl._samples.stored.contents import Contents, Raw, decoded, inherited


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
    return decoded(name, dict(_walk(root, "", {})), root.attrs)


def _walk(node: Any, place: str, above: dict[str, Any]) -> Iterator[tuple[str, Raw]]:
    if hasattr(node, "shape"):
        yield place or "u", _raw(node, above)
        return
    for name, member in sorted(node.members(), key=lambda pair: pair[0]):
        yield from _walk(member, f"{place}/{name}".lstrip("/"), inherited(above, node.attrs))


def _raw(array: Any, above: dict[str, Any]) -> Raw:
    """xarray keeps the fill value in format 2's own field; in format 3, floats are in base64."""
    own = dict(array.attrs)
    dims = own.pop("_ARRAY_DIMENSIONS", None)
    if dims is not None and array.fill_value and array.dtype.kind in "fiu":
        own.setdefault("_FillValue", array.fill_value)
    elif array.dtype.kind in "fiu" and str(fill := own.get("_FillValue")).endswith("="):
        (own["_FillValue"],) = struct.unpack("<d", base64.b64decode(str(fill)))
    dims = dims or getattr(array.metadata, "dimension_names", None) or ()
    data = ChunkCache(array.get_orthogonal_selection, array.shape, array.dtype, array.chunks)
    return Raw(data, dims, above | own)
