"""Sending the ledger on to InfluxDB. The ledger is the queue: all that is kept here is how far it has got."""

import logging
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ...config.services.influxdb import InfluxDB
from ...drivers.influx import InfluxUnavailable, InfluxWriter
from ..calendar import DAY_MS
from ..compiled import CompiledSite, StoredSites
from ..errors import Failure
from ..figures.archive import present
from ..language.events import new_event
from ..ledger.events import Event
from ..ledger.names import Owner
from ..ledger.store import Ledger
from ..metering.clock import Clock
from .points import LivePoints, RowPoints, event_line
from .rewritten import Waiting, hours_to_resend, waiting_circuits

log = logging.getLogger(__name__)

_POINTS_IN_BATCH = 10_000
_CIRCUITS_IN_STEP = 200
_RETRY_DELAYS = (1.0, 2.0, 5.0, 10.0)
_OPEN_ROWS_EVERY = 60.0


class Position(NamedTuple):
    readings: int = 0
    """The newest block that has been sent."""
    backlog: tuple[tuple[int, int], ...] = ()
    """The first and last of each run of older blocks that have not."""
    records: int = 0
    events: int = 0
    waiting: Waiting = ()
    """What held up rows when they were last sent."""


class _Round(NamedTuple):
    """Archive rows that are due. A large site's take several steps, so that its live points are not held up."""

    hours: list[int]
    growing: bool
    """Whether the open hours are among them."""
    record: int
    """The last record that they cover."""
    circuits: list[Owner]
    """Those that are still to be sent, with the free signals."""
    waiting: Waiting
    seconds: float = 0.0
    """Spent on the others."""


