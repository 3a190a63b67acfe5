"""The rows of the table `readings`, of which some hold only what differs from the sample before.

Such a row rests on the rows before it, back to one of `Packing.FRESH_CHANGES`. Everything here keeps that true.
"""

import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ...calc.arrays import Indices, Times
from ...calc.plant.readings import Readings
from ...calc.states import Quality
from ..calendar import HOUR_MS
from . import reading_rows as rows
from .migration import format_of
from .names import Layouts
from .reading_rows import CELL, Cells, Decoded, Packing, Row, Sample
from .sealed_rows import Sealed

COLUMNS = ", ".join(Row._fields)
ROW_BYTES = 60
"""What a row and its entry in the index take beside the blobs."""
_LEAST_SAVED_BYTES = 2000
"""Changes are stored once they would have saved this much, so that a site does not change its packing all the time."""
_LONGEST_ROW_BYTES = 3900
"""A row takes in further cycles while it fits into one page, which each commit has to write anyway."""
_CHANGES_PER_FRESH_ROW = 2
_LEAST_RUN_BYTES = 16_000
"""A fresh row comes after changes of twice the size of a whole sample, and of at least this."""


class Part(NamedTuple):
    """Some samples of a row. Those of a dense row are all that it has."""

    row: Row
    first: int
    stop: int


@dataclass
class _Tail:
    """The block that this connection stored last."""

    id: int
    stop: int
    kind: tuple[int, int, int]
    """Its configuration, its layout, and whether it was replayed."""
    last: Sample
    run_bytes: int | None
    """Stored since the last fresh row; None if it is dense."""


