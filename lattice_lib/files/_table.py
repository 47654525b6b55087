"""The one reader under all three formats: a file becomes numbers with their row numbers."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from operator import itemgetter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats, Integers, whole_number
from ._cells import Numbers, clean, is_number, split, trimmed
from ._columns import Format
from ._disk import Problem, open_text, shown
from ._layout import Layout, Line, find_layout, is_comment


@dataclass(frozen=True)
class Table:
    layout: Layout
    names: list[str]  # of the columns of `values`
    values: Floats  # (rows, numeric columns), in the order of `Format.header`
    rows: Integers  # (rows,) numbers in the file
    texts: list[str]  # the text column, if the format has one

    def refuse(self, wrong: NDArray[np.bool_], cause: str) -> None:
        """Raise at the first True in `wrong`, which covers the leading columns of `values`."""
        if wrong.any():
            i, j = np.unravel_index(wrong.argmax(), wrong.shape)
            value = str(float(self.values[i, j])).removesuffix(".0")
            raise Problem(f"{self.names[j]} is {value}, but {cause}", int(self.rows[i]))

    def require_sites(self, sites: int | None) -> None:
        if sites is not None and whole_number("sites", sites, 2) != self.layout.sites:
            cause = f"the file has {self.layout.sites} sites, but {sites} are expected"
            if not self.layout.has_header:
                cause += " (with no header, every column counts as a site)"
            raise Problem(cause, self.layout.row)


def read_table(path: Path, form: Format, encoding: str | None = None) -> Table:
    """Read line by line, so that memory holds the numbers but never the whole text."""
    with open_text(path, encoding) as file:
        lines = enumerate(file, 1)
        layout, taken = find_layout(lines, form)
        return _read_body(chain(taken, lines), layout, form)


def _read_body(lines: Iterator[Line], layout: Layout, form: Format) -> Table:
    names = [name for name in layout.columns if name != form.text]
    pick = itemgetter(*(layout.columns[name] for name in names))
    separator, width = layout.separator, len(layout.header)
    numbers = Numbers(separator)
    value_of = numbers.__getitem__
    following = (line for _, line in lines)
    values, rows, texts = array("d"), array("q"), []
    previous: list[str] = []
    for row, line in lines:
        numbers.row = row
        try:
            if "#" in line and is_comment(line):
                _require_plain_comment(line, layout, form)
                continue
            cells = split(line, separator, following)
            if len(cells) != width and not _has_only_padding(cells, layout):
                if not trimmed(cells):
                    continue
                raise _ragged(cells, line, layout)
            try:
                values.extend(map(value_of, pick(cells)))
            except Problem as problem:
                if not trimmed(cells):
                    continue
                if trimmed(cells) == layout.header:
                    raise Problem("the header appears again; keep one table in a file") from None
                # The cells before the bad one have been stored, which tells its column.
                raise Problem(f"in column {names[len(values) % len(names)]}, {problem}") from None
            if form.text:
                texts.append(clean(cells[layout.columns[form.text]]))
                if not texts[-1]:
                    raise Problem(f"in column {form.text}, the cell is empty")
            if line[-1] != "\n" and any(layout.columns[n] == len(cells) - 1 for n in names):
                _require_whole_last_cell(cells, previous)
        except Problem as problem:
            raise Problem(str(problem), row) from None
        rows.append(row)
        previous = cells
    numbers.require_clear_mark()
    matrix = np.frombuffer(values).reshape(-1, len(names))
    return Table(layout, names, matrix, np.frombuffer(rows, np.int64), texts)


def _has_only_padding(cells: list[str], layout: Layout) -> bool:
    width = len(layout.header)
    if len(cells) < width or clean("".join(cells[width:])):
        return False
    # An unquoted decimal comma shifts the cells, and an ignored last column would hide that.
    ignored = layout.separator == "," and width - 1 not in layout.columns.values()
    return not (ignored and is_number(cells[width - 1]))


def _ragged(cells: list[str], line: str, layout: Layout) -> Problem:
    width = len(layout.header)
    model = "the header" if layout.has_header else f"row {layout.row}"
    cause = f"{model} has {width} cells, but this row has {len(cells)}"
    if len(cells) < width and not line.endswith("\n"):
        cause += "; the file seems to be cut off"
    elif len(cells) > width and layout.separator in ", ":
        cause += f"; a cell that holds {'a comma' if layout.separator == ',' else 'a space'}"
        cause += " needs quotes"
    return Problem(cause)


def _require_plain_comment(line: str, layout: Layout, form: Format) -> None:
    """A row whose name or index begins with # must not vanish as a comment."""
    first_is_number = any(p == 0 and name != form.text for name, p in layout.columns.items())
    cells = trimmed(split(line, layout.separator))
    if not first_is_number and layout.fits(cells, form.text):
        raise Problem(
            f"{shown(cells[0])} may begin a comment or a row of data; "
            "delete the row, or put that cell in quotes"
        )


def _require_whole_last_cell(cells: list[str], previous: list[str]) -> None:
    """With no final line end, a short number among full-precision ones may have lost digits."""
    last = clean(cells[-1])
    above = previous[len(cells) - 1 : len(cells)]
    if above and max(len(last) + 4, 12) <= min(len(clean(above[0])), len(clean(cells[-2]))):
        raise Problem(
            f"the file seems to be cut off inside {shown(last)}; "
            "if that number is complete, add a line end after it"
        )
