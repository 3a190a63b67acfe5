"""The face that writes scheduled exports.

The scheduler only ticks, in UTC: its cron triggers skip a run after the spring clock change, and make up for none
that was missed. What is due is asked of the ledger at each tick.
"""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from apscheduler.schedulers.background import BackgroundScheduler

from ..errors import Failure
from ..ledger.events import Event
from ..metering.live import Cycle
from .exporter import Exporter

if TYPE_CHECKING:
    from ..service import Service

log = logging.getLogger(__name__)
_TICK_SECONDS = 10


class Schedule:
    def __init__(self, service: "Service") -> None:
        self._service, self._stopping, self._last_cycle = service, False, 0
        self.errors: dict[str, str] = {}
        """By export, why it is failing."""
        # It would log each tick, and each that is passed over while a long report is being written.
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        self._scheduler = BackgroundScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None})
        self._job = self._scheduler.add_job(self.tick, "interval", seconds=_TICK_SECONDS)

    def start(self) -> None:
        self._scheduler.start()

    def stop(self) -> None:
        """Waits for the report that is being written."""
        self._stopping = True
        self._scheduler.shutdown()

    def see(self, cycle: Cycle) -> None:
        """Tick at the first cycle, and when the clock has been set back: the scheduler would wait out the step."""
        if not 0 < self._last_cycle <= cycle.time:
            self._job.modify(next_run_time=datetime.now(UTC))
        self._last_cycle = cycle.time

    def tick(self) -> None:
        service, site = self._service, self._service.compiled.site
        for name in site.exports:
            if self._stopping:
                return
            try:
                for path in Exporter(service.folder, site, name).write_due(service.clock.now()):
                    log.info("export %s: wrote %s", name, path)
                    if self._stopping:
                        break
            except Failure as failure:
                self._failed(name, str(failure))
            except Exception as error:  # the other exports go on
                log.debug("export %s failed", name, exc_info=True)
                self._failed(name, repr(error))
            else:
                self.errors.pop(name, None)

    def _failed(self, name: str, why: str) -> None:
        if self.errors.get(name) != why:
            self.errors[name] = why
            self._service.meter.record(Event(self._service.clock.now(), "ledger", name, "export_failed", why))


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
