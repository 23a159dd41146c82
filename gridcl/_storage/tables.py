"""CSV files, compressed as their names say."""

import io
from pathlib import Path
from typing import Any

import pandas as pd

from gridcl._errors import GridclError
from gridcl._storage.files import atomically
from gridcl._typing import PathLike

_METHODS = {".gz": "gzip", ".bz2": "bz2", ".xz": "xz", ".zst": "zstd", ".zip": "zip"}


def _compression(path: Path) -> dict[str, Any] | None:
    suffixes = [suffix.lower() for suffix in path.suffixes]
    if {".tar", ".tgz"} & set(suffixes[-2:]):
        raise GridclError(f"{path} would be one table, not a tar file. Name it .csv or .csv.gz.")
    if (method := _METHODS.get(path.suffix.lower())) != "zip":
        return {"method": method} if method else None
    return {"method": method, "archive_name": f"{path.stem.removesuffix('.csv')}.csv"}


def check_table(path: PathLike | None) -> None:
    """Fail now rather than after the run, if a table cannot be written under such a name."""
    if path is None:
        return
    try:
        pd.DataFrame().to_csv(io.BytesIO(), compression=_compression(Path(path)))
    except ImportError:
        raise GridclError(
            f"Writing {path} needs the package zstandard. Install it, or name the file .csv.gz."
        ) from None


def save_table(table: pd.DataFrame, path: PathLike, float_format: str | None = None) -> None:
    """A failure leaves an old file whole."""
    content = io.BytesIO()  # nameless, so that no archive records the name of the scratch file
    compression = _compression(Path(path))
    table.to_csv(content, index=False, float_format=float_format, compression=compression)
    with atomically(path) as scratch:
        scratch.write_bytes(content.getvalue())
