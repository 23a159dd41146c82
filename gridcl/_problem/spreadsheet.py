"""Columns of numbers from a CSV file, as spreadsheets save it. Nothing ambiguous is guessed."""

import contextlib
import csv
import io
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridcl._errors import GridclError, suggest
from gridcl._problem.numerals import marks_shown, readings, tidy
from gridcl._problem.text import plain, unicode_encoding
from gridcl._typing import Array

Column = str | int  # its heading, or its number from 1

_MOST_BYTES = 20_000_000
# They agree on digits, so the choice among them matters only for finding a heading.
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "mac_roman", "cp850", "cp932", "gbk")
_BINARY = (b"PK\x03", b"\xd0\xcf\x11\xe0", b"\x89HDF", b"\x93NUMPY", b"\x1f\x8b")
# Above the numbers, these are spoilt or missing values and not headings.
_NO_HEADING = re.compile(r"[-+<>~($€£]*\s?[.,]?\d[\d.,]*\s?\S{0,3}|#\S+[!?A]|n/?a|nan|-?inf", re.I)
_QUALIFIED = re.compile(r"\w+\.? [-+]?\d*[.,]\d+")  # nor is "about 0.85", right above them
_SUMMARY = re.compile(r"((grand |sub)?total|sum|summe|gesamt|mean|average|median|std):?", re.I)


class _Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, k: int) -> str:
        return self.cells[k] if k < len(self.cells) else ""

    @property
    def has_number(self) -> bool:
        return any(map(readings, self.cells))


def read_columns(path: Path, column: Column | None, weights: Column | None) -> list[Array]:
    """The values, and their weights if they have a column. One column of numbers needs no name."""
    names = [tidy(each) for each in (column, weights) if isinstance(each, str)]
    several = weights is not None or (isinstance(column, int) and column > 1)
    sheet = _sheet(_text(path, names), names, several)
    others = [] if weights is None else [sheet.index(weights)]
    own = sheet.only_column(others) if column is None else sheet.index(column)
    rows = sheet.rows_of(own)
    return [sheet.numbers(rows, k) for k in (own, *others)]


def read_sheet(path: Path, headings: list[str]) -> "_Sheet":
    """A table of several columns, below the first line that has any of these headings."""
    return _sheet(_text(path, []), headings, several=True)


def _text(path: Path, names: list[str]) -> str:
    try:
        with path.expanduser().open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise GridclError(f"Cannot read it: {getattr(error, 'strerror', error)}.") from None
    if content.startswith(_BINARY):
        raise GridclError("This is a workbook or another binary file. Save it as CSV.")
    if len(content) > _MOST_BYTES:
        raise GridclError("Too large (over 20 MB) for a result to hold its values. Thin them out.")
    with contextlib.suppress(UnicodeDecodeError):
        return plain(content.decode(unicode_encoding(content)))
    texts = [plain(content.decode(page, "replace")) for page in _CODE_PAGES]
    return next((text for text in texts if all(name in text for name in names)), texts[0])


