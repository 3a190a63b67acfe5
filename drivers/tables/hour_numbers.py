"""Hours that are given as plain numbers: 0 to 23 name an hour's start, and 1 to 24 its end."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import groupby
from pathlib import Path

import numpy as np

from .model import Ints, TableError, TableOptions
from .stamp_parts import DAY, HOUR, Stamps


def _date(day: int) -> date:
    return date(1970, 1, 1) + timedelta(days=day)


def _midnight_ms(day: int, zone: tzinfo) -> int:
    return int(datetime.combine(_date(day), time(), zone).timestamp()) * 1000


class HourNumbers:
    def __init__(
        self, path: Path, zone: tzinfo, options: TableOptions, rows: Iterable[tuple[Ints, Ints, Ints]]
    ) -> None:
        """`rows` gives the line, the day since 1970 and the hour of every row of the file."""
        self._path = path
        self._zone = zone
        seen: dict[int, int] = {}
        # The hours of each day on which the clocks change, in the order of the file.
        changing: defaultdict[int, list[int]] = defaultdict(list)
        for lines, days, hours in rows:
            numbers, first = np.unique(hours, return_index=True)
            seen = dict(zip(numbers.tolist(), lines[first].tolist(), strict=True)) | seen
            for day in np.unique(days[(days > 0) & (days < 50_000)]).tolist():
                if self._length(day) != 24:
                    changing[day] += [hour for hour, _ in groupby(hours[days == day].tolist())]
        self.from_one = self._count_from_one(seen, options)
        self._counted = [day for day, hours in changing.items() if self.from_one and self._counts_through(day, hours)]

    def place(self, days: Stamps, hours: Stamps) -> None:
        """Put the days whose hours are counted from midnight, whatever the clock shows, into UTC."""
        for day in self._counted:
            rows = days.ms == day * DAY
            days.ms[rows] = _midnight_ms(day, self._zone)
            days.absolute[rows] = True
        hours.valid &= (hours.ms <= DAY) | days.absolute

    def _length(self, day: int) -> int:
        return (_midnight_ms(day + 1, self._zone) - _midnight_ms(day, self._zone)) // HOUR

    def _count_from_one(self, seen: dict[int, int], options: TableOptions) -> bool:
        """`seen` has the first line of each hour."""
        last = max(seen, default=0)
        if 0 in seen and last > 23:
            message = f"this is hour {last}, but line {seen[0]} is hour 0; number them all 0 to 23, or all 1 to 24"
            raise TableError.at(self._path, seen[last], message)
        if 0 in seen or last > 23:
            hour, shown = (0, "0-23") if 0 in seen else (last, "1-24")
            if options.hours not in (None, shown):
                raise TableError.at(self._path, seen[hour], f"there is no hour {hour} with --hours {options.hours}")
            return last > 23
        if seen and options.hours is None and not options.stamped_at_end:
            raise TableError(
                f"{self._path} has neither an hour 0 nor an hour 24, so hour {last} may start or end at {last:02}:00; "
                "give --hours 0-23 if it starts then, or --hours 1-24 if it ends then"
            )
        return options.hours == "1-24"

    def _counts_through(self, day: int, hours: list[int]) -> bool:
        """Whether a day of 23 or 25 hours numbers them 1 to 23 or 25, and not as the clock shows their ends."""
        length = self._length(day)
        last = max(hours)
        if length > 24 and last == 25:
            beside = {hours[row + step] for row in range(1, len(hours) - 1) for step in (-1, 1) if hours[row] == 25}
            # Some markets call the repeated hour 25, and put it among the night's.
            if not beside or 24 in beside:
                return True
        elif last == 24:
            return False
        else:
            midnight = _midnight_ms(day, self._zone) // 1000
            shown = [datetime.fromtimestamp(midnight + hour * 3600, self._zone).hour for hour in range(last)]
            if shown == list(range(last)):  # The rows end before the change.
                return True
            if length < 24:
                change = next(hour for hour in range(last) if shown[hour] != hour)
                if {change, change + 1} <= set(hours):
                    return True
                if min(hours) < change:
                    return False
        raise TableError(
            f"{self._path}: {_date(day)} has {length} hours in {self._zone}, and its rows do not show how they are "
            "numbered; export the whole day in order, or give --timezone with an offset if the clock never changes"
        )
