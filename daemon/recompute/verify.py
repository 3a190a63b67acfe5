"""Checking the archives against the raw readings that remain."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import groupby

from ...calc import method
from ..calendar import NEVER, Calendar, Hour
from ..compiled import StoredSites
from ..ledger.store import Ledger
from .compare import added_since, first_difference, from_readings
from .hours import HourTotals, Recomputation, adjoining, has_all_readings

Recalculations = tuple[tuple[int, int], ...]
"""Each one's configuration, and the last block of readings that it covered."""


@dataclass
class Rechecked:
    agreeing: int = 0
    without_readings: int = 0
    """Hours whose readings have been pruned, wholly or in part."""
    of_unknown_method: list[Hour] = field(default_factory=list)
    """Hours that a later heatledger booked by rules which this one does not have."""
    finding: str | None = None


def recheck(ledger: Ledger, calendar: Calendar, progress: Callable[[float], None] = lambda share: None) -> Rechecked:
    """Each hour is computed by the method that booked it. Stops at the first that does not follow from its readings."""
    done = Rechecked()
    sites = StoredSites(ledger)
    recalculated: dict[Hour, Recalculations] = defaultdict(tuple)
    for record in ledger.chain.of_hours(-NEVER, NEVER):
        note = record.note
        own_recalculation = [(note["config"], note["through"])] if "through" in note else []
        recalculated[Hour(record.start, record.stop)] += tuple(own_recalculation)
    hours = sorted({*recalculated, *ledger.archive.open_hours(), *_recorded_hours(ledger, calendar)})
    complete = [hour for hour in hours if has_all_readings(ledger, hour)]
    done.without_readings = len(hours) - len(complete)
    if unknown := {config for config, used in ledger.configs.revisions().items() if not method.can_reproduce(used)}:
        done.of_unknown_method = [
            hour
            for hour in complete
            if unknown & {*ledger.readings.configs(*hour), *(config for config, _ in recalculated.get(hour, ()))}
        ]
        complete = sorted({*complete} - {*done.of_unknown_method})
    for history, alike in groupby(complete, lambda hour: recalculated.get(hour, ())):
        for run in adjoining(alike):
            computed = _totals(ledger, sites, calendar, history, run)
            for hour in run:
                booked = from_readings(ledger, ledger.archive.entries(hour))
                own = computed.get(hour, {})
                if found := first_difference(booked, own, passed_over=added_since(booked, own)):
                    done.finding = (
                        f"the hour from {calendar.text(hour.start)} does not follow from its raw readings: "
                        f"{found.owner.section[:-1]} {found.owner.name!r} has {found.field} {found.booked:.12g} "
                        f"in the archive, and {found.computed:.12g} by the readings (SI units)"
                    )
                    return done
                done.agreeing += 1
            progress(done.agreeing / len(complete))
    return done


def _recorded_hours(ledger: Ledger, calendar: Calendar) -> Iterator[Hour]:
    for span in ledger.spans.within(-NEVER, NEVER):
        yield from calendar.hours(*span)


def _totals(
    ledger: Ledger, sites: StoredSites, calendar: Calendar, history: Recalculations, run: list[Hour]
) -> HourTotals:
    """A recalculation replaces the totals of the nodes and circuits that its site file names, and no others."""
    period = run[0].start, run[-1].stop
    totals = Recomputation(ledger, sites, calendar).totals(*period)
    for config, through in history:
        corrected = sites[config]
        owners = {series.owner for series in corrected.series}
        for hour, new in Recomputation(ledger, sites, calendar, corrected, through).totals(*period).items():
            kept = {series: values for series, values in totals.get(hour, {}).items() if series.owner not in owners}
            totals[hour] = kept | {series: values for series, values in new.items() if series.owner in owners}
    return totals
