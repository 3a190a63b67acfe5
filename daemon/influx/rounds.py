"""Which archive rows are due to be sent."""

from typing import NamedTuple

from ..calendar import HOUR_MS, NEVER, Calendar, Hour
from ..compiled import CompiledSite
from ..ledger.names import Owner
from ..ledger.store import Ledger
from .position import Position, Runs, Stamping
from .rewritten import hours_to_resend, waiting_circuits

_MOST_HOURS = 1000


class Round(NamedTuple):
    """Rows that are due together. A large site's take several steps, so that its live points are not held up."""

    hours: list[int]
    growing: bool
    """Whether the open hours are among them."""
    owners: list[Owner]
    """The circuits and free signals that are still to be sent."""
    stopped: set[Owner]
    """The circuits that get rows even if nothing of them was recorded in these hours."""
    done: Position
    """Where the rows stand once all have been sent."""
    seconds: float = 0.0
    """Spent on it so far."""

    def completed(self, position: Position) -> Position:
        """Readings and events have moved on since the round began."""
        return self.done._replace(readings=position.readings, backlog=position.backlog, events=position.events)


def next_round(
    ledger: Ledger, compiled: CompiledSite, position: Position, *, size: int, renewing: bool, present: int
) -> Round:
    """`size` is about how many hours it may have. With `renewing`, the open hours are among them."""
    calendar = compiled.calendar
    size = min(size, _MOST_HOURS)
    position = _under_todays_names(ledger, compiled, position, present)
    records = list(ledger.chain.after(position.records, size))
    closed = [record.start for record in records if record.holds_totals]
    opened = tuple(hour.start for hour in ledger.archive.open_hours()) if renewing else position.opened
    # An hour that was open may have been emptied without a record.
    hours = [*closed, *opened, *position.opened] if renewing else list(closed)
    adjusted = (record for record in records if record.kind == "adjustment")
    hours += [hour.start for record in adjusted for hour in calendar.hours(record.start, record.stop)]
    waiting = waiting_circuits(ledger, calendar, present) if hours or renewing else position.waiting
    hours += hours_to_resend(ledger, position.waiting, waiting)

    found = _gaps_beside(ledger, calendar, {*closed, *opened} - {*position.opened})
    unrecorded, gaps = _latest_hours(calendar, tuple(sorted({*position.gaps, *found})), max(size, 24))
    hours += [hour.start for run in unrecorded for hour in run]
    # An outage has records too, if some circuit is estimated for it.
    stopped = _circuits_stopped(ledger, calendar, [*closed, *(run[0].start for run in unrecorded)])

    circuits = [owner for owner in ledger.series.owners() if owner.section == "circuits"] if hours else []
    last = records[-1].id if records else position.records
    return Round(
        hours=hours,
        growing=renewing and bool(opened),
        owners=circuits + ledger.series.signals() if hours else [],
        stopped=stopped,
        done=position._replace(records=last, waiting=waiting, opened=opened, gaps=gaps),
    )


def _under_todays_names(ledger: Ledger, compiled: CompiledSite, position: Position, present: int) -> Position:
    """The ledger shows all its history under today's names and calendar, so a change has every row sent again.

    So has a position without stampings: the release that stored it sent no rows for outages, and left stale fields.
    """
    stamping = Stamping.of(compiled.settings)
    record = ledger.chain.last_of_kind("renaming")
    renaming = record.id if record else 0
    if position.stampings[-1:] == (stamping,) and position.renaming == renaming:
        return position
    former = (one._replace(until=min(one.until, present)) for one in position.stampings if one != stamping)
    return position._replace(records=0, opened=(), stampings=(*former, stamping), renaming=renaming)


def _gaps_beside(ledger: Ledger, calendar: Calendar, starts: set[int]) -> list[tuple[int, int]]:
    """The runs of hours without a record between these hours and their neighbours. A replay may add one anywhere."""
    open_hours = ledger.archive.open_hours() if starts else []
    hours = [calendar.hour(start) for start in starts]
    stops = {hour.stop for hour in hours}
    gaps = []
    for start in starts - stops:
        earlier = filter(None, (ledger.archive.last_closed(start), *open_hours))
        gaps.append((max((hour.stop for hour in earlier if hour.stop <= start), default=start), start))
    for stop in stops - starts:
        later = filter(None, (next(ledger.chain.of_hours(stop, NEVER), None), *open_hours))
        gaps.append((stop, min((hour.start for hour in later if hour.start >= stop), default=stop)))
    return [(start, stop) for start, stop in gaps if start < stop]


def _latest_hours(calendar: Calendar, gaps: Runs, count: int) -> tuple[list[list[Hour]], Runs]:
    """The last hours of some gaps, in runs, and what is left of the gaps. A gap may be years long."""
    left = list(gaps)
    runs = []
    while left and count > 0:
        start, stop = left.pop()
        run = calendar.hours(max(start, stop - count * HOUR_MS), stop)
        if start < run[0].start:
            left.append((start, run[0].start))
        runs.append(run)
        count -= len(run)
    return runs, tuple(left)


def _circuits_stopped(ledger: Ledger, calendar: Calendar, starts: list[int]) -> set[Owner]:
    """Those that were last metered before any of these hours that has no readings. A later one has missed nothing."""
    ends = {ledger.spans.last_end(start) for start in starts if not ledger.spans.within(*calendar.hour(start))}
    last_hours = {calendar.hour(end - 1) for end in ends if end is not None}
    owners = (ledger.series[series].owner for hour in last_hours for series in ledger.archive.entries(hour))
    return {owner for owner in owners if owner.section == "circuits"}
