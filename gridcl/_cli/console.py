"""What the commands print besides their results: progress, warnings and errors."""

import codecs
import contextlib
import functools
import io
import sys
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import typer

_IN_ASCII = {"ε": "eps", "π": "pi", "ξ": "xi", "σ": "sigma", "Δ": "d", "≤": "<=", "≥": ">="}
_IN_ASCII |= {"−": "-", "–": "-", "′": "'", "×": "x", "·": "*", "≈": "~", "∞": "inf", "±": "+-"}
_IN_ASCII |= {"²": "^2", "→": "->", "…": "...", "√": "sqrt", "̂": ""}


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letters = (
        _IN_ASCII.get(letter, unicodedata.normalize("NFKD", letter))
        for letter in error.object[error.start : error.end]
    )
    return "".join(letters).encode("ascii", "backslashreplace").decode(), error.end


def allow_any_encoding() -> None:
    """Spell out what a console cannot show, such as ε in cp1252 or a stray byte of a file name."""
    codecs.register_error("gridcl", _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="gridcl")


def complain(kind: str, message: str) -> None:
    """One message on standard error."""
    typer.echo(f"{typer.style(kind + ':', bold=True)} {message}", file=sys.stderr)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    complain("Warning", str(message))


@contextlib.contextmanager
def warnings_counted() -> Iterator[list[str]]:
    """The list receives each warning that is shown. It suits only a process that gridcl owns."""
    shown, messages = warnings.showwarning, list[str]()

    def show(message: Warning | str, *more: Any, **keywords: Any) -> None:
        messages.append(str(message))
        shown(message, *more, **keywords)

    warnings.showwarning = show
    try:
        yield messages
    finally:
        warnings.showwarning = shown


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """A function that takes the share done. It draws on a terminal, and nowhere else. That the
    work will be long is said anywhere."""
    from gridcl._progress import bar

    with bar(label, functools.partial(complain, "Note")) as report:
        try:
            yield report
        except KeyboardInterrupt as interrupt:
            notes = [note for note in getattr(interrupt, "__notes__", []) if "`" not in note]
            complain("Interrupted", " ".join(notes) or "nothing was written.")
            raise typer.Exit(130) from None
