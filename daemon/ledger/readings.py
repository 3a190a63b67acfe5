"""Raw readings, stored in blocks of consecutive samples."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple, Self

import numpy as np

from ...calc.arrays import Flags, Indices, Times
from ...calc.plant.model import Plant
from ...calc.plant.readings import Readings
from ...calc.states import Quality
from ..calendar import NEVER
from .names import Layouts
from .naming import Naming

_MOST_JOINED = 250_000
"""Numbers in a block that is read back, unless one stored block is larger."""
_FROM_TIME = "start >= coalesce((SELECT max(start) FROM readings WHERE start <= :start), :start)"


class _Row(NamedTuple):
    id: int
    start: int
    stop: int
    stored: int
    config: int
    layout: int
    replayed: int
    restart: int
    samples: int
    width: int
    durations: bytes | None
    quality: bytes | None
    numbers: bytes


_COLUMNS = ", ".join(_Row._fields)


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
        times = np.maximum(self.readings.times, start)
        durations = np.minimum(self.readings.times + self.durations, stop) - times
        return replace(self, readings=replace(self.readings, times=times), durations=durations)[durations > 0]


def as_columns_of(plant: Plant, block: Block) -> Readings:
    """A block's readings in a plant's own columns. One that the block lacks has no value."""
    readings, columns = block.readings, plant.signals.columns
    if block.columns == tuple(columns):
        return readings
    place = {name: column for column, name in enumerate(block.columns)}
    found = np.array([place.get(name, -1) for name in columns], np.intp)
    values = np.pad(readings.values, ((0, 0), (0, 1)), constant_values=np.nan)[:, found]
    quality = np.pad(readings.quality, ((0, 0), (0, 1)), constant_values=Quality.NO_VALUE)[:, found]
    return replace(readings, values=values, quality=quality)


class StoredReadings:
    def __init__(self, db: sqlite3.Connection, layouts: Layouts, naming: Naming) -> None:
        self._naming = naming
        self._columns: dict[int, tuple[str, ...]] = {}
        self._db = db
        self._layouts = layouts

    def layout_of(self, columns: Sequence[str]) -> int:
        return self._layouts.id_of(tuple(columns))

    def add(self, readings: Readings, durations: Times, config: int, layout: int, replayed: bool, now: int) -> None:
        """Store samples of which each stands until the next."""
        width, quality, numbers = _encode(readings)
        row = _Row(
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
            durations=_encode_durations(durations),
            quality=quality,
            numbers=numbers,
        )
        self._db.execute(
            f"INSERT INTO readings ({_COLUMNS}) VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            row[1:],
        )

    def replace_sample(self, block: int, sample: Readings) -> None:
        """Store one sample of a block again, now that another file has given the readings that it lacked."""
        stored = next(self.by_id(block, block))
        own = stored.readings.times == sample.times[0]
        stored.readings.values[own] = sample.values
        stored.readings.quality[own] = sample.quality
        self.rewrite(stored)

    def rewrite(self, block: Block) -> None:
        """Store one block again. It covers the same time, but perhaps in more samples."""
        update = "UPDATE readings SET width = ?, quality = ?, numbers = ?, samples = ?, durations = ? WHERE id = ?"
        values = *_encode(block.readings), len(block.ids), _encode_durations(block.durations), int(block.ids[0])
        self._db.execute(update, values)

    def next_start(self, time: int) -> int | None:
        """When the first block begins, of those that begin at or after a time."""
        start: int | None = self._db.execute("SELECT min(start) FROM readings WHERE start >= ?", (time,)).fetchone()[0]
        return start

    def stored_after(self, block: int) -> list[tuple[int, int]]:
        """The start and stop of each block that was stored after a given one."""
        return self._db.execute("SELECT start, stop FROM readings WHERE id > ?", (block,)).fetchall()

    def between(self, start: int, stop: int) -> Iterator[Block]:
        """In the order of time, every stored block that reaches into a period, whole."""
        condition = f"{_FROM_TIME} AND start < :stop AND stop > :start ORDER BY start"
        return self._joined(self._rows(condition, start=start, stop=stop))

    def by_id(self, first: int, last: int) -> Iterator[Block]:
        return self._joined(self._rows("id BETWEEN :first AND :last ORDER BY id", first=first, last=last))

    def at(self, times: Iterable[int]) -> Iterator[Block]:
        """The sample that stands at each of some rising times, where one does; each sample once."""
        return self._joined(self._samples_at(times))

    def ids(self) -> range:
        """From the oldest block that is kept to the newest."""
        first, last = self._db.execute("SELECT (SELECT min(id) FROM readings), max(id) FROM readings").fetchone()
        return range(first, last + 1) if first else range(0)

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
        """Remove up to `limit` of the oldest blocks, none of which reaches past `needed_from`, and return their ids."""
        first = last = 0
        oldest = self._db.execute("SELECT id, stored, stop FROM readings ORDER BY id LIMIT ?", (limit,))
        for number, stored, stop in oldest:
            if stored >= stored_before or stop > needed_from:
                break
            first, last = first or number, number
        oldest.close()
        if not first:
            return range(0)
        self._db.execute("DELETE FROM readings WHERE id <= ?", (last,))
        self._db.execute("INSERT OR REPLACE INTO meta VALUES ('pruned', ?)", (last,))
        return range(first, last + 1)

    def are_all_live(self, since: int) -> bool:
        """Whether no block from a time on came from a file."""
        return not self._db.execute("SELECT 1 FROM readings WHERE start >= ? AND replayed", (since,)).fetchone()

    def withdraw(self, since: int, now: int) -> list[tuple[int, int]]:
        """Move the blocks from a time on to a table of their own. Returns the first and last id of each run."""
        db = self._db
        ids = sorted(number for (number,) in db.execute("SELECT id FROM readings WHERE start >= ?", (since,)))
        db.execute("INSERT INTO withdrawn_readings SELECT * FROM readings WHERE start >= ?", (since,))
        db.execute("DELETE FROM readings WHERE start >= ?", (since,))
        # A true block that the wrong clock stamped would hold up pruning.
        db.execute("UPDATE readings SET stored = ? WHERE stored > ?", (now, now))
        runs = np.split(ids, np.flatnonzero(np.diff(ids) > 1) + 1) if ids else []
        return [(int(run[0]), int(run[-1])) for run in runs]

    def put_back(self, runs: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
        """Store withdrawn blocks again, under new ids. Returns the start and stop of each, in order."""
        newest = self.ids().stop - 1
        columns = ", ".join(_Row._fields[1:])
        chosen = "FROM withdrawn_readings WHERE id BETWEEN ? AND ?"
        for run in runs:
            self._db.execute(f"INSERT INTO readings ({columns}) SELECT {columns} {chosen} ORDER BY id", run)
            self._db.execute(f"DELETE {chosen}", run)
        return sorted(self.stored_after(newest))

    def pruned_through(self) -> int:
        found = self._db.execute("SELECT value FROM meta WHERE key = 'pruned'").fetchone()
        return int(found[0]) if found else 0

    def _columns_of(self, layout: int) -> tuple[str, ...]:
        if layout not in self._columns:
            self._columns[layout] = tuple(map(self._naming.dotted, self._layouts[layout]))
        return self._columns[layout]

    def _rows(self, condition: str, **values: int) -> Iterator[_Row]:
        return map(_Row._make, self._db.execute(f"SELECT {_COLUMNS} FROM readings WHERE {condition}", values))

    def _samples_at(self, times: Iterable[int]) -> Iterator[_Row]:
        row, reached = None, -NEVER
        for time in times:
            if time < reached:
                continue
            if row is None or time >= row.stop:
                row = next(self._rows("start <= :time ORDER BY start DESC LIMIT 1", time=time), None)
            if row is not None and time < row.stop:
                sample = _sample(row, time)
                reached = sample.stop
                yield sample

    def _joined(self, rows: Iterator[_Row]) -> Iterator[Block]:
        for (config, layout, replayed), alike in groupby(rows, lambda row: (row.config, row.layout, row.replayed)):
            columns, batch, samples = self._columns_of(layout), [], 0
            for row in alike:
                batch.append(row)
                samples += row.samples
                if samples * (len(columns) + 8) >= _MOST_JOINED:
                    yield Block(config, columns, bool(replayed), *_decode(batch, len(columns)))
                    batch, samples = [], 0
            if batch:
                yield Block(config, columns, bool(replayed), *_decode(batch, len(columns)))


def _encode(readings: Readings) -> tuple[int, bytes | None, bytes]:
    """A block's width, quality and numbers."""
    with np.errstate(over="ignore"):
        narrow = readings.values.astype("<f4")
    exact = np.array_equal(narrow, readings.values, equal_nan=True)
    numbers = narrow if exact else readings.values.astype("<f8", copy=False)
    return numbers.itemsize, readings.quality.tobytes() if readings.quality.any() else None, numbers.tobytes()


