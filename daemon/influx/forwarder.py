"""Sending the ledger on to InfluxDB. The ledger is the queue: all that is kept here is how far it has got."""

import logging
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...config.services.influxdb import InfluxDB
from ...drivers.influx import InfluxUnavailable, InfluxWriter, Rejected
from ..calendar import DAY_MS
from ..compiled import CompiledSite, StoredSites
from ..errors import Failure
from ..figures.archive import present
from ..language.events import new_event
from ..ledger.events import Event
from ..ledger.store import Ledger
from ..metering.clock import Clock
from .points import LivePoints, event_lines
from .position import Position, Runs
from .rewritten import RecentRows
from .rounds import Round, next_round
from .row_points import RowPoints

log = logging.getLogger(__name__)

_POINTS_IN_BATCH = 10_000
_CIRCUITS_IN_STEP = 200
_RETRY_DELAYS = (1.0, 2.0, 5.0, 10.0)
_OPEN_ROWS_EVERY = 60.0


class Forwarder:
    """Each step sends the newest readings with a bounded batch of older ones and of events, and then rows.

    InfluxDB 3 takes a second to answer, however little it is sent. So a step gains on the backlog only if one request
    holds all that came during the step before, and more.
    """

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
        self._recent_sink = f"recent rows of {self._sink}"
        with self._ledger.reading() as ledger:
            stored = ledger.cursor(self._sink) or {"readings": max(ledger.readings.ids().start - 1, 0), "backlog": ()}
            self._recent = RecentRows(ledger.cursor(self._recent_sink))
        self._position = Position.from_json(stored)
        self._open_rows_at = 0.0
        self._round: Round | None = None
        self._retry_after = 0.0
        self._wanted = threading.Event()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="forwarder", daemon=True)
        self.error: str | None = None
        self.backlog = 0
        """Blocks of readings that wait to be sent: in live metering, cycles or commits."""
        self.sent = self.rejected = 0
        """Points, since the start."""
        self.expired = 0
        """Rows that were older than InfluxDB's retention. That is no fault, so they do not count as rejected."""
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
                self._stopping.wait(max(self._retry_after, _RETRY_DELAYS[min(failures, len(_RETRY_DELAYS) - 1)]))
            elif not more:
                self._wanted.wait(_OPEN_ROWS_EVERY)
            failures = failures + 1 if self.error else 0
        self._open_rows_at = 0.0
        if not self._retry_after:
            self._try_step()
        self.close()

    def _try_step(self) -> bool:
        self._retry_after = 0.0
        try:
            more = self.step()
        except Exception as error:
            if isinstance(error, InfluxUnavailable):
                self._retry_after = error.retry_after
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
        batch = max(2, _POINTS_IN_BATCH // (len(site.nodes) + len(site.circuits) + len(site.free_signals)))
        self._send_points(compiled, batch)
        self._send_rows(compiled, batch)
        with self._ledger.reading() as ledger:
            unsent = ledger.chain.head().record > self._position.records
            unsent |= any(ledger.events.after(self._position.events, 1))
        return unsent or bool(self._position.backlog or self._position.gaps or self._round)

    def _advance(self, position: Position) -> None:
        if position != self._position:
            self._position = position
            self.backlog = position.blocks_behind
            self._moved(self._sink, position._asdict())

    def _send(self, lines: list[bytes]) -> Rejected:
        rejected = self._writer.write(lines) if lines else Rejected()
        self.sent += len(lines) - rejected.count
        return rejected

    def _pass_over(self, count: int, reason: str) -> None:
        if count and not self.rejected:
            log.warning("InfluxDB rejected %d points, which are passed over: %s", count, reason)
        self.rejected += count

    def _send_points(self, compiled: CompiledSite, batch: int) -> None:
        with self._ledger.reading() as ledger:
            newest = ledger.readings.ids().stop - 1
            self._pass_pruned(ledger.readings.pruned_through())
            position = self._position
            fresh = max(0, newest - position.readings)
            self.backlog = position.blocks_behind + fresh
            backlog = position.backlog
            lines: list[bytes] = []
            if fresh:
                # Usually all the fresh blocks fit. After an outage the last goes first, and the others wait their turn.
                first = position.readings + 1 if fresh <= batch else newest
                lines, left = self._blocks(compiled, ((first, newest),), batch)
                if first > position.readings + 1:
                    backlog += ((position.readings + 1, first - 1),)
                backlog += left
            older, backlog = self._blocks(compiled, backlog, batch)
            events = list(ledger.events.after(position.events, 1000))
            lines += older
            lines += event_lines(ledger.events, events, compiled.settings.name)
        rejected = self._send(lines)
        self._pass_over(rejected.count, rejected.reason)
        last_event = events[-1].id if events else position.events
        self._advance(position._replace(readings=position.readings + fresh, backlog=backlog, events=last_event))

    def _blocks(self, compiled: CompiledSite, runs: Runs, batch: int) -> tuple[list[bytes], Runs]:
        """The points of the first blocks of some runs, and the runs that are left."""
        lines: list[bytes] = []
        while runs and batch > 0 and len(lines) < _POINTS_IN_BATCH:
            first, last = runs[0]
            more, reached = self._readings(compiled, first, min(last, first + batch - 1))
            lines += more
            batch -= reached + 1 - first
            runs = ((reached + 1, last), *runs[1:]) if reached < last else runs[1:]
        return lines, runs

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

    def _send_rows(self, compiled: CompiledSite, batch: int) -> None:
        started = self._clock.monotonic()
        with self._ledger.reading() as ledger:
            reached = present(ledger, compiled.site, self._clock.now())
            renewing = started >= self._open_rows_at
            due = self._round or next_round(
                ledger, compiled, self._position, size=batch, renewing=renewing, present=reached
            )
            lines: list[bytes] = []
            if due.hours:
                self._recent.follow(ledger)
                rows = RowPoints(ledger, due.done.stampings, self._recent, reached)
                lines += rows.lines(due.owners[:_CIRCUITS_IN_STEP], due.hours, due.stopped)
            is_last = due.done.records == ledger.chain.head().record
        seconds = due.seconds + self._clock.monotonic() - started
        rest = due.owners[_CIRCUITS_IN_STEP:]
        if not rest and (recent := self._recent.to_store()) is not None:
            self._moved(self._recent_sink, recent)
        self._note_refused_rows(self._send(lines))
        self._round = due._replace(owners=rest, seconds=seconds) if rest else None
        if rest:
            return
        if due.growing:
            # A month's row of a large site is costly, so it is renewed less often there.
            self._open_rows_at = started + max(_OPEN_ROWS_EVERY, 1000 * seconds)
        if is_last and due.hours:
            self._recent.forget_closed()
        self._advance(due.completed(self._position))

    def _note_refused_rows(self, rejected: Rejected) -> None:
        if rejected.too_old and not self.expired:
            log.info("archive rows that begin before InfluxDB's retention are left out there; the ledger keeps them")
        self.expired += rejected.too_old
        self._pass_over(rejected.count - rejected.too_old, rejected.reason)