class ReadingTable:
    def __init__(self, db: sqlite3.Connection, layouts: Layouts) -> None:
        """After a rollback, a new one is needed."""
        self._db = db
        self._layouts = layouts
        has_packing = format_of(db) > 1
        self._selected = COLUMNS if has_packing else COLUMNS.replace("packing, blocks", "0, 1")
        self.blocks = "iif(width, 1, blocks)" if has_packing else "1"
        """A row's number of blocks, in SQL. That column comes after the blobs, which are thus seldom read for it."""
        self._tail: _Tail | None = None
        self._data_version = 0
        self._saved = 0
        self._opened: Sealed | None = None

    def rows(self, condition: str, **values: int) -> Iterator[Row]:
        return map(Row._make, self._db.execute(f"SELECT {self._selected} FROM readings WHERE {condition}", values))

    def holding(self, block: int) -> Row | None:
        row = next(self.rows("id >= :block ORDER BY id LIMIT 1", block=block), None)
        return row if row and row.first_id <= block else None

    def columns_in(self, row: Row) -> int:
        return len(self._layouts[row.layout])

    def last_issued(self) -> int:
        return int(self._db.execute("SELECT total(seq) FROM sqlite_sequence WHERE name = 'readings'").fetchone()[0])

    def put(self, row: Row) -> int:
        """In place of any row with its id. The id 0 stands for the next one. Returns the id."""
        query = f"INSERT OR REPLACE INTO readings ({COLUMNS}) VALUES ({', '.join('?' * len(row))})"
        return self._db.execute(query, (row.id or None, *row[1:])).lastrowid or 0

    def opened(self, row: Row) -> Sealed:
        """A sealed row. The last one is remembered, with what has been unpacked of it."""
        if self._opened is None or self._opened.row != row:
            self._opened = Sealed(row, self.columns_in(row))
        return self._opened

    def replace(self, sealed: Row) -> None:
        """Put a sealed row in the place of those that hold its blocks."""
        self.detach(sealed.id + 1)
        if self._tail and self._tail.id <= sealed.id:
            self.forget_tail()
        self._db.execute("DELETE FROM readings WHERE id BETWEEN ? AND ?", (sealed.first_id, sealed.id))
        self.put(sealed)

    def sealed_through(self) -> int:
        """The block up to which sealing has looked at the rows."""
        found = self._db.execute("SELECT CAST(value AS INTEGER) FROM meta WHERE key = 'sealed'").fetchone()
        return int(found[0]) if found else 0

    def note_sealed_through(self, block: int) -> None:
        self._db.execute("INSERT OR REPLACE INTO meta VALUES ('sealed', ?)", (block,))

    def _unsealed(self, block: int) -> Row | None:
        """The row that holds a block. A sealed one is first made into dense ones, which will be sealed again."""
        row = self.holding(block)
        if row is None or row.packing != Packing.SEALED:
            return row
        for dense in self.opened(row).dense_rows():
            self.put(dense)
        self.note_sealed_through(min(self.sealed_through(), row.first_id - 1))
        return self.holding(block)

    def forget_tail(self) -> None:
        """To be called when rows are removed, or are added other than by `append`."""
        self._tail = None

    def append(self, dense: Row, readings: Readings) -> None:
        """Store a new block in whichever packing suits the site's recent readings."""
        if dense.replayed and not (readings.quality == Quality.REPEATED.value).any():
            # A file's own rows are readings received, so they stay whole, and damage to one block reaches no other.
            self.put(dense)
            self.forget_tail()
            return
        kind = dense.config, dense.layout, dense.replayed
        tail = self._own_tail()
        if tail and (tail.stop != dense.start or tail.kind != kind or dense.restart):
            tail = None
        columns = readings.values.shape[1]
        before = tail.last if tail else Sample.blank_like(readings)
        changes = np.count_nonzero(rows.changed(before, readings.values, readings.quality))
        whole_bytes = columns * CELL.itemsize
        saving = len(dense.numbers) + len(dense.quality or b"") - changes * CELL.itemsize
        enough = max(_LEAST_SAVED_BYTES, whole_bytes)
        self._saved = min(max(self._saved + int(saving), 0), 2 * enough)

        run_bytes = None
        if self._saved < enough or not 0 < readings.values.size < rows.MOST_PLACES:
            number = self.put(dense)
        elif tail and tail.run_bytes is not None and not _is_long(tail.run_bytes, whole_bytes):
            number, size = self._go_on(tail, dense, rows.cells_of(before, readings.values, readings.quality))
            run_bytes = tail.run_bytes + size
        else:
            blank = Sample.blank_like(readings)
            cells = rows.cells_of(blank, readings.values, readings.quality)
            fresh = _packed(dense, Packing.FRESH_CHANGES, cells.tobytes())
            number = self.put(fresh._replace(quality=blank.quality[:1].tobytes()))
            run_bytes = 0
        self._tail = _Tail(number, dense.stop, kind, Sample.last_of(readings), run_bytes)

    def _own_tail(self) -> _Tail | None:
        """None if another connection has written since, which may have changed that block."""
        version = self._db.execute("PRAGMA data_version").fetchone()[0]
        if version != self._data_version:
            self._data_version = version
            self._tail = None
        return self._tail

    def _go_on(self, tail: _Tail, dense: Row, cells: Cells) -> tuple[int, int]:
        """Returns the new block's id, and the bytes that it takes."""
        last = self.holding(tail.id)
        assert last
        columns = self.columns_in(last)
        is_alike = (
            not (dense.replayed or dense.durations or last.durations)
            and (dense.samples * last.blocks, dense.block_ms) == (last.samples, last.block_ms)
            and dense.start // HOUR_MS == last.start // HOUR_MS  # since a row is pruned as one
        )
        has_room = len(last.numbers) + cells.nbytes <= _LONGEST_ROW_BYTES
        if not (is_alike and has_room and (last.samples + dense.samples) * columns < rows.MOST_PLACES):
            return self.put(_packed(dense, Packing.CHANGES, cells.tobytes())), cells.nbytes + ROW_BYTES
        self._db.execute("DELETE FROM readings WHERE id = ?", (last.id,))
        longer = last._replace(
            id=last.id + 1,
            stop=dense.stop,
            stored=dense.stored,
            samples=last.samples + dense.samples,
            blocks=last.blocks + 1,
            numbers=last.numbers + rows.moved(cells, columns, last.samples),
        )
        return self.put(longer), cells.nbytes

    def rewrite(self, block: int, readings: Readings, durations: Times) -> None:
        """Store a block again. It covers the same time, but perhaps in more samples."""
        row = self._unsealed(block)
        if row is None:
            return
        grown = 0
        if row.packing == Packing.DENSE:
            width, quality, numbers = rows.dense_blobs(readings)
            row = row._replace(samples=len(readings), durations=rows.durations_blob(durations))
            self.put(row._replace(width=width, quality=quality, numbers=numbers))
        else:
            if row.blocks > 1 and (len(readings) * row.blocks != row.samples or rows.durations_blob(durations)):
                self.split_before(block + 1)
                row = self.split_before(block) or row
            grown = self._rewrite_changes(row, block, readings, durations)
        if tail := self._tail:
            tail.last = Sample.last_of(readings) if tail.id == block else tail.last
            tail.run_bytes = None if tail.run_bytes is None else tail.run_bytes + max(grown, 0)

    def _rewrite_changes(self, row: Row, block: int, readings: Readings, durations: Times) -> int:
        """The sample after the block stays as it is, and so its changes become others. Returns the bytes gained."""
        columns = self.columns_in(row)
        cells = row.cells(columns)
        first = row.first_sample_of(block)
        stop = row.first_sample_of(block + 1)
        earlier = rows.cells_between(cells, columns, 0, first)
        before = Walk(self).before(row).after(earlier)
        old_last = before.after(rows.cells_between(cells, columns, first, stop))
        new_last = Sample.last_of(readings)
        numbers = earlier.tobytes()
        numbers += rows.moved(rows.cells_of(before, readings.values, readings.quality), columns, first)
        if stop < row.samples:
            numbers += _rebased(rows.cells_between(cells, columns, stop), stop, old_last, new_last)
        elif (following := self.holding(row.id + 1)) and following.packing == Packing.CHANGES:
            self.put(following._replace(numbers=_rebased(following.cells(columns), 0, old_last, new_last)))
        if row.blocks == 1:
            row = row._replace(samples=len(readings), durations=rows.durations_blob(durations))
        self.put(row._replace(numbers=numbers))
        return len(numbers) - cells.nbytes

    def split_before(self, block: int) -> Row | None:
        """Make a block the first of its row, and return that row."""
        row = self.holding(block)
        if row is None or row.first_id == block:
            return row
        if row.packing == Packing.SEALED:
            return self._unsealed(block)
        columns = self.columns_in(row)
        cells = row.cells(columns)
        blocks = block - row.first_id
        samples = row.first_sample_of(block)
        edge = row.start + blocks * row.block_ms
        earlier = rows.cells_between(cells, columns, 0, samples)
        self.put(row._replace(id=block - 1, stop=edge, samples=samples, blocks=blocks, numbers=earlier.tobytes()))
        later = row._replace(
            start=edge,
            restart=False,
            samples=row.samples - samples,
            blocks=row.blocks - blocks,
            packing=Packing.CHANGES.value,
            quality=None,
            numbers=rows.moved(cells[len(earlier) :], columns, -samples),
        )
        self.put(later)
        return later

    def detach(self, block: int) -> None:
        """Let the rows from a block on do without those before it."""
        row = self.split_before(block)
        if row and row.packing == Packing.CHANGES:
            columns = self.columns_in(row)
            numbers = _rebased(row.cells(columns), 0, Walk(self).before(row), Sample.blank(columns))
            self.put(row._replace(packing=Packing.FRESH_CHANGES.value, numbers=numbers))