class Forwarder:
    """Each step sends the newest readings first, and then a bounded batch of whatever else is due."""

    def __init__(
        self,
        folder: Path,
        config: InfluxDB,
        current: Callable[[], tuple[int, CompiledSite]],
        moved: Callable[[str, Any], None],
        record: Callable[[Event], None],
        clock: Clock,
    ) -> None:
        self._config = config
        self._current = current
        self._moved = moved
        self._record = record
        self._clock = clock
        self._ledger = Ledger(folder)
        self._writer = InfluxWriter(config)
        self._sites = StoredSites(self._ledger)
        self._points: LivePoints | None = None
        # Another destination starts from the beginning, and so gets the history.
        self._sink = f"influxdb {config.url} {config.database or config.bucket} {config.retention_policy or ''}".strip()
        with self._ledger.reading() as ledger:
            stored = ledger.cursor(self._sink) or {"readings": max(ledger.readings.ids().start - 1, 0), "backlog": ()}
        pairs = {key: tuple(map(tuple, stored.get(key, ()))) for key in ("backlog", "waiting")}
        self._position = Position(**stored | pairs)
        self._open_rows_at = 0.0
        self._round: _Round | None = None
        self._wanted = threading.Event()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="forwarder", daemon=True)
        self.error: str | None = None
        self.backlog = 0
        """Blocks of readings that wait to be sent: in live metering, cycles or commits."""
        self.sent = self.rejected = 0
        """Points, since the start."""
        self.pruned_unsent_at: int | None = None
        """When readings were last found to have been pruned before they were sent."""

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._wanted.set()

    def stop(self) -> None:
        """Send the last readings if InfluxDB takes them at once. The rest waits in the ledger."""
        self._stopping.set()
        self._wanted.set()
        self._thread.join(3.0)

    def close(self) -> None:
        self._writer.close()
        self._ledger.close()

    def _run(self) -> None:
        failures = 0
        while not self._stopping.is_set():
            self._wanted.clear()
            more = self._try_step()
            if self.error:
                self._stopping.wait(_RETRY_DELAYS[min(failures, len(_RETRY_DELAYS) - 1)])
            elif not more:
                self._wanted.wait(_OPEN_ROWS_EVERY)
            failures = failures + 1 if self.error else 0
        self._open_rows_at = 0.0
        self._try_step()
        self.close()

    def _try_step(self) -> bool:
        try:
            more = self.step()
        except Exception as error:
            known = isinstance(error, InfluxUnavailable | Failure)
            message = str(error) if known else f"forwarding to InfluxDB failed: {error!r}"
            if message != self.error:
                log.warning("%s; nothing is lost, it waits in the ledger", message, exc_info=not known)
            self.error = message
            return False
        if self.error:
            log.info("InfluxDB takes points again")
        self.error = None
        return more

    def step(self) -> bool:
        """Returns whether more is due. Raises InfluxUnavailable."""
        config, compiled = self._current()
        self._sites.remember(config, compiled)
        site = compiled.site
        batch = max(1, _POINTS_IN_BATCH // (len(site.nodes) + len(site.circuits) + len(site.free_signals)))
        for prepare in (self._news, self._rows, self._oldest):
            with self._ledger.reading():
                lines, position = prepare(compiled, batch)
            if lines:
                self._send(lines)
            if position != self._position:
                self._advance(position)
        with self._ledger.reading() as ledger:
            unsent = ledger.chain.head().record > self._position.records
            unsent |= any(ledger.events.after(self._position.events, 1))
        return unsent or bool(self._position.backlog or self._round)

    def _advance(self, position: Position) -> None:
        self._position = position
        self.backlog = sum(last + 1 - first for first, last in position.backlog)
        self._moved(self._sink, position._asdict())

    def _send(self, lines: list[bytes]) -> None:
        # If this fails, a round of rows starts again, since these lines may be part of it.
        unfinished, self._round = self._round, None
        rejected = self._writer.write(lines)
        self._round = unfinished
        if rejected.count and not self.rejected:
            log.warning("InfluxDB rejected %d points, which are passed over: %s", rejected.count, rejected.reason)
        self.sent = self.sent + len(lines) - rejected.count
        self.rejected = self.rejected + rejected.count

    def _news(self, compiled: CompiledSite, batch: int) -> tuple[list[bytes], Position]:
        """The newest readings and the next events share a request, which costs more than its few lines do."""
        lines, position = self._newest(compiled)
        events = list(self._ledger.events.after(position.events, 1000))
        lines += [event_line(event, compiled.settings.name) for event in events]
        return lines, position._replace(events=events[-1].id) if events else position

    def _newest(self, compiled: CompiledSite) -> tuple[list[bytes], Position]:
        kept = self._ledger.readings.ids()
        self._pass_pruned(self._ledger.readings.pruned_through())
        position = self._position
        first, last = position.readings + 1, kept.stop - 1
        self.backlog = sum(end + 1 - start for start, end in position.backlog) + max(0, last + 1 - first)
        if first > last:
            return [], position
        backlog = (*position.backlog, (first, last - 1)) if first < last else position.backlog
        return self._readings(compiled, last, last)[0], position._replace(readings=last, backlog=backlog)

    def _oldest(self, compiled: CompiledSite, batch: int) -> tuple[list[bytes], Position]:
        if not self._position.backlog:
            return [], self._position
        (first, last), *later = self._position.backlog
        lines, reached = self._readings(compiled, first, min(last, first + batch - 1))
        rest = [(reached + 1, last)] if reached < last else []
        return lines, self._position._replace(backlog=(*rest, *later))

    def _readings(self, current: CompiledSite, first: int, last: int) -> tuple[list[bytes], int]:
        """The points of as many of these blocks as are read at once, and the last of those."""
        block = next(self._ledger.readings.by_id(first, last), None)
        if block is None:
            return [], last
        compiled = self._sites[block.config]
        site = current.settings.name
        if not self._points or self._points.compiled is not compiled or self._points.site != site:
            self._points = LivePoints(compiled, site)
        every = round(1000 * self._config.every) if self._config.every else None
        return self._points.lines(block, every), int(block.ids[-1])

    def _pass_pruned(self, pruned: int) -> None:
        position = self._position
        now = self._clock.now()
        backlog = tuple((max(first, pruned + 1), last) for first, last in position.backlog if last > pruned)
        if (passed := position._replace(readings=max(position.readings, pruned), backlog=backlog)) == position:
            return
        if self.pruned_unsent_at is None or now // DAY_MS != self.pruned_unsent_at // DAY_MS:
            self._record(new_event(now, "ledger", "influxdb", "pruned_unsent"))
        self.pruned_unsent_at = now
        self._advance(passed)

    def _rows(self, compiled: CompiledSite, batch: int) -> tuple[list[bytes], Position]:
        ledger = self._ledger
        started = self._clock.monotonic()
        reached = present(ledger, compiled.site, self._clock.now())
        hours, growing, record, circuits, waiting, seconds = self._round or self._next_round(compiled, batch, reached)
        done = self._position._replace(records=record, waiting=waiting)
        self._round = None
        if not hours:
            return [], done
        rows = RowPoints(ledger, compiled.calendar, compiled.settings.name, reached)
        lines = list(rows.lines(circuits[:_CIRCUITS_IN_STEP], hours))
        seconds += self._clock.monotonic() - started
        if rest := circuits[_CIRCUITS_IN_STEP:]:
            self._round = _Round(hours, growing, record, rest, waiting, seconds)
            return lines, self._position
        if growing:
            # A month's row of a large site is costly, so it is renewed less often there.
            self._open_rows_at = started + max(_OPEN_ROWS_EVERY, 1000 * seconds)
        return lines, done

    def _next_round(self, compiled: CompiledSite, batch: int, reached: int) -> _Round:
        ledger = self._ledger
        sent = self._position.records
        records = list(ledger.chain.after(sent, min(batch, 1000)))
        renewing = self._clock.monotonic() >= self._open_rows_at
        growing = ledger.archive.open_hours() if renewing else []
        hours = [record.start for record in records if record.holds_totals] + [hour.start for hour in growing]
        adjusted = (record for record in records if record.kind == "adjustment")
        hours += [hour.start for record in adjusted for hour in compiled.calendar.hours(record.start, record.stop)]
        waiting = waiting_circuits(ledger, compiled.calendar, reached) if hours or renewing else self._position.waiting
        hours += hours_to_resend(ledger, self._position.waiting, waiting)
        circuits = [owner for owner in ledger.series.owners() if owner.section == "circuits"] if hours else []
        circuits += ledger.series.signals() if hours else []
        return _Round(hours, bool(growing), records[-1].id if records else sent, circuits, waiting)
