"""Datasets that follow each other in t, gathered into one: in memory, or in a file."""

import contextlib
from collections.abc import Generator, Iterable
from pathlib import Path

import xarray as xr

from gridcl._interrupts import interrupts_deferred
from gridcl._storage.conventions import conventional
from gridcl._storage.files import append, atomically, open_lazily, reserve
from gridcl._typing import PathLike

Pieces = Generator[xr.Dataset, None, None]


def collect(pieces: Pieces, output: PathLike | None) -> xr.Dataset:
    """Ctrl-C keeps the pieces so far: in the file, or as `result` on the exception."""
    with contextlib.closing(pieces):
        if output is None:
            return _in_memory(map(conventional, pieces))
        _in_file(map(conventional, pieces), Path(output))
    return open_lazily(output)


def _joined(pieces: list[xr.Dataset]) -> xr.Dataset:
    whole = xr.concat(pieces, "t", data_vars="minimal", coords="minimal", compat="override")
    return whole.assign_attrs(pieces[-1].attrs)


def _in_memory(pieces: Iterable[xr.Dataset]) -> xr.Dataset:
    every: list[xr.Dataset] = []
    try:
        every += pieces
    except KeyboardInterrupt as interrupt:
        if every:
            vars(interrupt)["result"] = _joined(every)
            interrupt.add_note("The finished snapshots are this exception's `result`.")
        raise
    return _joined(every)


def _in_file(pieces: Iterable[xr.Dataset], path: Path) -> None:
    """Holds one piece at a time."""
    with atomically(path) as scratch:
        last, whole = None, True
        try:
            for piece in pieces:
                with interrupts_deferred():
                    whole = False
                    reserve(scratch, piece.nbytes)
                    append(piece, scratch, first=last is None)
                    last, whole = piece["t"].item(), True
        except KeyboardInterrupt as interrupt:
            if last is not None and whole:
                # Part of a run never takes the place of a file that may be whole.
                kept = path.with_stem(f"{path.stem}.partial") if path.exists() else path
                scratch.replace(kept)
                interrupt.add_note(f"{kept} holds the snapshots up to t = {last:g}.")
            raise
