"""Picture files, written whole or not at all."""

import io
from pathlib import Path

from matplotlib.figure import Figure

from gridcl._errors import GridclError
from gridcl._storage.files import atomically, check_writable
from gridcl._typing import PathLike

_SUFFIXES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")


def check_picture(path: PathLike | None, suffixes: tuple[str, ...] = _SUFFIXES) -> None:
    """Refuse a picture that could not be written, now rather than after the run."""
    if path is not None and Path(path).suffix.lower() not in suffixes:
        raise GridclError(f"Cannot draw {path}: its name must end in {' or '.join(suffixes)}.")
    check_writable(path)


def save_figure(figure: Figure, path: PathLike, dpi: float = 150) -> None:
    """Write a figure in the format that its suffix names. A failure leaves an old file whole."""
    check_picture(path)
    # On a full disk the writers of some formats fail in their own ways, or leave half a picture.
    content = io.BytesIO()
    figure.savefig(content, dpi=dpi, format=Path(path).suffix[1:].lower())
    with atomically(path) as scratch:
        scratch.write_bytes(content.getvalue())
