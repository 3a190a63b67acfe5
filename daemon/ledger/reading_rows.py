"""A row of the table `readings`, and how samples are packed into it. `schema.sql` describes the columns."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from itertools import groupby
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ...calc.arrays import Codes, Flags, Floats, Times
from ...calc.plant.readings import Readings
from ...calc.states import Quality

CELL = np.dtype([("place", "<u4"), ("quality", "u1"), ("value", "<f8")])
"""One reading that differs from the sample before. Its place is sample × columns + column, and places rise."""
MOST_PLACES = 2**32
Cells = NDArray[np.void]
_FEW_COLUMNS = 200


class Damaged(sqlite3.DatabaseError):
    """A row is not as it was written."""


class Packing(IntEnum):
    DENSE = 0
    CHANGES = 1
    """Its first sample goes on from the last one of the row before."""
    FRESH_CHANGES = 2
    """Its first sample goes on from a blank one, so it needs no other row."""
    SEALED = 3
    """Compressed, and read by `sealed_rows`. It needs no other row, and none goes on from it."""


class Row(NamedTuple):
    id: int
    """Of its last block."""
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
    packing: int = Packing.DENSE.value
    blocks: int = 1
    """Several blocks in one row of changes have the same number of samples, all of one duration."""

    @property
    def first_id(self) -> int:
        return self.id - self.blocks + 1

    @property
    def block_ms(self) -> int:
        return (self.stop - self.start) // self.blocks

    def first_sample_of(self, block: int) -> int:
        return (block - self.first_id) * (self.samples // self.blocks)

    def sample_durations(self) -> Times:
        if self.durations is None:
            return np.full(self.samples, (self.stop - self.start) // self.samples)
        return np.frombuffer(self.durations, "<i8")

    def edges(self) -> Times:
        """The start of each sample, and the end of the last."""
        return np.append(self.start, self.start + np.cumsum(self.sample_durations()))

    def sample_at(self, time: int) -> tuple[int, int]:
        """The place and the end of the sample that stands at a time within the row."""
        if self.samples == 1:
            return 0, self.stop
        edges = self.edges()
        place = int(np.searchsorted(edges, time, "right")) - 1
        return place, int(edges[place + 1])

    def blank(self, columns: int) -> "Sample":
        """What a fresh row goes on from."""
        self.check()
        return Sample.blank(columns, self.quality[0]) if self.quality else Sample.blank(columns)

    def check(self) -> None:
        """Raises Damaged unless a row of changes has a shape that can be unpacked."""
        with undamaged(self):
            is_whole = (
                self.packing in (Packing.CHANGES, Packing.FRESH_CHANGES)
                and self.width == 0
                and (self.quality is None or (isinstance(self.quality, bytes) and len(self.quality) == 1))
                and 0 < self.blocks <= self.samples <= self.stop - self.start
                and self.samples % self.blocks == 0
                and (self.durations is None or len(self.durations) == 8 * self.samples)
            )
            if not is_whole:
                raise ValueError

    def cells(self, columns: int) -> Cells:
        self.check()
        with undamaged(self):
            cells = np.frombuffer(self.numbers, CELL)
            places = cells["place"]
            if len(cells) and (int(places[-1]) >= self.samples * columns or (places[1:] <= places[:-1]).any()):
                raise ValueError
        return cells


class Sample(NamedTuple):
    """By column."""

    values: Floats
    quality: Codes

    @classmethod
    def blank(cls, columns: int, quality: int = Quality.REPEATED) -> Self:
        return cls(np.full(columns, np.nan), np.full(columns, quality, np.uint8))

    @classmethod
    def blank_like(cls, readings: Readings) -> Self:
        """The blank one that differs least from the first of some samples."""
        missing = readings.quality[0][np.isnan(readings.values[0])]
        return cls.blank(readings.values.shape[1], int(np.bincount(missing, minlength=1).argmax()))

    @classmethod
    def last_of(cls, readings: Readings) -> Self:
        return cls(readings.values[-1].astype(np.float64), readings.quality[-1].copy())

    def after(self, cells: Cells) -> Self:
        values = self.values.copy()
        quality = self.quality.copy()
        columns = cells["place"] % len(values)
        # Of several cells in one column, the last one stays.
        values[columns] = cells["value"]
        quality[columns] = cells["quality"]
        return type(self)(values, quality)


class Decoded(NamedTuple):
    readings: Readings
    durations: Times
    ids: Times


@contextmanager
def undamaged(row: Row) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError):
        raise Damaged(f"a block of readings from {row.id} on has the wrong length") from None


def changed(before: Sample, values: Floats, quality: Codes) -> Flags:
    """By sample and column. Bits are compared, since NaN is not equal to itself."""
    bits = values.astype(np.float64, copy=False).view(np.int64)
    differs = np.empty(bits.shape, bool)
    differs[0] = (bits[0] != before.values.view(np.int64)) | (quality[0] != before.quality)
    if len(bits) > 1:
        differs[1:] = (bits[1:] != bits[:-1]) | (quality[1:] != quality[:-1])
    return differs


def cells_of(before: Sample, values: Floats, quality: Codes) -> Cells:
    places = np.flatnonzero(changed(before, values, quality))
    at = np.divmod(places, values.shape[1])
    cells = np.empty(len(places), CELL)
    cells["place"] = places
    cells["quality"] = quality[at]
    cells["value"] = values[at]
    return cells


def cells_between(cells: Cells, columns: int, first: int, stop: int | None = None) -> Cells:
    """Those of some samples."""
    places = cells["place"].astype(np.int64)
    return cells[places.searchsorted(first * columns) : None if stop is None else places.searchsorted(stop * columns)]


def moved(cells: Cells, columns: int, samples: int) -> bytes:
    """As they are stored, so many samples later."""
    later = cells.copy()
    later["place"] = cells["place"].astype(np.int64) + samples * columns
    return later.tobytes()


def unpacked(before: Sample, cells: Cells, first: int, stop: int) -> tuple[Floats, Codes]:
    """The samples from `first` to `stop`, from their own cells and the sample before them."""
    columns = len(before.values)
    places = cells["place"].astype(np.intp) - first * columns
    shape = stop - first, columns
    if columns < _FEW_COLUMNS:
        # Each place takes the latest cell of its column. The sample before counts as the first cells.
        latest = np.zeros(shape, np.intp)
        latest[0] = np.arange(columns)
        latest.ravel()[places] = np.arange(columns, columns + len(cells))
        np.maximum.accumulate(latest, axis=0, out=latest)
        return np.append(before.values, cells["value"])[latest], np.append(before.quality, cells["quality"])[latest]
    values = np.empty(shape)
    quality = np.empty(shape, np.uint8)
    ends = places.searchsorted(columns * np.arange(len(values) + 1)).tolist()
    for table, previous, news in ((values, before.values, cells["value"]), (quality, before.quality, cells["quality"])):
        flat = table.ravel()
        for sample in range(len(table)):
            table[sample] = table[sample - 1] if sample else previous
            own = slice(ends[sample], ends[sample + 1])
            flat[places[own]] = news[own]
    return values, quality


def dense_blobs(readings: Readings) -> tuple[int, bytes | None, bytes]:
    """A dense row's width, quality and numbers."""
    with np.errstate(over="ignore"):
        narrow = readings.values.astype("<f4")
    exact = ((narrow == readings.values) | np.isnan(narrow)).all()
    numbers = narrow if exact else readings.values.astype("<f8", copy=False)
    return numbers.itemsize, readings.quality.tobytes() if readings.quality.any() else None, numbers.tobytes()


