"""numpy's .npy and .npz. Nothing is ever unpickled."""

import math
import os
import struct
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from gridcl._samples.stored.chunk_cache import scratch_array
from gridcl._samples.stored.contents import Contents, Raw, decoded, is_numeric
from gridcl._samples.stored.mapped import mapped, strides_of

_PIECE_BYTES = 2**20


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype, bool] | None:
    """The shape, the type and whether the order is Fortran's; None for a pickle, or if empty."""
    first_version = npy.read_magic(file) == (1, 0)
    header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    shape, fortran, dtype = header(file)
    return None if dtype.hasobject or 0 in shape else (shape, dtype, fortran)


def read_npy(path: Path, name: str) -> Contents:
    with path.open("rb") as file:
        header = _header(file)
        data = header and mapped(path, *header[:2], strides_of(*header), file.tell())
    return decoded(name, {"u": Raw(data)} if header else {})


def _member(path: Path, member: zipfile.ZipInfo, packed: IO[bytes]) -> Any:
    """It is read to its end, where zipfile compares the checksum. np.load would hold it whole."""
    if (header := _header(packed)) is None:
        return None
    (shape, dtype, _), strides, skipped = header, strides_of(*header), packed.tell()
    if skipped + math.prod(shape) * dtype.itemsize > member.file_size:
        raise OSError("it ends before its last value")
    if member.file_size <= _PIECE_BYTES or not shape:
        return np.ndarray(shape, dtype, packed.read(), 0, strides)
    if not (is_numeric(dtype) or dtype.kind in "mM"):
        return None
    if member.compress_type != zipfile.ZIP_STORED:
        return scratch_array(*header, content=packed)
    while packed.read(_PIECE_BYTES):
        pass
    with path.open("rb") as file:
        file.seek(member.header_offset + 26)  # the lengths of the two fields before the data
        start = file.seek(sum(struct.unpack("<HH", file.read(4))), os.SEEK_CUR)
    return mapped(path, shape, dtype, strides, start + skipped)


def read_npz(path: Path, archive: zipfile.ZipFile, name: str) -> Contents:
    arrays = {}
    for member in (each for each in archive.infolist() if each.filename.endswith(".npy")):
        with archive.open(member) as packed:
            if (data := _member(path, member, packed)) is not None:
                arrays[member.filename.removesuffix(".npy")] = Raw(data)
    return decoded(name, arrays)
