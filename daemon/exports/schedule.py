"""The face that writes scheduled exports.

The scheduler only ticks, in UTC: its cron triggers skip a run after the spring clock change, and make up for none
that was missed. What is due is asked of the ledger at each tick.
"""

import asyncio
import logging
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from subprocess import PIPE, Popen
from typing import TYPE_CHECKING

from apscheduler.schedulers.background import BackgroundScheduler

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


class Schedule:
    def __init__(self, service: "Service") -> None:
        self._service = service
        self._stopping = False
        self._last_cycle = 0
        self._starting = threading.Lock()
        self._writer: Popen[bytes] | None = None
        self._retry_at: dict[str, float] = {}
        self.errors: dict[str, str] = {}
        """By export, why it is failing."""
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
                    self._write(name, exporter, now)
                    del self._retry_at[name]
            except (Failure, OSError) as failure:
                if self.errors.get(name) != str(failure) and not self._stopping:
                    self.errors[name] = str(failure)
                    service.meter.record(new_event(now, "ledger", name, "export_failed", error=str(failure)))
            else:
                if name not in self._retry_at:
                    self.errors.pop(name, None)

    def _write(self, name: str, exporter: Exporter, now: int) -> None:
        with self._starting:
            if self._stopping:
                return
            writer = self._writer = Popen(child.COMMAND, stdin=PIPE, stdout=PIPE, stderr=PIPE, start_new_session=True)
        answer, errors = writer.communicate(child.job(exporter.write_due, now))
        for path in child.results(answer):
            log.info("export %s: wrote %s", name, path)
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
