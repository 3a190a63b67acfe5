"""Writing to the ledger off the polling loop. What cannot be written waits in memory, and is tried again."""

import logging
import secrets
import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ...calc.arrays import Times
from ...calc.plant.model import Outcome
from ...calc.plant.readings import Readings
from ..calendar import NEVER, Hour
from ..compiled import CompiledSite
from ..errors import Failure
from ..language.events import new_event
from ..ledger import arrivals
from ..ledger.events import Event
from ..ledger.file import LedgerBusy, NoRoom
from ..ledger.store import Ledger
from .booking import Bookkeeper
from .clock import EARLIEST_PLAUSIBLE_MS, Clock
from .wrong_clocks import doubtful_gap_from, reconcile

log = logging.getLogger(__name__)

_METER_IDS = "meter ids"
_LEDGER_ID = "ledger id"
_MOST_WAITING_BYTES = 200_000_000
_MOST_IN_ONE_COMMIT = 5000
_PRUNE_EVERY = 60.0
_TIDY_EVERY = 300.0
"""Seconds between two looks for readings to seal and days to sum. That work takes up to a tenth of the time."""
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


class Received(NamedTuple):
    """What messages have brought beside the samples before this."""

    late: Sequence[arrivals.Arrival]
    confirmations: Sequence[Callable[[], None]]
    """They are called once it has been committed."""


class Finish:
    """Metering has ended, so nothing may be left to settle."""


class Step(NamedTuple):
    """The clock was set between the samples before and after this."""

    unexplained_ms: int
    """How far forward, unless that time is known to have passed."""
    was_stale: bool = False
    """Whether it shows that the clock has been far behind ever since the start."""


Item = Samples | Received | Configure | Event | Finish | Step


@dataclass
class _Progress:
    """How far booking has got. A commit works on a copy, so that one which fails changes nothing."""

    current: Hour | None = None
    behind: bool = False
    has_stepped: bool = False
    floor: int | None = None
    """Where the ledger ended when the clock was last started or set. None until the first sample after that."""
    ahead_ms: int = 0
    """How far the clock may be ahead, by its steps in this run."""
    run_since: int | None = None
    """The first time that could be booked since the clock was last started or set."""
    was_stale: bool = False


class _Books(NamedTuple):
    ledger: Ledger
    keeper: Bookkeeper


