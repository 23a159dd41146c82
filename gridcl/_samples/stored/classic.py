"""netCDF's classic and 64-bit-offset formats: the header is read, and the values are mapped.

xarray reads them through scipy, which keeps the whole file mapped, and breaks on a valid file with
a global attribute such as `mode`. The grammar is in the netCDF User Guide's "File Format
Specifications".
"""

import math
from pathlib import Path
from typing import Any

import numpy as np

from gridcl._samples.stored.contents import Contents, Raw, decoded, plain
from gridcl._samples.stored.mapped import mapped, strides_of
from gridcl._samples.stored.packing import with_default_fill

_TYPES = dict(enumerate(map(np.dtype, ("i1", "S1", ">i2", ">i4", ">f4", ">f8")), 1))


def _name(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")  # as scipy writes it


def _header(path: Path) -> tuple[int, dict[str, Any], dict[str, Any]]:
    """The number of records, the global attributes, and what describes each variable."""

    def take(count: int) -> bytes:
        if file.tell() + count > size:
            raise OSError("it ends within its header")
        return file.read(count + -count % 4)[:count]

    def integer(width: int = 4) -> int:
        return int.from_bytes(take(width))

    def named(item: Any) -> dict[str, Any]:
        integer()  # a tag for the kind of list
        return {_name(take(integer())): item() for _ in range(integer())}

    def attribute() -> Any:
        dtype = _TYPES[integer()]
        content = take(integer() * dtype.itemsize)
        if dtype.kind == "S":
            return plain(content.rstrip(b"\0"))
        return np.frombuffer(content, dtype).squeeze()[()]

    def variable() -> tuple[Any, ...]:
        dims = [dimensions[integer()] for _ in range(integer())]
        attrs, dtype, _ = named(attribute), _TYPES[integer()], integer()
        return [name for name, _ in dims], [n for _, n in dims], attrs, dtype, integer(4 * version)

    with path.open("rb") as file:
        size = path.stat().st_size
        version, records, dimensions = take(4)[3], integer(), list(named(integer).items())
        return records, named(attribute), named(variable)


def read_classic(path: Path, name: str) -> Contents:
    records, attributes, variables = _header(path)
    # A length of 0 marks the unlimited axis. Each record holds a slab of every variable along it,
    # padded to four bytes unless there is only one.
    slabs = [
        math.prod(sizes[1:]) * dtype.itemsize
        for _, sizes, _, dtype, _ in variables.values()
        if sizes[:1] == [0]
    ]
    record = sum(slab + -slab % 4 * (len(slabs) > 1) for slab in slabs)
    arrays = {}
    for key, (dims, sizes, attrs, dtype, offset) in variables.items():
        shape = tuple(size or records for size in sizes)
        if 0 in shape or (dtype.kind == "S" and len(shape) != 2):
            continue
        if dtype.kind == "S":  # a vector of texts
            shape, dtype = shape[:1], np.dtype(f"S{shape[-1]}")
        strides = strides_of(shape, dtype)
        strides = (record, *strides[1:]) if sizes[:1] == [0] else strides
        data = mapped(path, shape, dtype, strides, offset)
        arrays[key] = Raw(data, dims, with_default_fill(attrs, dtype))
    return decoded(name, arrays, attributes)
