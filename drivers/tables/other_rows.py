"""Rows that are no data: each is skipped for a stated reason, or stops the reading."""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path

import numpy as np

from .cells import Chunk, Source, matches, tidy
from .header import is_data, plain
from .labels import names_total
from .model import FileSummary, Ints, Mask, Summary, TableError
from .numbers import is_reading
from .stamps import StampReader
from .subtotals import DayTotals

_MOST_TOTALS = 10
_OTHER_TABLE = "in a second table with other columns"
_NAME = re.compile(r"(?!(n/?a|nan|null|none|н/д)$).*[^\W\d].*")


class OtherRows:
    def __init__(
        self,
        source: Source,
        times: Sequence[int],
        places: Sequence[int],
        stamps: StampReader,
        file: FileSummary,
        summary: Summary,
    ) -> None:
        """`times` and `places` are the columns of the time and of the values."""
        self._source = source
        self._times = times
        self._places = places
        self._stamps = stamps
        self._file = file
        self._path: Path = file.path
        self._summary = summary
        self._names = {plain(source.header.names[place]): place for place in places}
        # Rows that are harmless only if no data follows: line, reason, and the complaint if some does.
        self._tail: list[tuple[int, str, str]] = []
        self._day_totals = DayTotals()
        self._head_words = {place: _head_words(source, place) for place in places}
        # Since the last header that is not the first one: its line, and whether it plainly heads another table.
        self._other_header: int | None = None
        self._other_table = False
        for line, cells in source.header.above:
            summary.skip("above the header" if "".join(cells).strip() else "blank", file.path, [line])

    def data_rows(self, chunk: Chunk, timed: Mask, ms: Ints | None = None) -> Mask:
        """Which rows of a chunk are data, given those that have a time, and those times."""
        data = timed.copy()
        data[list(chunk.ragged)] = False
        totals = np.zeros(len(data), bool)
        if ms is not None and len(self._times) == 1:
            totals = self._day_totals.find(chunk.cells[self._times[0]], ms, timed)
            data &= ~totals
        start = 0
        for row, cells, numeric in self._others(chunk, data):
            self._pass_data(chunk, data, start, row)
            start = row + 1
            line = int(chunk.lines[row])
            stamp = " ".join(cells[place] for place in self._times).strip()
            if not numeric and not timed[row]:
                self._skip_text(line, stamp, cells)
            elif self._other_table:
                self._summary.skip(_OTHER_TABLE, self._path, [line])
            elif totals[row] or (not timed[row] and self._is_total(stamp, cells)):
                self._summary.skip("totals or notes", self._path, [line])
            elif row in chunk.ragged and (timed[row] or stamp[:1].isdigit() or not stamp):
                self._tail.append(self._ragged(line, chunk.ragged[row]))
            elif not self._file.rows and not data[:row].any() and _heads_table(stamp, line, self._source):
                self._summary.skip("totals or notes", self._path, [line])
            else:
                self._note_untimed(line, stamp)
        self._pass_data(chunk, data, start, len(data))
        return data

    def finish(self) -> None:
        if not self._file.rows:
            if self._tail:
                raise self._complaint()
            raise TableError(f"{self._path} has no rows with a time under its header")
        for line, reason, _ in self._tail:
            self._summary.skip(reason, self._path, [line])

    def _others(self, chunk: Chunk, data: Mask) -> Iterator[tuple[int, dict[int, str], bool]]:
        """Each row that is neither data nor blank: its index, its cells, and whether it holds a number."""
        rows = np.flatnonzero(~data)
        if not len(rows):
            return
        others = {place: tidy(cells.take(rows)) for place, cells in chunk.cells.items()}
        numeric = np.zeros(len(rows), bool)
        for place in self._places:
            numeric |= is_reading(others[place])
            if place in chunk.numbers:
                numeric |= np.isfinite(chunk.numbers[place][rows])
        filled = np.logical_or.reduce([numeric, *(matches(cells, ".") for cells in others.values())])
        self._summary.skip("blank", self._path, chunk.lines[rows[~filled]])
        texts = {place: cells.filter(filled).to_pylist() for place, cells in others.items()}
        for index, (row, has_number) in enumerate(zip(rows[filled].tolist(), numeric[filled].tolist(), strict=True)):
            yield row, {place: column[index] for place, column in texts.items()}, has_number

    def _pass_data(self, chunk: Chunk, data: Mask, start: int, end: int) -> None:
        """Check the data between two other rows against what came before, and strike out that of another table."""
        if not data[start:end].any():
            return
        if self._other_table:
            self._summary.skip(_OTHER_TABLE, self._path, chunk.lines[start:end][data[start:end]])
            data[start:end] = False
        elif self._tail:
            raise self._complaint()
        elif self._other_header is not None:
            raise TableError.at(
                self._path,
                self._other_header,
                "this row may head a second table with other columns; split the file here, "
                "or remove the row if it is only a note",
            )

    def _is_total(self, stamp: str, cells: dict[int, str]) -> bool:
        # Beside a time of day, a word in a value's place is no label: that is a reading with a damaged time.
        return names_total(stamp) or (":" not in stamp and any(names_total(cells[place]) for place in self._places))

    def _note_untimed(self, line: int, stamp: str) -> None:
        self._tail.append((line, "totals or notes", self._unreadable(stamp)))
        # What begins like a time is a damaged one; and a second row with no label is hardly a total.
        if stamp[:1].isdigit() or (not stamp and len(self._tail) > 1):
            raise TableError.at(self._path, line, self._tail[-1][2])
        if len(self._tail) > _MOST_TOTALS:
            raise self._complaint()

    def _skip_text(self, line: int, stamp: str, cells: dict[int, str]) -> None:
        words = {place: plain(cells[place]) for place in self._places}
        if any(self._names.get(word, place) != place for place, word in words.items() if word):
            raise TableError.at(
                self._path, line, "a second header has the columns in another order; split the file here"
            )
        self._summary.skip("text with no time", self._path, [line])
        names = self._source.header.names
        own = [place for place, word in words.items() if word == plain(names[place])]
        if len(own) == len(words):
            self._other_header = None
            self._other_table = False
            return
        if line <= self._source.header.line + len(_rows_under_header(self._source)) or stamp[:1].isdigit():
            return
        foreign = [
            word for place, word in words.items() if word not in self._head_words[place] and _NAME.fullmatch(word)
        ]
        time_name = plain(" ".join(names[place] for place in self._times))
        names_time = bool(stamp) and plain(stamp) == time_name
        if names_time and foreign and not own:
            self._other_table = True
        elif own and foreign:
            self._other_header = line
            self._other_table = False
        elif (names_time and not any(words.values())) or len(foreign) + bool(stamp) >= min(len(words) + bool(stamp), 2):
            self._other_header = self._other_header or line

    def _ragged(self, line: int, cells: int) -> tuple[int, str, str]:
        names = len(self._source.header.names)
        complaint = f"this row has {cells} cells and the header {names}, so its values may be in the wrong columns; "
        if cells > names:
            raise TableError.at(self._path, line, complaint + "put quotes around cells that hold the separator")
        complaint += "complete or remove the row"
        if self._tail:
            raise TableError.at(self._path, line, complaint)
        return line, "cut off at the end of the file", complaint

    def _unreadable(self, stamp: str) -> str:
        what = f"'{stamp[:60]}' is not a time between 1980 and 2099" if stamp else "the time is blank"
        order = f" (dates are read {self._stamps.order}; see --date-order)" if self._stamps.order else ""
        return f"{what}{order}, yet the row holds numbers; correct the time, or remove the row"

    def _complaint(self) -> TableError:
        line, _, complaint = self._tail[0]
        return TableError.at(self._path, line, complaint)


def _rows_under_header(source: Source) -> list[list[str]]:
    """The rows of text, such as units, that stand between the header and the first figures."""
    rows = source.header.sample[:_MOST_TOTALS]
    return list(takewhile(lambda cells: not is_data(cells) and not "".join(cells).strip()[:1].isdigit(), rows))


def _head_words(source: Source, place: int) -> set[str]:
    """All that the top of the file says in one column, and that a printout may repeat on every page."""
    rows = [*(cells for _, cells in source.header.above), source.header.names, *_rows_under_header(source)]
    return {plain(cells[place]) for cells in rows if place < len(cells)}


def _heads_table(stamp: str, line: int, source: Source) -> bool:
    """Whether a row of numbers above the first data is a labelled total, or just numbers the columns."""
    header = source.header
    index = line - header.line - 1
    cells = [cell.strip() for cell in header.sample[index] if cell.strip()] if index < len(header.sample) else []
    numbering = len(cells) > 1 and cells == [str(number + 1) for number in range(len(cells))]
    return numbering or (index < _MOST_TOTALS and bool(stamp) and not any(map(str.isdigit, stamp)))
