"""Splitting a line into cells, and reading a cell as a number."""

import csv
import math
import re
from collections.abc import Iterable
from itertools import chain

from ._disk import Problem, shown

SEPARATORS = ("\t", ";", ",", "|", " ")  # in order of preference; " " is any run of white space

# Invisible padding: zero-width space, stray BOM, DOS end of file, a code page's no-break space.
_INVISIBLE = "\u200b\ufeff\x1a\udca0"
_NUMBER = re.compile(r"[+\-−]?(?:[0-9]+(?:\.[0-9]*|,[0-9]+)?|[.,][0-9]+)(?:[eE][+\-−]?[0-9]+)?")
_ONE_GROUP = re.compile(r"[+\-−]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"[+\-−]?[0-9]{1,3}(?:[.,'’_\s\udca0][0-9]{3})+(?:[.,][0-9]+)?")
_MARK_NAMES = {".": "point", ",": "comma"}
_CACHE_SIZE = 100_000


def clean(cell: str) -> str:
    return cell.strip().strip(_INVISIBLE).strip()


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(clean(cell)) is not None


def split(line: str, separator: str, following: Iterable[str] | None = None) -> list[str]:
    """The cells of a line. A quoted cell may go on into the `following` lines, if given."""
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    if separator == " ":
        line = line.strip().replace("\t", " ")
    # Strict when the line is open, or one stray quote would swallow the rest of the file.
    is_open = following is not None and line.count('"') % 2 == 1
    lines = chain([line], following or ()) if is_open else [line]
    try:
        return next(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=is_open))
    except csv.Error:
        raise Problem("a quoted cell is not closed properly") from None


def trimmed(cells: list[str]) -> list[str]:
    """Cells without padding, and without the empty ones that spreadsheets add on the right."""
    cells = [clean(cell) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


class Numbers(dict[str, float]):
    """The value of each cell of one file. A cache, because counts repeat a few spellings.

    It also watches the decimal mark: `1,234` is read as 1.234 only if another number, such as
    `0,5`, shows that the comma is not a thousands separator.
    """

    def __init__(self, separator: str) -> None:
        self.row = 0  # set by the caller, for messages
        self._marks: dict[str, tuple[str, int]] = {}  # mark -> the first cell and row with it
        # Spreadsheets that group digits with points separate cells with semicolons or tabs.
        self._proven = set() if separator in ";\t" else {"."}

    def __missing__(self, cell: str) -> float:
        text = clean(cell)
        if not text:
            raise Problem("the cell is empty")
        if not _NUMBER.fullmatch(text):
            if _GROUPED.fullmatch(text):
                raise Problem(f"{shown(text)} has a thousands separator; save it without")
            raise Problem(f"{shown(text)} is not a number")
        value = float(text.replace(",", ".").replace("−", "-"))
        if math.isinf(value):
            raise Problem(f"{shown(text)} is too large")
        for mark in _MARK_NAMES:
            if mark in text:
                self._note(mark, text)
        if len(self) < _CACHE_SIZE:
            self[cell] = value
        return value

    def require_clear_mark(self) -> None:
        """Call after the last row, since any row may settle the question."""
        for mark, (text, row) in self._marks.items():
            if mark not in self._proven:
                whole = text.replace(mark, "")
                raise Problem(
                    f"the {_MARK_NAMES[mark]} in {shown(text)} may mark decimals or thousands; "
                    f"write {whole} for thousands, or add a fourth decimal ({text}0)",
                    row,
                )

    def _note(self, mark: str, text: str) -> None:
        self._marks.setdefault(mark, (text, self.row))
        if len(self._marks) > 1:
            other, row = next(iter(self._marks.values()))
            raise Problem(
                f"{shown(text)} has a {_MARK_NAMES[mark]}, unlike {shown(other)} in row {row}; "
                "use one decimal mark and no thousands separators"
            )
        if mark not in self._proven and not _ONE_GROUP.fullmatch(text):
            self._proven.add(mark)
