"""Which of the stored configurations speak for a time. It follows from the chain, so pruning does not change it."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

from ..calendar import NEVER
from .chain import Record
from .store import Ledger


class Tenure(NamedTuple):
    """Whole hours for which the same configurations speak."""

    start: int
    stop: int
    agreed: int
    """The configuration whose customers, tariffs and calendar were in force.

    A recalculation does not change it. Nor does the replay that fills an old gap, unless its configuration is the one
    under which metering went on after that gap.
    """
    metered: tuple[int, ...]
    """Those that describe the instruments, in order: of the readings, or of their recalculation."""


class _Hour(NamedTuple):
    start: int
    record: int
    """Its oldest."""
    own: tuple[int, ...]
    """The configurations of its readings."""
    metered: tuple[int, ...]


def tenures(ledger: Ledger, start: int, stop: int) -> list[Tenure]:
    """They tile the period, unless the ledger has no configuration. Time without readings goes on as before it."""
    reader = _Reader(ledger)
    hours = [*reader.closed(ledger.chain.of_hours(start, stop)), *reader.open(start, stop)]
    hours = sorted((hour for hour in hours if hour.own), key=lambda hour: hour.start)
    oldest_later = ledger.chain.oldest_from(stop)
    following = reader.configs_of(oldest_later)
    backfilled = set()
    for hour in reversed(hours):
        if hour.record < oldest_later:
            oldest_later = hour.record
            following = hour.own
        elif hour.record > oldest_later and hour.own[:1] != following[:1]:
            backfilled.add(hour.start)
    before = reader.last_in_order(start, oldest_later)
    first = before.own[-1] if before else hours[0].own[0] if hours else ledger.configs.latest()
    if first is None:
        return []

    found = [Tenure(start, stop, first, hours[0].metered[:1] if hours else before.metered[-1:] if before else (first,))]
    standing = before.own[-1] if before else None
    for hour in hours:
        is_backfilled = hour.start in backfilled
        agreed = standing if is_backfilled and standing else hour.own[0]
        standing = standing if is_backfilled else hour.own[-1]
        if (agreed, hour.metered) != found[-1][2:]:
            found[-1] = found[-1]._replace(stop=hour.start)
            found.append(Tenure(hour.start, stop, agreed, hour.metered))
    return [tenure for tenure in found if tenure.start < tenure.stop]


class _Reader:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._changes = [record for record in ledger.chain.of_kind("config") if record.note["by"] != "recalc"]

    def closed(self, records: Iterable[Record]) -> Iterator[_Hour]:
        for start, of_hour in groupby(records, lambda record: record.start):
            own: tuple[int, ...] = ()
            metered: tuple[int, ...] = ()
            by_age = sorted(of_hour, key=lambda record: record.id)
            for record in by_age:
                note = record.note
                of_record = tuple(note["configs"]) if "configs" in note else self._by_order(record)
                added = tuple(config for config in of_record if config not in own)
                own += added
                metered = _recalculated_by(note, own) or metered + added
            yield _Hour(start, by_age[0].id, own, metered)

    def _by_order(self, record: Record) -> tuple[int, ...]:
        """The first release did not note an hour's configurations, so the last before its record stands for them."""
        place = bisect_left(self._changes, record.id, key=lambda change: change.id)
        return (self._changes[place - 1].note["config"],) if place and record.kind == "hour" else ()

    def configs_of(self, record: int) -> tuple[int, ...]:
        """Of the readings of the hour whose first record this is."""
        return next((hour.own for hour in self.closed(self._ledger.chain.after(record - 1, 1))), ())

    def open(self, start: int, stop: int) -> Iterator[_Hour]:
        archive = self._ledger.archive
        for hour in archive.open_hours():
            if start <= hour.start < stop and not archive.is_closed(hour):
                own = tuple(archive.configs_of_readings(hour))
                yield _Hour(hour.start, NEVER, own, own)

    def last_in_order(self, before: int, oldest_later: int) -> _Hour | None:
        """The last hour with readings before a time, of those that were booked before all later ones."""
        for hour in self.closed(self._ledger.chain.hours_before(before)):
            if hour.own and hour.record < oldest_later:
                return hour
            oldest_later = min(oldest_later, hour.record)
        return None


def _recalculated_by(note: dict[str, Any], own: tuple[int, ...]) -> tuple[int, ...]:
    """The configurations by which a record says that its hour was recalculated, if it was."""
    if "through" not in note:
        return ()
    targets = dict(note.get("by_config", ()))
    return tuple(dict.fromkeys(targets[config] for config in own if config in targets)) or (note["config"],)
