"""Checking the archives against the raw readings that remain."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import groupby

from ...calc import method
from ..calendar import HOUR_MS, NEVER, Calendar, Hour
from ..compiled import StoredSites
from ..ledger.reopenings import open_in_the_past
from ..ledger.store import Ledger
from ..metering.compare import added_since, first_difference, from_readings, is_gap
from ..metering.recomputation import HourTotals, Recomputations, adjoining, recalculations
from ..metering.settlement import pending
from ..metering.views import FormerRecalculation

Period = tuple[int, int]
ALL_TIME = (-NEVER, NEVER)


@dataclass
class Rechecked:
    agreeing: int = 0
    without_readings: int = 0
    """Hours whose readings have been pruned, wholly or in part."""
    of_unknown_method: list[Hour] = field(default_factory=list)
    """Hours that another heatledger booked by rules which this one does not have."""
    finding: str | None = None


def recheck(
    ledger: Ledger,
    calendar: Calendar,
    progress: Callable[[float], None] = lambda share: None,
    period: Period = ALL_TIME,
) -> Rechecked:
    """Each hour is computed by the method that booked it. Stops at the first that does not follow from its readings."""
    done = Rechecked()
    histories = recalculations(ledger, *period)
    growing = [hour for hour in ledger.archive.open_hours() if period[0] <= hour.start < period[1]]
    hours = sorted({*histories, *growing, *_recorded_hours(ledger, calendar, period)})
    complete = [hour for hour in hours if ledger.has_all_readings(*hour)]
    done.without_readings = len(hours) - len(complete)
    if unknown := {config for config, used in ledger.configs.revisions().items() if not method.can_reproduce(used)}:
        done.of_unknown_method = [
            hour
            for hour in complete
            if unknown & {*ledger.readings.configs(*hour), *(c for one in histories.get(hour, ()) for c in one.configs)}
        ]
        complete = sorted({*complete} - {*done.of_unknown_method})
    due = pending(ledger)
    recomputations = Recomputations(ledger, StoredSites(ledger), calendar, known=due.after if due else NEVER)
    for history, alike in groupby(complete, lambda hour: histories.get(hour, ())):
        for run in adjoining(alike, ledger):
            try:
                computed = recomputations.totals(history, run)
            except FormerRecalculation:
                done.of_unknown_method = sorted(done.of_unknown_method + run)
                continue
            for hour in run:
                if hour.stop > recomputations.blind_from or recomputations.lacks_past(hour):
                    done.without_readings += 1
                elif finding := _compare(ledger, calendar, hour, computed):
                    done.finding = finding
                    return done
                else:
                    done.agreeing += 1
            progress(done.agreeing / len(complete))
    return done


def changed_in_first_format(ledger: Ledger, calendar: Calendar) -> str | None:
    """Format 1 has no checksums and announces no reopened hour, so only the readings can vouch for such an hour."""
    if not ledger.chain.is_of_first_format():
        return None
    for start, stop in ledger.archive.open_hours():
        # The site file's time zone has not been checked yet, but the hours of every zone begin on a quarter.
        if start % (HOUR_MS // 4) or stop % (HOUR_MS // 4) or not 0 < stop - start < 2 * HOUR_MS:
            return "the start or the end of an open hour was altered"
    extent = ledger.archive.extent() or Hour(0, 0)
    if any(not extent.start <= start < stop <= extent.stop for start, stop in ledger.spans.within(-NEVER, NEVER)):
        return "the list of recorded time reaches beyond the hours that were booked"
    for hour in open_in_the_past(ledger.chain, ledger.archive):
        added = f"totals were added to the hour from {calendar.text(hour.start)}"
        series = [one for _, one, _ in ledger.archive.open_entries(*hour)]
        if any(is_gap(ledger.series[one]) for one in series):
            return f"{added}, with an estimate that only a record can hold"
        # Only the hour in which recording ended can stay open for as long as readings are kept.
        if not ledger.has_all_readings(*hour) and hour.stop < (ledger.spans.last_end() or NEVER):
            return f"{added}, whose raw readings are gone"
        if finding := recheck(ledger, calendar, period=hour).finding:
            return finding
    return None


def _compare(ledger: Ledger, calendar: Calendar, hour: Hour, computed: HourTotals) -> str | None:
    booked = from_readings(ledger, ledger.archive.entries(hour))
    own = computed.get(hour, {})
    found = first_difference(booked, own, passed_over=added_since(booked, own))
    if found is None:
        return None
    return (
        f"the hour from {calendar.text(hour.start)} does not follow from its raw readings: "
        f"{found.owner.section[:-1]} {found.owner.name!r} has {found.field} {found.booked:.12g} "
        f"in the archive, and {found.computed:.12g} by the readings (SI units)"
    )


def _recorded_hours(ledger: Ledger, calendar: Calendar, period: Period) -> Iterator[Hour]:
    for span in ledger.spans.within(*period):
        yield from calendar.hours(*span)
