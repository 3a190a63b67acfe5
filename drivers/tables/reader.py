"""One file from top to bottom: each row becomes data, is skipped for a stated reason, or stops the reading."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...config.units import Unit
from .blends import MeterWatch, label_places, refuse_bad_quality, unheeded_quality_places
from .cell_units import converted, is_unit
from .cells import Cells, Chunk, matches, to_cells
from .header import plain
from .layout import Layout, Pick, Plan
from .model import FileSummary, Floats, Ints, Mask, Summary, TableError, TableOptions
from .numbers import Numbers
from .other_rows import OtherRows
from .selection import Conditions, Labels, rows_by_conditions
from .spill import Sorter
from .stamps import StampReader
from .text import TextFile

Watches = dict[tuple[int, str], MeterWatch]
"""By wanted column, and the name of the column that is watched. They last from file to file."""

_NO_NEW_VALUE = np.inf
"""Stands for a blank in a sparse column. No cell is read as infinite."""


@dataclass(frozen=True)
class Sink:
    """Where a file's values go."""

    sorter: Sorter
    file: int
    is_parted: bool
    """The sorter then takes single values, each with the number of its column, and not whole rows."""
    met: set[int]
    """The wanted columns that have had a row."""
    watches: Watches

    def add(self, picks: list[Pick], width: int, times: Ints, lines: Ints, values: Floats) -> None:
        """`values` are by row and pick."""
        numbers = [pick.column for pick in picks]
        self.met.update(numbers)
        if self.is_parted:
            rows, places = np.nonzero(values != _NO_NEW_VALUE)
            pairs = np.column_stack([np.array(numbers)[places], values[rows, places]])
            self.sorter.add(times[rows], self.file, lines[rows], pairs)
        else:
            whole = np.full((width, len(times)), np.nan)
            whole[numbers] = values.T
            self.sorter.add(times, self.file, lines, whole.T)


def read_file(plan: Plan, options: TableOptions, summary: Summary, sink: Sink) -> Iterator[float]:
    """Yields the share of the file that has been read."""
    found = [plan.columns[number].name for number in sorted(pick.column for pick in plan.picks)]
    file = FileSummary(plan.path, found, dict(plan.source.detected) | ({"form": plan.shape} if plan.shape else {}))
    summary.files.append(file)
    for number, layout in enumerate(plan.layouts):
        # Each column of times takes a pass of its own, and only the first counts the file's rows.
        # A row that is blank in one pass may serve in another, so none is then said to be skipped.
        own_file = FileSummary(plan.path, found, {}) if number else file
        reader = FileReader(plan, layout, options, own_file, Summary() if len(plan.layouts) > 1 else summary, sink)
        for share in reader.read():
            yield (number + share) / len(plan.layouts)
    if len(plan.layouts) > 1:
        file.detected["time column"] = "the one before each signal"


