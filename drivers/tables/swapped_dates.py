"""Dates that a spreadsheet read with day and month exchanged, which it can do only up to the 12th."""

from collections import Counter
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from .model import Ints, TableError
from .stamp_parts import DAY, HOUR, Stamps

_HOURS_OF_A_LOG = 6


def _date(day: int) -> date:
    return date(1970, 1, 1) + timedelta(days=day)


def _swapped(day: date) -> date:
    return date(day.year, day.day, day.month) if day.day <= 12 else day


def _neighbours(days: set[date]) -> int:
    return sum(day + timedelta(days=1) in days for day in days)


def _changes(values: Ints) -> Ints:
    """The rows whose value is not that of the row before."""
    return np.flatnonzero(np.diff(values, prepend=-1))


class SwappedDates:
    def __init__(self, path: Path, order_given: bool) -> None:
        self._path = path
        self._order_given = order_given
        self._lines: dict[int, int] = {}
        self._text_days: set[int] = set()

    def see(self, stamps: Stamps, lines: Ints) -> None:
        """Note the first line of each hour. Times with an offset are left alone by spreadsheets."""
        local = stamps.valid & ~stamps.absolute
        hours = stamps.ms[local] // HOUR
        rows = _changes(hours)
        for hour, line in zip(hours[rows].tolist(), lines[local][rows].tolist(), strict=True):
            self._lines.setdefault(hour, line)

    def see_text(self, ms: Ints) -> None:
        """Note the dates that are written as 13/01/2026 is. A workbook's true dates are not."""
        days = ms // DAY
        self._text_days.update(days[_changes(days)].tolist())

    def check(self) -> None:
        hours = Counter(hour // 24 for hour in self._lines)
        # A day's last row may be stamped at the next midnight.
        numbers = [day for day, count in hours.items() if count > 1 or day - 1 not in hours or hours[day - 1] == 1]
        days = set(map(_date, numbers))
        mended = set(map(_swapped, days))
        moved = [day for day in numbers if _swapped(_date(day)) != _date(day)]
        if not moved:
            return
        late = {day for day in days if day.day > 12}
        gain = _neighbours(mended) - _neighbours(days)
        if late and late == set(map(_date, self._text_days)):
            swapped = gain > 0 or (gain == 0 and max(mended) - min(mended) < max(days) - min(days))
            cure = ""
        else:
            is_log = max(hours[day] for day in moved) >= _HOURS_OF_A_LOG
            swapped = not self._order_given and is_log and gain >= (1 if late else 2) and _neighbours(days - late) == 0
            cure = "; if the dates are right as they stand, say so with --date-order day-first"
        if swapped:
            line = min(line for hour, line in self._lines.items() if hour // 24 == moved[0])
            day = _date(moved[0])
            raise TableError.at(
                self._path,
                line,
                f"this date reads {day}, but among the others it would be {_swapped(day)}: a spreadsheet seems to have "
                "swapped day and month in the dates up to the 12th; replay the original export, which has not been "
                f"saved from a spreadsheet{cure}",
            )
