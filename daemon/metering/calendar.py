"""Where hours, contract days and settlement months begin in site time."""

from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import Literal, Self
from zoneinfo import ZoneInfo

import numpy as np

from ...calc.arrays import Times
from ...config.site import Settings
from ..ledger.archive import Hour

By = Literal["hour", "day", "month"]
HOUR_MS, DAY_MS = 3_600_000, 86_400_000
_QUARTER_MS = HOUR_MS // 4
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_ms(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(milliseconds=1)


@lru_cache(maxsize=4096)
def _hour_edges(zone: ZoneInfo, day: int) -> tuple[int, ...]:
    """The instants of one UTC day at which the site's clock shows a whole hour."""

    def offset(time: int) -> int:
        shift = (_EPOCH + timedelta(milliseconds=time)).astimezone(zone).utcoffset() or timedelta()
        return round(shift / timedelta(minutes=15)) * _QUARTER_MS

    start, stop = day * DAY_MS, (day + 1) * DAY_MS
    if (first := offset(start)) == offset(stop):
        return tuple(range(start + -first % HOUR_MS, stop, HOUR_MS))
    return tuple(time for time in range(start, stop, _QUARTER_MS) if (time + offset(time)) % HOUR_MS == 0)


class Calendar:
    """Every edge of a day or month is the edge of an hour, so hours add up to them exactly."""

    def __init__(self, zone: ZoneInfo, day_starts: int = 0, month_starts: int = 1) -> None:
        self.zone, self._day_starts, self._month_starts = zone, day_starts, month_starts
        self._recent = Hour(0, 0)

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(settings.zone, settings.day_starts, settings.month_starts)

    def local(self, time: int) -> datetime:
        return (_EPOCH + timedelta(milliseconds=int(time))).astimezone(self.zone)

    def iso(self, time: int) -> str:
        return self.local(time).isoformat(timespec="milliseconds" if time % 1000 else "seconds")

    def text(self, time: int) -> str:
        return f"{self.local(time):%Y-%m-%d %H:%M:%S}"

    def hour(self, time: int) -> Hour:
        """The hour in which a time lies."""
        recent = self._recent
        if not recent.start <= time < recent.stop:
            recent = self._recent = Hour(*self.edges("hour", time, time + 1).tolist())
        return recent

    def edges(self, by: By, start: int, stop: int) -> Times:
        """The edges of the intervals that reach into a period, from the last at or before its start."""
        if by == "hour":
            days = range((start - 2 * HOUR_MS) // DAY_MS, (stop + 2 * HOUR_MS) // DAY_MS + 1)
            found = [edge for day in days for edge in _hour_edges(self.zone, day)]
        else:
            margin = timedelta(days=2 if by == "day" else 33)
            first, last = self.local(start).date() - margin, self.local(stop).date() + margin
            dates = (first + timedelta(days=days) for days in range((last - first).days + 1))
            found = [self.day_start(day) for day in dates if by == "day" or day.day == self._month_starts]
        edges = np.unique(np.array(found, np.int64))
        return edges[np.searchsorted(edges, start, "right") - 1 : np.searchsorted(edges, stop) + 1]

    def day_start(self, day: date) -> int:
        """A contract hour that the clock skips begins the day at the next one; one that it repeats, at the first."""
        time = to_ms(datetime(day.year, day.month, day.day, self._day_starts, tzinfo=self.zone))
        days = time // DAY_MS, time // DAY_MS + 1
        return next(edge for day in days for edge in _hour_edges(self.zone, day) if edge >= time)
