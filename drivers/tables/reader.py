"""One file from top to bottom: each row becomes data, is skipped for a stated reason, or stops the reading."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import numpy as np

from .cells import Cells, Chunk, to_cells
from .layout import find_layout
from .model import FileSummary, Floats, Ints, Mask, Summary, TableOptions
from .numbers import Numbers
from .other_rows import OtherRows
from .sources import open_source
from .spill import Sorter
from .stamps import StampReader
from .text import TextFile


class FileReader:
    def __init__(
        self, path: Path, columns: Sequence[str], optional: Collection[str], options: TableOptions, summary: Summary
    ) -> None:
        self._path = path
        self._summary = summary
        self._source = source = open_source(path, [name for name in columns if name not in optional], options)
        header = source.header
        self._layout = layout = find_layout(path, header, columns, optional, options.time_column)
        self._places = sorted({place for place in layout.values if place is not None})
        self._stamps = StampReader(path, header, layout.times, layout.form, options, self._chunks)
        self._clock = self._stamps.local_clock()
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
        self._others = OtherRows(source, layout.times, self._places, self._stamps, self._file, summary)
        self._local = False

    def read_into(self, sorter: Sorter, number: int) -> Iterator[float]:
        """Yields the share of the file that has been read."""
        for chunk in self._chunks():
            stamps = self._stamps.read(chunk.lines, *(chunk.cells[place] for place in self._layout.times))
            data = self._others.data_rows(chunk, stamps.valid, stamps.ms)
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
        self._others.finish()
        self._stamps.finish()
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

    def _describe(self) -> None:
        header = self._source.header
        once = ", ".join(self._clock.hours_seen_once)
        form = {"text": "dates", "parts": "dates", "epoch": "epoch", "Excel": "Excel day numbers"}[self._layout.form]
        facts = {
            "header": f"line {header.line}",
            "time column": ",".join(header.names[place] for place in self._layout.times),
            "times": f"{form}, {'local' if self._local else 'with a known offset from UTC'}",
            **self._stamps.facts(),
            "decimal": self._numbers.mark,
            "row order": self._clock.newest_first and "newest first",
            "repeated hour": once and f"{once} is there only once, and is taken as the first of the two",
        }
        self._file.detected |= {key: fact for key, fact in facts.items() if isinstance(fact, str) and fact}