class FileReader:
    def __init__(
        self, plan: Plan, layout: Layout, options: TableOptions, file: FileSummary, summary: Summary, sink: Sink
    ) -> None:
        self._path = path = plan.path
        self._summary = summary
        self._source = source = plan.source
        self._layout = layout
        self._file = file
        self._sink = sink
        self._width = len(plan.columns)
        header = source.header
        self._places = sorted({pick.place for pick in layout.picks})
        self._groups = _by_conditions(layout.picks, sink.is_parted)
        keyed = {place for key in self._groups for place, _ in key}
        keyed |= {place for pick in layout.picks for place in (pick.quality, pick.units) if place is not None}
        taken = {*keyed, *layout.times, *(pick.place for pick in plan.picks)}
        self._watched = label_places(header, taken)
        self._unheeded = unheeded_quality_places(header, taken, [plan.columns[p.column].name for p in layout.picks])
        self._labelled = sorted({*keyed, *self._watched, *self._unheeded})
        self._stamps = StampReader(path, header, layout.times, layout.form, options, self._chunks)
        # Each tag or meter passes through a repeated hour on its own.
        self._clocks = {key: self._stamps.local_clock() for key in self._groups}
        # A workbook's sample shows its true numbers with a point, whatever its text cells use.
        rest = set(range(len(header.names))) - {*layout.times, *self._places} if isinstance(source, TextFile) else ()
        self._numbers = Numbers(
            path,
            options.decimal,
            self._value_columns,
            to_cells([cell for place in rest for cell in header.column(place)]),
            source.detected.get("separator") == "comma",
        )
        self._others = OtherRows(source, layout.times, self._places, self._stamps, self._file, summary)
        self._local = False

    def read(self) -> Iterator[float]:
        for chunk in self._chunks():
            stamps = self._stamps.read(chunk.lines, *(chunk.cells[place] for place in self._layout.times))
            data = self._others.data_rows(chunk, stamps.valid, stamps.ms)
            if data.any():
                self._take(chunk, data, stamps.ms.copy(), stamps.absolute.copy())
                self._file.rows += int(data.sum())
                self._local |= not stamps.absolute[data].all()
            yield chunk.share
        self._others.finish()
        self._stamps.finish()
        for key, picks in self._groups.items():
            for place in self._watched:
                watch = self._watch(picks, place)
                watch.refuse_blend(self._path)
                if exchanges := watch.exchanges():
                    self._summary.exchanges |= {pick.column: exchanges for pick in picks}
            for times, lines, values in self._clocks[key].finish():
                self._sink.add(picks, self._width, times, lines, values)
        self._describe()

    def _take(self, chunk: Chunk, data: Mask, ms: Ints, absolute: Mask) -> None:
        if len(self._clocks) > 1:
            ms[data], absolute[data] = next(iter(self._clocks.values())).by_common_order(ms[data], absolute[data])
        labels = {place: Labels(chunk.cells[place]) for place in self._labelled}
        chosen = [(key, rows[data[rows]]) for key, rows in rows_by_conditions(list(self._groups), labels, len(data))]
        used = np.zeros(len(data), bool)
        wanted: dict[tuple[int, Unit | None], Mask] = defaultdict(lambda: np.zeros(len(data), bool))
        for key, rows in chosen:
            used[rows] = True
            for pick in self._groups[key]:
                wanted[pick.place, pick.unit][rows] = True
        self._summary.skip("of other tags or meters", self._path, chunk.lines[data & ~used])
        if not used.any():
            return
        numbers = {(place, unit): self._read_numbers(chunk, place, unit, own) for (place, unit), own in wanted.items()}
        for key, rows in chosen:
            if not len(rows):
                continue
            picks = self._groups[key]
            lines = chunk.lines[rows]
            for place in self._unheeded:
                refuse_bad_quality(self._path, self._source.header.names[place], labels[place], rows, chunk.lines)
            values = np.array([_values(pick, chunk, rows, numbers[pick.place, pick.unit], labels) for pick in picks]).T
            for place, pick in enumerate(picks):
                self._convert_units(values[:, place], pick, labels, rows, lines)
            times, certain = self._clocks[key].convert(ms[rows], absolute[rows], lines, values)
            if not certain.all():
                times, lines, values, rows = times[certain], lines[certain], values[certain], rows[certain]
            for place in self._watched:
                self._watch(picks, place).see(labels[place], rows, times)
            self._sink.add(picks, self._width, times, lines, values)

    def _convert_units(self, values: Floats, pick: Pick, labels: dict[int, Labels], rows: Ints, lines: Ints) -> None:
        """In place, from the unit that each row states."""
        if pick.units is None or pick.unit is None:
            return
        units = labels[pick.units]
        for code in np.unique(units.codes[rows]).tolist():
            if is_unit(written := units.texts[code]):
                own = units.codes[rows] == code
                try:
                    values[own] = converted(values[own], written, pick.unit)
                except ValueError as error:
                    raise TableError.at(self._path, lines[own][0], f"a value in '{written}' {error}") from None

    def _watch(self, picks: list[Pick], place: int) -> MeterWatch:
        name = self._source.header.names[place]
        key = picks[0].column, plain(name)
        if key not in self._sink.watches:
            self._sink.watches[key] = MeterWatch(name)
        return self._sink.watches[key]

    def _chunks(self) -> Iterator[Chunk]:
        # Labels are asked for as times are, so that a workbook's numbers among them come as text.
        return self._source.chunks([*self._layout.times, *self._labelled], self._places)

    def _value_columns(self) -> Iterator[tuple[Cells, Ints]]:
        return ((chunk.cells[place], chunk.lines) for chunk in self._chunks() for place in self._places)

    def _read_numbers(self, chunk: Chunk, place: int, unit: Unit | None, used: Mask) -> Floats:
        """By row of the chunk. Rows that are not `used` may hold anything, and are not read."""
        cells = chunk.cells[place]
        values = np.full(len(used), np.nan)
        values[used] = self._numbers.read(cells if used.all() else cells.filter(used), chunk.lines[used], unit)
        if place in chunk.numbers:
            return np.where(np.isfinite(chunk.numbers[place]), chunk.numbers[place], values)
        return values

    def _describe(self) -> None:
        header = self._source.header
        clocks = self._clocks.values()
        once = ", ".join(dict.fromkeys(hour for clock in clocks for hour in clock.hours_seen_once))
        form = {"text": "dates", "parts": "dates", "epoch": "epoch", "Excel": "Excel day numbers"}[self._layout.form]
        facts = {
            "header": f"line {header.line}",
            "time column": ",".join(header.names[place] for place in self._layout.times),
            "times": f"{form}, {'local' if self._local else 'with a known offset from UTC'}",
            **self._stamps.facts(),
            "decimal": self._numbers.mark,
            "row order": any(clock.newest_first for clock in clocks) and "newest first",
            "repeated hour": once and f"{once} is there only once, and is taken as the first of the two",
        }
        self._file.detected |= {key: fact for key, fact in facts.items() if isinstance(fact, str) and fact}


def _by_conditions(picks: list[Pick], is_parted: bool) -> dict[Conditions, list[Pick]]:
    """Whole rows are chosen as one, so an optional column there follows the conditions of the first."""
    groups = defaultdict(list)
    for pick in picks:
        groups[pick.conditions if is_parted else picks[0].conditions].append(pick)
    return dict(groups)


def _values(pick: Pick, chunk: Chunk, rows: Ints, numbers: Floats, labels: dict[int, Labels]) -> Floats:
    values = numbers[rows] * pick.scale
    is_blank = np.isnan(values) & ~matches(chunk.cells[pick.place].take(rows), r"\S") if pick.is_sparse else None
    if pick.quality is not None:
        values[~labels[pick.quality].among(pick.good, rows)] = np.nan
    if is_blank is not None:
        values[is_blank] = _NO_NEW_VALUE
    return values
