"""What a `Tracker` wrote into stored samples, worked out afresh under a corrected configuration."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...calc.plant.readings import Readings
from ...calc.plant.tracking import Tracker
from ..calendar import NEVER, Calendar, Hour
from ..compiled import CompiledSite
from ..ledger.readings import Block


class Retracker:
    """Each hour is tracked on its own, so that checking one later gives the same as correcting many now."""

    def __init__(
        self, compiled: CompiledSite, calendar: Calendar, between: Callable[[int, int], Iterator[Block]]
    ) -> None:
        """`between` gives the samples that reach into a period, in the columns of `compiled`."""
        self._compiled = compiled
        self._calendar = calendar
        self._between = between
        self._last: tuple[Hour, Readings] | None = None

    def apply(self, block: Block) -> Block:
        times = block.readings.times
        parts = []
        for hour in self._calendar.hours(int(times[0]), int(times[-1]) + 1):
            own = times[np.searchsorted(times, hour.start) : np.searchsorted(times, hour.stop)]
            if len(own):
                tracked = self._tracked(hour)
                parts.append(tracked[np.searchsorted(tracked.times, own)])
        return replace(block, readings=Readings.joined(parts))

    def _tracked(self, hour: Hour) -> Readings:
        if self._last is None or self._last[0] != hour:
            self._last = hour, self._track(list(self._between(*hour)))
        return self._last[1]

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
