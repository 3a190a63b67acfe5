"""Raw readings, stored in blocks of consecutive samples."""

import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from operator import attrgetter
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from ...calc.arrays import Flags, Indices, Times
from ...calc.plant.model import Plant
from ...calc.plant.readings import Readings
from ...calc.states import Quality
from ..calendar import NEVER
from .names import Layouts
from .naming import Naming
from .reading_rows import Damaged, Packing, Row, dense_blobs, dense_sample, durations_blob
from .reading_table import COLUMNS, Part, ReadingTable, Walk
from .sealing import Sealing

_MOST_JOINED = 250_000
"""Numbers in a block that is read back, unless one stored block is larger."""
_KIND = attrgetter("config", "layout", "replayed")
_FROM_TIME = "start >= coalesce((SELECT max(start) FROM readings WHERE start <= :start), :start)"


Needed = Callable[[int], Iterable[str]]
"""Gives the columns that a reader needs under a configuration. The others may then come without a value."""


@dataclass(frozen=True)
class Block:
    """Samples that were taken under one configuration."""

    config: int
    columns: tuple[str, ...]
    replayed: bool
    readings: Readings
    durations: Times
    ids: Times
    """By sample: the stored block that holds it. Ids grow in the order of storing."""

    def __getitem__(self, rows: slice | Indices | Flags) -> Self:
        return replace(self, readings=self.readings[rows], durations=self.durations[rows], ids=self.ids[rows])

    def clipped(self, start: int, stop: int) -> Self:
        """The part that lies within a period."""
        if len(self.ids) and start <= self.readings.times[0] and self.readings.times[-1] + self.durations[-1] <= stop:
            return self
        times = np.maximum(self.readings.times, start)
        durations = np.minimum(self.readings.times + self.durations, stop) - times
        return replace(self, readings=replace(self.readings, times=times), durations=durations)[durations > 0]


def as_columns_of(plant: Plant, block: Block) -> Readings:
    """A block's readings in a plant's own columns. One that the block lacks has no value."""
    readings = block.readings
    found = _places_in(plant, block.columns)
    if found is None:
        return readings
    # Only the wanted columns are copied, since a trend takes a few of a wide site's thousands.
    present = found >= 0
    values = np.full((len(readings), len(found)), np.nan)
    quality = np.full(values.shape, Quality.NO_VALUE, readings.quality.dtype)
    values[:, present] = readings.values[:, found[present]]
    quality[:, present] = readings.quality[:, found[present]]
    return replace(readings, values=values, quality=quality)


_LAST_PLACES: WeakKeyDictionary[Plant, tuple[tuple[str, ...], Indices | None]] = WeakKeyDictionary()


def _places_in(plant: Plant, stored: tuple[str, ...]) -> Indices | None:
    """Where a plant's columns lie among stored ones, with -1 for a missing one. None if they are the same.

    A wide site's block has only a few samples, so comparing the names anew for each would cost more than reading it.
    """
    known = _LAST_PLACES.get(plant)
    if known is None or known[0] is not stored:
        found = None
        if stored != tuple(plant.signals.columns):
            place = {name: column for column, name in enumerate(stored)}
            found = np.array([place.get(name, -1) for name in plant.signals.columns], np.intp)
        known = _LAST_PLACES[plant] = stored, found
    return known[1]


