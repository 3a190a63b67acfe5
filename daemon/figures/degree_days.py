"""Heating degree days. They come from the means of whole days, and so need the hours themselves and the calendar."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ...calc.arrays import Floats, Times
from ...calc.plant.schedule_totals import BASE, OUTDOOR, OUTDOOR_MS
from ..calendar import Calendar
from ..ledger.names import Owner, Series

DEGREE_DAYS = "degree_days"
DAYS = "degree_days:days"
BASES_OF_DAYS = "degree_days:bases"
"""These stand among the sums, but are no fields of the archive: the degree days, the number of days that they come
from, and the sum of those days' bases."""
LEAST_COVERED = 0.8
"""The share of a day for which the outdoor temperature must have been read, if the day is to have a mean."""

_FIELDS = (OUTDOOR_MS, OUTDOOR, BASE)


class OutdoorHours(NamedTuple):
    """What a circuit's hours say of the weather. An hour may come in several parts."""

    starts: Times
    totals: Floats
    """By hour, and by field of `_FIELDS`."""

    def during(self, times: Sequence[tuple[int, int]]) -> Self:
        own = np.zeros(len(self.starts), bool)
        for start, stop in times:
            own |= (start <= self.starts) & (self.starts < stop)
        return self._replace(starts=self.starts[own], totals=self.totals[own])

    def degree_days(self, calendar: Calendar, edges: Times, present: int) -> dict[str, Floats]:
        """Between each edge and the next, from the days that lie wholly there, are over, and have a mean."""
        days = calendar.edges("day", int(edges[0]), int(edges[-1]))
        by_day = np.zeros((len(days) - 1, len(_FIELDS)))
        np.add.at(by_day, days.searchsorted(self.starts, "right") - 1, self.totals)
        intervals = edges.searchsorted(days[:-1], "right") - 1
        is_whole = (intervals >= 0) & (days[1:] <= np.minimum(edges[intervals + 1], present))
        counts = is_whole & (by_day[:, 0] >= LEAST_COVERED * np.diff(days))

        milliseconds, outdoor, base = by_day[counts].T
        seconds = milliseconds / 1e3
        of_days = {
            DEGREE_DAYS: np.maximum(base - outdoor, 0.0) / seconds,
            DAYS: np.ones(len(seconds)),
            BASES_OF_DAYS: base / seconds,
        }
        return {
            field: np.bincount(intervals[counts], values, len(edges) - 1).astype(np.float64)
            for field, values in of_days.items()
        }


class Weather:
    """Gathers the outdoor temperatures of circuits while their hours are read."""

    def __init__(self) -> None:
        self._parts: dict[Owner, list[OutdoorHours]] = defaultdict(list)

    def see(self, series: Series, starts: list[int], totals: Floats) -> None:
        if series.owner.section == "circuits" and OUTDOOR_MS in series.fields:
            own = totals[:, [series.fields.index(field) for field in _FIELDS]]
            self._parts[series.owner].append(OutdoorHours(np.array(starts, np.int64), own))

    def of(self, owner: Owner) -> OutdoorHours | None:
        """None if it had no schedule in any of the hours."""
        if owner not in self._parts:
            return None
        return OutdoorHours(*map(np.concatenate, zip(*self._parts[owner], strict=True)))
