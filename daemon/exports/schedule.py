"""The face that writes scheduled exports, and does the chores of billing.

The scheduler only ticks, in UTC: its cron triggers skip a run after the spring clock change, and make up for none
that was missed. What is due is asked of the ledger at each tick.
"""

import asyncio
import logging
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from subprocess import PIPE, Popen
from typing import TYPE_CHECKING

from apscheduler.schedulers.background import BackgroundScheduler

from ...config.services.billing import ISSUING
from ...config.site import Site
from .. import child
from ..errors import Failure
from ..language.events import new_event
from ..metering.live import Cycle
from .exporter import Exporter

if TYPE_CHECKING:
    from ..service import Service

log = logging.getLogger(__name__)
_TICK_SECONDS = 10
_RETRY_SECONDS = 300
_LOOK_MS = 60_000
_LONGEST_PAUSE_MS = 4 * 3_600_000


@dataclass
class _Attempts:
    """Those at a chore of billing, under one site file."""

    site: Site
    looked: int = 0
    waiting: list[str] = field(default_factory=list)
    tried: int = 0
    pause_ms: int = 0

    def is_time(self, waiting: list[str], now: int) -> bool:
        """New work is tried at once. For the same work the pause doubles, to spare the mail server."""
        if waiting != self.waiting:
            self.waiting = waiting
            self.pause_ms = 0
        if not waiting or self.tried <= now < self.tried + self.pause_ms:
            return False
        self.tried = now
        self.pause_ms = min(2 * self.pause_ms or 1000 * _RETRY_SECONDS, _LONGEST_PAUSE_MS)
        return True


class Schedule:
    def __init__(self, service: "Service") -> None:
        self._service = service
        self._stopping = False
        self._last_cycle = 0
        self._starting = threading.Lock()
        self._writer: Popen[bytes] | None = None
        self._retry_at: dict[str, float] = {}
        self._attempts: dict[str, _Attempts] = {}
        self.errors: dict[str, str] = {}
        """By export or chore, why it is failing."""
        # It would log each tick, and each that is passed over while a long report is being written.
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        self._scheduler = BackgroundScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None})
        self._job = self._scheduler.add_job(self.tick, "interval", seconds=_TICK_SECONDS)

    def start(self) -> None:
        self._scheduler.start()

    def stop(self) -> None:
        """A report that is being written is given up, and is written at the next start."""
        with self._starting:
            self._stopping = True
            if self._writer:
                self._writer.kill()
        self._scheduler.shutdown()

    def see(self, cycle: Cycle) -> None:
        """Tick at the first cycle, and when the clock has been set back: the scheduler would wait out the step."""
        if not 0 < self._last_cycle <= cycle.time:
            self._job.modify(next_run_time=datetime.now(UTC))
        self._last_cycle = cycle.time

    def tick(self) -> None:
        service = self._service
        site = self._service.compiled.site
        for name in site.exports:
            exporter = Exporter(service.folder, site, name)
            now = service.clock.now()
            try:
                exporter.prepare_folder()
                if exporter.has_work(now) and self._retry_at.get(name, 0.0) <= service.clock.monotonic():
                    self._retry_at[name] = service.clock.monotonic() + _RETRY_SECONDS
                    self._in_child(exporter.write_due, now, f"export {name}: wrote")
                    del self._retry_at[name]
            except (Failure, OSError) as failure:
                self._fail(name, failure, now)
            else:
                if name not in self._retry_at:
                    self.errors.pop(name, None)
        for name in site.billing.chores:
            now = service.clock.now()
            try:
                self._do_chore(name, site, now)
            except (Failure, OSError) as failure:
                self._fail(name, failure, now)

    def _do_chore(self, name: str, site: Site, now: int) -> None:
        from .month_end import Issuing, Mailing

        if name not in self._attempts or self._attempts[name].site is not site:
            self._attempts[name] = _Attempts(site)
        attempts = self._attempts[name]
        if attempts.looked <= now < attempts.looked + _LOOK_MS:
            return
        attempts.looked = now
        chore = (Issuing if name == ISSUING else Mailing)(self._service.folder, site)
        waiting = chore.waiting(now)
        if attempts.is_time(waiting, now):
            self._in_child(chore.do, now, f"{name}:")
        elif waiting:
            return
        self.errors.pop(name, None)

    def _fail(self, name: str, failure: Exception, now: int) -> None:
        if self.errors.get(name) != str(failure) and not self._stopping:
            self.errors[name] = str(failure)
            self._service.meter.record(new_event(now, "ledger", name, "export_failed", error=str(failure)))

    def _in_child(self, work: Callable[[int], object], now: int, log_as: str) -> None:
        with self._starting:
            if self._stopping:
                return
            writer = self._writer = Popen(child.COMMAND, stdin=PIPE, stdout=PIPE, stderr=PIPE, **child.APART)
        answer, errors = writer.communicate(child.job(work, now))
        for result in child.results(answer):
            log.info("%s %s", log_as, result)
        complaint = errors.decode(errors="replace").splitlines()
        if writer.returncode:
            raise Failure(complaint[-1] if complaint else f"its process ended with status {writer.returncode}")


@asynccontextmanager
async def serve(service: "Service") -> AsyncIterator[Schedule]:
    schedule = Schedule(service)
    schedule.start()
    service.meter.listeners.append(schedule.see)
    try:
        yield schedule
    finally:
        service.meter.listeners.remove(schedule.see)
        await asyncio.to_thread(schedule.stop)
