"""Finding the row that names the columns, among titles, notes and units."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...config.base import suggest
from .model import TableError

HEAD_ROWS = 200
"""How far down the header is looked for."""

Row = tuple[int, list[str]]
"""The number of a row's last line, and its cells."""

_FIGURE = re.compile(r"\s*[-+]?\d")


def plain(name: str) -> str:
    """A column's name without its case, padding and way of parting words."""
    words = unicodedata.normalize("NFKC", name.replace("º", "°")).casefold().replace("_", " ")
    return " ".join(words.strip("\ufeff\"' ").split())


@dataclass(frozen=True)
class Header:
    line: int
    names: list[str]
    above: list[Row]
    sample: list[list[str]]
    """The first rows under it."""
    score: tuple[int, int]
    """How many wanted names it has and, to choose between equals, how many names in all."""

    def find(self, name: str, path: Path) -> int | None:
        places = [place for place, own in enumerate(self.names) if own == name.strip()]
        places = places or [place for place, own in enumerate(self.names) if plain(own) == plain(name)]
        if len(places) > 1:
            both = f"columns {places[0] + 1} and {places[1] + 1} are both named '{name}'"
            raise TableError.at(path, self.line, f"{both}; rename the one that is not meant")
        return places[0] if places else None

    def lacks(self, name: str) -> str:
        return f"there is no column '{name}'; {suggest(name, filter(None, self.names))}"

    def column(self, place: int) -> list[str]:
        """The sample's cells in one column."""
        return [row[place].strip() if place < len(row) else "" for row in self.sample]


def _filled(cells: Sequence[str]) -> int:
    return sum(1 for cell in cells if cell.strip())


def is_data(cells: Sequence[str]) -> bool:
    return 2 * sum(1 for cell in cells if _FIGURE.match(cell)) > _filled(cells)


def find_header(rows: Sequence[Row], wanted: Collection[str]) -> Header:
    """The row with most of the wanted names; failing that, the fullest above the first row of figures."""
    rows = rows or [(1, [])]
    names = set(map(plain, wanted))
    scores = [len(names.intersection(map(plain, cells))) for _, cells in rows]
    data = [index for index, (_, cells) in enumerate(rows) if not scores[index] and is_data(cells)]
    if best := max(scores):
        equals = [index for index, score in enumerate(scores) if score == best]
        # A note above may name a column too, and a printout repeats its header on every page.
        first_data = next((index for index in data if index > equals[0]), len(rows))
        chosen = max((index for index in equals if index < first_data), key=lambda i: (_filled(rows[i][1]), i))
    else:
        widest = max(data, key=lambda index: _filled(rows[index][1]), default=len(rows))
        chosen = max((i for i in range(widest) if i not in data), key=lambda i: _filled(rows[i][1]), default=0)
    line, cells = rows[chosen]
    sample = [row for _, row in rows[chosen + 1 :]]
    return Header(line, [cell.strip() for cell in cells], list(rows[:chosen]), sample, (best, _filled(cells)))
