"""Recalculating a period under a corrected site file, and booking the result as a correction."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ..calendar import Hour
from ..compiled import CompiledSite, StoredSites
from ..errors import BadInput, Failure
from ..figures.archive import Totals, read_totals
from ..language.events import new_event
from ..ledger.archive import Entries
from ..ledger.identity import check_identity
from ..ledger.names import Owner
from ..ledger.store import Ledger
from ..metering.compare import first_difference
from ..metering.conversion import Conversion, moved_devices, refuse_other_decoding
from ..metering.estimates import Estimator
from ..metering.recomputation import HourTotals, Recomputation, adjoining
from ..metering.settlement import pending, settle
from ..metering.views import Correction, View


class _OnlyShown(Exception):
    """Undoes the transaction."""


class Recalculation:
    """The slow part only reads, so a running daemon is held up for no longer than the writing takes."""

    def __init__(self, ledger: Ledger, compiled: CompiledSite, start: int, stop: int, with_open: bool) -> None:
        """`start` and `stop` are edges of hours. `with_open` takes in hours that are not closed yet."""
        self._ledger = ledger
        self._compiled = compiled
        self._sites = StoredSites(ledger)
        self._owners = {series.owner for series in compiled.series}
        self._computed: HourTotals = {}
        with ledger.writing():
            check_identity(ledger, compiled.settings)
            if with_open and (due := pending(ledger)):  # as a crash leaves it
                settle(ledger, self._sites[ledger.configs.latest() or 0], self._sites, due.since, {})
        with ledger.reading():
            growing = {hour for hour in ledger.archive.open_hours() if start <= hour.start < stop}
            closed = {Hour(record.start, record.stop) for record in ledger.chain.of_hours(start, stop)}
            self.hours = sorted(closed | growing if with_open else closed - growing)
            self.left_open = [] if with_open else sorted(growing)
            if not self.hours:
                raise BadInput("the ledger has no closed hour in that period")
            if compiled.counted.counters:  # a step may reach into hours that have no record yet
                every = compiled.calendar.hours(self.hours[0].start, self.hours[-1].stop)
                self.hours = [hour for hour in every if hour not in self.left_open]
            self._refuse_pruned()
            self._state = self._fingerprint()
            due = pending(ledger)
            self._through = due.after if due else ledger.readings.ids().stop - 1
            period = self.hours[0].start, self.hours[-1].stop
            self.moved_devices: set[str] = set()
            """Those that were reached at another address in the period. Their readings are taken as they are."""
            for config in ledger.readings.configs(*period):
                Conversion(self._sites[config], compiled, replayed=True)  # it refuses a signal that was not recorded
            polled = ledger.readings.configs(*period, only_live=True)
            self.only_replayed = not polled
            for config, (first, last) in polled.items():
                refuse_other_decoding(self._sites[config], compiled, first, last)
                self.moved_devices |= moved_devices(self._sites[config], compiled)
            revisions = {record.start: record.revision for record in ledger.chain.of_hours(*period)}
            self.of_earlier_method = sum(revision < compiled.revision for revision in revisions.values())
            """How many of the hours were booked by an earlier revision of the method."""

    def compute(self, progress: Callable[[float], None] = lambda share: None) -> None:
        ledger = self._ledger
        compiled = self._compiled
        done = 0
        with ledger.reading():
            self._refuse_pruned()
            view = View(ledger, self._sites, compiled.calendar, Correction(compiled, self._through), self._through)
            recomputation = Recomputation(ledger, view, compiled.calendar)
            for run in adjoining(self.hours):
                self._computed |= recomputation.totals(run[0].start, run[-1].stop)
                progress((done := done + len(run)) / len(self.hours))

    def preview(self, now: int) -> tuple[int, dict[Owner, tuple[Totals, Totals]]]:
        """How many hours would change, and the period's totals before and after."""
        edges = np.array([self.hours[0].start, self.hours[-1].stop])
        owners = [series.owner for series in self._compiled.series]
        with suppress(_OnlyShown), self._ledger.writing() as ledger:
            before = read_totals(ledger, owners, edges, now)
            changed = self._write("", now)
            after = read_totals(ledger, owners, edges, now)
            raise _OnlyShown
        return changed, {owner: (before[owner], after[owner]) for owner in owners}

    def book(self, reason: str, now: int) -> int:
        """Returns the number of hours that were corrected."""
        start, stop = self.hours[0].start, self.hours[-1].stop
        with self._ledger.writing() as ledger:
            changed = self._write(reason, now)
            values: dict[str, Any] = {
                "until": stop,
                "until_local": self._compiled.calendar.text(stop),
                "reason": reason,
            }
            event = new_event(start, "ledger", "", "recalculated", corrected_hours=changed, **values)
            ledger.events.add([event])
        return changed

    def _write(self, reason: str, now: int) -> int:
        ledger = self._ledger
        changed = 0
        if self._fingerprint() != self._state:
            raise Failure("that period has been changed meanwhile, so nothing was booked; run the command again")
        config = ledger.configs.put_in_force(self._compiled.data, now, "recalc")
        estimator = Estimator(ledger, self._compiled)
        growing = set(ledger.archive.open_hours())
        note = {"config": config, "through": self._through}
        unchanged: dict[Hour, Entries] = {}
        for hour in self.hours:
            old = ledger.archive.entries(hour)
            computed = {ledger.series.id_of(series): totals for series, totals in self._computed.get(hour, {}).items()}
            new = {series: totals for series, totals in old.items() if ledger.series[series].owner not in self._owners}
            new |= computed
            # The rest of an open hour may yet be metered, so there is no gap to estimate in it.
            new = new if hour in growing and hour.stop > now else estimator.revise(hour, new)
            if self._differ(old, new):
                if hour in growing or not ledger.archive.is_closed(hour):
                    ledger.archive.close(hour, old, now, {})
                ledger.archive.close(hour, new, now, {"reason": reason, **note})
                changed += 1
            elif old:
                unchanged[hour] = {one: computed[one] for one in computed if ledger.series[one].is_memory}
        # A counter is followed across hours, so those that come out the same must go by the correction too.
        for hour, memories in unchanged.items() if changed and self._compiled.counted.counters else ():
            if hour in growing:
                ledger.archive.close(hour, ledger.archive.entries(hour), now, {})
            ledger.archive.settle(hour, memories, now, note)
        return changed

    def _differ(self, old: Entries, new: Entries) -> bool:
        one, other = ({self._ledger.series[series]: totals for series, totals in e.items()} for e in (old, new))
        return first_difference(one, other) is not None

    def _fingerprint(self) -> tuple[object, ...]:
        period = self.hours[0].start, self.hours[-1].stop
        return [record.id for record in self._ledger.chain.of_hours(*period)], self._ledger.spans.within(*period)

    def _refuse_pruned(self) -> None:
        if pruned := [hour for hour in self.hours if not self._ledger.has_all_readings(*hour)]:
            when = self._compiled.calendar.text
            raise BadInput(
                f"the raw readings of {len(pruned)} hours between {when(pruned[0].start)} and {when(pruned[-1].stop)} "
                "have been pruned, so those cannot be recalculated; leave them out with --from or --to"
            )