def _encode_durations(durations: Times) -> bytes | None:
    return None if (durations == durations[0]).all() else durations.astype("<i8").tobytes()


def _durations(row: _Row) -> Times:
    if row.durations is None:
        return np.full(row.samples, (row.stop - row.start) // row.samples)
    return np.frombuffer(row.durations, "<i8")


def _sample(row: _Row, time: int) -> _Row:
    if row.samples == 1:
        return row
    edges = np.append(row.start, row.start + np.cumsum(_durations(row)))
    place = int(np.searchsorted(edges, time, "right")) - 1

    def part(blob: bytes) -> bytes:
        size = len(blob) // row.samples
        return blob[place * size : (place + 1) * size]

    return row._replace(
        start=int(edges[place]),
        stop=int(edges[place + 1]),
        restart=row.restart and not place,
        samples=1,
        durations=None,
        quality=row.quality and part(row.quality),
        numbers=part(row.numbers),
    )


def _decode(rows: list[_Row], columns: int) -> tuple[Readings, Times, Times]:
    """Live blocks hold one sample each, so this works on all rows at once wherever it can."""
    ids, starts, stops, restarts, counts = np.array(
        [(row.id, row.start, row.stop, row.restart, row.samples) for row in rows], np.int64
    ).T
    firsts = np.cumsum(counts) - counts
    try:
        runs = groupby(rows, lambda row: row.width)
        parts = [np.frombuffer(b"".join(row.numbers for row in run), f"<f{width}") for width, run in runs]
        values = np.concatenate(parts, dtype=np.float64).reshape(counts.sum(), columns)
        durations, quality = np.repeat((stops - starts) // counts, counts), np.zeros(values.shape, np.uint8)
        for first, row in zip(firsts.tolist(), rows, strict=True):
            if row.durations is not None:
                durations[first : first + row.samples] = _durations(row)
            if row.quality is not None:
                quality[first : first + row.samples] = np.frombuffer(row.quality, np.uint8).reshape(-1, columns)
    except (ValueError, TypeError):
        raise sqlite3.DatabaseError(f"a block of readings from {rows[0].id} on has the wrong length") from None
    elapsed = np.cumsum(durations) - durations
    times = elapsed + np.repeat(starts - elapsed[firsts], counts)
    restarted = np.zeros(len(times), bool)
    restarted[firsts] = restarts
    return Readings(times, values, quality, restarted), durations, np.repeat(ids, counts)