def durations_blob(durations: Times) -> bytes | None:
    return None if (durations == durations[0]).all() else durations.astype("<i8").tobytes()


def dense_sample(row: Row, place: int) -> Row:
    """One sample of a dense row."""
    if row.samples == 1:
        return row
    edges = row.edges()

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


def decode_dense(rows: list[Row], columns: int) -> Decoded:
    """Live blocks hold one sample each, so this works on all rows at once wherever it can."""
    ids, starts, stops, restarts, counts = np.array(
        [(row.id, row.start, row.stop, row.restart, row.samples) for row in rows], np.int64
    ).T
    firsts = np.cumsum(counts) - counts
    with undamaged(rows[0]):
        runs = groupby(rows, lambda row: row.width)
        parts = [np.frombuffer(b"".join(row.numbers for row in run), f"<f{width}") for width, run in runs]
        values = np.concatenate(parts, dtype=np.float64).reshape(counts.sum(), columns)
        durations = np.repeat((stops - starts) // counts, counts)
        quality = np.zeros(values.shape, np.uint8)
        for first, row in zip(firsts.tolist(), rows, strict=True):
            if row.durations is not None:
                durations[first : first + row.samples] = row.sample_durations()
            if row.quality is not None:
                quality[first : first + row.samples] = np.frombuffer(row.quality, np.uint8).reshape(-1, columns)
    elapsed = np.cumsum(durations) - durations
    times = elapsed + np.repeat(starts - elapsed[firsts], counts)
    restarted = np.zeros(len(times), bool)
    restarted[firsts] = restarts
    return Decoded(Readings(times, values, quality, restarted), durations, np.repeat(ids, counts))
