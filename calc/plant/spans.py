"""Spans of time, each with a value that has been worked out from the readings around it."""

from bisect import bisect_right
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Codes, Floats, Indices, Times
from ..states import Quality

FOR_EVER = 2**62
"""The stop of a span that lasts until a later reading says otherwise."""


class SpanTable(NamedTuple):
    """The first row stands for all time that no span covers."""

    starts: Times
    stops: Times
    values: Floats
    quality: Codes
    spread: Floats
    """Of a counter's span: see `Evidence.spread`."""

    def rows_at(self, times: Times) -> Indices:
        rows = np.searchsorted(self.starts[1:], times, "right")
        return np.where(times < self.stops[rows], rows, 0)

    def _as_bytes(self) -> list[bytes]:
        return [column.tobytes() for column in (self.starts, self.stops, self.values, self.quality, self.spread)]

    def first_difference(self, other: "SpanTable", before: int) -> int | None:
        """The earliest time at which two tables say different things, if that is before a given one."""
        if self._as_bytes() == other._as_bytes():
            return None
        times = np.unique(np.concatenate((self.starts[1:], self.stops[1:], other.starts[1:], other.stops[1:])))
        times = times[times < before]
        own = self.rows_at(times)
        theirs = other.rows_at(times)
        same = np.isclose(self.values[own], other.values[theirs], rtol=1e-12, atol=0, equal_nan=True)
        same &= (self.quality[own] == other.quality[theirs]) & (self.spread[own] == other.spread[theirs])
        return None if same.all() else int(times[same.argmin()])


class Spans:
    """They are added in the order of time."""

    __slots__ = ("_quality", "_spread", "_starts", "_stops", "_values")

    def __init__(self) -> None:
        self._starts: list[int] = []
        self._stops: list[int] = []
        self._values: list[float] = []
        self._quality: list[int] = []
        self._spread: list[float] = []

    def __len__(self) -> int:
        return len(self._starts)

    def add(self, start: int, stop: int, value: float, quality: Quality, spread: float = 0.0) -> None:
        if start < stop:
            self._starts.append(start)
            self._stops.append(stop)
            self._values.append(value)
            self._quality.append(quality.value)
            self._spread.append(spread)

    def add_run(self, edges: Times, values: Floats) -> None:
        """Good spans from each edge to the next."""
        listed = edges.tolist()
        self._starts += listed[:-1]
        self._stops += listed[1:]
        self._values += values.tolist()
        self._quality += [Quality.GOOD.value] * len(values)
        self._spread += [0.0] * len(values)

    def extend(self, later: Self) -> None:
        self._starts += later._starts
        self._stops += later._stops
        self._values += later._values
        self._quality += later._quality
        self._spread += later._spread

    def forget_before(self, time: int) -> None:
        if over := bisect_right(self._stops, time):
            for column in (self._starts, self._stops, self._values, self._quality, self._spread):
                del column[:over]

    def table(self, later: "Spans | None" = None) -> SpanTable:
        """With some `later` spans, which are not added."""
        later = Spans() if later is None else later
        return SpanTable(
            starts=np.array([0, *self._starts, *later._starts], np.int64),
            stops=np.array([0, *self._stops, *later._stops], np.int64),
            values=np.array([np.nan, *self._values, *later._values]),
            quality=np.array([Quality.UNFINISHED.value, *self._quality, *later._quality], np.uint8),
            spread=np.array([0.0, *self._spread, *later._spread]),
        )


class SpanSheet:
    """The spans of many signals in one table, so that all can be looked up at once. A signal is known by its place."""

    def __init__(self, signals: Iterable[Iterable[Spans]], start: int, stop: int) -> None:
        """Each signal's spans come in some parts. Only times from `start` to `stop` may be asked for."""
        joined = Spans()
        ends = [0]
        for parts in signals:
            for part in parts:
                joined.extend(part)
            ends.append(len(joined))
        self.start = start
        self.stop = stop
        self.table = joined.table()
        self.owners: Indices = np.append(-1, np.repeat(np.arange(len(ends) - 1), np.diff(ends)))
        """By row."""
        self._keys = self.keys(self.owners[1:], self.table.starts[1:])

    def keys(self, owners: Indices, times: Times) -> Times:
        """Numbers that rise with the signal, and within one signal with the time."""
        elapsed = np.minimum(np.maximum(times, self.start), self.stop) - self.start
        keys: Times = owners * (self.stop - self.start + 1) + elapsed
        return keys

    def latest_at(self, owners: Indices, times: Times) -> Indices:
        """The row of the last span that has begun. The two are broadcast against each other."""
        rows = np.searchsorted(self._keys, self.keys(owners, times), "right")
        return np.where(self.owners[rows] == owners, rows, 0)

    def rows_at(self, owners: Indices, times: Times) -> Indices:
        """The same, where that span has not ended."""
        rows = self.latest_at(owners, times)
        return np.where(times < self.table.stops[rows], rows, 0)

    def edges(self, owners: Indices) -> Times:
        """When the spans of some signals begin."""
        return np.unique(self.table.starts[np.isin(self.owners, owners[owners >= 0])])
