"""The alarms of the running daemon. They follow each reload by themselves, so this face is never reopened."""

import asyncio
import logging
import shutil
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from ..compiled import CompiledSite
from ..ledger.events import Event
from ..ledger.file import FILE_NAME, NoRoom
from ..ledger.store import Ledger
from ..metering.live import Cycle
from .alarm import Alarm
from .board import Board, Timers
from .limit_rules import limit_rules
from .plant_rules import plant_rules
from .service_rules import LOSSES, Examiner, Health, service_rules

if TYPE_CHECKING:
    from ..service import Service
    from .webhook import Notifier

log = logging.getLogger(__name__)

_CHECKS_PER_DISK_CHECK = 15


class Alarms:
    """All but `active` belongs to the polling loop."""

    def __init__(self, service: "Service", raised: Iterable[Alarm]) -> None:
        self._service = service
        self._board = Board(raised, self._announce)
        self._examiner = Examiner(service, {alarm.kind: alarm.since for alarm in self.active if alarm.kind in LOSSES})
        self._of_plant, self._of_service = Timers[Cycle](self._board, ()), Timers[Health](self._board, ())
        self._notifier: Notifier | None = None
        self._configure(service.compiled)

    @property
    def active(self) -> list[Alarm]:
        """Oldest first. Any thread may read it."""
        return self._board.active

    def see(self, cycle: Cycle) -> None:
        if cycle.compiled is not self._compiled:
            self._configure(cycle.compiled)
        self._of_plant.see(cycle, cycle.time, cycle.due)

    def check(self, free_bytes: int | None) -> None:
        """Judge the daemon's own health."""
        health = self._examiner.examine(free_bytes, self._notifier.error if self._notifier else None)
        self._of_service.see(health, health.now, self._service.clock.monotonic())

    async def close(self) -> None:
        if self._notifier:
            self._notifier.stop()
            await asyncio.to_thread(self._notifier.join, 2.0)

    def _configure(self, compiled: CompiledSite) -> None:
        self._compiled, board = compiled, self._board
        self._configure_webhook(compiled)
        rules = *plant_rules(compiled, lambda: self._service.meter.devices), *limit_rules(compiled)
        self._of_plant = Timers(board, rules, self._of_plant)
        self._of_service = Timers(board, service_rules(compiled.site), self._of_service)
        watched = {*self._of_plant.names, *self._of_service.names}
        board.change([], [name for name in board.by_name if name not in watched], self._service.clock.now())

    def _configure_webhook(self, compiled: CompiledSite) -> None:
        config = compiled.site.alarms.webhook
        if config and self._notifier:
            self._notifier.config, self._notifier.settings = config, compiled.settings
        elif config:
            from .webhook import Notifier

            self._notifier = Notifier(config, compiled.settings)
        elif self._notifier:
            self._notifier.stop()
            self._notifier = None

    def _announce(self, event: Event) -> None:
        self._service.meter.record(event)
        self._service.recorder.wake()
        if self._notifier:
            self._notifier.send(event)


@asynccontextmanager
async def serve(service: "Service") -> AsyncIterator[Alarms]:
    alarms = Alarms(service, await asyncio.to_thread(left_raised, service.folder))
    service.meter.listeners.append(alarms.see)
    checking = asyncio.create_task(_keep_checking(alarms, service.folder), name="alarms")
    try:
        yield alarms
    finally:
        service.meter.listeners.remove(alarms.see)
        checking.cancel()
        await asyncio.wait([checking])
        await alarms.close()


def left_raised(folder: Path) -> list[Alarm]:
    """The alarms that were active when the daemon last ran. A full disk may hide them, but must raise its own."""
    if (folder / FILE_NAME).exists():
        with suppress(NoRoom), Ledger(folder) as ledger, ledger.reading():
            return [Alarm.of(event) for event in ledger.events.latest("alarm").values() if event.code == "raised"]
    return []


async def _keep_checking(alarms: Alarms, folder: Path) -> None:
    # A disk that hangs must not hold up the alarm about it, so its answer is never waited for.
    free, asking = None, asyncio.ensure_future(asyncio.to_thread(_free_bytes, folder))
    for number in count(1):
        await asyncio.sleep(1.0)
        if asking.done():
            free = asking.result()
            if number % _CHECKS_PER_DISK_CHECK == 0:
                asking = asyncio.ensure_future(asyncio.to_thread(_free_bytes, folder))
        try:
            alarms.check(free)
        except Exception:  # the next check may well succeed, and nobody else would report this one
            log.exception("the check of the daemon's health failed")


def _free_bytes(folder: Path) -> int | None:
    try:
        return shutil.disk_usage(folder).free
    except OSError:
        return None