class Recorder:
    """`put`, `wake` and `commit_soon` belong to the polling loop; `commit` and `tidy` to the recorder's thread."""

    def __init__(self, ledger: Ledger | Callable[[], Ledger], compiled: CompiledSite, clock: Clock) -> None:
        """`ledger` may be a function that opens it. While the disk is full, that is tried again with each commit."""
        self._ledger = ledger
        self._clock = clock
        self._first = Configure(compiled, clock.now(), "run")
        self._books: _Books | None = None
        self._progress = _Progress()
        self._queue: deque[Item] = deque()
        self._cursors: dict[str, Any] = {}
        self._meter_ids: dict[str, str] = {}
        self._ledger_id: str | None = None
        self._settle_at = -np.inf
        self._tidy_at = -np.inf
        self._is_untidy = False
        self._bytes_put = self._bytes_done = 0
        self._woken_at, self._pruned_at = -np.inf, -np.inf
        self._wanted = threading.Event()
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self.after_commit: Callable[[], None] = lambda: None
        self.error: str | None = None
        """Why the last commit failed."""
        self.committed_at = clock.monotonic()
        self.recorded_until = 0
        """The ledger's end when it was opened."""
        self.dropped = 0
        """Cycles that were lost because too many were waiting."""
        try:
            self._open()
        except NoRoom as error:
            self._note_failure(error)

    @property
    def is_open(self) -> bool:
        """Whether the ledger has been opened for writing."""
        return self._books is not None

    @property
    def behind(self) -> bool:
        """The clock shows a time before the ledger's end, so nothing is being booked."""
        return self._progress.behind

    @property
    def waiting_ms(self) -> int:
        """The time of the readings that have not been written. To be asked once the thread has ended."""
        return sum(int(item.durations.sum()) for item in self._queue if isinstance(item, Samples))

    @property
    def waiting(self) -> int:
        return len(self._queue)

    @property
    def waiting_events(self) -> list[Event]:
        """Those that are not known to be stored yet, in their order. Any thread may ask."""
        return [item for item in self._queue.copy() if isinstance(item, Event)]

    @property
    def config(self) -> tuple[int, CompiledSite]:
        """The configuration in force, as the ledger numbers it. None has the number 0."""
        books = self._books
        return (books.keeper.config, books.keeper.compiled) if books else (0, self._first.compiled)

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

    def note_meter(self, device: str, meter_id: str) -> str | None:
        """Keep the id of the meter that answers as a device, across restarts too. Returns the one before."""
        earlier = self._meter_ids.get(device)
        if earlier != meter_id:
            self._meter_ids = self._meter_ids | {device: meter_id}
            self.move_cursor(_METER_IDS, self._meter_ids)
        return earlier

    def ledger_id(self) -> str:
        """A random text that stays with the ledger, and that no other site has."""
        if self._ledger_id is None:
            self._ledger_id = secrets.token_hex(16)
            if self.is_open:  # if not, it may hold an id already, which this one must not replace
                self.move_cursor(_LEDGER_ID, self._ledger_id)
        return self._ledger_id

    def wake(self) -> None:
        """Commit now, if the commit interval has passed."""
        now = self._clock.monotonic()
        if now - self._woken_at >= self.config[1].site.ledger.commit_interval - 0.05:
            self._woken_at = now
            self._wanted.set()

    def commit_soon(self) -> threading.Event:
        """Commit whatever the interval. The result is set once all that has been put so far is on the disk."""
        stored = threading.Event()
        self.put(Received((), [stored.set]))
        self._wanted.set()
        return stored

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """End the thread, and commit what waits."""
        self._stopped.set()
        self._wanted.set()
        if self._thread.is_alive():
            self._thread.join()
        self.commit()

    def _run(self) -> None:
        pause: float | None = None
        while not self._stopped.is_set():
            if not self._wanted.wait(1.0 if self.error else pause) and not self.error:
                pause = self.tidy()
                continue
            self._wanted.clear()
            started = self._clock.monotonic()
            self.commit()
            if not self.is_open:  # each attempt checks the whole file, and may begin its upgrade
                self._stopped.wait(10 * (self._clock.monotonic() - started))
            pause = self.tidy()

    def tidy(self) -> float | None:
        """One bounded step of the work that can wait, if it is time. Returns the seconds to the next, if more is due.

        It has a transaction of its own, so that its failure cannot hold up the readings.
        """
        if self._books is None or self.error or self._stopped.is_set():
            return None
        started = self._clock.monotonic()
        if started >= self._tidy_at:
            ledger, keeper = self._books
            now = self._clock.now()
            self._is_untidy = _try_step(
                ledger,
                lambda: ledger.archive.months.step(keeper.compiled.calendar, now),
                "past days cannot be summed now, so reports take longer",
            )
            self._is_untidy |= _try_step(
                ledger,
                lambda: ledger.readings.sealing.step(now),
                "past readings cannot be sealed now, and stay as they are",
            )
            ended = self._clock.monotonic()
            self._tidy_at = ended + (max(0.1, 10 * (ended - started)) if self._is_untidy else _TIDY_EVERY)
        return max(0.01, self._tidy_at - self._clock.monotonic()) if self._is_untidy else None

    def commit(self) -> None:
        """Write all that waits. A failure is kept in `error`, and loses nothing."""
        try:
            self._open()
            while self._queue or self._cursors:
                self._commit([self._queue[place] for place in range(min(len(self._queue), _MOST_IN_ONE_COMMIT))])
        except Exception as error:
            self._note_failure(error)
            return
        if self.error:
            log.info("the ledger is being written again")
        self.error, self.committed_at = None, self._clock.monotonic()

    def _note_failure(self, error: Exception) -> None:
        message = str(error) if isinstance(error, Failure) else f"the ledger cannot be written: {error!r}"
        if isinstance(error, LedgerBusy):
            message = "another command is writing to the ledger"
        if message != self.error:
            log.warning("%s; readings wait in memory", message, exc_info=not isinstance(error, Failure))
        self.error = message

    def _open(self) -> _Books:
        if self._books is None:
            ledger = self._ledger = self._ledger if isinstance(self._ledger, Ledger) else self._ledger()
            with ledger.writing():
                keeper = Bookkeeper(ledger, *self._first)
            self.recorded_until = ledger.spans.last_end() or 0
            self._meter_ids = (ledger.cursor(_METER_IDS) or {}) | self._meter_ids
            self._ledger_id = ledger.cursor(_LEDGER_ID) or self._ledger_id
            self._books = _Books(ledger, keeper)
        return self._books

    def _commit(self, items: list[Item]) -> None:
        ledger, keeper = self._open()
        now = self._clock.now()
        cursors = dict(self._cursors)
        progress = replace(self._progress)
        is_final = any(isinstance(item, Finish) for item in items)
        with ledger.writing():
            for _, run in groupby(items, type):
                alike = list(run)
                ledger.events.add(item for item in alike if isinstance(item, Event))
                for change in (item for item in alike if isinstance(item, Configure)):
                    keeper = Bookkeeper(ledger, *change)
                for step in (item for item in alike if isinstance(item, Step)):
                    ahead_ms = max(0, progress.ahead_ms + step.unexplained_ms)
                    progress = replace(
                        progress, has_stepped=True, floor=None, ahead_ms=ahead_ms, was_stale=step.was_stale
                    )
                if samples := [item for item in alike if isinstance(item, Samples)]:
                    _book(ledger, keeper, samples, now, progress)
                for received in (item for item in alike if isinstance(item, Received)):
                    arrivals.keep(ledger.db, keeper.config, received.late)
            for sink, position in cursors.items():
                ledger.move_cursor(sink, position)
            self._settle_if_due(keeper, now, is_final)
            self._prune(ledger, keeper, now - progress.ahead_ms)
        self._books = _Books(ledger, keeper)
        self._progress = progress
        for _ in items:
            done = self._queue.popleft()
            self._bytes_done += done.size if isinstance(done, Samples) else 0
            for confirm in done.confirmations if isinstance(done, Received) else ():
                confirm()
        for sink, position in cursors.items():
            if self._cursors.get(sink) is position:
                del self._cursors[sink]
        if items:
            self.after_commit()

    def _settle_if_due(self, keeper: Bookkeeper, now: int, is_final: bool) -> None:
        started = self._clock.monotonic()
        if keeper.in_arrears and (is_final or started >= self._settle_at):
            keeper.settle(now, is_last=is_final)
            self._settle_at = started + float(np.clip(200 * (self._clock.monotonic() - started), *_SETTLE_EVERY))

    def _prune(self, ledger: Ledger, keeper: Bookkeeper, now: int) -> None:
        """At a bounded pace, so that a clock which is set years ahead cannot wipe the readings at once."""
        if self._clock.monotonic() - self._pruned_at < _PRUNE_EVERY or now < EARLIEST_PLAUSIBLE_MS:
            return
        site = keeper.compiled.site
        kept_ms = round(1000 * site.ledger.keep_readings)
        needed_from = keeper.needs_readings_from(now)
        # Readings grow no older by a step of the clock that may yet be withdrawn.
        trusted_until = doubtful_gap_from(ledger, kept_ms) or ledger.spans.last_end() or NEVER
        needed_from = min(needed_from, trusted_until - kept_ms)
        limit = max(1000, round(10 * _PRUNE_EVERY / site.site.period))
        ledger.readings.prune(now - kept_ms, limit, needed_from)
        self._pruned_at = self._clock.monotonic()


