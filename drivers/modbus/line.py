"""A serial bus or gateway: one request at a time, and each reply matched to its own request.

An RTU or ASCII reply does not say which registers it holds, so a late one looks just like the answer
to the next request of the same length. The line therefore remembers the lengths that each unit still
owes, and never asks for one of those. It first asks for some other length: a unit answers in order,
so once that reply is in, nothing older can follow.
"""

import asyncio
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from ...calc.messages import Message
from ...config.protocols.modbus import MAX_REGISTERS
from ..polling import CLOSED, Silent, Unreachable
from .connection import Connection, Lost, where
from .framing import EXCEPTION
from .layout import Block, ModbusDevice, line_settings

ACKNOWLEDGE = 5
BUSY = 6
GATEWAY_CODES = (10, 11)
MEMORY = 10
"""A reply is held possible for this many timeouts, and at least this many seconds."""
SILENCES_TO_REOPEN = 3
HEAD_START = 0.005
"""Seconds within which the polls of one cycle have all begun."""


class Refused(Exception):
    """The device answered with a Modbus exception."""

    def __init__(self, code: int) -> None:
        self.code = code


class Misfit(Exception):
    """The reply is not of the kind or length asked for."""


@dataclass
class _Unit:
    owed: dict[tuple[int, int], float] = field(default_factory=dict)
    """The function and byte count of each reply that may yet come, oldest first, and until when."""
    quiet_until: float = 0.0


def _shape(block: Block) -> tuple[int, int]:
    return block.function, 2 * block.size


class Line:
    def __init__(self) -> None:
        self._users = 0
        self._polls = 0
        self._idle = asyncio.Event()
        self._lock = asyncio.Lock()
        self._connection: Connection | None = None
        self._device: ModbusDevice | None = None
        self._units: dict[int, _Unit] = defaultdict(_Unit)
        self._silences = 0
        self._failure: tuple[float, str] = (-float("inf"), "")

    def join(self) -> None:
        self._users += 1

    def leave(self) -> None:
        self._users -= 1
        if not self._users:
            self._disconnect()

    @contextmanager
    def precedence(self) -> Iterator[None]:
        """Around the poll of a unit that is expected to answer."""
        self._polls += 1
        self._idle.clear()
        try:
            yield
        finally:
            self._polls -= 1
            if not self._polls:
                self._idle.set()

    async def give_way(self, seconds: float) -> None:
        """Before the poll of a unit that was silent, so that its timeout falls between the others' cycles."""
        if self._users > 1:
            await asyncio.sleep(HEAD_START)
        if self._polls:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await self._idle.wait()

    async def read(self, device: ModbusDevice, block: Block) -> tuple[bytes, float]:
        """The block's bytes and the seconds they took. Raises Unreachable, Silent, Refused or Misfit."""
        now = asyncio.get_running_loop().time
        if (rest := self._units[device.unit_id].quiet_until - now()) > 0:
            await asyncio.sleep(rest)  # the other units carry on
        queued = now()
        async with self._lock:
            was_open = self._connection is not None and self._connection.is_open
            try:
                return await self._read(await self._connect(device, queued), device, block)
            except Lost:
                if not was_open:
                    raise
            except Refused as refusal:
                if refusal.code != BUSY:
                    raise
                await asyncio.sleep(min(0.05, device.timeout))
            # Once more: devices drop idle connections without a word, and are busy for a moment.
            return await self._read(await self._connect(device, queued), device, block)

    async def _connect(self, device: ModbusDevice, queued: float) -> Connection:
        if self._device and self._device is not device and line_settings(self._device) != line_settings(device):
            self._disconnect()
        self._device = device
        if self._connection is None or not self._connection.is_open:
            if self._failure[0] > queued:  # those who waited for one failed attempt need not each make their own
                raise Unreachable(self._failure[1])
            if self._users:
                try:
                    self._connection = await Connection.to(device)
                except Unreachable as error:
                    self._failure = asyncio.get_running_loop().time(), str(error)
                    raise
                self._silences = 0
        if not self._users or self._connection is None:
            self._disconnect()
            raise Unreachable(CLOSED)
        return self._connection

    def _disconnect(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    async def _read(self, connection: Connection, device: ModbusDevice, block: Block) -> tuple[bytes, float]:
        now = asyncio.get_running_loop().time
        unit = self._units[device.unit_id]
        if unit.owed:
            unit.owed = {shape: until for shape, until in unit.owed.items() if until > now()}
        shape = _shape(block)
        for _ in range(len(unit.owed)):
            if shape not in unit.owed:
                break
            sizes = [*range(block.size - 1, 0, -1), *range(block.size + 1, MAX_REGISTERS + 1)]
            # An even length is less likely to cut a float in two, which some devices refuse.
            others = (block._replace(size=size) for size in sorted(sizes, key=lambda n: (n > block.size, n % 2)))
            await self._exchange(connection, device, next(o for o in others if _shape(o) not in unit.owed))
        if shape in unit.owed:
            raise Misfit
        pdu, seconds = await self._exchange(connection, device, block)
        if pdu[0] == block.function | EXCEPTION and len(pdu) == 2:
            if pdu[1] in GATEWAY_CODES:
                raise Silent(
                    Message(
                        "modbus.gateway_silent",
                        "the gateway at {address} gets no reply from unit {unit}",
                        address=where(device),
                        unit=device.unit_id,
                    )
                )
            raise Refused(pdu[1])
        if tuple(pdu[:2]) != shape or len(pdu) != 2 + 2 * block.size:
            raise Misfit
        return pdu[2:], seconds

    async def _exchange(self, connection: Connection, device: ModbusDevice, block: Block) -> tuple[bytes, float]:
        now = asyncio.get_running_loop().time
        unit = self._units[device.unit_id]
        if (rest := connection.last_heard + max(device.pause, connection.silence) - now()) > 0:
            await asyncio.sleep(rest)
        characters = (13 + 2 * block.size) * (2 if device.protocol == "modbus-ascii" else 1)
        seconds = device.timeout + characters * connection.character_time
        older = list(unit.owed)
        sent = now()
        if not connection.framing.numbered:  # noted first, in case the wait is cancelled
            unit.owed[_shape(block)] = sent + MEMORY * max(1.0, seconds)

        pdu = await connection.ask(device.unit_id, block, seconds, lambda pdu: tuple(pdu[:2]) not in older)

        if pdu is None:
            if not connection.framing.numbered:
                unit.quiet_until = now() + (device.timeout if device.quiet_time is None else device.quiet_time)
            self._silences += 1
            if self._silences >= SILENCES_TO_REOPEN:  # the other side may have restarted and forgotten us
                self._disconnect()
            who = {"unit": device.unit_id, "address": where(device)}
            if complaint := connection.framing.complaint:
                raise Silent(
                    Message(
                        "modbus.unusable_reply",
                        "no usable reply from unit {unit} at {address}: {why}",
                        why=complaint,
                        **who,
                    )
                )
            raise Silent(
                Message(
                    "modbus.no_reply",
                    "no reply from unit {unit} at {address} within {seconds:g} s",
                    seconds=device.timeout,
                    **who,
                )
            )
        self._silences = 0
        if tuple(pdu[:2]) == _shape(block):
            unit.owed.clear()
        elif unit.owed and pdu[0] & EXCEPTION and pdu[1:] != bytes([ACKNOWLEDGE]):
            del unit.owed[next(iter(unit.owed))]  # an exception has no length, so it may answer the oldest request
        return pdu, now() - sent
