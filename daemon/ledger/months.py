"""The kept sums of whole days, months and years. They only save time, and are no part of the chain.

The rows of a period name the last record of its hours. Whatever changes an hour appends a record, so a sum is stale
exactly if that is no longer the last, and every reader asks. Sums are kept by series and between two instants, so
neither a renaming nor another calendar can make one wrong. Open hours are never in them.
"""

import sqlite3
from bisect import bisect_right
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...calc.arrays import Floats
from ..calendar import DAY_MS, NEVER, Calendar
from .chain import Chain
from .names import Series, SeriesNames, to_json
from .summing import DOUBLE, Blobs, Summing, merged, outline_fields

_HEADING = 0
"""No series has this number. Each kept period has an empty row under it, even if its hours have no entries."""
_LONGEST_DAY_MS = 2 * DAY_MS
_LONGEST_MONTH_MS = 35 * DAY_MS
"""A longer period is a year, and is kept without outlines."""
_OF_PERIOD = "FROM month_sums WHERE start = ? AND stop = ?"


class Period(NamedTuple):
    start: int
    stop: int

    @property
    def ms(self) -> int:
        return self.stop - self.start


class Cover(NamedTuple):
    """A stretch of time, divided into the periods whose sums can be used and those whose hours must be read."""

    kept: list[Period]
    rest: list[Period]


