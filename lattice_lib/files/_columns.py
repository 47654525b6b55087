"""Which columns a format has, and where a header puts them."""

import re
from dataclasses import dataclass

from ._disk import Problem, shown

_NUMBERED = re.compile(r"([^\W\d_]+)[\s_.\-]*[\[(]?([0-9]{1,9})[\])]?")
_SYMBOLS = {"σ": "sigma", "δ": "delta"}  # after case folding, so δ stands for Δ too

Key = tuple[str, int | None]


@dataclass(frozen=True)
class Format:
    """Single columns, then families such as n_1 … n_L, each with its length minus L."""

    families: dict[str, int]
    singles: tuple[str, ...] = ()
    text: str | None = None
    header_optional: bool = False

    def __str__(self) -> str:
        ends = {f: f"{{L{more:+}}}" if more else "L" for f, more in self.families.items()}
        runs = [f"{f}_1 … {f}_{end}" for f, end in ends.items()]
        return ", ".join([*self._unnumbered(), *runs])

    def header(self, sites: int) -> list[str]:
        """All column names in the order in which they are written: text first, then numbers."""
        runs = [f"{f}_{i + 1}" for f, more in self.families.items() for i in range(sites + more)]
        return [*self._unnumbered(), *runs]

    def key(self, cell: str) -> Key | None:
        """The column that a header cell names, whatever its case; None for any other cell."""
        word, number = cell.casefold(), None
        if match := _NUMBERED.fullmatch(word):
            word, number = match[1], int(match[2])
        for name in self._unnumbered() if number is None else self.families:
            if name.casefold() == _SYMBOLS.get(word, word):
                return name, number
        return None

    def locate(self, cells: list[str]) -> tuple[int, dict[str, int]]:
        """The number of sites, and the position of each column in the order of `header`."""
        found: dict[str, int] = {}
        sites = 2
        for position, cell in enumerate(cells):
            if (key := self.key(cell)) is None:
                continue
            name, number = key
            if number == 0:
                raise Problem(f"there is a column {shown(cell)}, but columns are numbered from 1")
            if number is not None:
                sites = max(sites, number - self.families[name])
                name = f"{name}_{number}"
            if found.setdefault(name, position) != position:
                raise Problem(f"column {name} appears twice")
        names = self.header(min(sites, len(cells) + 2))  # bounded, whatever number a cell holds
        for name in names:
            if name not in found:
                raise Problem(f"column {name} is missing; the header must name {self}")
        for cell in cells:
            # Ignoring a misspelt last column would silently shorten the lattice.
            if self.key(cell) is None and re.search(rf"(?<![0-9]){sites + 1}(?![0-9])", cell):
                raise Problem(f"column {shown(cell)} may belong to site {sites + 1}; rename it")
        return sites, {name: found[name] for name in names}

    def _unnumbered(self) -> tuple[str, ...]:
        return (self.text, *self.singles) if self.text else self.singles
