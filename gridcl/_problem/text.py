"""The text of files that people save, whatever their editor made of it."""

import codecs
import re


def unicode_encoding(content: bytes) -> str:
    """The encoding that the byte-order mark shows, or else the zero bytes of an ASCII start."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        first = codecs.decode(content[: len("#".encode(encoding))], encoding, "replace")
        if first == "\ufeff" or (first.isascii() and first not in ("", "\0")):
            return encoding
    return "utf-8"


def plain(text: str) -> str:
    """With plain line ends and spaces, and no marks at its start or end."""
    text = re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    return text.replace("\u00a0", " ")  # no-break spaces come with text pasted from the web
