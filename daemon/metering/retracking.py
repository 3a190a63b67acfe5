"""What a `Tracker` wrote into stored samples, worked out afresh under a corrected configuration."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...calc.plant.false_readings import SPIKE_MEMORY_MS
from ...calc.plant.readings import Readings
from ...calc.plant.tracking import Tracker
from ...calc.states import Quality
from ..calendar import NEVER, Calendar, Hour
from ..compiled import CompiledSite
from ..ledger.readings import Block


class Retracker:
    """Each hour is tracked on its own, so that checking one later gives the same as correcting many now.

    Where readings are judged by their neighbours, the hour is tracked together with the time that they look back on.
    """

    def __init__(
        self, compiled: CompiledSite, calendar: Calendar, between: Callable[[int, int], Iterator[Block]]
    ) -> None:
        """`between` gives the samples that reach into a period, in the columns of `compiled`."""
        self._compiled = compiled
        self._calendar = calendar
        self._between = between
        self._last: tuple[tuple[Hour, tuple[int, ...]], Readings] | None = None
        self.wanted: dict[Hour, tuple[int, int]] = {}
        """For each hour that rests on neighbouring readings, the period of which those were wanted."""

    def apply(self, block: Block, judged: tuple[int, ...]) -> Block:
        """Of the measured columns, only the `judged` ones can get another quality."""
        times = block.readings.times
        parts = []
        for hour in self._calendar.hours(int(times[0]), int(times[-1]) + 1):
            own = times[np.searchsorted(times, hour.start) : np.searchsorted(times, hour.stop)]
            if len(own):
                if self._last is None or self._last[0] != (hour, judged):
                    self._last = (hour, judged), self._tracked(hour, judged)
                tracked = self._last[1]
                parts.append(tracked[np.searchsorted(tracked.times, own)])
        readings = Readings.joined(parts)
        kept = [column for column in range(len(self._compiled.plant.signals.measured)) if column not in judged]
        readings.quality[:, kept] = block.readings.quality[:, kept]
        return replace(block, readings=readings)

    def _tracked(self, hour: Hour, judged: tuple[int, ...]) -> Readings:
        if not judged:
            return self._track(list(self._between(*hour)))
        signals = self._compiled.plant.signals
        frozen_after = max(signals.channels[signals.row[signals.measured[c]]].frozen_after_ms or 0 for c in judged)
        tracked = self._with_past(hour, frozen_after)
        # Earlier days can only clear a reading, so they are read only for an hour that seems to hold a spike.
        within = (tracked.times >= hour.start) & (tracked.times < hour.stop)
        if (tracked.quality[within][:, judged] == Quality.SPIKE).any():
            return self._with_past(hour, max(frozen_after, SPIKE_MEMORY_MS))
        return tracked

    def _with_past(self, hour: Hour, past_ms: int) -> Readings:
        hold = self._compiled.settings.hold_ms
        start = hour.start - past_ms - hold
        period = start, hour.stop + hold
        self.wanted[hour] = min(period, self.wanted.get(hour, period))
        return self._track(list(self._between(*period)))

    def _track(self, blocks: list[Block]) -> Readings:
        signals = self._compiled.plant.signals
        stored = Readings.joined([block.readings for block in blocks])
        ends = stored.times + np.concatenate([block.durations for block in blocks])
        restarts = stored.restarts | np.append(False, stored.times[1:] != ends[:-1])
        measured = len(signals.measured)
        tracker = Tracker(signals, self._compiled.settings.period_ms, NEVER)
        standing = tracker.feed(
            Readings(stored.times, stored.values[:, :measured], stored.quality[:, :measured], restarts)
        )
        last = tracker.finish()
        assert last
        return Readings.joined([standing.readings, last.readings])
