"""Writing to the ledger off the polling loop. What cannot be written waits in memory, and is tried again."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ...calc.arrays import Times
from ...calc.plant.model import Outcome
from ...calc.plant.readings import Readings
from ..calendar import Hour
from ..compiled import CompiledSite
from ..errors import Failure
from ..language.events import new_event
from ..ledger.events import Event
from ..ledger.file import LedgerBusy
from ..ledger.store import Ledger
from .booking import Bookkeeper
from .clock import EARLIEST_PLAUSIBLE_MS, Clock

log = logging.getLogger(__name__)

_MOST_WAITING_BYTES = 200_000_000
_MOST_IN_ONE_COMMIT = 5000
_PRUNE_EVERY = 60.0
_SETTLE_EVERY = (2.0, 300.0)
"""The least and the most seconds between two settlements. Within those, they take a two-hundredth of the time."""


@dataclass
class Samples:
    readings: Readings
    durations: Times
    outcome: Outcome | None
    """Kept only while nothing else waits, since it is many times the size of its readings."""

    @property
    def size(self) -> int:
        return self.readings.values.nbytes + self.readings.quality.nbytes + 1000


class Configure(NamedTuple):
    compiled: CompiledSite
    time: int
    by: str


class Finish:
    """Metering has ended, so nothing may be left to settle."""


Item = Samples | Configure | Event | Finish


class Recorder:
    """`put` and `wake` belong to the polling loop; `commit` to the thread that `start` begins."""

    def __init__(self, ledger: Ledger, compiled: CompiledSite, clock: Clock) -> None:
        self._ledger, self._clock = ledger, clock
        with ledger.writing():
            self._keeper = Bookkeeper(ledger, compiled, clock.now(), "run")
        self._queue: deque[Item] = deque()
        self._cursors: dict[str, Any] = {}
        self._settle_at = -np.inf
        self._bytes_put = self._bytes_done = 0
        self._current: Hour | None = None
        self._woken_at, self._pruned_at = -np.inf, -np.inf
        self._wanted, self._stopping = threading.Event(), False
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self.after_commit: Callable[[], None] = lambda: None
        self.error: str | None = None
        """Why the last commit failed."""
        self.behind = False
        """The clock shows a time that has been recorded already, so nothing is being booked."""
        self.committed_at = clock.monotonic()
        self.dropped = 0
        """Cycles that were lost because too many were waiting."""

    @property
    def waiting(self) -> int:
        return len(self._queue)

    @property
    def config(self) -> tuple[int, CompiledSite]:
        """The configuration in force, as the ledger numbers it."""
        keeper = self._keeper
        return keeper.config, keeper.compiled

    def put(self, item: Item) -> None:
        if isinstance(item, Samples):
            if self._bytes_put - self._bytes_done > _MOST_WAITING_BYTES:
                self.dropped += 1
                return
            self._bytes_put += item.size
            if self.error or len(self._queue) > 3:
                item.outcome = None
        self._queue.append(item)

    def move_cursor(self, sink: str, position: Any) -> None:
        """It is stored with the next commit. After a crash a sink repeats a little, which it must tolerate."""
        self._cursors[sink] = position

    def wake(self) -> None:
        """Commit now, if the commit interval has passed."""
        now = self._clock.monotonic()
        if now - self._woken_at >= self._keeper.compiled.site.ledger.commit_interval - 0.05:
            self._woken_at = now
            self._wanted.set()

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """End the thread, and commit what waits."""
        self._stopping = True
        self._wanted.set()
        if self._thread.is_alive():
            self._thread.join()
        self.commit()

    def _run(self) -> None:
        while not self._stopping:
            self._wanted.wait(1.0 if self.error else None)
            self._wanted.clear()
            self.commit()

    def commit(self) -> None:
        """Write all that waits. A failure is kept in `error`, and loses nothing."""
        try:
            while self._queue or self._cursors:
                self._commit([self._queue[place] for place in range(min(len(self._queue), _MOST_IN_ONE_COMMIT))])
        except Exception as error:
            message = str(error) if isinstance(error, Failure) else f"the ledger cannot be written: {error!r}"
            if isinstance(error, LedgerBusy):
                message = "another command is writing to the ledger"
            if message != self.error:
                log.warning("%s; readings wait in memory", message, exc_info=not isinstance(error, Failure))
            self.error = message
            return
        if self.error:
            log.info("the ledger is being written again")
        self.error, self.committed_at = None, self._clock.monotonic()

    def _commit(self, items: list[Item]) -> None:
        ledger, now, cursors = self._ledger, self._clock.now(), dict(self._cursors)
        keeper, current, behind = self._keeper, self._current, self.behind
        is_final = any(isinstance(item, Finish) for item in items)
        with ledger.writing():
            for _, run in groupby(items, type):
                alike = list(run)
                ledger.events.add(item for item in alike if isinstance(item, Event))
                for change in (item for item in alike if isinstance(item, Configure)):
                    keeper = Bookkeeper(ledger, change.compiled, change.time, change.by)
                if samples := [item for item in alike if isinstance(item, Samples)]:
                    current, behind = self._book(keeper, samples, now, current, behind)
            for sink, position in cursors.items():
                ledger.move_cursor(sink, position)
            self._settle_if_due(keeper, now, is_final)
            self._prune(now)
        self._keeper, self._current, self.behind = keeper, current, behind
        for _ in items:
            done = self._queue.popleft()
            self._bytes_done += done.size if isinstance(done, Samples) else 0
        for sink, position in cursors.items():
            if self._cursors.get(sink) is position:
                del self._cursors[sink]
        if items:
            self.after_commit()

    def _book(
        self, keeper: Bookkeeper, samples: Sequence[Samples], now: int, current: Hour | None, behind: bool
    ) -> tuple[Hour | None, bool]:
        """Samples rise in time here, because a step of the clock puts an event between them."""
        size = keeper.compiled.plant.block_size
        for first in range(0, len(samples), size):
            batch = samples[first : first + size]
            taken = Readings.joined([item.readings for item in batch])
            readings, durations = keeper.unrecorded(taken, np.concatenate([item.durations for item in batch]))
            if not len(readings) and not behind:
                event = new_event(int(taken.times[0]), "clock", "", "behind")
                self._ledger.events.add([event])
                log.warning(event.text)
            if behind := not len(readings):
                continue
            known = batch[0].outcome if readings is batch[0].readings else None
            keeper.book(readings, durations, known, now)
            hour = keeper.hour_in_progress(readings, durations)
            if hour != current or readings.times[0] < hour.start:
                keeper.close_all_but(hour, int(readings.times[-1] + durations[-1]), now)
                current = hour
        return current, behind

    def _settle_if_due(self, keeper: Bookkeeper, now: int, is_final: bool) -> None:
        started = self._clock.monotonic()
        if keeper.in_arrears and (is_final or started >= self._settle_at):
            keeper.settle(now, is_last=is_final)
            self._settle_at = started + float(np.clip(200 * (self._clock.monotonic() - started), *_SETTLE_EVERY))

    def _prune(self, now: int) -> None:
        """At a bounded pace, so that a clock which is set years ahead cannot wipe the readings at once."""
        elapsed, site = self._clock.monotonic() - self._pruned_at, self._keeper.compiled.site
        if elapsed >= _PRUNE_EVERY and now >= EARLIEST_PLAUSIBLE_MS:
            limit = max(1000, round(10 * _PRUNE_EVERY / site.site.period))
            stored_before = now - round(1000 * site.ledger.keep_readings)
            self._ledger.readings.prune(stored_before, limit, self._keeper.needs_readings_from(now))
            self._pruned_at = self._clock.monotonic()
