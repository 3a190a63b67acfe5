"""Metering recorded readings."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from ...calc.plant.readings import Readings
from ...calc.plant.tracking import Standing
from ..calendar import HOUR_MS
from ..compiled import CompiledSite
from ..errors import BadInput
from ..language.events import new_event
from ..ledger.events import Event
from ..ledger.store import Ledger
from ..metering.booking import Bookkeeper
from ..metering.state_events import Debouncer, StateWatch
from .doubts import Doubts
from .filling import fill_faults
from .intervals import Intervals
from .seams import complete_seams
from .yields import Yield

log = logging.getLogger(__name__)


@dataclass
class Replayed:
    start: int | None = None
    stop: int | None = None
    """Of what was booked; None if nothing was."""
    booked_ms: int = 0
    already_recorded_ms: int = 0
    corrected_hours: int = 0
    filled_ms: int = 0
    """Recorded time in which bad readings were replaced. It lies between `start` and `stop` too."""
    bridged_ms: int = 0
    missing_ms: int = 0
    """The time of missing rows: that for which the row before stood in, and the rest."""
    doubts: list[Event] = field(default_factory=list)

    def reach(self, start: int, stop: int) -> None:
        self.start = start if self.start is None else min(self.start, start)
        self.stop = stop if self.stop is None else max(self.stop, stop)


@dataclass(frozen=True)
class Rules:
    intervals: Intervals | None = None
    """By default each row is booked as a live reading is."""
    fill_faults: bool = False
    least_measured: float = 0.0
    """The share of the time that some circuit must be measured for, or else nothing is booked."""


class NothingNew(Exception):
    """Undoes the transaction, so that not even the configuration is stored."""

    def __init__(self, done: Replayed) -> None:
        self.done = done


def replay(ledger: Ledger, compiled: CompiledSite, blocks: Iterable[Readings], source: str, now: int) -> Replayed:
    """Book blocks of the measured columns, in rising time, wherever nothing has been recorded yet.

    Everything is booked, or, if `blocks` raises, nothing. `source` names the files for the audit trail.
    """
    try:
        with ledger.writing():
            return Replay(ledger, compiled, source, now, Rules()).book(blocks)
    except NothingNew as nothing:
        return nothing.done


class Replay:
    """To be used inside one transaction."""

    def __init__(self, ledger: Ledger, compiled: CompiledSite, source: str, now: int, rules: Rules) -> None:
        self._ledger = ledger
        self._compiled = compiled
        self._source = source
        self._now = now
        self._rules = rules
        self._intervals = rules.intervals or Intervals(compiled)
        self._keeper = Bookkeeper(ledger, compiled, now, "replay")
        self._keeper.in_arrears |= rules.fill_faults
        self._debouncer = Debouncer()
        self._watch = StateWatch(compiled, self._debouncer)
        self._doubts = Doubts(compiled)
        self._yield = Yield(compiled)
        self._note = {"replay": source}
        self._is_metered_live = bool(ledger.events.latest("daemon"))
        self._done = Replayed()
        self._unfilled: set[str] = set()
        self._sealed_through = ledger.readings.last_issued()

    def book(self, blocks: Iterable[Readings]) -> Replayed:
        """Raises NothingNew if the ledger has all of it already."""
        done = self._done
        recorded_until = self._ledger.spans.last_end()
        for standing in self._standings(blocks):
            self._take(self._intervals.as_rates(standing))
            self._seal(min(int(standing.readings.times[-1]), self._now))
        for name in sorted(self._unfilled):
            log.warning(
                "Warning: the bad readings of %s stay, since an earlier release stored them and did not follow "
                "counters. Use 'heatledger recalc' on that time, or 'heatledger adjust'.",
                name,
            )
        if done.start is None or done.stop is None:
            raise NothingNew(done)
        if not done.filled_ms:
            self._yield.demand(self._rules.least_measured, self._source)
        done.corrected_hours += self._keeper.settle(self._now, self._note, is_last=True)
        self._close(max(done.stop, recorded_until or done.stop))
        self._keeper.estimate_after(done.stop, self._now)
        self._seal(self._now)
        done.bridged_ms = self._intervals.bridged_ms
        done.missing_ms = self._intervals.missing_ms
        done.doubts = self._doubts.events()
        replayed = new_event(
            done.start,
            "ledger",
            "",
            "replayed",
            until=done.stop,
            until_local=self._compiled.calendar.text(done.stop),
            source=self._source,
            corrected_hours=done.corrected_hours,
        )
        self._ledger.events.add([*self._debouncer.take(None), *done.doubts, replayed])
        return done

    def _standings(self, blocks: Iterable[Readings]) -> Iterator[Standing]:
        tracker = self._intervals.tracker()
        size = self._compiled.plant.block_size
        for block in blocks:
            for first in range(0, len(block), size):
                if len((standing := tracker.feed(block[first : first + size])).readings):
                    yield standing
        if last := tracker.finish():
            yield last

    def _take(self, standing: Standing) -> None:
        readings, durations = self._keeper.unrecorded(standing.readings, standing.durations)
        self._done.already_recorded_ms += int(standing.durations.sum() - durations.sum())
        is_whole = readings is standing.readings
        if not is_whole:
            self._watch = StateWatch(self._compiled, self._debouncer)
            complete_seams(self._ledger, self._compiled, standing.readings)
            if self._rules.fill_faults:
                self._fill(standing)
        if len(readings):
            self._book_new(Standing(readings, durations), is_whole)

    def _fill(self, standing: Standing) -> None:
        for start, stop in fill_faults(self._ledger, self._keeper.sites, self._compiled, standing, self._unfilled):
            _refuse_pruned(self._ledger, self._compiled, start, stop, self._source)
            self._done.reach(start, stop)
            self._done.filled_ms += stop - start
            self._done.already_recorded_ms -= stop - start

    def _book_new(self, new: Standing, is_whole: bool) -> None:
        compiled = self._compiled
        readings = new.readings
        if self._is_metered_live and readings.times[-1] > self._now + HOUR_MS:
            raise BadInput(
                f"{self._source} has readings for {compiled.calendar.text(readings.times[-1])}, which is in the future "
                "and would shut out live metering; check the file's dates and time zone. Nothing was booked"
            )
        outcome = compiled.plant.evaluate(readings)
        start = int(readings.times[0])
        stop = int(readings.times[-1] + new.durations[-1])
        if self._keeper.in_arrears:
            _refuse_pruned(self._ledger, compiled, start, stop, self._source)
        self._keeper.book(readings, new.durations, outcome, self._now)
        self._done.reach(start, stop)
        self._done.booked_ms += int(new.durations.sum())
        self._watch.see(new, outcome, gaps=is_whole)
        self._doubts.see(readings, new.durations, outcome)
        self._yield.see(new.durations, outcome)
        self._ledger.events.add(self._debouncer.take(stop))
        if not self._keeper.in_arrears:
            self._close(stop)

    def _seal(self, now: int) -> None:
        """As the replay goes, so that the file never grows to the size of the dense readings."""
        sealing = self._ledger.readings.sealing
        while (reached := sealing.step_after(self._sealed_through, now, waits=True)) > self._sealed_through:
            self._sealed_through = reached

    def _close(self, until: int) -> None:
        """The hour in which recording ends stays open, since a daemon or the next file may go on with it."""
        hours = [hour for hour in self._ledger.archive.open_hours() if hour.stop <= until]
        self._done.corrected_hours += self._keeper.close(hours, self._now, self._note)


def _refuse_pruned(ledger: Ledger, compiled: CompiledSite, start: int, stop: int, source: str) -> None:
    """An hour with counters is computed whole, which takes all of its readings."""
    calendar = compiled.calendar
    first = calendar.hour(start).start
    last = calendar.hour(stop - 1).stop
    if ledger.readings.pruned_through() and not ledger.has_all_readings(first, last):
        hour = next(hour for hour in calendar.hours(first, last) if not ledger.has_all_readings(*hour))
        raise BadInput(
            f"{source} reaches into the hour from {calendar.text(hour.start)}, whose other raw readings have been "
            "pruned, so its counters cannot be followed; take the rows of such hours out. Nothing was booked"
        )
