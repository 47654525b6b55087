"""Finding the header and the separator in the first lines of a file."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from ._cells import SEPARATORS, clean, is_number, split, trimmed
from ._columns import Format
from ._disk import Problem, shown

Line = tuple[int, str]  # the row number, counted from 1 as an editor does, and the text

MAX_TITLE_LINES = 1000
# #N/A, #DIV/0!, their translations and a too-narrow cell's ### begin a bad row, not a comment.
_SPREADSHEET_ERROR = re.compile(r"#(?:[NН]/?[ABDVД]|[^\sa-z#,;]+[!?])(?:[\s,;|]|$)|###+[\t,;|]+\d")


@dataclass(frozen=True)
class Layout:
    separator: str
    sites: int
    columns: dict[str, int]  # name -> position in a row
    header: list[str]  # every cell of the header; made up if the file has none
    row: int  # of the header, or of the first data if the file has no header
    has_header: bool

    def fits(self, cells: list[str], text: str | None) -> bool:
        """Whether the cells hold a number in every column but the one called `text`."""
        positions = [position for name, position in self.columns.items() if name != text]
        return all(p < len(cells) and is_number(cells[p]) for p in positions)


def is_comment(line: str) -> bool:
    line = line.lstrip()
    return line.startswith("#") and not _SPREADSHEET_ERROR.match(line)


def find_layout(lines: Iterator[Line], form: Format) -> tuple[Layout, list[Line]]:
    """The layout, and those lines taken from `lines` that belong to the table's body."""
    seen: list[Line] = []
    best: tuple[tuple[int, bool, int], int, str, list[str]] | None = None
    for row, line in lines:
        if not clean(line).strip('\t;,|" '):
            continue
        seen.append((row, line))
        has_numbers = False
        for separator in SEPARATORS:
            cells = _cells(line.lstrip(" ").lstrip("#"), separator)
            if sum(map(is_number, cells)) >= 2:
                has_numbers = True
                continue
            # A title may mention columns too, so the line most like a header wins.
            known = sum(form.key(cell) is not None for cell in cells)
            score = (known, not is_comment(line), known - len(cells))
            if known >= 2 and (best is None or score > best[0]):
                best = score, row, separator, cells
        if (best and best[1] < row and has_numbers and not is_comment(line)) or (
            len(seen) > MAX_TITLE_LINES
        ):
            break
    if not seen:
        raise Problem("the file is empty")
    if best is None:
        layout = _without_header(seen, form)
        return layout, [line for line in seen if line[0] >= layout.row]
    _, row, separator, cells = best
    body = [line for line in seen if line[0] > row]
    try:
        sites, columns = form.locate(cells)
    except Problem as problem:
        raise Problem(str(problem), row) from None
    layout = Layout(_body_separator(body, separator, len(cells)), sites, columns, cells, row, True)
    for above, line in seen[: -len(body) - 1]:
        if not is_comment(line) and layout.fits(_cells(line, layout.separator), form.text):
            raise Problem(f"this looks like data, but the header is below, in row {row}", above)
    return layout, body


def _cells(line: str, separator: str) -> list[str]:
    try:
        return trimmed(split(line, separator))
    except Problem:
        return []


def _body_separator(body: list[Line], separator: str, width: int) -> str:
    """numpy.savetxt does not make a header's separator match that of the rows."""
    first = next((line for _, line in body if not is_comment(line)), "")
    if len(_cells(first, separator)) == 1:
        return next((s for s in SEPARATORS if len(_cells(first, s)) == width), separator)
    return separator


def _without_header(seen: list[Line], form: Format) -> Layout:
    lines = [(row, line) for row, line in seen if not is_comment(line)]
    missing = f"found no header that names {form}"
    for row, line in lines if form.header_optional else ():
        for separator in SEPARATORS:
            cells = _cells(line, separator)
            if len(cells) < 2 or not all(map(is_number, cells)):
                continue
            for above, title in lines:
                if above < row and not _is_title(title, separator, len(cells)):
                    raise Problem(
                        f"{shown(title.strip())} is neither a header that names {form} nor a row "
                        f"of {len(cells)} numbers; if it is a title, begin it with #",
                        above,
                    )
            header = form.header(len(cells))
            columns = {name: position for position, name in enumerate(header)}
            return Layout(separator, len(cells), columns, header, row, False)
    if form.header_optional:
        missing += ", and no row of two or more numbers alone"
    row, line = (lines or seen)[0]
    raise Problem(f"{missing}; this row is {shown(line.strip())}", row)


def _is_title(line: str, separator: str, width: int) -> bool:
    """False for what could be a damaged first row, or a header with unknown names."""
    cells = _cells(line, separator)
    numbers = sum(map(is_number, cells))
    return len(cells) != width and 2 * numbers < len(cells)
