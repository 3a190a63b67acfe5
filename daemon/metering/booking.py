"""Booking samples into the ledger and closing its hours: the one path of live metering and replay."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ...calc.arrays import Times
from ...calc.plant.model import Outcome
from ...calc.plant.readings import Readings, cut
from ...calc.states import Quality
from ..calendar import NEVER, Hour
from ..compiled import CompiledSite, StoredSites
from ..language.events import new_event
from ..ledger.store import Ledger
from . import settlement
from .compare import is_gap
from .estimates import LONGEST_ESTIMATED_MS, Estimator
from .hourly import hourly_totals
from .late import LateTotals
from .renaming import take_names
from .state_events import Debouncer

log = logging.getLogger(__name__)


class Bookkeeper:
    """Works inside the ledger's transactions. All that it books is in the ledger at once; it keeps only ids."""

    def __init__(self, ledger: Ledger, compiled: CompiledSite, now: int, by: str) -> None:
        """Puts the site's configuration in force, in the name of the command `by`."""
        for event in take_names(ledger, compiled.site, now):
            log.warning("%s", event.text)
        self._ledger = ledger
        self.compiled = compiled
        self._replayed = by == "replay"
        self.config = ledger.configs.put_in_force(compiled.data, now, by)
        self._columns = ledger.readings.layout_of(compiled.plant.signals.columns)
        self._series = ledger.archive.layout_of(compiled.series)
        self.sites = StoredSites(ledger)
        self.sites.remember(self.config, compiled)
        # A replay may fill a gap for which a counter has spoken, even if it has no counter itself.
        self.in_arrears = bool(compiled.counted.counters) or (self._replayed and settlement.has_settled(ledger))
        """Whether `book` stores only the readings, and leaves the totals to `settle`."""
        self._remarks = Debouncer()
        self.settle(now)
        if not compiled.counted.counters and not self._replayed:
            ledger.unsettled.replace({})

    def unrecorded(self, readings: Readings, durations: Times) -> tuple[Readings, Times]:
        """The parts of some samples that lie in time which has not been recorded. The same objects, if all do."""
        recorded = self._ledger.spans.within(int(readings.times[0]), int(readings.times[-1] + durations[-1]))
        if not recorded:
            return readings, durations
        edges = np.array(recorded, np.int64).ravel()
        samples, starts, lengths = cut(readings.times, durations, edges)
        free = np.searchsorted(edges, starts, "right") % 2 == 0
        parts = replace(readings[samples[free]], times=starts[free])
        # A counter's reading holds for its own instant alone, and not for a later part of its time.
        column = self.compiled.plant.signals.column
        counters = [column[channel.name] for channel in self.compiled.counted.counters]
        moved = np.ix_(parts.times != readings.times[samples[free]], counters)
        parts.values[moved] = np.nan
        parts.quality[moved] = Quality.NO_VALUE
        return parts, lengths[free]

    def book(self, readings: Readings, durations: Times, outcome: Outcome | None, now: int) -> None:
        """Book samples that `unrecorded` has let through. Their `outcome` is computed here unless it is at hand."""
        ledger = self._ledger
        times = readings.times
        if self.in_arrears:
            settlement.note_pending(ledger, int(times[0]))
        else:
            outcome = outcome or self.compiled.plant.evaluate(readings)
            for hour, totals in hourly_totals(self.compiled, outcome, times, durations, self.compiled.calendar):
                ledger.archive.add(hour, self._series, totals)
        ends = times + durations
        breaks = np.flatnonzero((times[1:] != ends[:-1]) | readings.restarts[1:]) + 1
        for first, last in pairwise([0, *breaks.tolist(), len(times)]):
            run = slice(first, last)
            ledger.readings.add(readings[run], durations[run], self.config, self._columns, self._replayed, now)
            ledger.spans.add(int(times[first]), int(ends[last - 1]))

    def settle(self, now: int, note: Mapping[str, Any] | None = None, is_last: bool = False) -> int:
        """Bring the totals of a site with counters up to date. Returns how many closed hours got new readings."""
        late = LateTotals(self._ledger, self.compiled, self.sites, now)
        done = settlement.settle(self._ledger, self.compiled, self.sites, now, note or {}, late.amendment())
        self._tell_of_late("late", late.notable, now)
        self._tell_of_late("late_refused", late.refused, now)
        for time, channel, text, _ in sorted(done.remarks):
            event = partial(new_event, time, "counter", channel, "irregular", remark=text)
            self._remarks.offer(time, "counter", channel, event)
        events = self._remarks.take(None if is_last else now)
        self._ledger.events.add(events)
        for logged in () if self._replayed else events:
            subject = f"{logged.kind} {logged.subject}".rstrip()
            log.warning("%s: %s: %s", subject, logged.code, logged.text, extra={"event": logged})
        if is_last and not self._replayed:  # no reading from the next hour is coming
            reached = self._ledger.spans.last_end(now + 1) or 0
            self.close([hour for hour in self._ledger.archive.open_hours() if hour.stop <= reached], now, {})
        return done.corrected_hours

    def _tell_of_late(self, code: str, times: Sequence[int], now: int) -> None:
        if times:
            text = self.compiled.calendar.text
            period = {"since_local": text(min(times)), "until_local": text(max(times))}
            self._remarks.offer(
                now, "ledger", "", lambda: new_event(now, "ledger", "", code, count=len(times), **period)
            )

    def needs_readings_from(self, now: int) -> int:
        """Readings from this time on may not be pruned, since their hours have yet to be settled."""
        due = settlement.pending(self._ledger)
        waiting = [*self._ledger.unsettled.since(now).values(), *([due.since] if due else [])]
        return self.compiled.calendar.hour(min(waiting)).start if waiting else NEVER

    def hour_in_progress(self, readings: Readings, durations: Times) -> Hour:
        """The first hour that must stay open after these samples. A counter needs a reading from the next one."""
        return self.compiled.calendar.hour(int(readings.times[-1] + (0 if self.in_arrears else durations[-1])))

    def close(self, hours: Iterable[Hour], now: int, note: Mapping[str, Any]) -> int:
        """Chain open hours. Returns how many of them had been closed before, and so became corrections."""
        archive, estimator, corrections = self._ledger.archive, Estimator(self._ledger, self.compiled), 0
        for hour in hours:
            self._estimate_missed(hour.start, estimator, now)
            record = archive.close(hour, estimator.revise(hour, archive.entries(hour)), now, note)
            corrections += record.kind == "correction"
        return corrections

    def close_all_but(self, current: Hour, until: int, now: int) -> None:
        """Close every open hour, except those from `current` on that begin before `until`."""
        self.settle(now)
        hours = self._ledger.archive.open_hours()
        self.close([hour for hour in hours if hour != current and not current.start < hour.start < until], now, {})
        self._estimate_missed(current.start, Estimator(self._ledger, self.compiled), now)

    def estimate_after(self, stop: int, now: int) -> None:
        """Recording that ends at `stop` was booked after later time, which makes a gap of what lies between."""
        following = self._ledger.spans.within(stop, NEVER)
        if following:
            resumed = self.compiled.calendar.hour(following[0][0])
            if self._ledger.archive.is_closed(resumed):
                self._estimate_missed(resumed.start, Estimator(self._ledger, self.compiled), now)
                self.estimate_again(resumed.start, now)

    def estimate_again(self, time: int, now: int) -> None:
        """Bring the estimates of a closed hour up to date."""
        ledger = self._ledger
        hour = self.compiled.calendar.hour(time)
        if not ledger.archive.is_closed(hour) or hour in ledger.archive.open_hours():
            return
        old = ledger.archive.entries(hour)
        changed = {
            series: totals
            for series, totals in Estimator(ledger, self.compiled).revise(hour, old).items()
            if is_gap(ledger.series[series]) and not (series in old and np.allclose(totals, old[series]))
        }
        if changed:
            ledger.archive.settle(hour, changed, now, {})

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
