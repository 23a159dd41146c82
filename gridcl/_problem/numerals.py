"""Numbers as spreadsheets write them: with a decimal point or comma, and grouped digits."""

import re
import unicodedata
from collections.abc import Iterable

_GROUPING = {".": ",", ",": "."}  # what may group digits, beside each decimal mark
_PATTERNS = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}(\d{{0,1}}[{other} '’]\d{{2}})*([{other} '’]\d{{3}})+)"
        rf"([{mark}]\d*)?|[{mark}]\d+)([eEdD][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in _GROUPING.items()
}


def tidy(cell: str) -> str:
    """Without padding, or the marks with which a spreadsheet keeps a number as text."""
    cell = unicodedata.normalize("NFC", cell).replace("\u202f", " ").replace("\u2009", " ")
    cell = cell.strip(" \t\n\ufeff\u200b\u200e\u200f").replace("−", "-")
    return re.sub(r"""^="(.*)"$|^'(?=[-+.\d])""", lambda found: found[1] or "", cell)


def readings(cell: str) -> dict[str, float]:
    """Its value with each decimal mark under which it is a number."""
    found = {}
    for mark, pattern in _PATTERNS.items():
        if pattern.fullmatch(cell):
            bare = re.sub(f"[{_GROUPING[mark]} '’]", "", cell).replace(mark, ".")
            found[mark] = float(bare.lower().replace("d", "e"))
    return found


def marks_shown(cells: Iterable[str]) -> list[str]:
    """The decimal marks that some of the cells cannot be read without, in their order."""
    shown = (next(iter(found)) for found in map(readings, cells) if len(found) == 1)
    return list(dict.fromkeys(shown))
