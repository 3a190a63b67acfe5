"""Recalculating a period under a corrected site file, and booking the result as a correction."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..calendar import NEVER, Hour
from ..compiled import CompiledSite, StoredSites
from ..errors import BadInput, Failure
from ..figures.archive import Totals, read_totals
from ..figures.signal_archive import SignalArchive, read_signals
from ..language.events import new_event
from ..ledger.archive import Entries
from ..ledger.identity import check_identity, recognise
from ..ledger.names import Owner
from ..ledger.store import Ledger
from ..metering.compare import first_difference, named
from ..metering.estimates import LONGEST_ESTIMATED_MS, Estimator
from ..metering.recomputation import HourTotals, Recomputation, adjoining
from ..metering.renaming import take_names
from ..metering.settlement import pending, settle
from ..metering.views import View
from .plan import Plan, Stretch


class Recalculation:
    """The slow part only reads, so a running daemon is held up for no longer than the writing takes."""

    def __init__(
        self,
        ledger: Ledger,
        compiled: CompiledSite,
        start: int,
        stop: int,
        with_open: bool,
        only: Sequence[str] = (),
    ) -> None:
        """`start` and `stop` are edges of hours. `with_open` takes in hours that are not closed yet.

        `only` names the keys of the site file that are applied; without any, all are.
        """
        self._ledger = ledger
        self._compiled = compiled
        self._sites = StoredSites(ledger)
        self._computed: HourTotals = {}
        self.previewed_signals: dict[str, tuple[SignalArchive, SignalArchive]] = {}
        """The free signals before and after, once `preview` has run."""
        self._replaced: dict[Hour, set[Owner]] = {}
        with ledger.writing():
            check_identity(ledger, compiled.settings)
            if with_open and (due := pending(ledger)):  # as a crash leaves it
                settle(ledger, self._sites[ledger.configs.latest_metering() or 0], self._sites, due.since, {})
        with ledger.reading():
            self.renamings = recognise(ledger, compiled.site)
            self._choose_hours(start, stop, with_open)
            self._refuse_pruned()
            self._state = self._fingerprint()
            due = pending(ledger)
            self._through = due.after if due else ledger.readings.ids().stop - 1
            self.plan = Plan(ledger, self._sites, compiled, self.hours, only)
            records = ledger.chain.of_hours(self.hours[0].start, self.hours[-1].stop)
            revisions = {record.start: record.revision for record in records}
            self.of_earlier_method = sum(revision < compiled.revision for revision in revisions.values())
            """How many of the hours were booked by an earlier revision of the method."""

    def _choose_hours(self, start: int, stop: int, with_open: bool) -> None:
        """Those without a record are among them, since a counter's step or a new estimate may reach into them."""
        archive = self._ledger.archive
        extent = archive.extent() or Hour(0, 0)
        start = max(start, extent.start)
        stop = min(stop, extent.stop)
        self.left_open = [] if with_open else [hour for hour in archive.open_hours() if start <= hour.start < stop]
        every = self._compiled.calendar.hours(start, stop) if start < stop else []
        self.hours = [hour for hour in every if hour not in self.left_open]
        if not self.hours:
            raise BadInput("the ledger has no closed hour in that period")

    def compute(self, progress: Callable[[float], None] = lambda share: None) -> None:
        ledger = self._ledger
        calendar = self._compiled.calendar
        done = 0
        with ledger.reading():
            self._refuse_pruned()
            for stretch in self.plan.stretches:
                view = View(ledger, self._sites, calendar, stretch.correction(self._through), self._through)
                recomputation = Recomputation(ledger, view, calendar)
                for run in adjoining(stretch.hours, self._ledger):
                    self._computed |= recomputation.totals(run[0].start, run[-1].stop)
                    self._replaced |= {
                        hour: recomputation.replaced_owners(self._computed.get(hour, {})) for hour in run
                    }
                    progress((done := done + len(run)) / len(self.hours))

    def preview(self, now: int) -> tuple[int, dict[Owner, tuple[Totals, Totals]]]:
        """How many hours would change, and the period's totals before and after."""
        edges = np.array([self.hours[0].start, self.hours[-1].stop])
        targets = (basis.target for basis in self.plan.bases.values())
        owners = list(dict.fromkeys(one.owner for target in targets for one in target.series if not one.is_signal))
        units = {name: signal.own_unit for name, signal in self._compiled.site.free_signals.items()}
        with self._ledger.trying() as ledger:
            before = read_totals(ledger, owners, edges, now)
            signals_before = read_signals(ledger, units, edges, now)
            changed = self._write({}, now)
            after = read_totals(ledger, owners, edges, now)
            signals_after = read_signals(ledger, units, edges, now)
        self.previewed_signals = {name: (signals_before[name], signals_after[name]) for name in units}
        return changed, {owner: (before[owner], after[owner]) for owner in owners}

    def book(self, reason: str, now: int, by: str) -> int:
        """Returns the number of hours that were corrected."""
        start = self.hours[0].start
        stop = self.hours[-1].stop
        applied = (one.key for basis in self.plan.bases.values() for one in basis.applied if one.bears_on_figures)
        with self._ledger.writing() as ledger:
            changed = self._write({"reason": reason, "by": by, "keys": list(dict.fromkeys(applied))}, now)
            values: dict[str, Any] = {"until": stop, "until_local": self._compiled.calendar.text(stop)}
            event = new_event(
                start, "ledger", "", "recalculated", corrected_hours=changed, reason=reason, by=by, **values
            )
            ledger.events.add([event])
        return changed

    def _write(self, remarks: dict[str, Any], now: int) -> int:
        ledger = self._ledger
        if self._fingerprint() != self._state:
            raise Failure("that period has been changed meanwhile, so nothing was booked; run the command again")
        take_names(ledger, self._compiled.site, now)
        ids = {
            basis.target: ledger.configs.put_in_force(
                basis.target.data, now, "recalc", [one.change for one in basis.applied]
            )
            for basis in self.plan.bases.values()
        }
        growing = set(ledger.archive.open_hours())
        changed = 0
        unchanged = []
        for stretch in self.plan.stretches:
            by_config = [[config, ids[target]] for config, target in stretch.targets.items()]
            note = {"config": ids[stretch.last], "through": self._through, "by_config": by_config}
            for hour, estimator in self._estimators(stretch):
                old = ledger.archive.entries(hour)
                computed = {ledger.series.id_of(one): totals for one, totals in self._computed.get(hour, {}).items()}
                new = {one: old[one] for one in old if ledger.series[one].owner not in self._replaced[hour]} | computed
                # The rest of an open hour may yet be metered, so there is no gap to estimate in it.
                if not (hour in growing and hour.stop > now) and (old or new or self._may_be_estimated(hour)):
                    new = estimator.revise(hour, new)
                if self._differ(old, new):
                    if hour in growing or not ledger.archive.is_closed(hour):
                        ledger.archive.close(hour, old, now, {})
                    ledger.archive.close(hour, new, now, remarks | note)
                    changed += 1
                elif old:
                    memories = {one: computed[one] for one in computed if ledger.series[one].is_memory}
                    unchanged.append((hour, memories, note))
        # Hours that come out the same go by the correction too: a counter is followed through them, and a later
        # recalculation begins from it.
        for hour, memories, note in unchanged if changed else ():
            if hour in growing:
                ledger.archive.close(hour, ledger.archive.entries(hour), now, {})
            ledger.archive.settle(hour, memories, now, note)
        return changed

    def _estimators(self, stretch: Stretch) -> Iterator[tuple[Hour, Estimator]]:
        """An hour's gap is estimated by the rules under which its last readings were taken, or else the next ones."""
        sites = stretch.correction(self._through).sites
        estimators = {site: Estimator(self._ledger, site) for site in sites}
        in_force = []
        site = stretch.last
        for hour in reversed(stretch.hours):
            if len(sites) > 1 and (own := self._ledger.archive.configs_of_readings(hour)):
                site = stretch.targets.get(own[-1], site)
            in_force.append(estimators[site])
        return zip(stretch.hours, reversed(in_force), strict=True)

    def _may_be_estimated(self, hour: Hour) -> bool:
        return hour.start < (self._ledger.spans.last_end(hour.stop) or -NEVER) + LONGEST_ESTIMATED_MS

    def _differ(self, old: Entries, new: Entries) -> bool:
        return first_difference(named(self._ledger, old), named(self._ledger, new)) is not None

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
