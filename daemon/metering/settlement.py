"""Settling the hours of a site with counters, whose totals may wait for readings that come much later.

Such a site books only readings. Its totals are computed from those in a pass, which begins at the earliest time of
which the new readings say something new, and goes on until they make no more difference. An open hour is replaced. A
closed one gets a settlement with the entries that have changed.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ...calc.arrays import Floats
from ...calc.plant.counter_remarks import Remark
from ...calc.plant.spans import SpanTable
from ..calendar import HOUR_MS, NEVER, Hour
from ..compiled import CompiledSite, StoredSites
from ..ledger.archive import Entries, add_entries
from ..ledger.names import Owner, Series
from ..ledger.store import Ledger
from .compare import first_difference, is_gap
from .estimates import Estimator
from .recomputation import Recalculations, Recomputation, Recomputations, adjoining, recalculations
from .views import View

_CURSOR = "settlement"


class Pending(NamedTuple):
    """Readings that have been stored and are not yet in any total."""

    after: int
    """The last block that is."""
    since: int
    redo: bool = False
    """Whether stored readings were changed or taken away too, so that the last pass cannot be reproduced."""
    filled: Sequence[Sequence[int]] = ()
    """The start and stop of each period in which a file has replaced bad readings."""


class Amendment(NamedTuple):
    """Totals that are to be put among the stored readings. The pass does it, once it has seen how things stood."""

    since: Mapping[str, int]
    """By signal, the time of its first one."""
    until: int
    corrected: Sequence[int]
    """The times of those whose hours get corrections. The others were being waited for, which is routine."""
    write: Callable[[], None]


class Settled(NamedTuple):
    corrected_hours: int
    """Closed hours into which readings were added."""
    remarks: list[Remark]


def pending(ledger: Ledger) -> Pending | None:
    stored = ledger.cursor(_CURSOR)
    return Pending(**stored) if stored else None


def has_settled(ledger: Ledger) -> bool:
    """Whether any hour of the ledger has ever been settled."""
    return ledger.cursor(_CURSOR) is not None


def note_pending(ledger: Ledger, since: int, redo: bool = False) -> None:
    """Call this before readings from a time on are stored or, with `redo`, are changed or taken away."""
    old = pending(ledger)
    if old is None:
        ledger.move_cursor(_CURSOR, Pending(ledger.readings.ids().stop - 1, since, redo)._asdict())
    elif since < old.since or redo > old.redo:
        ledger.move_cursor(_CURSOR, old._replace(since=min(since, old.since), redo=redo or old.redo)._asdict())


def note_filled(ledger: Ledger, periods: Sequence[tuple[int, int]]) -> None:
    """Their hours get corrections, as those with new readings do."""
    if periods:
        note_pending(ledger, periods[0][0], redo=True)
        due = pending(ledger)
        assert due
        ledger.move_cursor(_CURSOR, due._replace(filled=[*due.filled, *periods])._asdict())


def settle(
    ledger: Ledger,
    compiled: CompiledSite,
    sites: StoredSites,
    now: int,
    note: Mapping[str, Any],
    amendment: Amendment | None = None,
) -> Settled:
    """Bring the totals up to date. `compiled` gives the estimates, and `note` goes on corrections."""
    due = pending(ledger)
    if due is None and amendment:
        due = Pending(after=ledger.readings.ids().stop - 1, since=amendment.until)
    if due is None:
        return Settled(0, [])
    done = _Pass(ledger, compiled, sites, due, now, note, amendment).run()
    ledger.move_cursor(_CURSOR, {})
    return done


class _Pass:
    def __init__(
        self,
        ledger: Ledger,
        compiled: CompiledSite,
        sites: StoredSites,
        due: Pending,
        now: int,
        note: Mapping[str, Any],
        amendment: Amendment | None,
    ) -> None:
        self._ledger = ledger
        self._compiled = compiled
        self._calendar = compiled.calendar
        self._sites = sites
        self._due = due
        self._now = now
        self._note = note
        self._recomputations = Recomputations(ledger, sites, compiled.calendar)
        self._estimator = Estimator(ledger, compiled)
        stored = ledger.readings.stored_after(due.after) + [(start, stop) for start, stop in due.filled]
        self._new_until = max((stop for _, stop in stored), default=due.since)
        self._with_new_readings = {hour for block in _joined(stored) for hour in self._calendar.hours(*block)}
        self._end = ledger.spans.last_end() or due.since
        self._open = set(ledger.archive.open_hours())
        self._corrected = 0
        self._amendment = amendment
        self._amended_since = amendment.since if amendment else {}
        if amendment:
            self._new_until = max(self._new_until, amendment.until)
            self._with_new_readings.update(map(self._calendar.hour, amendment.corrected))

    def run(self) -> Settled:
        first = self._calendar.hour(min([self._due.since, *self._amended_since.values()])).start
        # An hour that was closed and has grown since keeps no memory until it is computed whole.
        first = min([first, *(hour.start for hour in self._open if self._ledger.archive.is_closed(hour))])
        before = None if self._due.redo else self._looked_ahead(first, self._due.after)
        if self._amendment:
            self._amendment.write()
        first = self._unpruned(self._earliest_change(first, before), first)
        remarks: list[Remark] = []
        reached = first
        for history, run in self._runs(first):
            totals = self._recomputations.totals(history, run)
            changed = [self._can_tell(hour) and self._write(hour, totals.get(hour, {})) for hour in run]
            remarks += self._recomputations.original.arrears.remarks()
            reached = run[-1].stop
            if reached >= self._new_until and not changed[-1] and self._ledger.spans.within(*run[-1]):
                break
        if reached >= self._end:
            self._note_waiting()
        return Settled(self._corrected, list(filter(self._is_news, remarks)))

    def _is_news(self, remark: Remark) -> bool:
        return min(self._due.since, self._amended_since.get(remark.channel, NEVER)) <= remark.raised < self._new_until

    def _runs(self, first: int) -> Iterator[tuple[Recalculations, list[Hour]]]:
        """The hours up to the last recorded one, or until the readings of one have been pruned."""
        ledger = self._ledger
        # Past the new readings the runs begin short, since the next hours seldom change.
        reach = 2 * HOUR_MS
        while first < self._end:
            hours = self._calendar.hours(first, min(self._end, max(self._new_until, first + 1) + reach))
            histories = defaultdict(tuple, recalculations(ledger, first, hours[-1].stop))
            first = hours[-1].stop
            reach *= 4
            if ledger.readings.pruned_through() and not ledger.has_all_readings(hours[0].start, first):
                hours = self._short_of_pruned(hours)
                first = NEVER
            for history, alike in groupby(hours, histories.__getitem__):
                yield from ((history, run) for run in adjoining(alike, ledger))

    def _short_of_pruned(self, hours: list[Hour]) -> list[Hour]:
        """A gap that ends at pruned readings stays as it is, since nothing tells of it any more."""
        pruned = next(hour for hour in hours if not self._ledger.has_all_readings(*hour))
        kept_until = self._ledger.spans.last_end(pruned.start) or 0
        return [hour for hour in hours if hour.start < min(kept_until, pruned.start) or self._is_new(hour)]

    def _can_tell(self, hour: Hour) -> bool:
        """An hour that rests on a later reading which has been pruned stays as it is, unless it has new readings."""
        return hour.stop <= self._recomputations.blind_from or self._is_new(hour)

    def _is_new(self, hour: Hour) -> bool:
        return hour in self._with_new_readings

    def _earliest_change(self, start: int, old: Mapping[str, SpanTable] | None) -> int:
        """The start of the first hour, up to a given one, of which the new readings change anything.

        `old` is what the last pass saw, if that is known.
        """
        new = self._looked_ahead(start, NEVER)
        if old is None:
            times = [int(table.starts[1]) for table in new.values() if len(table.starts) > 1]
        else:
            differences = (table.first_difference(old[name], start) for name, table in new.items())
            times = [time for time in differences if time is not None]
        return self._calendar.hour(min([start, *times])).start

    def _looked_ahead(self, start: int, known: int) -> dict[str, SpanTable]:
        view = View(self._ledger, self._sites, self._calendar, known=known)
        recomputation = Recomputation(self._ledger, view, self._calendar)
        recomputation.begin_at(start)
        recomputation.look_ahead(start)
        return recomputation.arrears.tables(start)

    def _unpruned(self, first: int, last: int) -> int:
        """Where a pass can begin. If that is later than wanted, the steps that reach back are booked after it."""
        ledger = self._ledger
        if first == last or not ledger.readings.pruned_through() or ledger.has_all_readings(first, last):
            return first
        pruned = next(
            hour for hour in reversed(self._calendar.hours(first, last)) if not ledger.has_all_readings(*hour)
        )
        recomputation = self._recomputations.original
        recomputation.begin_at(pruned.stop)
        memories = recomputation.arrears.forget_before(pruned.stop)
        named = View(ledger, self._sites, self._calendar).as_entries(memories)
        if pruned in self._open:
            ledger.archive.close(pruned, self._estimator.revise(pruned, ledger.archive.entries(pruned)), self._now, {})
        ledger.archive.settle(pruned, self._numbered(named), self._now, {})
        recomputation.begin_at(pruned.stop)
        return pruned.stop

    def _numbered(self, totals: Mapping[Series, Floats]) -> Entries:
        return {self._ledger.series.id_of(series): values for series, values in totals.items()}

    def _write(self, hour: Hour, totals: Mapping[Series, Floats]) -> bool:
        """Returns whether anything has changed."""
        archive = self._ledger.archive
        new = self._numbered(totals)
        if not archive.is_closed(hour):
            if new or hour in self._open:
                archive.replace_open(hour, new)
            return True
        recorded = {series: np.frombuffer(blob, "<f8") for series, blob in archive.recorded(hour.start).items()}
        has_grown = hour in self._open or self._is_new(hour)
        if has_grown and hour.stop > self._end:
            archive.replace_open(hour, self._growth(recorded, new))
            return True
        if not has_grown and not self._changes({one: recorded[one] for one in recorded if not self._is_gap(one)}, new):
            return False
        gaps = {series: values for series, values in recorded.items() if self._is_gap(series)}
        new = self._estimator.revise(hour, gaps | new)
        if has_grown:
            archive.close(hour, new, self._now, self._note)
            self._corrected += 1
        else:
            archive.settle(hour, self._changes(recorded, new), self._now, {})
        return True

    def _is_gap(self, series: int) -> bool:
        return is_gap(self._ledger.series[series])

    def _growth(self, recorded: Entries, new: Entries) -> Entries:
        """What an hour holds beyond its records. It may go on growing, so it gets its correction when it ends."""
        names = self._ledger.series
        growth = {series: values for series, values in new.items() if not names[series].is_memory}
        less = (series for series in recorded if not names[series].is_memory and not self._is_gap(series))
        add_entries(growth, ((series, -recorded[series]) for series in less))
        return growth

    def _changes(self, old: Entries, new: Entries) -> Entries:
        """The entries that differ. One that is no longer there becomes zeros."""
        changes = {}
        for number in old | new:
            series = self._ledger.series[number]
            before, after = (entries.get(number, np.zeros(len(series.fields))) for entries in (old, new))
            if np.array_equal(before, after, equal_nan=True):
                continue
            if series.is_memory or first_difference({series: before}, {series: after}):
                changes[number] = after
        return changes

    def _note_waiting(self) -> None:
        arrears = self._recomputations.original.arrears
        since = arrears.waiting(self._compiled.counted)
        last_sample = max((follower.time for follower in arrears.followers.values()), default=0)
        self._ledger.unsettled.replace({Owner(*owner): time for owner, time in since.items()}, last_sample)


def _joined(periods: list[tuple[int, int]]) -> Iterator[tuple[int, int]]:
    """Periods that follow one another without a gap, as one."""
    first = reached = 0
    for start, stop in periods:
        if start != reached:
            yield from [(first, reached)] if reached else []
            first = start
        reached = stop
    yield from [(first, reached)] if reached else []
