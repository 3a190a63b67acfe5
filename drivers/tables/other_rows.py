"""Rows that are no data: each is skipped for a stated reason, or stops the reading."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .cells import Chunk, Source, tidy
from .header import plain
from .model import FileSummary, Mask, Summary, TableError
from .numbers import is_number
from .stamps import StampReader

_MOST_TOTALS = 10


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
        for line, cells in source.header.above:
            summary.skip("above the header" if "".join(cells).strip() else "blank", file.path, [line])

    def data_rows(self, chunk: Chunk, timed: Mask) -> Mask:
        """Which rows of a chunk are data, given those that have a time."""
        data = timed.copy()
        data[list(chunk.ragged)] = False
        self._account_for_others(chunk, data, timed)
        return data

    def finish(self) -> None:
        if not self._file.rows:
            if self._tail:
                raise self._complaint()
            raise TableError(f"{self._path} has no rows with a time under its header")
        for line, reason, _ in self._tail:
            self._summary.skip(reason, self._path, [line])

    def _account_for_others(self, chunk: Chunk, data: Mask, timed: Mask) -> None:
        rows = np.flatnonzero(~data)
        first_data, last_data = np.flatnonzero(data)[[0, -1]] if data.any() else (len(data), -1)
        if self._tail and data.any():
            raise self._complaint()
        if not len(rows):
            return
        others = {place: tidy(cells.take(rows)) for place, cells in chunk.cells.items()}
        texts = {place: cells.to_pylist() for place, cells in others.items()}
        numeric = np.zeros(len(rows), bool)
        for place in self._places:
            numeric |= is_number(others[place])
            if place in chunk.numbers:
                numeric |= np.isfinite(chunk.numbers[place][rows])
        for index, row in enumerate(rows.tolist()):
            line = int(chunk.lines[row])
            stamp = " ".join(texts[place][index] for place in self._times).strip()
            if not numeric[index] and not timed[row]:
                self._skip_text(line, {place: column[index] for place, column in texts.items()})
                continue
            if row in chunk.ragged and (timed[row] or stamp[:1].isdigit() or not stamp):
                self._tail.append(self._ragged(line, chunk.ragged[row]))
            elif not self._file.rows and row < first_data and _heads_table(stamp, line, self._source):
                self._summary.skip("totals or notes", self._path, [line])
                continue
            else:
                self._tail.append((line, "totals or notes", self._unreadable(stamp)))
                # What begins like a time is a damaged one; and a second row with no label is hardly a total.
                if stamp[:1].isdigit() or (not stamp and len(self._tail) > 1):
                    raise TableError.at(self._path, line, self._tail[-1][2])
            if row < last_data or len(self._tail) > _MOST_TOTALS:
                raise self._complaint()

    def _skip_text(self, line: int, cells: dict[int, str]) -> None:
        if any(self._names.get(plain(cell), place) != place for place, cell in cells.items() if place in self._places):
            raise TableError.at(
                self._path, line, "a second header has the columns in another order; split the file here"
            )
        self._summary.skip("text with no time" if any(cells.values()) else "blank", self._path, [line])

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


def _heads_table(stamp: str, line: int, source: Source) -> bool:
    """Whether a row of numbers above the first data is a labelled total, or just numbers the columns."""
    header = source.header
    index = line - header.line - 1
    cells = [cell.strip() for cell in header.sample[index] if cell.strip()] if index < len(header.sample) else []
    numbering = len(cells) > 1 and cells == [str(number + 1) for number in range(len(cells))]
    return numbering or (index < _MOST_TOTALS and bool(stamp) and not any(map(str.isdigit, stamp)))