def _split(text: str, delimiter: str) -> list[_Row]:
    """The rows that hold anything, without the empty cells at their ends."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [_Row(reader.line_num, [tidy(cell) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise GridclError(f"Line {reader.line_num} is not CSV: {error}.") from None
    for row in rows:
        while row.cells and not row.cells[-1]:
            row.cells.pop()
    return [row for row in rows if row.cells and not re.match(r"#(\s|$)", row.cells[0])]


def _delimiter(text: str) -> str:
    """The one that most lines with digits have, outside quotes."""
    lines = [line.strip() for line in re.sub(r'"[^"]*"', "0", text).split("\n")]
    first = next(filter(None, lines), "")
    lines = [line for line in lines if re.search(r"\d", line)]
    for mark in "\t;|":
        count = sum(mark in line for line in lines)
        if 2 * count > len(lines) or (count and mark in first):
            return mark
    spaced = sum(len(w := line.split()) > 1 and all(map(readings, w)) for line in lines)
    return " " if 2 * spaced > len(lines) and not all(map(readings, lines[1:])) else ","


def _sheet(text: str, names: list[str], several: bool) -> "_Sheet":
    """`several` says that the caller expects more than one column."""
    if stated := re.match(r'"?sep=(.)"?[^\n]*', text, re.I):
        return _Sheet.of(_split(text[stated.end() :], stated[1]), stated[1], names)
    delimiter = _delimiter(text)
    sheet = _Sheet.of(_split(text, delimiter), delimiter, names)
    parted = [row for row in sheet.body if len(row.cells) > 1]
    if delimiter != "," or several or not parted or len(sheet.header.cells) > 1:
        return sheet
    lines = text.split("\n")
    if not all(readings(tidy(lines[row.line - 1])) for row in sheet.body):
        return sheet
    # Each line is also one number. Under one heading, that is what it is.
    if sheet.header.cells:
        return _Sheet.of(_split(text, "\t"), "\t", names)
    raise GridclError(
        f'Line {parted[0].line}: "{lines[parted[0].line - 1].strip()}" may be one number or two. '
        "Put a line above the numbers with a heading for each column."
    )


@dataclass(frozen=True)
class _Sheet:
    """above: the title, headings and units. body: the rows from the first number on."""

    above: list[_Row]
    header: _Row
    body: list[_Row]
    delimiter: str

    @classmethod
    def of(cls, rows: list[_Row], delimiter: str, names: list[str]) -> "_Sheet":
        wanted = {name.casefold() for name in names}
        headed = (k for k, row in enumerate(rows) if wanted & {c.casefold() for c in row.cells})
        named = next(headed, -1)
        first = next((k for k in range(named + 1, len(rows)) if rows[k].has_number), None)
        if first is None:
            raise GridclError("It holds no numbers. Give one measured value on each line.")
        header = rows[named] if named >= 0 else rows[first - 1] if first else _Row(0, [])
        return cls(rows[named + 1 : first], header, rows[first:], delimiter)

    def index(self, column: Column) -> int:
        if isinstance(column, int):
            if column > (width := max(len(row.cells) for row in self.body)):
                raise GridclError(f"It has no column {column}, only {width}.")
            return column - 1
        name, headings = tidy(column), self.header.cells
        found = [k for k, each in enumerate(headings) if each == name]
        found = found or [
            k for k, each in enumerate(headings) if each.casefold() == name.casefold()
        ]
        if len(found) > 1:
            raise GridclError(f'Line {self.header.line} has "{name}" twice. Give its number.')
        if not found:
            advice = suggest(name, headings) if headings else "It has no headings: give a number."
            raise GridclError(f'It has no column "{name}". {advice}')
        return found[0]

    def only_column(self, taken: list[int]) -> int:
        numeric = {k for row in self.body for k, cell in enumerate(row.cells) if readings(cell)}
        found = sorted(numeric.difference(taken))
        if len(found) == 1:
            return found[0]
        if not found:
            raise GridclError("It has no column of numbers besides the weights.")
        choice = [f'"{self.header.cell(k)}"' if self.header.cell(k) else str(k + 1) for k in found]
        raise GridclError(f"It has several columns of numbers. Add column = {' or '.join(choice)}.")

    def rows_of(self, k: int) -> list[_Row]:
        """Those with something in column k."""
        spoilt = [row for row in self.above if _NO_HEADING.fullmatch(row.cell(k))]
        spoilt += [row for row in self.above[-1:] if _QUALIFIED.fullmatch(row.cell(k))]
        rows = spoilt + [row for row in self.body if row.cell(k)]
        if not rows:
            raise GridclError(f"Column {k + 1} is empty.")
        width = len(self.header.cells) if len(self.header.cells) > 1 else len(rows[0].cells)
        for row in rows:
            if self.delimiter in ", " and len(row.cells) > width:
                raise GridclError(
                    f'Line {row.line}: "{self.delimiter.join(row.cells)}" has {len(row.cells)} '
                    f"cells, not {width}. Write decimals as 0.5, or part the cells by semicolons."
                )
            if label := next(filter(_SUMMARY.fullmatch, row.cells), None):
                raise GridclError(f'Line {row.line}: "{label}" is not a measurement. Remove it.')
        return rows

    def _mark(self, cells: list[str]) -> str | None:
        """The decimal mark of a column: as it shows, or else as the other columns do."""
        if own := marks_shown(cells):
            return own[0]
        if len(others := marks_shown(cell for row in self.body for cell in row.cells)) == 1:
            return others[0]
        # Semicolons part the cells where the point groups thousands.
        return None if self.delimiter == ";" or any("," in cell for cell in cells) else "."

    def numbers(self, rows: list[_Row], k: int) -> Array:
        mark = self._mark([row.cell(k) for row in rows])
        return np.array([_number(row.cell(k), mark, row.line) for row in rows])


def _number(cell: str, mark: str | None, line: int) -> float:
    found = readings(cell)
    if not found or not all(map(math.isfinite, found.values())):
        raise GridclError(f'Line {line}: "{cell}" is not a number. Correct it or remove the line.')
    if mark is None and len(set(found.values())) > 1:
        low, high = sorted(found.values(), key=abs)
        raise GridclError(
            f'Line {line}: "{cell}" may be {low:g} or {high:g}. Save the numbers without '
            "thousands separators, and with another number of decimals than three."
        )
    if mark is not None and mark not in found:
        raise GridclError(
            f'Line {line}: "{cell}" does not have the decimal mark "{mark}" of the other numbers. '
            "Use one mark throughout."
        )
    return found[mark or next(iter(found))]