class Months:
    def __init__(self, db: sqlite3.Connection, chain: Chain, series: SeriesNames) -> None:
        self._db = db
        self._chain = chain
        self._series = series
        self._summing = Summing(series)
        self._planned_for: object = None
        self._due: deque[Callable[[], None]] = deque()

    def cover(self, edges: Sequence[int], with_outlines: bool) -> Cover:
        """From the first edge to the last, by the longest sums that are not stale and that no edge cuts."""
        return self._cover(edges, _LONGEST_MONTH_MS if with_outlines else NEVER)

    def _cover(self, edges: Sequence[int], longest_ms: int) -> Cover:
        kept = []
        time = edges[0]
        while (start := self._next_start(time)) < edges[-1]:
            limit = min(edges[bisect_right(edges, start)], start + longest_ms)
            period = next(filter(self._is_fresh, self._beginning_at(start, limit)), None)
            kept += [period] if period else []
            time = period.stop if period else start + 1
        ends = [edges[0], *(end for period in kept for end in period), edges[-1]]
        return Cover(kept, [Period(*gap) for gap in zip(ends[::2], ends[1::2], strict=True) if gap[0] < gap[1]])

    def effort(self, edges: Sequence[int]) -> int:
        """What the totals of one node or circuit cost, in hours to be read. A day that is summed counts as one."""
        kept, rest = self.cover(edges, with_outlines=True)
        return sum(period.ms for period in kept) // DAY_MS + sum(self._chain.count_hours(*gap) for gap in rest)

    def sums(self, wanted: list[int], periods: list[Period]) -> Iterator[tuple[int, list[int], Floats]]:
        """A series, the starts of some periods, and its sums by period and field."""
        for number, (starts, blobs) in self._gathered(wanted, periods).items():
            table = _table(blobs, len(self._series[number].fields))
            if len(table) != len(starts):
                raise sqlite3.DatabaseError(f"a kept sum of series {number} has the wrong length")
            yield number, starts, table

    def outlines(self, wanted: list[int], periods: list[Period]) -> Iterator[tuple[Series, Floats]]:
        """Of the circuits among the series: the owner with the fields of its outline, and that by hour and field."""
        keys = [-number for number in wanted if self._series[number].owner.section == "circuits"]
        for key, (_, blobs) in self._gathered(keys, periods).items():
            series = self._series[-key]
            fields = outline_fields(series)
            yield Series(series.owner, fields), _table(blobs, len(fields))

    def _gathered(self, keys: list[int], periods: list[Period]) -> dict[int, tuple[list[int], list[bytes]]]:
        chosen: tuple[int | str, ...]
        if keys and max(keys) - min(keys) + 1 == len(set(keys)):
            # So it is for all the circuits of most sites, and it takes less than half the time.
            condition, chosen = "BETWEEN ? AND ?", (min(keys), max(keys))
        else:
            condition, chosen = "IN (SELECT value FROM json_each(?))", (to_json(keys),)
        query = f"SELECT series, totals {_OF_PERIOD} AND series {condition}"
        found: dict[int, tuple[list[int], list[bytes]]] = defaultdict(lambda: ([], []))
        for period in periods:
            for key, blob in self._db.execute(query, (*period, *chosen)):
                starts, blobs = found[key]
                starts.append(period.start)
                blobs.append(blob)
        return found

    def step(self, calendar: Calendar, now: int) -> bool:
        """Sum one period that is over, or drop one of another calendar. Returns whether more is due.

        To be called inside a transaction that writes. A day is summed from its hours, a month from its days and a
        year from its months, so that no step is long.
        """
        by_others = self._db.execute("PRAGMA data_version").fetchone()
        state = calendar, calendar.hour(now), self._chain.head(), by_others
        if state != self._planned_for:
            self._due = self._plan(calendar, now)
            self._planned_for = state
        if self._due:
            self._due.popleft()()
        return bool(self._due)

    @property
    def steps_left(self) -> int:
        """As of the last step."""
        return len(self._due)

    def _plan(self, calendar: Calendar, now: int) -> deque[Callable[[], None]]:
        """In this order, a kept month or year never lacks the parts from which `wrong` computes it again."""
        wanted = dict.fromkeys(self._periods(calendar))
        stored = set(self._stored(-NEVER, NEVER))
        foreign = stored - wanted.keys()
        longer = (period for period in stored - foreign if period.ms > _LONGEST_DAY_MS)
        dropped = foreign | {
            period for period in longer if any(period.start <= one.start and one.stop <= period.stop for one in foreign)
        }
        due = (one for one in wanted if one.stop <= now and (one in dropped or not self._is_fresh(one)))
        steps: deque[Callable[[], None]] = deque()
        steps += (partial(self._drop, period) for period in sorted(dropped, key=lambda period: -period.ms))
        steps += (partial(self._keep, period) for period in due)
        return steps

    def _periods(self, calendar: Calendar) -> Iterator[Period]:
        """All that have records, each after its parts. The latest month is the first, since the page waits for it."""
        years = set()
        time = NEVER
        while (last := self._chain.last_start(time)) is not None:
            month = Period(*calendar.edges("month", last, last + 1).tolist())
            days = (Period(*day) for day in pairwise(calendar.edges("day", *month).tolist()))
            yield from (day for day in days if self._chain.last_of_hours(*day))
            yield month
            years.add(calendar.local(month.start).year)
            time = month.start
        for year in sorted(years):
            yield Period(calendar.month(year, 1)[0], calendar.month(year, 12)[1])

    def drop_all(self) -> None:
        """Further steps make them again."""
        self._db.execute("DELETE FROM month_sums")
        self._planned_for = None

    def _drop(self, period: Period) -> None:
        self._db.execute(f"DELETE {_OF_PERIOD}", period)

    def _keep(self, period: Period) -> None:
        through = self._chain.last_of_hours(*period)
        rows = [(*period, key, through, blob) for key, blob in sorted(self._computed(period).items())]
        self._drop(period)
        self._db.executemany("INSERT INTO month_sums VALUES (?, ?, ?, ?, ?)", rows)

    def _computed(self, period: Period) -> Blobs:
        if period.ms <= _LONGEST_DAY_MS:
            return self._summing.of_hours(self._chain.entries_by_hour(*period)) | {_HEADING: b""}
        is_year = period.ms > _LONGEST_MONTH_MS
        kept, rest = self._cover(period, _LONGEST_MONTH_MS if is_year else _LONGEST_DAY_MS)
        parts = {part: self._blobs(part, least_key=_HEADING if is_year else -NEVER) for part in kept}
        parts |= {gap: self._summing.of_hours(self._chain.entries_by_hour(*gap)) for gap in rest}
        ordered = ({key: blob for key, blob in parts[part].items() if key != _HEADING} for part in sorted(parts))
        return {key: blob for key, blob in merged(ordered).items() if key > 0 or not is_year} | {_HEADING: b""}

    def _blobs(self, period: Period, least_key: int = -NEVER) -> Blobs:
        return dict(self._db.execute(f"SELECT series, totals {_OF_PERIOD} AND series >= ?", (*period, least_key)))

    def wrong(self, when: Callable[[int], str] = str, start: int = -NEVER, stop: int = NEVER) -> str | None:
        """The first sum within a period that does not follow from the chain. A stale one is never used, so it may stay.

        Days come first, so the months and years are computed from parts that have been checked.
        """
        for period in sorted(self._stored(start, stop), key=lambda period: (period.ms, period.start)):
            if not self._is_fresh(period):
                continue
            stored = self._blobs(period)
            computed = self._computed(period)
            if stored != computed:
                key = max(key for key in stored.keys() | computed.keys() if stored.get(key) != computed.get(key))
                known = key != _HEADING and key in computed
                owner = self._series[abs(key)].owner if known else None
                whose = f" of {owner.section.removesuffix('s')} {owner.name!r}" if owner else ""
                return (
                    f"the kept sum{whose} from {when(period.start)} to {when(period.stop)} "
                    "does not follow from the hours in the chain"
                )
        return None

    def _is_fresh(self, period: Period) -> bool:
        found = self._db.execute(f"SELECT through {_OF_PERIOD} AND series = {_HEADING}", period).fetchone()
        return found is not None and bool(found[0] == self._chain.last_of_hours(*period))

    def _stored(self, start: int, stop: int) -> Iterator[Period]:
        while (start := self._next_start(start)) < stop:
            yield from self._beginning_at(start, stop)
            start += 1

    def _next_start(self, time: int) -> int:
        if not self._chain.has_month_sums:
            return NEVER
        found = self._db.execute("SELECT min(start) FROM month_sums WHERE start >= ?", (time,)).fetchone()[0]
        return found if isinstance(found, int) else NEVER

    def _beginning_at(self, start: int, limit: int) -> Iterator[Period]:
        """Those that end by the limit, the longest first."""
        query = "SELECT max(stop) FROM month_sums WHERE start = ? AND stop <= ?"
        while (stop := self._db.execute(query, (start, limit)).fetchone()[0]) is not None and stop > start:
            yield Period(start, stop)
            limit = stop - 1


def _table(blobs: list[bytes], width: int) -> Floats:
    try:
        return np.frombuffer(b"".join(blobs), DOUBLE).reshape(-1, width)
    except (TypeError, ValueError):
        raise sqlite3.DatabaseError("a kept sum has the wrong length") from None
