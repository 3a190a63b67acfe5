"""Metering recorded readings."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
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
from .seams import complete_seams


@dataclass
class Replayed:
    start: int | None = None
    stop: int | None = None
    """Of what was booked; None if nothing was."""
    booked_ms: int = 0
    already_recorded_ms: int = 0
    corrected_hours: int = 0
    doubts: list[Event] = field(default_factory=list)


class _NothingNew(Exception):
    """Undoes the transaction, so that not even the configuration is stored."""


def replay(ledger: Ledger, compiled: CompiledSite, blocks: Iterable[Readings], source: str, now: int) -> Replayed:
    """Book blocks of the measured columns, in rising time, wherever nothing has been recorded yet.

    Everything is booked, or, if `blocks` raises, nothing. `source` names the files for the audit trail.
    """
    done = Replayed()
    with suppress(_NothingNew), ledger.writing():
        _book(ledger, compiled, blocks, source, now, done)
    return done


def _standings(compiled: CompiledSite, blocks: Iterable[Readings]) -> Iterator[Standing]:
    tracker, size = compiled.tracker(), compiled.plant.block_size
    for block in blocks:
        for first in range(0, len(block), size):
            if len((standing := tracker.feed(block[first : first + size])).readings):
                yield standing
    if last := tracker.finish():
        yield last


def _book(
    ledger: Ledger, compiled: CompiledSite, blocks: Iterable[Readings], source: str, now: int, done: Replayed
) -> None:
    keeper = Bookkeeper(ledger, compiled, now, "replay")
    debouncer = Debouncer()
    watch = StateWatch(compiled, debouncer)
    doubts = Doubts(compiled)
    note = {"replay": source}
    recorded_until = ledger.spans.last_end()
    metered_live = bool(ledger.events.latest("daemon"))

    def close(until: int) -> None:
        # The hour in which recording ends stays open, since a daemon or the next file may go on with it.
        hours = [hour for hour in ledger.archive.open_hours() if hour.stop <= until]
        done.corrected_hours += keeper.close(hours, now, note)

    for standing in _standings(compiled, blocks):
        readings, durations = keeper.unrecorded(standing.readings, standing.durations)
        done.already_recorded_ms += int(standing.durations.sum() - durations.sum())
        if readings is not standing.readings:
            watch = StateWatch(compiled, debouncer)
            complete_seams(ledger, compiled, standing.readings)
        if not len(readings):
            continue
        if metered_live and readings.times[-1] > now + HOUR_MS:
            raise BadInput(
                f"{source} has readings for {compiled.calendar.text(readings.times[-1])}, which is in the future and "
                "would shut out live metering; check the file's dates and time zone. Nothing was booked"
            )
        outcome = compiled.plant.evaluate(readings)
        start, stop = int(readings.times[0]), int(readings.times[-1] + durations[-1])
        if keeper.in_arrears:
            _refuse_pruned(ledger, compiled, start, stop, source)
        keeper.book(readings, durations, outcome, now)
        done.start = start if done.start is None else done.start
        done.stop, done.booked_ms = stop, done.booked_ms + int(durations.sum())
        watch.see(Standing(readings, durations), outcome, gaps=readings is standing.readings)
        doubts.see(readings, durations, outcome)
        ledger.events.add(debouncer.take(done.stop))
        if not keeper.in_arrears:
            close(done.stop)
    if done.start is None or done.stop is None:
        raise _NothingNew
    done.corrected_hours += keeper.settle(now, note, is_last=True)
    close(max(done.stop, recorded_until or done.stop))
    replayed = new_event(
        done.start,
        "ledger",
        "",
        "replayed",
        until=done.stop,
        until_local=compiled.calendar.text(done.stop),
        source=source,
        corrected_hours=done.corrected_hours,
    )
    done.doubts = doubts.events()
    ledger.events.add([*debouncer.take(None), *done.doubts, replayed])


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
