"""One M-Bus, which its meters use in turn.

A turn is a whole reading, because selecting one meter deselects another. A request that has been sent is always
heard out, even if its poll is cancelled by a reload, so that the next request does not run into its reply.
"""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from ...config.protocols.mbus import MBusDevice, MBusTcp
from ..polling import Unreachable
from .connection import Connection, Heard, baud_of
from .frames import Reply

IDLE = 30.0
"""Seconds after which an unused socket is closed. Between slow polls a router or the converter would forget it."""
SILENCES_TO_REOPEN = 8
"""After this many requests in a row with nothing heard, the fault may be a connection that only seems open."""
_RELEASE = 0.5
"""Seconds that a converter which takes one connection may need to notice that the last has ended."""


class Bus:
    def __init__(self) -> None:
        self.users = 0
        self.late_ids: set[str] = set()
        """The selected meters whose data did not come in time. It may yet come, under any address."""
        self._lock = asyncio.Lock()
        self._connection: Connection | None = None
        self._asking: asyncio.Task[Heard] | None = None
        self._idle: asyncio.TimerHandle | None = None
        self._silences = 0
        self._failure: Unreachable | None = None
        """Why the last attempt to connect failed."""

    @asynccontextmanager
    async def turn(self, device: MBusDevice) -> AsyncIterator[None]:
        """Wait for the bus, and connect. Raises Unreachable."""
        known_failure = self._failure
        async with self._lock:
            if self._failure is not None and self._failure is not known_failure:
                raise Unreachable(str(self._failure))  # all who waited share one attempt, and its timeout
            if self._idle is not None:
                self._idle.cancel()
            try:
                if self._asking is not None and not self._asking.done():
                    await asyncio.wait([self._asking])
                if self._silences >= SILENCES_TO_REOPEN:
                    self.close()
                await self.connect(device)
                yield
            finally:
                if isinstance(device, MBusTcp):
                    self._idle = asyncio.get_running_loop().call_later(IDLE, self.close)

    async def connect(self, device: MBusDevice) -> None:
        """Within a turn. Meters of several baud rates may share a serial port, which is then opened anew."""
        earlier = self._connection
        if earlier is not None and earlier.is_open and earlier.baud == baud_of(device):
            return
        self.close()
        self._connection = None
        self._failure = None
        self._silences = 0
        if earlier is not None and isinstance(device, MBusTcp):
            await asyncio.sleep(_RELEASE)
        try:
            self._connection = await Connection.to(device)
        except Unreachable as error:
            self._failure = Unreachable(str(error))
            raise

    async def ask(self, request: bytes, seconds: float, is_answer: Callable[[Reply], bool]) -> Heard:
        """Within a turn. Raises Lost."""
        assert self._connection is not None
        self._asking = asyncio.create_task(self._connection.ask(request, seconds, is_answer), name="M-Bus request")
        # After a cancellation nobody awaits it, and asyncio would log its failure.
        self._asking.add_done_callback(lambda task: task.cancelled() or task.exception())
        heard = await asyncio.shield(self._asking)
        self._silences = 0 if heard.replies or heard.strays else self._silences + 1
        return heard

    def close(self) -> None:
        """The next turn connects again."""
        if self._idle is not None:
            self._idle.cancel()
        if self._connection is not None:
            self._connection.close()
