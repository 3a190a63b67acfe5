"""Finding the row that names the columns, among titles, notes and units."""

import json
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, takewhile
from pathlib import Path

from ...config.base import suggest
from ...config.plant.column import HEADER_JOINT
from .limits import MOST_COLUMNS
from .model import TableError

HEAD_ROWS = 200
"""How far down the header is looked for."""
_MOST_LEVELS = 4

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

    @cached_property
    def levels(self) -> list[list[str]]:
        """For each column, what the rows of the header call it, from the top down."""
        return _levels([*(cells for _, cells in self.above[-_MOST_LEVELS:]), self.names])

    @cached_property
    def _long_names(self) -> list[set[str]]:
        return [_spellings(parts) for parts in self.levels]

    def find(self, name: str, path: Path) -> int | None:
        places = [place for place, own in enumerate(self.names) if own == name.strip()]
        places = places or [place for place, own in enumerate(self.names) if plain(own) == plain(name)]
        if not places:
            places = [place for place, names in enumerate(self._long_names) if plain(name) in names]
            if len(places) == 1:
                self._check_grouped(places[0], name, path)
        if len(places) > 1:
            both = f"columns {places[0] + 1} and {places[1] + 1} are both named '{name}'"
            raise TableError.at(path, self.line, f"{both}; {self._tell_apart(*places[:2])}")
        return places[0] if places else None

    def _check_grouped(self, place: int, name: str, path: Path) -> None:
        """Refuse headings that stand over the middle of their columns, which would shift each group by one."""
        parts = self.levels[place]
        if parts[-1:] in self.levels[:place]:
            raise TableError.at(
                path,
                self.line,
                f"'{name}' may be column {place + 1} or column {self.levels.index(parts[-1:]) + 1}, which has no "
                "heading above it; put each heading over the first of its columns",
            )

    def _tell_apart(self, *places: int) -> str:
        names = [self.levels[place] for place in places]
        if names[0] == names[1] and self.sample and not is_data(self.sample[0]):
            names = [[*self.levels[place], self.column(place)[0]] for place in places]
        if names[0] == names[1]:
            return "rename the one that is not meant"
        while min(map(len, names)) > 2 and names[0][1:] != names[1][1:]:
            names = [parts[1:] for parts in names]
        forms = " or ".join(f"column: {json.dumps(parts, ensure_ascii=False)}" for parts in names)
        return f"name the one that is meant by several rows of the header, as {forms}"

    def lacks(self, name: str) -> str:
        known = [HEADER_JOINT.join(parts[-2:]) for parts in self.levels] if HEADER_JOINT in name else self.names
        return f"there is no column '{name}'; {suggest(name, filter(None, known))}"

    def column(self, place: int) -> list[str]:
        """The sample's cells in one column."""
        return [row[place].strip() if place < len(row) else "" for row in self.sample]


def _filled(cells: Sequence[str]) -> int:
    return sum(1 for cell in cells if cell.strip())


def is_data(cells: Sequence[str]) -> bool:
    return 2 * sum(1 for cell in cells if _FIGURE.match(cell)) > _filled(cells)


def _levels(rows: Sequence[Sequence[str]]) -> list[list[str]]:
    """Each column's names in the last of `rows` and in the rows of text just above it.

    A merged cell has its text in its first column, so a heading also covers the blank cells to its right.
    """
    *above, last = rows
    headings = list(takewhile(lambda cells: _filled(cells) and not is_data(cells), reversed(above)))
    width = max(map(len, [*headings, last]))
    grid = [[cell.strip() for cell in cells] + [""] * (width - len(cells)) for cells in [*headings[::-1], last]]
    levels: list[list[str]] = [[] for _ in range(width)]
    borders: set[int] = set()
    for index, cells in enumerate(grid[-_MOST_LEVELS:], -min(len(grid), _MOST_LEVELS)):
        if index < -1 and not any(cells[1:]):
            continue  # a title
        heading = ""
        for place, cell in enumerate(cells):
            has_names_below = index < -1 and any(row[place] not in ("", cell) for row in grid[index + 1 :])
            if cell or place in borders or not has_names_below:
                heading = cell
                borders.add(place)
            if heading and heading not in levels[place][-1:]:
                levels[place].append(heading)
            if not has_names_below:
                heading = ""
    return levels


def _spellings(parts: Sequence[str]) -> set[str]:
    """The plain names by which a column with these levels is found."""
    choices = [choice for count in range(2, len(parts) + 1) for choice in combinations(parts, count)]
    return {plain(joint.join(choice)) for choice in [*choices, parts[-1:]] for joint in (HEADER_JOINT, " ")}


def _stacked_scores(rows: Sequence[Row], names: set[str]) -> list[int]:
    """How many of the names are found if a header of several rows ends in each row."""
    scores = [0] * len(rows)
    for index in range(1, len(rows)):
        above = rows[index - 1][1]
        if any(cell.strip() for cell in above[1:]) and not is_data(above) and len(above) <= MOST_COLUMNS:
            levels = _levels([cells for _, cells in rows[max(index - _MOST_LEVELS, 0) : index + 1]])
            scores[index] = len(names.intersection(name for parts in levels for name in _spellings(parts)))
    return scores


def _names(rows: Sequence[Row]) -> list[str]:
    """The last row's cells. A blank one may be merged with the cell above it, and then takes that name."""
    names = [cell.strip() for cell in rows[-1][1]]
    for place, parts in enumerate(_levels([cells for _, cells in rows[-_MOST_LEVELS:]])[: len(names)]):
        if parts and not names[place] and parts[-1] not in rows[-1][1]:
            names[place] = parts[-1]
    return names


def find_header(rows: Sequence[Row], wanted: Collection[str]) -> Header:
    """The row with most of the wanted names; failing that, the fullest above the first row of figures."""
    rows = rows or [(1, [])]
    names = set(map(plain, wanted))
    scores = [len(names.intersection(map(plain, cells))) for _, cells in rows]
    data = [index for index, (_, cells) in enumerate(rows) if not scores[index] and is_data(cells)]
    best = max(scores)
    if best < len(names) and max(stacked := _stacked_scores(rows, names)) > best:
        best = max(stacked)
        chosen = stacked.index(best)
    elif best:
        equals = [index for index, score in enumerate(scores) if score == best]
        # A note above may name a column too, and a printout repeats its header on every page.
        first_data = next((index for index in data if index > equals[0]), len(rows))
        chosen = max((index for index in equals if index < first_data), key=lambda i: (_filled(rows[i][1]), i))
    else:
        widest = max(data, key=lambda index: _filled(rows[index][1]), default=len(rows))
        chosen = max((i for i in range(widest) if i not in data), key=lambda i: _filled(rows[i][1]), default=0)
    line, cells = rows[chosen]
    sample = [row for _, row in rows[chosen + 1 :]]
    return Header(line, _names(rows[: chosen + 1]), list(rows[:chosen]), sample, (best, _filled(cells)))
