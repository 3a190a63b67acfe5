"""Hourly totals computed from stored readings. Settling, `recalc` and `verify` all use this, and so they agree."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, Self

from ...calc.arrays import Floats
from ...calc.plant.arrears import Arrears
from ..calendar import NEVER, Calendar, Hour
from ..compiled import CompiledSite, StoredSites
from ..ledger.names import Owner, Series
from ..ledger.store import Ledger
from .batches import Batch, evaluated
from .views import Correction, View, Viewed

HourTotals = dict[Hour, dict[Series, Floats]]
_Sums = dict[tuple[Hour, CompiledSite], Floats]
_Part = tuple[CompiledSite, Hour, Floats]
_HOURS_AT_ONCE = 96
_TOTALS_AT_ONCE = 40_000
"""Nodes and circuits, times hours. Each takes about a kilobyte."""
_FIRST_LOOK_MS = 60_000
"""Most steps are decided within a few readings, so looking ahead begins with a short stretch."""


class Recalculated(NamedTuple):
    """A recalculation, as the notes of its records have it."""

    config: int
    through: int
    """The last block of readings that it covered."""
    by_config: tuple[tuple[int, int], ...] = ()
    """Each configuration of the readings, and the one that took its place. Without them, `config` did for all."""

    @classmethod
    def noted(cls, note: Mapping[str, Any]) -> Self:
        return cls(note["config"], note["through"], tuple(map(tuple, note.get("by_config", ()))))

    @property
    def configs(self) -> set[int]:
        return {self.config, *dict(self.by_config).values()}

    def of(self, config: int) -> int:
        """The configuration that has spoken since for the readings of another."""
        return dict(self.by_config).get(config, config) if self.by_config else self.config


Recalculations = tuple[Recalculated, ...]


class Recomputation:
    """Periods that follow one another are computed without reading anything twice."""

    def __init__(self, ledger: Ledger, view: View, calendar: Calendar) -> None:
        self._ledger = ledger
        self._view = view
        self._calendar = calendar
        self._reached: int | None = None
        self.arrears = Arrears({})
        self.blind_from = NEVER
        """The time from which totals rest on later readings that have been pruned."""

    def totals(self, start: int, stop: int) -> HourTotals:
        """Of the hours between two of their edges, with what the followers of counters remember at the end of each."""
        if start != self._reached:
            self.begin_at(start)
        sums: _Sums = {}
        for compiled, hour, totals in self._parts(start, stop):
            sums[hour, compiled] = compiled.accounts.joined(sums.get((hour, compiled)), totals)
        self._reached = stop

        found: HourTotals = {}
        for (hour, compiled), totals in sums.items():
            entries = found.setdefault(hour, {})
            for series, account in zip(compiled.series, compiled.accounts.accounts, strict=True):
                part = totals[account.start : account.start + len(account.fields)]
                entries[series] = series.joined(entries.get(series), part)
        for hour in sorted(found) if self.arrears else ():
            if self._ledger.spans.within(*hour):
                found[hour] |= self._view.as_entries(self.arrears.memories(hour.stop))
        return found

    def lacks_past(self, hour: Hour) -> bool:
        return self._view.lacks_past(hour)

    def replaced_owners(self, totals: Mapping[Series, Floats]) -> set[Owner]:
        """The nodes and circuits whose totals a correction replaces in an hour for which it gives these."""
        named = self._view.corrected_owners
        in_any = set.union(*named)
        return set.intersection(*named) | {series.owner for series in totals if series.owner in in_any}

    def begin_at(self, start: int) -> None:
        self.arrears = Arrears(self._view.memories_before(start))
        self._reached = start
        self.blind_from = NEVER
        if self.arrears and (compiled := self._view.site_near(start)):
            self.arrears.configure(compiled.counted)

    def look_ahead(self, until: int) -> None:
        """Follow later readings until all time before `until` is decided, or there are no more."""
        reached = self.arrears.lagging_from(until)
        if reached is None:
            return
        for stop in (reached + _FIRST_LOOK_MS, NEVER):
            for viewed in self._view.between(reached, stop):
                block = viewed.block
                if self._is_pruned(reached, int(block.readings.times[0])):
                    return
                self._follow(viewed, until)
                reached = int(block.readings.times[-1] + block.durations[-1])
                if self.arrears.lagging_from(until) is None:
                    return
        self._is_pruned(reached, NEVER)

    def _is_pruned(self, start: int, stop: int) -> bool:
        if start >= stop or not self._ledger.readings.pruned_through() or self._ledger.has_all_readings(start, stop):
            return False
        self.blind_from = min(self.blind_from, self.arrears.undecided_since())
        return True

    def _follow(self, viewed: Viewed, until: int | None = None) -> None:
        compiled, block = self._view.followed(viewed)
        if compiled.counted.counters or self.arrears:
            times = block.readings.times
            hour_ends = self._calendar.edges("hour", int(times[0]), int(times[-1]) + 1)[1:]
            self.arrears.take(compiled.counted, block.readings, block.durations, hour_ends, until)

    def _parts(self, start: int, stop: int) -> Iterator[_Part]:
        """Time in which nothing was recorded goes by the configuration under which recording went on."""
        batch: Batch | None = None
        reached = start
        for viewed in self._view.between(start, stop):
            compiled = viewed.compiled
            own = self._view.tracked(viewed).clipped(start, stop)
            if batch and batch.compiled is not compiled:
                yield from self._settled(batch)
                batch = None
            self._follow(viewed)
            if compiled.counted.counters:
                batch = batch or Batch(compiled, self._calendar, reached)
                batch.add(own.readings, own.durations)
            else:
                yield from (
                    (compiled, *part) for part in evaluated(compiled, self._calendar, own.readings, own.durations)
                )
            if batch and batch.is_full:
                yield from self._settled(batch)
                batch = None
            reached = int(own.readings.times[-1] + own.durations[-1])
        if batch:
            yield from self._settled(batch)
        following = self._view.next_site(stop) if reached < stop and self.arrears else None
        if following and following.counted.counters:
            gap = Batch(following, self._calendar, reached)
            gap.stop = stop
            yield from self._settled(gap)

    def _settled(self, batch: Batch) -> Iterator[_Part]:
        self.look_ahead(batch.stop)
        return ((batch.compiled, *part) for part in batch.totals(self.arrears.decided(batch.start, batch.stop)))


class Recomputations:
    """Hours as they stand: by the configurations of their readings, and then by each of their recalculations."""

    def __init__(self, ledger: Ledger, sites: StoredSites, calendar: Calendar, known: int = NEVER) -> None:
        """Readings with counters count only up to the block `known`."""
        self._ledger = ledger
        self._sites = sites
        self._calendar = calendar
        self._known = known
        self.original = Recomputation(ledger, View(ledger, sites, calendar, known=known), calendar)
        self._corrected: dict[Recalculated, Recomputation] = {}
        self.blind_from = NEVER
        """Of the last run; see `Recomputation.blind_from`."""

    def totals(self, history: Recalculations, run: list[Hour]) -> HourTotals:
        """A recalculation replaces the totals of the nodes and circuits that its site file names, and no others."""
        period = run[0].start, run[-1].stop
        totals = self.original.totals(*period)
        self.blind_from = self.original.blind_from
        self._corrected = {key: self._corrected.get(key) or self._recomputation(key) for key in history}
        for recalculated in history:
            recomputation = self._corrected[recalculated]
            corrected = recomputation.totals(*period)
            self.blind_from = min(self.blind_from, recomputation.blind_from)
            for hour in run:
                new = corrected.get(hour, {})
                owners = recomputation.replaced_owners(new)
                kept = {series: values for series, values in totals.get(hour, {}).items() if series.owner not in owners}
                totals[hour] = kept | {one: new[one] for one in new if one.owner in owners or one.is_memory}
        return totals

    def lacks_past(self, hour: Hour) -> bool:
        """Of the last run; see `View.lacks_past`."""
        return any(recomputation.lacks_past(hour) for recomputation in self._corrected.values())

    def _recomputation(self, recalculated: Recalculated) -> Recomputation:
        sites = {config: self._sites[config] for config in recalculated.configs}
        targets = {own: sites[config] for own, config in recalculated.by_config}
        correction = Correction(sites[recalculated.config], recalculated.through, targets)
        view = View(self._ledger, self._sites, self._calendar, correction, self._known)
        return Recomputation(self._ledger, view, self._calendar)


def recalculations(ledger: Ledger, start: int, stop: int) -> dict[Hour, Recalculations]:
    """By closed hour of a period, oldest first."""
    found: dict[Hour, Recalculations] = {}
    for record in ledger.chain.of_hours(start, stop):
        note = record.note
        hour = Hour(record.start, record.stop)
        own = [Recalculated.noted(note)] if "through" in note else []
        found[hour] = (*found.get(hour, ()), *own)
    return found


def adjoining(hours: Iterable[Hour], ledger: Ledger | None = None) -> Iterator[list[Hour]]:
    """Runs of hours without a gap, short enough to compute at once. Given its `ledger`, a large site's are shorter."""
    owners = len(ledger.series.owners()) if ledger else 0
    most = min(_HOURS_AT_ONCE, _TOTALS_AT_ONCE // (owners + 1) + 1)
    run: list[Hour] = []
    for hour in hours:
        if run and (hour.start != run[-1].stop or len(run) == most):
            yield run
            run = []
        run.append(hour)
    if run:
        yield run
