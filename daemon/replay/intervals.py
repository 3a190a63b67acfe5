"""The time that each row of a file covers, and what follows for amounts that are given for that time."""

import re
from calendar import monthrange
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from ...calc.arrays import Floats, Indices, Times
from ...calc.plant.groups import indices
from ...calc.plant.tracking import Standing, Tracker
from ...config.compile.channels import is_per_row
from ...config.outline import span
from ...config.plant.signal import Flow, Signal
from ...config.units import parse_unit
from ..calendar import DAY_MS, HOUR_MS, to_ms
from ..compiled import CompiledSite
from ..errors import BadInput

_MONTHS_MS = range(28 * DAY_MS - HOUR_MS, 31 * DAY_MS + HOUR_MS + 1)
JITTER = 1.5
"""A row that comes later than this many steps has a missing one before it."""


class Intervals:
    def __init__(
        self,
        compiled: CompiledSite,
        steps: Sequence[int] = (),
        as_stored: bool = True,
        *,
        is_archive: bool = False,
        is_joined: bool = False,
    ) -> None:
        """`steps` are the usual times between the rows of each file. Readings `as_stored` are taken as they are.

        In a meter's archive, a row tells of its own interval alone, and so does not bridge a missing one. Joined rows
        are made to stand for up to `hold`, so none of them counts as bridging.
        """
        self._is_joined = is_joined
        self._compiled = compiled
        settings = compiled.settings
        signals = compiled.plant.signals
        own = {name: signal for name, _, signal in compiled.site.signals() if name in signals.column and not as_stored}
        amounts = [name for name, signal in own.items() if is_per_row(signal)]
        if amounts and steps and max(steps) > JITTER * min(steps):
            raise BadInput(f"the files' rows cover {span(min(steps))} and {span(max(steps))}; replay them one by one")
        self._amounts = indices(
            place for name, place in signals.column.items() if name.rpartition(":")[0] in amounts or name in amounts
        )
        self._per_day = _flows_per(own, signals.column, "day|d")
        self._per_month = _flows_per(own, signals.column, "month")

        self._step = max([settings.period_ms, *steps])
        self._follows_calendar = not as_stored
        self.length = settings.period_ms
        self.reach = settings.hold_ms
        """A row stands until the next if that comes within this time."""
        if (
            amounts
            or is_archive
            or (len(self._per_day) and self.length >= DAY_MS)
            or (len(self._per_month) and self.length in _MONTHS_MS)
        ):
            # An amount is that of its own interval, and says nothing of a missing one.
            self.length = min(steps, default=self.length)
            self.reach = round(JITTER * self._step)
        self.bridged_ms = 0
        """The time of missing rows for which the row before them has stood in."""
        self.missing_ms = 0
        """The rest of the time between rows."""
        self._reached: int | None = None

    def tracker(self) -> Tracker:
        return Tracker(self._compiled.plant.signals, self.length, self.reach, self.after)

    def after(self, times: Times) -> Times:
        """The length of the interval that begins at each time."""
        return self._shifted(times, self.length, 1) - times

    def before(self, times: Times, step: int) -> Times:
        """The start of the interval of about `step` that ends at each time."""
        return self._shifted(times, step, -1)

    def _shifted(self, times: Times, length: int, way: int) -> Times:
        days = round(length / DAY_MS)
        is_days = days > 0 and abs(length - days * DAY_MS) <= HOUR_MS
        if not self._follows_calendar or not (is_days or length in _MONTHS_MS):
            return times + way * length
        shifted = []
        for moment in map(self._compiled.calendar.local, times.tolist()):
            if length in _MONTHS_MS:
                year, month = divmod(12 * moment.year + moment.month - 1 + way, 12)
                last_day = monthrange(year, month + 1)[1]
                is_last = moment.day == monthrange(moment.year, moment.month)[1] > 28
                shifted.append(moment.replace(year, month + 1, last_day if is_last else min(moment.day, last_day)))
            else:
                shifted.append(moment + timedelta(days=way * days))
        return np.array(list(map(to_ms, shifted)), np.int64)

    def as_rates(self, standing: Standing) -> Standing:
        """Turn amounts, and flows by the day or the month, into rates of the time that their rows really cover."""
        readings = standing.readings
        durations = standing.durations
        stop = int(readings.times[-1] + durations[-1])
        self.missing_ms += stop - (self._reached or int(readings.times[0])) - int(durations.sum())
        self._reached = stop
        is_long = (durations > JITTER * self._step) & (not self._is_joined)
        self.bridged_ms += int((durations[is_long] - self.after(readings.times[is_long])).sum())
        factors: list[tuple[Indices, Floats]] = []
        if len(self._amounts):
            factors.append((self._amounts, HOUR_MS / durations))
        if len(self._per_day) and abs(self.length - DAY_MS) <= HOUR_MS:
            factors.append((self._per_day, DAY_MS / self.after(readings.times)))
        if len(self._per_month):
            factors.append((self._per_month, 1000 * parse_unit("month").factor / self._month_ms(readings.times)))
        if not factors:
            return standing
        values = readings.values.copy()
        for columns, factor in factors:
            values[:, columns] *= factor[:, None]
        return Standing(replace(readings, values=values), durations)

    def _month_ms(self, times: Times) -> Times:
        if self.length in _MONTHS_MS:
            return self.after(times)
        edges = self._compiled.calendar.edges("month", int(times[0]), int(times[-1]) + 1)
        return np.diff(edges)[np.searchsorted(edges, times, "right") - 1]


def _flows_per(signals: Mapping[str, Signal], columns: Mapping[str, int], unit_of_time: str) -> Indices:
    flows = (name for name, signal in signals.items() if isinstance(signal, Flow) and signal.raw is None)
    return indices(columns[name] for name in flows if re.search(rf"/\s*({unit_of_time})s?$", signals[name].unit or ""))