class StoredReadings:
    def __init__(self, db: sqlite3.Connection, layouts: Layouts, naming: Naming) -> None:
        self._naming = naming
        self._columns: dict[int, tuple[str, ...]] = {}
        self._db = db
        self._layouts = layouts
        self._table = ReadingTable(db, layouts)
        self.sealing = Sealing(self._table)

    def layout_of(self, columns: Sequence[str]) -> int:
        return self._layouts.id_of(tuple(columns))

    def add(self, readings: Readings, durations: Times, config: int, layout: int, replayed: bool, now: int) -> None:
        """Store samples of which each stands until the next."""
        width, quality, numbers = dense_blobs(readings)
        row = Row(
            id=0,
            start=int(readings.times[0]),
            stop=int(readings.times[-1] + durations[-1]),
            stored=now,
            config=config,
            layout=layout,
            replayed=replayed,
            restart=bool(readings.restarts[0]),
            samples=len(readings),
            width=width,
            durations=durations_blob(durations),
            quality=quality,
            numbers=numbers,
        )
        self._table.append(row, readings)

    def replace_sample(self, block: int, sample: Readings) -> None:
        """Store one sample of a block again, now that another file has given the readings that it lacked."""
        stored = next(self.by_id(block, block))
        own = stored.readings.times == sample.times[0]
        stored.readings.values[own] = sample.values
        stored.readings.quality[own] = sample.quality
        self.rewrite(stored)

    def rewrite(self, block: Block) -> None:
        """Store one block again. It covers the same time, but perhaps in more samples."""
        self._table.rewrite(int(block.ids[0]), block.readings, block.durations)

    def next_start(self, time: int) -> int | None:
        """When the first block begins, of those that begin at or after a time."""
        if within := self._next_within_row(time):
            return within[1]
        start: int | None = self._db.execute("SELECT min(start) FROM readings WHERE start >= ?", (time,)).fetchone()[0]
        return start

    def _next_within_row(self, time: int) -> tuple[int, int] | None:
        """The id and start of the first block at or after a time, if its row begins before that."""
        row = next(self._table.rows("start < :time ORDER BY start DESC LIMIT 1", time=time), None)
        if row is None or row.blocks == 1 or row.stop <= time:
            return None
        edges = self._block_edges(row)
        passed = int(edges.searchsorted(time))
        return (row.first_id + passed, int(edges[passed])) if passed < row.blocks else None

    def _block_edges(self, row: Row) -> Times:
        """The start of each of a row's blocks, and the end of the last."""
        if row.packing == Packing.SEALED:
            return self._table.opened(row).block_edges
        if row.packing != Packing.DENSE:
            row.check()
        return row.start + row.block_ms * np.arange(row.blocks + 1)

    def stored_after(self, block: int) -> list[tuple[int, int]]:
        """The start and stop of the blocks that were stored after a given one. Some that adjoin come as one."""
        found = self._db.execute("SELECT start, stop FROM readings WHERE id > ? ORDER BY id", (block,)).fetchall()
        if (row := self._table.holding(block + 1)) and row.first_id <= block:
            found[0] = int(self._block_edges(row)[block + 1 - row.first_id]), row.stop
        return found

    def between(self, start: int, stop: int, needed: Needed | None = None) -> Iterator[Block]:
        """In the order of time, every stored block that reaches into a period, whole."""

        def blocks(row: Row) -> tuple[int, int]:
            edges = self._block_edges(row)
            return int(edges.searchsorted(start, "right")) - 1, int(edges.searchsorted(stop))

        condition = f"{_FROM_TIME} AND start < :stop AND stop > :start ORDER BY start"
        return self._joined(self._parts(self._table.rows(condition, start=start, stop=stop), blocks), needed)

    def by_id(self, first: int, last: int) -> Iterator[Block]:
        def blocks(row: Row) -> tuple[int, int]:
            return first - row.first_id, last + 1 - row.first_id

        condition = (
            "id BETWEEN :first AND coalesce((SELECT min(id) FROM readings WHERE id >= :last), :last) "
            f"AND id - {self._table.blocks} < :last ORDER BY id"
        )
        return self._joined(self._parts(self._table.rows(condition, first=first, last=last), blocks))

    def at(self, times: Iterable[int], needed: Needed | None = None) -> Iterator[Block]:
        """The sample that stands at each of some rising times, where one does; each sample once."""
        return self._joined(self._samples_at(times), needed)

    def ids(self) -> range:
        """From the oldest block that is kept to the newest."""
        oldest = f"SELECT id - {self._table.blocks} + 1 FROM readings ORDER BY id LIMIT 1"
        first, last = self._db.execute(f"SELECT ({oldest}), max(id) FROM readings").fetchone()
        return range(first, last + 1) if first else range(0)

    def count(self) -> int:
        """Of the blocks that are kept."""
        return int(self._db.execute(f"SELECT total({self._table.blocks}) FROM readings").fetchone()[0])

    def last_issued(self) -> int:
        """The highest id that a block has ever had."""
        return self._table.last_issued()

    def columns(self, start: int, stop: int) -> list[str]:
        """Every column that the readings of a period have."""
        query = f"SELECT DISTINCT layout FROM readings WHERE {_FROM_TIME} AND start < :stop AND stop > :start"
        layouts = self._db.execute(query, {"start": start, "stop": stop}).fetchall()
        return list(dict.fromkeys(column for (layout,) in layouts for column in self._columns_of(layout)))

    def configs(self, start: int, stop: int, only_live: bool = False) -> dict[int, tuple[int, int]]:
        """The configurations under which the readings of a period were taken, each with its first and last time."""
        query = (
            f"SELECT config, min(start), max(stop) FROM readings WHERE {_FROM_TIME} AND start < :stop "
            f"AND stop > :start {'AND NOT replayed' if only_live else ''} GROUP BY config"
        )
        return {row[0]: row[1:] for row in self._db.execute(query, {"start": start, "stop": stop})}

    def covered(self, start: int, stop: int) -> int:
        """For how many milliseconds of a period there are readings."""
        query = (
            "SELECT total(min(stop, :stop) - max(start, :start)) FROM readings "
            f"WHERE {_FROM_TIME} AND start < :stop AND stop > :start"
        )
        return int(self._db.execute(query, {"start": start, "stop": stop}).fetchone()[0])

    def prune(self, stored_before: int, limit: int, needed_from: int = NEVER) -> range:
        """Remove about `limit` of the oldest blocks, none of which reaches past `needed_from`, and return their ids.

        Blocks that share a row go together.
        """
        first = last = count = 0
        oldest = self._db.execute(f"SELECT id, {self._table.blocks}, stored, stop FROM readings ORDER BY id")
        for number, blocks, stored, stop in oldest:
            if count >= limit or stored >= stored_before or stop > needed_from:
                break
            first = first or number - blocks + 1
            last = number
            count += blocks
        oldest.close()
        if not first:
            return range(0)
        # Readings that a damaged row has made unreadable must not hold up the commit, nor later pruning.
        with suppress(Damaged):
            self._table.detach(last + 1)
        if last == self.ids().stop - 1:
            self._table.forget_tail()
        self._db.execute("DELETE FROM readings WHERE id <= ?", (last,))
        self._db.execute("INSERT OR REPLACE INTO meta VALUES ('pruned', ?)", (last,))
        return range(first, last + 1)

    def are_all_live(self, since: int) -> bool:
        """Whether no block from a time on came from a file."""
        if (within := self._next_within_row(since)) and (row := self._table.holding(within[0])) and row.replayed:
            return False
        return not self._db.execute("SELECT 1 FROM readings WHERE start >= ? AND replayed", (since,)).fetchone()

    def withdraw(self, since: int, now: int) -> list[tuple[int, int]]:
        """Move the blocks from a time on to a table of their own. Returns the first and last id of each run."""
        db = self._db
        if within := self._next_within_row(since):
            self._table.split_before(within[0])
        query = f"SELECT id - {self._table.blocks} + 1, id FROM readings WHERE start >= ? ORDER BY id"
        runs: list[tuple[int, int]] = []
        for first, last in db.execute(query, (since,)).fetchall():
            runs.append((runs.pop()[0] if runs and runs[-1][1] + 1 == first else first, last))
        for first, _ in runs:
            self._table.detach(first)
        self._table.forget_tail()
        db.execute("INSERT INTO withdrawn_readings SELECT * FROM readings WHERE start >= ?", (since,))
        db.execute("DELETE FROM readings WHERE start >= ?", (since,))
        # A true block that the wrong clock stamped would hold up pruning.
        db.execute("UPDATE readings SET stored = ? WHERE stored > ?", (now, now))
        return runs

    def put_back(self, runs: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
        """Store withdrawn blocks again, under new ids. Returns the start and stop of each row, in order."""
        newest = self.last_issued()
        chosen = "FROM withdrawn_readings WHERE id BETWEEN ? AND ?"
        for run in runs:
            for row in map(Row._make, self._db.execute(f"SELECT {COLUMNS} {chosen} ORDER BY id", run)):
                self._table.put(row._replace(id=self.last_issued() + row.blocks))
            self._db.execute(f"DELETE {chosen}", run)
        self._table.forget_tail()
        return sorted(self.stored_after(newest))

    def pruned_through(self) -> int:
        found = self._db.execute("SELECT value FROM meta WHERE key = 'pruned'").fetchone()
        return int(found[0]) if found else 0

    def _columns_of(self, layout: int) -> tuple[str, ...]:
        if layout not in self._columns:
            self._columns[layout] = tuple(map(self._naming.dotted, self._layouts[layout]))
        return self._columns[layout]

    def _parts(self, rows: Iterator[Row], wanted: Callable[[Row], tuple[int, int]]) -> Iterator[Part]:
        """`wanted` gives the first of a row's blocks and the one after the last, counted from its start."""
        for row in rows:
            if row.packing == Packing.DENSE:
                yield Part(row, 0, row.samples)
                continue
            if row.packing == Packing.SEALED:
                yield from self._sealed_parts(row, *wanted(row))
                continue
            row.check()
            first, stop = wanted(row)
            stop = min(stop, row.blocks)
            in_block = row.samples // row.blocks
            step = max(1, _MOST_JOINED // (in_block * self._table.columns_in(row)))
            for block in range(max(first, 0), stop, step):
                yield Part(row, block * in_block, min(block + step, stop) * in_block)

    def _sealed_parts(self, row: Row, first: int, stop: int) -> Iterator[Part]:
        firsts = self._table.opened(row).firsts
        first = max(first, 0)
        stop = min(stop, row.blocks)
        step = max(1, _MOST_JOINED * row.blocks // (row.samples * self._table.columns_in(row)))
        for block, end in pairwise([*range(first, stop, step), stop]):
            yield Part(row, int(firsts[block]), int(firsts[end]))

    def _samples_at(self, times: Iterable[int]) -> Iterator[Part]:
        row, reached = None, -NEVER
        for time in times:
            if time < reached:
                continue
            if row is None or time >= row.stop:
                row = next(self._table.rows("start <= :time ORDER BY start DESC LIMIT 1", time=time), None)
            if row is None or time >= row.stop:
                continue
            place, reached = (self._table.opened(row) if row.packing == Packing.SEALED else row).sample_at(time)
            is_dense = row.packing == Packing.DENSE
            yield Part(dense_sample(row, place), 0, 1) if is_dense else Part(row, place, place + 1)

    def _joined(self, parts: Iterator[Part], needed: Needed | None = None) -> Iterator[Block]:
        walk = Walk(self._table)
        for (config, layout, replayed), alike in groupby(parts, lambda part: _KIND(part.row)):
            columns = self._columns_of(layout)
            places = None
            if needed:
                names = set(needed(config))
                places = np.flatnonzero([name in names for name in columns])
            batch: list[Part] = []
            samples = 0
            for part in alike:
                batch.append(part)
                samples += part.stop - part.first
                # A long part that is not dense comes alone, since joining it to another would copy both.
                is_long = part.row.packing and 2 * (part.stop - part.first) * len(columns) >= _MOST_JOINED
                if is_long or samples * (len(columns) + 8) >= _MOST_JOINED:
                    yield Block(config, columns, bool(replayed), *walk.joined(batch, len(columns), places))
                    batch = []
                    samples = 0
            if batch:
                yield Block(config, columns, bool(replayed), *walk.joined(batch, len(columns), places))
