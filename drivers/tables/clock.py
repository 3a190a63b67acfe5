"""Local times into UTC. In the hour that autumn repeats, only the order of the rows tells which is which."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .model import Floats, Ints, Mask, TableError

_CONTEXT_MS = 2 * 3_600_000
_DAY_S = 86_400


def offset_ms(zone: tzinfo, second: int) -> int:
    return (datetime.fromtimestamp(second, zone).utcoffset() or timedelta()) // timedelta(milliseconds=1)


@cache
def _changes(zone: tzinfo, year: int) -> list[tuple[int, int, int]]:
    """Each change of the clock in a year: its UTC time, and the offsets before and after, in ms."""
    start, end = (int(datetime(one, 1, 1, tzinfo=UTC).timestamp()) for one in (year, year + 1))
    changes = []
    for low, high in pairwise(range(start, end + 1, _DAY_S)):
        before, after = offset_ms(zone, low), offset_ms(zone, high)
        if before != after:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if offset_ms(zone, middle) == before else (low, middle)
            changes.append((high * 1000, before, after))
    return changes


def _shown(local_ms: int) -> str:
    return f"{datetime.fromtimestamp(local_ms / 1000, UTC):%Y-%m-%d %H:%M:%S}"


class _Row(NamedTuple):
    place: int
    line: int
    local: int
    early: int
    late: int
    values: bytes

    @property
    def repeated(self) -> bool:
        return self.early != self.late


class LocalClock:
    """Converts one file's times, block by block, and holds back those of a repeated hour until the end."""

    def __init__(self, path: Path, zone: tzinfo, stamped_at_end: bool, earlier_ms: int = 0) -> None:
        """`earlier_ms` is taken off every result, to turn the end of a numbered hour into its start."""
        self._earlier = earlier_ms
        self.hours_seen_once: list[str] = []
        self._path = path
        self._zone = zone
        self._lingers = int(stamped_at_end)
        self._held: list[_Row] = []
        self._rows = 0
        self._trend = 0
        self._last = np.empty(0, np.int64)

    @property
    def newest_first(self) -> bool:
        return self._trend < 0

    def convert(self, ms: Ints, absolute: Mask, lines: Ints, values: Floats) -> tuple[Ints, Mask]:
        """Convert to UTC, and say which times are certain. Those in a repeated hour come later, from `finish`."""
        self._trend += int(np.sign(np.diff(np.concatenate([self._last, ms]))).sum())
        self._last = ms[-1:]
        first_place = self._rows
        self._rows = self._rows + len(ms)
        if absolute.all():
            return ms - self._earlier, absolute
        low, high = int(ms.min()) - _DAY_S * 1000, int(ms.max()) + _DAY_S * 1000
        first_year, last_year = (datetime.fromtimestamp(edge / 1000, UTC).year for edge in (low, high))
        early = ms - offset_ms(self._zone, low // 1000)
        late = early.copy()
        near = np.zeros(len(ms), bool)
        for year in range(first_year, last_year + 1):
            for at, before, after in (change for change in _changes(self._zone, year) if low < change[0] <= high):
                # An interval that ends with the change may bear the time that the old clock would have shown.
                changed = ms >= at + before + self._lingers
                if (skipped := ~absolute & changed & (ms < at + after)).any():
                    raise self._skipped(int(ms[skipped][0]), int(lines[skipped][0]))
                early = np.where(changed, ms - after, early)
                late = np.where(ms >= at + after, ms - after, late)
                if after < before:
                    near |= (ms >= at + after - _CONTEXT_MS) & (ms < at + before + _CONTEXT_MS)
        for row in np.flatnonzero(near & ~absolute).tolist():
            times = int(ms[row]), int(early[row]), int(late[row])
            self._held.append(_Row(first_place + row, int(lines[row]), *times, values[row].tobytes()))
        return np.where(absolute, ms, early) - self._earlier, absolute | (early == late)

    def by_common_order(self, ms: Ints, absolute: Mask) -> tuple[Ints, Mask]:
        """Give UTC to the rows of a repeated hour, if the rows of all tags together go back just once in it.

        A tag that is written only when it changes may have too few rows there to tell the two passes apart itself.
        """
        years = (datetime.fromtimestamp(int(edge) / 1000, UTC).year for edge in (ms.min(), ms.max()))
        changes = (change for year in range(next(years), next(years) + 1) for change in _changes(self._zone, year))
        for at, before, after in changes:
            rows = np.flatnonzero(~absolute & (ms >= at + after) & (ms < at + before + self._lingers))
            backs = np.flatnonzero(np.diff(ms[rows]) < 0)
            if len(backs) != 1 or rows[-1] - rows[0] >= len(rows) or not 0 < rows[0] <= rows[-1] < len(ms) - 1:
                continue
            if ms[rows[0] - 1] < ms[rows[-1] + 1]:
                ms[rows] -= np.where(np.arange(len(rows)) <= backs[0], before, after)
                absolute[rows] = True
        return ms, absolute

    def finish(self) -> Iterator[tuple[Ints, Ints, Floats]]:
        """UTC times, lines and values of the rows in repeated hours."""
        for visit in self._visits():
            if rows := [row for row in visit if row.repeated]:
                second = self._second_pass(visit, rows)
                times = [row.late if late else row.early for row, late in zip(rows, second, strict=True)]
                yield (
                    np.array(times) - self._earlier,
                    np.array([row.line for row in rows]),
                    np.array([np.frombuffer(row.values) for row in rows]),
                )

    def _visits(self) -> Iterator[list[_Row]]:
        """Each unbroken passage through a change, oldest row first. Exports joined end to end may make several."""
        visit: list[_Row] = []
        for row in reversed(self._held) if self.newest_first else self._held:
            if visit:
                last = visit[-1]
                restarts = row.local < last.local and not (row.repeated and last.repeated)
                if restarts or abs(row.place - last.place) > 1 or abs(row.local - last.local) > _DAY_S * 1000:
                    yield visit
                    visit = []
            visit.append(row)
        yield visit

    def _second_pass(self, visit: list[_Row], rows: list[_Row]) -> list[bool]:
        """Which of `rows` were written after the clock went back."""
        backs = [index for index in range(1, len(rows)) if rows[index].local < rows[index - 1].local]
        if len(backs) > 1:
            row = rows[backs[1]]
            raise TableError.at(
                self._path,
                row.line,
                f"{_shown(row.local)} comes twice in {self._zone}, and the rows around it are out of order, so that "
                "the two hours cannot be told apart; put them in order, or export times with their UTC offset",
            )
        if backs:
            return [index >= backs[0] for index in range(len(rows))]

        # The times never go back: an hourly file, one sorted by local time, or one with only a part of the two hours.
        copies = min(Counter(row.local for row in visit if not row.repeated).values(), default=1)
        turns: defaultdict[int, list[bool]] = defaultdict(list)
        for local, group in groupby(rows, lambda row: row.local):
            values = [row.values for row in group]
            if len(set(values)) > 1:
                turns[local] = [one != values[0] for one in values]
            else:  # Steady readings, if there are more of them than the rows nearby have duplicates.
                turns[local] = [index >= copies for index in range(len(values))]
        twice = [local for local, turn in turns.items() if any(turn)]
        if twice:
            return [late or local > twice[-1] for local, turn in turns.items() for late in turn]
        begins_inside = visit[0].repeated
        ends_inside = visit[-1].repeated
        if begins_inside == ends_inside:
            self.hours_seen_once.append(_shown(rows[0].local))
        return [begins_inside and not ends_inside] * len(rows)

    def _skipped(self, local: int, line: int) -> TableError:
        winter = datetime.fromtimestamp(local / 1000 - 2 * _DAY_S, self._zone).isoformat()[-6:]
        return TableError.at(
            self._path,
            line,
            f"there was no {_shown(local)} in {self._zone}, whose clocks skipped that hour; if the logger keeps UTC "
            f"or winter time all year, give --timezone UTC or --timezone {winter}; or correct the site's 'timezone'",
        )
