"""One file from top to bottom: each row becomes data, is skipped for a stated reason, or stops the reading."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import numpy as np

from .cells import Cells, Chunk, Source, tidy, to_cells
from .clock import LocalClock
from .header import plain
from .layout import find_layout
from .model import FileSummary, Floats, Ints, Mask, Summary, TableError, TableOptions
from .numbers import Numbers, is_number
from .spill import Sorter
from .stamps import StampReader
from .text import TextFile

_MOST_TOTALS = 10
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _open(path: Path, columns: Sequence[str], options: TableOptions) -> Source:
    wanted = {plain(name): name for name in [*columns, *(options.time_column or "").split(",")] if name}.values()
    if path.exists() and not path.is_file():
        raise TableError(f"{path} is a folder or a pipe; name the files themselves")
    with path.open("rb") as file:
        mark = file.read(4)
    if mark == b"%PDF":
        raise TableError(f"{path} is a PDF, which cannot be replayed; export the readings as CSV or XLSX")
    if mark in _WORKBOOK_MARKS:
        from .workbook import Workbook

        return Workbook(path, wanted, options.sheet)
    return TextFile(path, wanted, options.encoding)


class FileReader:
    def __init__(
        self, path: Path, columns: Sequence[str], optional: Collection[str], options: TableOptions, summary: Summary
    ) -> None:
        self._path = path
        self._summary = summary
        self._source = source = _open(path, [name for name in columns if name not in optional], options)
        header = source.header
        self._layout = layout = find_layout(path, header, columns, optional, options.time_column)
        self._places = sorted({place for place in layout.values if place is not None})
        self._names = {plain(header.names[place]): place for place in self._places}
        self._clock = LocalClock(path, options.zone, options.stamped_at_end)
        self._stamps = StampReader(
            path, layout.form, options.date_order, lambda: (chunk.cells[layout.times[0]] for chunk in self._chunks())
        )
        # A workbook's sample shows its true numbers with a point, whatever its text cells use.
        rest = set(range(len(header.names))) - {*layout.times, *self._places} if isinstance(source, TextFile) else ()
        self._numbers = Numbers(
            path,
            options.decimal,
            self._value_columns,
            to_cells([cell for place in rest for cell in header.column(place)]),
            source.detected.get("separator") == "comma",
        )
        found = [name for name, place in zip(columns, layout.values, strict=True) if place is not None]
        self._file = FileSummary(path, found, dict(source.detected))
        summary.files.append(self._file)
        for line, cells in header.above:
            summary.skip("above the header" if "".join(cells).strip() else "blank", path, [line])
        # Rows that are harmless only if no data follows: line, reason, and the complaint if some does.
        self._tail: list[tuple[int, str, str]] = []
        self._local = False

    def read_into(self, sorter: Sorter, number: int) -> Iterator[float]:
        """Yields the share of the file that has been read."""
        for chunk in self._chunks():
            stamps = self._stamps.read(chunk.lines, *(chunk.cells[place] for place in self._layout.times))
            data = stamps.valid.copy()
            data[list(chunk.ragged)] = False
            self._account_for_others(chunk, data, stamps.valid)
            if data.any():
                lines = chunk.lines[data]
                absolute = stamps.absolute[data]
                values = self._values(chunk, data)
                times, certain = self._clock.convert(stamps.ms[data], absolute, lines, values)
                if not certain.all():
                    times, lines, values = times[certain], lines[certain], values[certain]
                sorter.add(times, number, lines, values)
                self._file.rows += len(absolute)
                self._local |= not absolute.all()
            yield chunk.share
        if not self._file.rows:
            if self._tail:
                raise self._complaint()
            raise TableError(f"{self._path} has no rows with a time under its header")
        for line, reason, _ in self._tail:
            self._summary.skip(reason, self._path, [line])
        for times, lines, values in self._clock.finish():
            sorter.add(times, number, lines, values)
        self._describe()

    def _chunks(self) -> Iterator[Chunk]:
        return self._source.chunks(self._layout.times, self._places)

    def _value_columns(self) -> Iterator[tuple[Cells, Ints]]:
        return ((chunk.cells[place], chunk.lines) for chunk in self._chunks() for place in self._places)

    def _values(self, chunk: Chunk, data: Mask) -> Floats:
        lines = chunk.lines[data]
        values = np.full((len(self._layout.values), len(lines)), np.nan)
        for column, place in enumerate(self._layout.values):
            if place is not None:
                cells = chunk.cells[place]
                values[column] = self._numbers.read(cells if data.all() else cells.filter(data), lines)
                if place in chunk.numbers:
                    stored = chunk.numbers[place][data]
                    values[column] = np.where(np.isfinite(stored), stored, values[column])
        return values.T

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
            stamp = " ".join(texts[place][index] for place in self._layout.times).strip()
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

    def _describe(self) -> None:
        header = self._source.header
        once = ", ".join(self._clock.hours_seen_once)
        form = {"text": "dates", "epoch": "epoch", "Excel": "Excel day numbers"}[self._layout.form]
        facts = {
            "header": f"line {header.line}",
            "time column": ",".join(header.names[place] for place in self._layout.times),
            "times": f"{form}, {'local' if self._local else 'with a known offset from UTC'}",
            "date order": self._stamps.order,
            "decimal": self._numbers.mark,
            "row order": self._clock.newest_first and "newest first",
            "repeated hour": once and f"{once} is there only once, and is taken as the first of the two",
        }
        self._file.detected |= {key: fact for key, fact in facts.items() if isinstance(fact, str) and fact}


def _heads_table(stamp: str, line: int, source: Source) -> bool:
    """Whether a row of numbers above the first data is a labelled total, or just numbers the columns."""
    header = source.header
    index = line - header.line - 1
    cells = [cell.strip() for cell in header.sample[index] if cell.strip()] if index < len(header.sample) else []
    numbering = len(cells) > 1 and cells == [str(number + 1) for number in range(len(cells))]
    return numbering or (index < _MOST_TOTALS and bool(stamp) and not any(map(str.isdigit, stamp)))
