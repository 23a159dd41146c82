"""numpy's .npy and .npz. Nothing is ever unpickled."""

import contextlib
import os
import shutil
import struct
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from gridcl._samples.stored.contents import Contents, Stored, is_numeric, labels_of
from gridcl._samples.stored.mapped import Mapped, strides_of
from gridcl._samples.stored.spool import scratch_array

_PIECE_BYTES = 2**20


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype, bool] | None:
    """The shape, the type and whether the order is Fortran's, if it holds numbers or times."""
    first_version = npy.read_magic(file) == (1, 0)
    header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    shape, fortran, dtype = header(file)
    is_usable = (is_numeric(dtype) or dtype.kind in "mM") and 0 not in shape
    return (shape, dtype, fortran) if is_usable else None


def _whole(array: Mapped, end: int) -> Stored:
    if array.end > end:
        raise OSError("it ends before its last value")
    return Stored(array)


def read_npy(path: Path, name: str) -> Contents:
    with path.open("rb") as file:
        if (header := _header(file)) is None:
            return Contents(name, {}, {})
        array = Mapped(path, header[1], header[0], strides_of(*header), file.tell())
    return Contents(name, {"u": _whole(array, path.stat().st_size)}, {})


def _start(path: Path, member: zipfile.ZipInfo) -> int:
    with path.open("rb") as file:
        file.seek(member.header_offset + 26)  # the lengths of the two fields before the data
        return file.seek(sum(struct.unpack("<HH", file.read(4))), os.SEEK_CUR)


def _member(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Stored | None:
    """It is read to its end, where zipfile compares the checksum."""
    with archive.open(member) as packed:
        if (header := _header(packed)) is None:
            return None
        (shape, dtype, _), strides, skipped = header, strides_of(*header), packed.tell()
        if member.file_size <= _PIECE_BYTES:
            return Stored(np.ndarray(shape, dtype, packed.read(), 0, strides))
        if member.compress_type == zipfile.ZIP_STORED:
            while packed.read(_PIECE_BYTES):
                pass
            start = _start(path, member)
            array = Mapped(path, dtype, shape, strides, start + skipped)
            return _whole(array, start + member.file_size)
        array = scratch_array(*header)
        assert not isinstance(array.file, Path)
        shutil.copyfileobj(packed, array.file, _PIECE_BYTES)
        array.file.flush()
        return _whole(array, member.file_size - skipped)


def read_npz(path: Path, name: str) -> Contents:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        arrays = {member.filename[:-4]: _member(path, archive, member) for member in members}
        texts = {}
        for member in members:
            if arrays[key := member.filename[:-4]] is None and member.file_size <= _PIECE_BYTES:
                with archive.open(member) as packed, contextlib.suppress(ValueError):  # a pickle
                    texts[key] = npy.read_array(packed, allow_pickle=False)
    numeric = {key: array for key, array in arrays.items() if array}
    return Contents(name, numeric, {}, labels=labels_of(texts))
