"""A list of meters: a table whose cells are names, ids and terms, and must arrive letter for letter."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from ...config.document import MAX_BYTES
from ...config.lists.section import MeterList, Row, Table
from ...config.problems import Problem, SiteError
from .archives import WORKBOOK_MARKS, Content
from .header import Header, plain
from .labels import is_total_label
from .list_text import Grid, first_of, read_text, refusal
from .model import TableError

_FIGURES = re.compile(r"[-+]?[\d\s.,']+(\s?[^\W\d]+|\s?%)?")
_GUARDED_ID = re.compile(r"=\"(.*)\"|'(\d+)")
"""The two ways in which an export keeps a spreadsheet from taking an id for a number."""
_EXACT_DIGITS = 15
"""A spreadsheet keeps no more of a number."""


def read_table(meters: MeterList, columns: Sequence[str]) -> Table:
    """Raises SiteError, or OSError if the file cannot be opened."""
    path = meters.file
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise refusal(path, None, f"a list may hold at most {MAX_BYTES // 10**6} MB")
    try:
        if content.startswith(WORKBOOK_MARKS):
            grid = _read_workbook(Content(path, len(content)), columns, meters.sheet)
        else:
            grid = read_text(path, content, columns, meters.encoding)
        return _table(path, grid, _places(path, grid.header, columns))
    except TableError as error:
        raise _as_refusal(path, error) from None


def _as_refusal(path: Path, error: TableError) -> SiteError:
    """The shared readers word their messages for `replay`, whose flag is a key here."""
    text = str(error).replace("--sheet", "'sheet'").partition("; name the one that is meant by several rows")[0]
    if placed := re.fullmatch(rf"{re.escape(str(path))}(?:, line (\d+))?: (.*)", text, re.DOTALL):
        return refusal(path, int(placed[1]) if placed[1] else None, placed[2])
    return refusal(path, None, text.replace(str(path), "the file", 1))


def _read_workbook(content: Content, columns: Sequence[str], sheet: str | None) -> Grid:
    from .workbook import Workbook, cell_text

    def text(cell: object) -> str:
        if not isinstance(cell, float):
            return cell_text(cell)
        # As a spreadsheet would save it, so that an id which has lost digits is refused like one in a CSV file.
        return f"{cell:.5E}" if abs(cell) >= 10**_EXACT_DIGITS else f"{cell:.{_EXACT_DIGITS}g}"

    book = Workbook(content, columns, sheet)
    return Grid(first_of(book.header), [(line, list(map(text, row))) for line, row in enumerate(book.rows(), 1)], None)


def _places(path: Path, header: Header, columns: Sequence[str]) -> dict[str, int]:
    places = {column: header.find(column, path) for column in columns}
    if lacking := [column for column, place in places.items() if place is None]:
        raise SiteError(Problem(str(path), header.line, (), header.lacks(column)) for column in lacking)
    return {column: place for column, place in places.items() if place is not None}


def _tidy(cell: str) -> str:
    """Without padding or line breaks, and with each accented letter in its one usual form."""
    text = " ".join(unicodedata.normalize("NFC", cell).replace("\u200b", "").replace("\ufeff", "").split())
    guarded = _GUARDED_ID.fullmatch(text)
    return (guarded[1] or guarded[2] or "") if guarded else text


def _table(path: Path, grid: Grid, places: Mapping[str, int]) -> Table:
    header = grid.header

    def is_header(cells: Sequence[str]) -> bool:
        return all(
            place < len(cells) and plain(cells[place]) == plain(header.names[place]) for place in places.values()
        )

    tidied = ((line, list(map(_tidy, cells))) for line, cells in grid.rows if line > header.line)
    written = {line: cells for line, cells in tidied if any(cells)}
    passed_over = defaultdict(list)
    totals = _totals(path, written)
    rows = []
    for line, cells in written.items():
        used = {column: cells[place] if place < len(cells) else "" for column, place in places.items()}
        if line in totals:
            passed_over["totals"].append(line)
        elif is_header(cells):
            passed_over["the header again"].append(line)
        elif not any(used.values()):
            passed_over["empty in every column that is used"].append(line)
        else:
            rows.append(Row(line, used))
    if not rows:
        raise refusal(path, header.line, "there is no row under this header")
    _check_widths(path, header, {row.line: written[row.line] for row in rows})
    return Table(rows, grid.separator, dict(passed_over))


def _totals(path: Path, rows: Mapping[int, Sequence[str]]) -> set[int]:
    """The rows that hold a word such as Total and otherwise only figures, and lack a cell that every meter has."""
    labelled = set()
    for line, cells in rows.items():
        words = [cell for cell in cells if cell and not _FIGURES.fullmatch(cell)]
        if len(words) == 1 and is_total_label(words[0]):
            labelled.add(line)
    if not labelled:
        return set()
    filled = {line: {place for place, cell in enumerate(cells) if cell} for line, cells in rows.items()}
    meters = [places for line, places in filled.items() if line not in labelled]
    always = set.intersection(*meters) if meters else set()
    totals = {line for line in labelled if always - filled[line]}
    if (last := max(rows)) in labelled - totals:
        raise refusal(path, last, "this may be a row of totals; delete it or, if it is a meter, move it up")
    return totals


def _check_widths(path: Path, header: Header, rows: Mapping[int, Sequence[str]]) -> None:
    """A separator too many or too few moves cells into the wrong columns."""
    named = max(place + 1 for place, name in enumerate(header.names) if name)
    for line, cells in rows.items():
        counts = f"this row has {len(cells)} {'cells' if cells[1:] else 'cell'}, and the header has {named}"
        if any(cells[len(header.names) :]):
            raise refusal(path, line, f"{counts}; put quotes around a cell that holds the separator")
        if len(cells) < named:
            raise refusal(path, line, f"{counts}; add the missing separators or, if this is a note, delete it")
