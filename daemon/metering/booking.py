"""Booking samples into the ledger and closing its hours: the one path of live metering and replay."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ...calc.arrays import Times
from ...calc.plant.model import Outcome
from ...calc.plant.readings import Readings
from ..calendar import Hour
from ..compiled import CompiledSite
from ..ledger.identity import check_identity
from ..ledger.store import Ledger
from .estimates import LONGEST_ESTIMATED_MS, Estimator
from .hourly import cut, hourly_totals


class Bookkeeper:
    """Works inside the ledger's transactions. All that it books is in the ledger at once; it keeps only ids."""

    def __init__(self, ledger: Ledger, compiled: CompiledSite, now: int, by: str) -> None:
        """Puts the site's configuration in force, in the name of the command `by`."""
        check_identity(ledger, compiled.settings)
        self._ledger, self.compiled, self._replayed = ledger, compiled, by == "replay"
        self.config = ledger.configs.put_in_force(compiled.data, now, by)
        self._columns = ledger.readings.layout_of(compiled.plant.signals.columns)
        self._series = ledger.archive.layout_of(compiled.series)

    def unrecorded(self, readings: Readings, durations: Times) -> tuple[Readings, Times]:
        """The parts of some samples that lie in time which has not been recorded. The same objects, if all do."""
        recorded = self._ledger.spans.within(int(readings.times[0]), int(readings.times[-1] + durations[-1]))
        if not recorded:
            return readings, durations
        edges = np.array(recorded, np.int64).ravel()
        samples, starts, lengths = cut(readings.times, durations, edges)
        free = np.searchsorted(edges, starts, "right") % 2 == 0
        return replace(readings[samples[free]], times=starts[free]), lengths[free]

    def book(self, readings: Readings, durations: Times, outcome: Outcome, now: int) -> None:
        """Book samples that `unrecorded` has let through."""
        ledger, times = self._ledger, readings.times
        for hour, totals in hourly_totals(self.compiled, outcome, times, durations, self.compiled.calendar):
            ledger.archive.add(hour, self._series, totals)
        ends = times + durations
        breaks = np.flatnonzero((times[1:] != ends[:-1]) | readings.restarts[1:]) + 1
        for first, last in pairwise([0, *breaks.tolist(), len(times)]):
            run = slice(first, last)
            ledger.readings.add(readings[run], durations[run], self.config, self._columns, self._replayed, now)
            ledger.spans.add(int(times[first]), int(ends[last - 1]))

    def close(self, hours: Iterable[Hour], now: int, note: Mapping[str, Any]) -> int:
        """Chain open hours. Returns how many of them had been closed before, and so became corrections."""
        archive, estimator, corrections = self._ledger.archive, Estimator(self._ledger, self.compiled), 0
        for hour in hours:
            self._estimate_missed(hour.start, estimator, now)
            record = archive.close(hour, estimator.revise(hour, archive.entries(hour)), now, note)
            corrections += record.kind == "correction"
        return corrections

    def close_all_but(self, current: Hour, now: int) -> None:
        self.close([hour for hour in self._ledger.archive.open_hours() if hour != current], now, {})
        self._estimate_missed(current.start, Estimator(self._ledger, self.compiled), now)

    def _estimate_missed(self, until: int, estimator: Estimator, now: int) -> None:
        """Hours in which nothing at all was recorded get a record only if there is an estimate for them."""
        archive = self._ledger.archive
        last = archive.last_closed(until) if estimator.rules else None
        if last is None or last.stop >= until:
            return
        # The estimate ends a fixed time after the last reading, however many hours have been filled since.
        stop = min(until, (self._ledger.spans.last_end(until) or until) + LONGEST_ESTIMATED_MS)
        for hour in pairwise(self.compiled.calendar.edges("hour", last.stop, max(stop, last.stop)).tolist()):
            missed = Hour(*hour)
            if entries := estimator.revise(missed, archive.entries(missed)):
                archive.close(missed, entries, now, {})
