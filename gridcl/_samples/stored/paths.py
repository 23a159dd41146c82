"""The files that a path, a pattern, a folder or a list stands for."""

import glob
import os
import re
from collections import Counter
from pathlib import Path
from typing import Any

from gridcl._errors import GridclError

ZARR_MARKERS = ("zarr.json", ".zgroup", ".zarray")
# In a folder, the commonest of these wins, and of equally common ones the first.
_SUFFIXES = (
    *(".nc", ".nc4", ".cdf", ".h5", ".hdf5", ".hdf", ".he5", ".zarr", ".npz", ".npy", ".mat"),
    *(".csv", ".tsv", ".dat", ".txt"),
)


def shown(path: Any) -> str:
    """A name that can be printed and stored, even if its bytes are not UTF-8."""
    return re.sub("[\ud800-\udfff]", "\ufffd", os.fsdecode(path))


def natural(name: Any) -> tuple[list[Any], str]:
    """The key by which run2 comes before run10."""
    parts = re.split(r"([0-9]+)", str(name))
    return [int(part) if k % 2 else part.casefold() for k, part in enumerate(parts)], str(name)


def anchored(source: Any) -> Any:
    """The same source from any working folder, for a process that opens it again."""
    if isinstance(source, list | tuple):
        return tuple(Path(each).expanduser().absolute() for each in source)
    return Path(source).expanduser().resolve() if isinstance(source, str | os.PathLike) else source


def files_of(source: Any) -> list[Path]:
    """In natural order. A Zarr store counts as a file."""
    if isinstance(source, list | tuple):
        if not source:
            raise GridclError("The list of sample files is empty.")
        found = [path for each in source for path in files_of(each)]
        for path, count in Counter(os.path.abspath(path) for path in found).items():
            if count > 1:
                raise GridclError(f"{shown(path)} is listed {count} times. Give each member once.")
    elif os.path.isdir(path := os.path.expanduser(source)) and not is_zarr(Path(path)):
        found = _in_folder(Path(path))
    elif not os.path.lexists(path) and re.search(r"[*?[]", path):
        found = _matches(Path(path))
    else:
        found = [Path(path)]
    return sorted(found, key=lambda path: natural(os.path.abspath(path)))


def is_zarr(path: Path) -> bool:
    return any((path / marker).is_file() for marker in ZARR_MARKERS)


def _is_member(path: Path) -> bool:
    return not path.name.startswith((".", "~$")) and (not path.is_dir() or is_zarr(path))


def _matches(pattern: Path) -> list[Path]:
    """The folders at its start that exist are taken as they are, brackets and all."""
    root = next((folder for folder in pattern.parents if os.path.isdir(folder)), Path())
    names = glob.glob(str(pattern.relative_to(root)), root_dir=root, recursive=True)
    if not (found := [root / name for name in names if _is_member(root / name)]):
        raise GridclError(f"No file matches {shown(pattern)}.")
    return found


def _in_folder(folder: Path) -> list[Path]:
    """By their suffix and not their content, lest a damaged member be passed over."""
    try:
        found = [path for path in folder.iterdir() if _is_member(path)]
    except OSError as error:
        raise GridclError(f"Cannot read {shown(folder)}: {error.strerror}.") from None
    if not found:
        raise GridclError(
            f"There are no sample files in the folder {shown(folder)}. For files in folders "
            f'within it, give a pattern such as "{shown(folder / "*" / "u.nc")}".'
        )
    counts = Counter(path.suffix.lower() for path in found)
    suffix = max(_SUFFIXES, key=counts.__getitem__)
    return [path for path in found if path.suffix.lower() == suffix] or found
