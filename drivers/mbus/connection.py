"""One open socket or serial port to an M-Bus, and one request and its reply on it."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, cast

from ...calc.messages import Message
from ...config.protocols.mbus import MBusDevice, MBusSerial, where
from .. import network, serial_port
from ..polling import Unreachable
from .frames import LONGEST, Receiver, Reply

_BITS_IN_CHARACTER = 11
_SLOWEST_BAUD = 300
_LEAST_PAUSE = 0.02
"""Seconds of silence after a reply, before the next request. A second meter's reply would begin within them."""
_MOST_BYTES = 8 * LONGEST
"""The most that is listened to for one request."""


class Lost(Unreachable):
    """The connection broke."""


class Heard(NamedTuple):
    """All that came after a request."""

    replies: list[Reply]
    strays: int
    """The number of bytes that belonged to no sound frame."""


class Connection(asyncio.Protocol):
    def __init__(self, device: MBusDevice) -> None:
        self.baud = baud_of(device)
        self._where = where(device)
        self._loop = asyncio.get_running_loop()
        self._transport: asyncio.Transport | None = None
        self._character_time = _BITS_IN_CHARACTER / self.baud if self.baud else 0.0
        self._pause = max(_LEAST_PAUSE, 3 * self._character_time)
        self._inbox = b""
        self._stirred = asyncio.Event()

    @classmethod
    async def to(cls, device: MBusDevice) -> "Connection":
        self = cls(device)
        if isinstance(device, MBusSerial):
            settings = serial_port.Settings(device.baud, data_bits=8, parity="even", stop_bits=1)
            with suppress(serial_port.SettingsRefused):
                await serial_port.connect(self, device.port, settings)
                return self
            # A virtual port has no parity, and may refuse to be given one.
            await serial_port.connect(self, device.port, settings._replace(parity="none"))
            return self
        await network.reach(self, device.host, device.port, device.timeout)
        return self

    @property
    def is_open(self) -> bool:
        return self._transport is not None

    async def ask(self, request: bytes, seconds: float, is_answer: Callable[[Reply], bool]) -> Heard:
        """Send a request, and listen until the line is quiet: briefly after an answer, and for `seconds` without."""
        if self._inbox:  # a meter may be in the middle of a late reply
            await self._listen(self._pause, seconds, lambda reply: False)
        if self._transport is None:
            raise self._lost()
        self._transport.write(request)
        return await self._listen(seconds + len(request) * self._character_time, seconds, is_answer)

    async def _listen(self, patience: float, seconds: float, is_answer: Callable[[Reply], bool]) -> Heard:
        """`patience` is the silence to wait for between frames, and `seconds` that within one."""
        receiver = Receiver()
        replies: list[Reply] = []
        received = 0
        # Noise that never ends may hold the bus only for as long as the slowest reply would.
        end = self._loop.time() + patience + seconds + LONGEST * _BITS_IN_CHARACTER / (self.baud or _SLOWEST_BAUD)
        while received < _MOST_BYTES and self._loop.time() < end:
            between_frames = self._pause if any(map(is_answer, replies)) else patience
            data = await self._next(seconds if receiver.is_within_frame else between_frames)
            if not data:
                break
            received += len(data)
            replies += receiver.feed(data)
        replies += receiver.finish()
        if not self.is_open and not any(map(is_answer, replies)):
            raise self._lost()
        return Heard(replies, receiver.strays)

    async def _next(self, seconds: float) -> bytes:
        """What arrives within this time, if anything."""
        if not self._inbox and self.is_open:
            self._stirred.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await self._stirred.wait()
        data, self._inbox = self._inbox, b""
        return data

    def close(self) -> None:
        transport, self._transport = self._transport, None
        if transport is not None:
            transport.abort()
        self._stirred.set()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self.close()

    def data_received(self, data: bytes) -> None:
        self._inbox = (self._inbox + data)[-_MOST_BYTES:]
        self._stirred.set()

    def _lost(self) -> Lost:
        return Lost(Message("mbus.lost", "the connection to {address} was lost", address=self._where))


def baud_of(device: MBusDevice) -> int | None:
    """None behind a converter on the network, which has its own setting."""
    return device.baud if isinstance(device, MBusSerial) else None


def endpoint(device: MBusDevice) -> object:
    """Equal for the meters of one bus."""
    return serial_port.identity(device.port) if isinstance(device, MBusSerial) else (device.host.lower(), device.port)
