"""CSV files, compressed as their names say."""

import io
from pathlib import Path
from typing import Any

import pandas as pd

from gridcl._errors import GridclError
from gridcl._storage.files import atomically
from gridcl._typing import PathLike

_METHODS = {".gz": "gzip", ".bz2": "bz2", ".xz": "xz", ".zst": "zstd", ".zip": "zip"}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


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


def _as_text(cell: Any) -> Any:
    """With an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def save_table(table: pd.DataFrame, path: PathLike, float_format: str | None = None) -> None:
    """A failure leaves an old file whole."""
    content = io.BytesIO()  # nameless, so that no archive records the name of the scratch file
    compression = _compression(Path(path))
    table, texts = table.rename(columns=_as_text), set(table.columns)
    for k, kind in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            cells = table.iloc[:, k]
            texts.update(cells.unique())
            table.isetitem(k, pd.Series(map(_as_text, cells), cells.index, dtype=object))
    # A carriage return would begin a row, and csv quotes it only if lines end in one.
    ending = "\r\n" if any("\r" in str(text) for text in texts) else None
    table.to_csv(
        content,
        index=False,
        float_format=float_format,
        compression=compression,
        lineterminator=ending,
    )
    with atomically(path) as scratch:
        scratch.write_bytes(content.getvalue())