def _try_step(ledger: Ledger, step: Callable[[], bool], failure: str) -> bool:
    """Returns whether more is due. `failure` is what the log says if the step fails."""
    try:
        with ledger.writing():
            return step()
    except LedgerBusy:
        return False
    except Exception as error:
        log.warning("%s: %s", failure, error)
        return False


def _book(ledger: Ledger, keeper: Bookkeeper, samples: Sequence[Samples], now: int, progress: _Progress) -> None:
    """Samples rise in time here, because a step of the clock puts an item between them."""
    if progress.floor is None:
        time = int(samples[0].readings.times[0])
        stale_since = progress.run_since if progress.was_stale else None
        reconcile(ledger, keeper, time, by_start=not progress.has_stepped, stale_since=stale_since)
        progress.floor = max(ledger.spans.last_end() or 0, ledger.chain.issued_until())
        progress.run_since = max(time, progress.floor)
        progress.current = None
    size = keeper.compiled.plant.block_size
    for first in range(0, len(samples), size):
        batch = samples[first : first + size]
        taken = Readings.joined([item.readings for item in batch])
        readings, durations = keeper.unrecorded(taken, np.concatenate([item.durations for item in batch]))
        if (in_the_past := readings.times < progress.floor).any():
            readings = readings[~in_the_past]
            durations = durations[~in_the_past]
        if not len(readings) and not progress.behind:
            event = new_event(int(taken.times[0]), "clock", "", "behind")
            ledger.events.add([event])
            log.warning(event.text)
        progress.behind = not len(readings)
        if progress.behind:
            continue
        known = batch[0].outcome if readings is batch[0].readings else None
        keeper.book(readings, durations, known, now)
        hour = keeper.hour_in_progress(readings, durations)
        if hour != progress.current or readings.times[0] < hour.start:
            keeper.close_all_but(hour, int(readings.times[-1] + durations[-1]), now)
            progress.current = hour
