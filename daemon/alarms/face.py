"""The alarms of the running daemon. They follow each reload by themselves, so this face is never reopened."""

import asyncio
import logging
import shutil
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from ...config.renaming import SECTIONS
from ...config.site import Site
from ..compiled import CompiledSite
from ..errors import Failure
from ..ledger.events import Event
from ..ledger.file import FILE_NAME, NoRoom
from ..ledger.naming import Link, Naming
from ..ledger.store import Ledger
from ..metering.clock import EARLIEST_PLAUSIBLE_MS
from ..metering.live import Cycle
from .acts import Act, ended_shelves, events_of
from .alarm import Alarm, Standing
from .board import Board, Timers
from .folding import Folding
from .following import Inquiry
from .history import BOOKMARK, Past, read_past
from .limit_rules import limit_rules
from .plant_rules import plant_rules
from .register import Register
from .renewing import Renewing
from .schedule_rules import schedule_rules
from .service_rules import LOSSES, Examiner, Health, service_rules

if TYPE_CHECKING:
    from ..service import Service

log = logging.getLogger(__name__)

_CHECKS_PER_DISK_CHECK = 15
_BOOKMARK_EVERY_S = 600.0
_PATIENCE_FOR_COMMIT_S = 20.0


class NotStored(Failure):
    """An act has not reached the disk."""


class Alarms:
    """All but `active`, `listed` and `present` belongs to the polling loop."""

    def __init__(self, service: "Service", register: Register) -> None:
        self._service = service
        self._board = Board(register, self._announce)
        self._folding = Folding(self._board)
        self._renewing = Renewing(self._board)
        self._examiner = Examiner(service, {alarm.kind: alarm.since for alarm in self.active if alarm.kind in LOSSES})
        self._of_plant = Timers[Cycle](self._board, ())
        self._of_service = Timers[Health](self._board, ())
        self._configure(service.compiled)

    @property
    def active(self) -> list[Alarm]:
        """Oldest first."""
        return self._board.active

    @property
    def listed(self) -> list[Standing]:
        """Those that are active or unacknowledged: by priority, and then the newest first."""
        return self._board.listed

    def standing(self, name: str) -> Standing | None:
        """Of an alarm that is active, unacknowledged or shelved."""
        return self._board.register.by_name.get(name)

    def present(self, alarm: Alarm) -> float | None:
        """What the value that raised an alarm is now."""
        value = self._of_plant.present(alarm)
        return self._of_service.present(alarm) if value is None else value

    def see(self, cycle: Cycle) -> None:
        if cycle.compiled is not self._compiled:
            self._configure(cycle.compiled)
        self._of_plant.see(cycle, cycle.time, cycle.due, lambda active: Inquiry(cycle, active).causes)
        self._folding.see(cycle, self._of_plant)
        self._renewing.see(cycle, self._of_plant)

    def check(self, free_bytes: int | None) -> None:
        """Judge the daemon's own health, and end the shelves that have run out."""
        health = self._examiner.examine(free_bytes)
        self._board.record(ended_shelves(self._board.register, health.now))
        self._of_service.see(health, health.now, self._service.clock.monotonic())

    async def act(self, act: Act) -> None:
        """Act on an alarm that has a `standing`. Returns once that is on the disk, or raises NotStored."""
        recorder = self._service.recorder
        now = self._service.clock.now()
        if recorder.error:
            raise NotStored(f"nothing was done, because it could not be stored: {recorder.error}")
        if act.verb == "shelve" and now < EARLIEST_PLAUSIBLE_MS:
            raise NotStored("nothing can be shelved until the clock has been set")
        self._board.record(events_of(act, self._board.register, now, self._compiled.calendar))
        stored = recorder.commit_soon()
        with suppress(TimeoutError):
            async with asyncio.timeout(_PATIENCE_FOR_COMMIT_S):
                while not (stored.is_set() or recorder.error):  # noqa: ASYNC110
                    await asyncio.sleep(0.01)
        if not stored.is_set():
            why = recorder.error or "the ledger is slow"
            raise NotStored(f"this is in force, but waits in memory, where a crash would lose it: {why}")

    def _configure(self, compiled: CompiledSite) -> None:
        self._compiled = compiled
        board = self._board
        if naming := _naming_of(compiled.site):
            board.rename(naming)
        built_in = *plant_rules(compiled, lambda: self._service.meter.devices), *schedule_rules(compiled)
        rules = *built_in, *limit_rules(compiled)
        self._of_plant = Timers(board, rules, self._of_plant)
        self._of_service = Timers(board, service_rules(compiled.site), self._of_service)
        board.watch(self._of_plant.priorities | self._of_service.priorities, self._service.clock.now())

    def _announce(self, event: Event) -> None:
        self._service.meter.record(event)
        self._service.recorder.wake()


def _naming_of(site: Site) -> Naming:
    owners = {section: getattr(site, section) for section in SECTIONS}
    links = (
        Link(section, old, name)
        for section, named in owners.items()
        for name, owner in named.items()
        for old in owner.formerly
    )
    return Naming(links, owners)


@asynccontextmanager
async def serve(service: "Service") -> AsyncIterator[Alarms]:
    past = await asyncio.to_thread(past_of, service.folder)
    alarms = Alarms(service, past.register)
    service.meter.listeners.append(alarms.see)
    tasks = (
        asyncio.create_task(_keep_checking(alarms, service.folder), name="alarms"),
        asyncio.create_task(_keep_bookmark(service, past), name="alarms' bookmark"),
    )
    try:
        yield alarms
    finally:
        service.meter.listeners.remove(alarms.see)
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)


def past_of(folder: Path) -> Past:
    """The alarms as the ledger has them. A full disk may hide them, but must raise its own."""
    if (folder / FILE_NAME).exists():
        with suppress(NoRoom), Ledger(folder) as ledger, ledger.reading():
            return read_past(ledger)
    return Past(Register(), {})


async def _keep_bookmark(service: "Service", past: Past) -> None:
    while True:
        if past.bookmark:
            service.recorder.move_cursor(BOOKMARK, past.bookmark)
        await asyncio.sleep(_BOOKMARK_EVERY_S)
        with suppress(Failure):  # an old bookmark only makes the next start read more
            past = await asyncio.to_thread(past_of, service.folder)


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
