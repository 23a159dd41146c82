"""The checkpoint file: a zip archive of JSON, arrays and netCDF, with a checksum on each part."""

import io
import json
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gridcl._errors import GridclError
from gridcl._storage.files import atomically
from gridcl._storage.formats import check_version, stamp

_INDEX = "index.json"


def write_archive(path: Path, state: dict[str, Any], snapshots: Iterable[bytes]) -> None:
    """Write nested lists and dictionaries with arrays in them, and the finished snapshots."""
    with atomically(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:

        def store(array: Any) -> Any:
            if not isinstance(array, np.ndarray):
                return array.item()
            name = f"arrays/{len(archive.filelist)}.npy"
            with archive.open(name, "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
            return {"array": name}

        archive.writestr(_INDEX, json.dumps({**stamp("checkpoint"), **state}, default=store))
        for number, content in enumerate(snapshots):
            archive.writestr(f"snapshots/{number}.nc", content)


def read_archive(path: Path, arrays: bool = True) -> dict[str, Any]:
    """The state in a checkpoint. With `arrays`, every part of the file is read and checked."""
    try:
        with zipfile.ZipFile(path) as archive:

            def fetch(item: dict[str, Any]) -> Any:
                if not (arrays and item.keys() == {"array"}):
                    return item
                return np.load(io.BytesIO(archive.read(item["array"])), allow_pickle=False)

            head = json.loads(index := archive.read(_INDEX))
            if head["format"] != "gridcl checkpoint":
                raise KeyError("format")
            check_version("checkpoint", head["format_version"], str(path))
            for number in range(len(head["finished"]) if arrays else 0):
                archive.read(f"snapshots/{number}.nc")
            return json.loads(index, object_hook=fetch)
    except GridclError:
        raise
    except (zipfile.BadZipFile, OSError, EOFError, KeyError, ValueError, RuntimeError) as error:
        raise GridclError(
            f"{path} is damaged, or is not a gridcl checkpoint ({error}). "
            "Name another file, and start the run again."
        ) from None


def read_snapshots(path: Path, count: int) -> Iterator[bytes]:
    with zipfile.ZipFile(path) as archive:
        for number in range(count):
            yield archive.read(f"snapshots/{number}.nc")
