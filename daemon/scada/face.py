"""The servers run in a process of their own, where no client and no long ledger can hold up a poll."""

import asyncio
import logging
import pickle
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import TYPE_CHECKING

from ..child import python_command
from ..compiled import CompiledSite
from ..errors import Failure
from ..language.events import new_event
from ..metering.live import Cycle
from . import feed
from .messages import Live, Opening, Outline

if TYPE_CHECKING:
    from ..service import Service

log = logging.getLogger(__name__)

_LONGEST_START = 60.0
_FIRST_RETRY = 1.0
_LAST_RETRY = 300.0


class Servers:
    def __init__(self, service: "Service") -> None:
        self._service = service
        self._opening = feed.opening(service.compiled.site.scada, service.folder)
        self._told: CompiledSite | None = None
        self.process: asyncio.subprocess.Process | None = None

    async def start(self) -> None:
        """Raises Failure."""
        pipe = asyncio.subprocess.PIPE
        try:
            command = python_command(f"{__package__}.process")
            self.process = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe)
            self._send(self._opening)
            self._describe(self._service.compiled)
            answer = await asyncio.wait_for(self._next_line(), _LONGEST_START)
        except OSError as error:
            answer = f"the SCADA servers could not be started: {error.strerror or 'it took too long'}"
        if answer != "ready":
            await self.stop()
            raise Failure(answer or "the SCADA servers ended as they were starting")

    async def stop(self) -> None:
        """The process writes nothing, so it has nothing to finish."""
        if process := self.process:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
            self.process = None

    async def keep_running(self) -> None:
        """Log what the process says, and start it again if it ends."""
        clock = self._service.clock
        delay = _FIRST_RETRY
        while True:
            began = clock.monotonic()
            while self.process and (line := await self._next_line()):
                level, _, text = line.partition(" ")
                log.log(logging.INFO if level == "INFO" else logging.WARNING, "%s", text)
            await self.stop()
            delay = _FIRST_RETRY if clock.monotonic() - began > _LAST_RETRY else delay
            self._service.meter.record(new_event(clock.now(), "daemon", "scada", "failed", delay_s=delay))
            await asyncio.sleep(delay)
            delay = min(2 * delay, _LAST_RETRY)
            try:
                await self.start()
            except Failure as failure:
                log.warning("%s", failure)

    def see(self, cycle: Cycle) -> None:
        """A process that has not taken the last message misses this one."""
        pipe = self.process and self.process.stdin
        if pipe and not pipe.is_closing() and not pipe.transport.get_write_buffer_size():
            if cycle.compiled is not self._told:
                self._describe(cycle.compiled)
            self._send(feed.live(self._service, cycle))

    def _describe(self, compiled: CompiledSite) -> None:
        self._told = compiled
        self._send(feed.outline(compiled.site))

    def _send(self, message: Opening | Outline | Live) -> None:
        if self.process and self.process.stdin:
            data = pickle.dumps(message)
            self.process.stdin.write(len(data).to_bytes(4) + data)

    async def _next_line(self) -> str:
        """Empty once the process has ended."""
        pipe = self.process and self.process.stdout
        return (await pipe.readline()).decode(errors="replace").strip() if pipe else ""


@asynccontextmanager
async def serve(service: "Service") -> AsyncIterator[Servers]:
    servers = Servers(service)
    try:
        await servers.start()
        keeper = asyncio.create_task(servers.keep_running(), name="scada")
        service.meter.listeners.append(servers.see)
        try:
            yield servers
        finally:
            service.meter.listeners.remove(servers.see)
            keeper.cancel()
            await asyncio.wait([keeper])
    finally:
        await servers.stop()