class Walk:
    """Unpacks rows. It remembers where it is among changes, so that reading on costs only the rows in between."""

    def __init__(self, table: ReadingTable) -> None:
        self._table = table
        self._row: Row | None = None
        self._cells = np.empty(0, CELL)
        self._passed = 0
        """How many samples of that row lie behind."""
        self._last = Sample.blank(0)

    def joined(self, parts: list[Part], columns: int, needed: Indices | None = None) -> Decoded:
        """If only some columns are `needed`, others may come without a value."""
        runs = []
        for packing, alike in groupby(parts, lambda part: part.row.packing):
            if packing == Packing.DENSE:
                runs.append(rows.decode_dense([part.row for part in alike], columns))
            elif packing == Packing.SEALED:
                runs += [self._table.opened(row).samples(first, stop, needed) for row, first, stop in alike]
            else:
                runs += [self.samples(*part) for part in alike]
        readings, durations, ids = zip(*runs, strict=True)
        return Decoded(Readings.joined(readings), np.concatenate(durations), np.concatenate(ids))

    def before(self, row: Row) -> Sample:
        """The sample from which a row's first one goes on."""
        columns = self._table.columns_in(row)
        if row.packing != Packing.CHANGES:
            return row.blank(columns)
        runs = []
        reached = row
        earlier = self._table.rows("id < :id ORDER BY id DESC", id=row.id)
        while reached.packing == Packing.CHANGES:
            if self._row and _goes_on(self._row, reached):
                runs.append(rows.cells_between(self._cells, columns, self._passed).tobytes())
                start = self._last
                break
            previous = next(earlier, None)
            if previous is None or not _goes_on(previous, reached):
                raise rows.Damaged(f"the block of readings before {reached.first_id} is missing")
            runs.append(previous.cells(columns).tobytes())
            reached = previous
        else:
            start = reached.blank(columns)
        return start.after(np.frombuffer(b"".join(reversed(runs)), CELL))

    def samples(self, row: Row, first: int, stop: int) -> Decoded:
        columns = self._table.columns_in(row)
        if self._row is None or row.id != self._row.id or first < self._passed:
            self._last = self.before(row)
            self._cells = row.cells(columns)
            self._row = row
            self._passed = 0
        if first > self._passed:
            self._last = self._last.after(rows.cells_between(self._cells, columns, self._passed, first))
        values, quality = rows.unpacked(self._last, rows.cells_between(self._cells, columns, first, stop), first, stop)
        places = np.arange(first, stop)
        edges = row.edges()[first : stop + 1]
        readings = Readings(edges[:-1], values, quality, (places == 0) & bool(row.restart))
        self._last = Sample.last_of(readings)
        self._passed = stop
        return Decoded(readings, np.diff(edges), row.first_id + places // (row.samples // row.blocks))


def _is_long(run_bytes: int, whole_bytes: int) -> bool:
    return run_bytes >= max(_LEAST_RUN_BYTES, _CHANGES_PER_FRESH_ROW * whole_bytes)


def _packed(dense: Row, packing: Packing, numbers: bytes) -> Row:
    return dense._replace(packing=packing.value, width=0, quality=None, numbers=numbers)


def _goes_on(row: Row, later: Row) -> bool:
    return (row.id + 1, row.stop, row.layout) == (later.first_id, later.start, later.layout)


def _rebased(cells: Cells, first: int, old: Sample, new: Sample) -> bytes:
    """The cells from the sample `first` on, for when `new` comes before that in place of `old`."""
    columns = len(old.values)
    own = rows.cells_between(cells, columns, first, first + 1)
    values, quality = old.after(own)
    return rows.moved(rows.cells_of(new, values[None], quality[None]), columns, first) + cells[len(own) :].tobytes()
