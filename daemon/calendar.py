"""Site time: where hours, contract days and settlement months begin, and the periods that users ask for."""

import re
import time as system_time
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np

from ..calc.arrays import Times
from ..config.site import Settings
from .errors import BadInput

By = Literal["hour", "day", "month"]
HOUR_MS = 3_600_000
DAY_MS = 24 * HOUR_MS
NEVER = 2**62
"""Later than any time, and still a whole number to SQLite and numpy."""
_QUARTER_MS = HOUR_MS // 4
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Hour(NamedTuple):
    start: int
    stop: int


def now_ms() -> int:
    """The computer's clock, in milliseconds since 1970 in UTC."""
    return system_time.time_ns() // 1_000_000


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

    def hours(self, start: int, stop: int) -> list[Hour]:
        """The hours that reach into a period."""
        return [Hour(*edges) for edges in pairwise(self.edges("hour", start, stop).tolist())]

    def start_of(self, by: By, time: int) -> int:
        """The start of the hour, day or month in which a time lies."""
        return int(self.edges(by, time, time + 1)[0])

    def end_of(self, by: By, time: int) -> int:
        return int(self.edges(by, time, time + 1)[-1])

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

    def month(self, year: int, month: int) -> tuple[int, int]:
        """The start and stop of the settlement month that begins in a month of the calendar."""
        start = self.day_start(date(year, month, self._month_starts))
        return start, self.end_of("month", start)

    def day_start(self, day: date, hour: int | None = None) -> int:
        """A contract hour that the clock skips begins the day at the next one; one that it repeats, at the first."""
        time = to_ms(
            datetime(day.year, day.month, day.day, self._day_starts if hour is None else hour, tzinfo=self.zone)
        )
        days = time // DAY_MS, time // DAY_MS + 1
        return next(edge for day in days for edge in _hour_edges(self.zone, day) if edge >= time)


def parse_time(text: str, flag: str, calendar: Calendar) -> int:
    """Site time, unless it has an offset. A date alone is the start of that contract day."""
    written = text.strip()
    if dotted := re.fullmatch(r"(\d\d)\.(\d\d)\.(\d{4})(.*)", written):
        written = f"{dotted[3]}-{dotted[2]}-{dotted[1]}{dotted[4]}"
    try:
        moment = datetime.fromisoformat(written)
    except ValueError:
        raise BadInput(f"{flag} {text!r} is not a time; write 2026-01-31 or '2026-01-31 09:00'") from None
    if not 1971 <= moment.year <= 2200:
        raise BadInput(f"{flag} {text!r} should lie between the years 1971 and 2200")
    if len(written) <= len("2026-01-31"):
        return calendar.day_start(date.fromisoformat(written))
    return to_ms(moment if moment.tzinfo else moment.replace(tzinfo=calendar.zone))


def parse_period(start: str | None, stop: str | None, calendar: Calendar) -> tuple[int | None, int | None]:
    first = None if start is None else parse_time(start, "--from", calendar)
    last = None if stop is None else parse_time(stop, "--to", calendar)
    if first is not None and last is not None and last <= first:
        raise BadInput(f"--to {stop} should be later than --from {start}; the end is not included")
    return first, last


def parse_month(text: str) -> tuple[int, int]:
    """The year and the month of `--month`."""
    written = re.sub(r"^(\d\d?)[./](\d{4})$", r"\2-\1", text.strip())
    match = re.fullmatch(r"(\d{4})-(0?[1-9]|1[0-2])", written)
    if not match or not 1971 <= int(match[1]) <= 2200:
        raise BadInput(f"--month {text!r} is not a month; write 2026-01")
    return int(match[1]), int(match[2])


def check_whole_hours(start: int | None, stop: int | None, calendar: Calendar) -> None:
    """Raises BadInput unless each end of a period that is given lies on the hour."""
    for end, time in (("start", start), ("end", stop)):
        if time is not None and (hour := calendar.hour(time)).start != time:
            raise BadInput(
                f"the period's {end}, {calendar.text(time)}, is not on the hour, and the archive holds whole hours; "
                f"use '{calendar.text(hour.start)[:-3]}' or '{calendar.text(hour.stop)[:-3]}'"
            )
