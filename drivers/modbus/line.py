"""A serial bus or gateway: one request at a time, and each reply matched to its own request.

An RTU or ASCII reply does not say which registers it holds, so a late one looks just like the answer
to the next request of the same length. The line therefore remembers the lengths that each unit still
owes, and never asks for one of those. It first asks for some other length: a unit answers in order,
so once that reply is in, nothing older can follow.

A Modbus TCP reply names its request, but some gateways put the newest number on whichever serial reply comes
next. So the same is done there, unless the late reply has come under its own number.

A second master's reply cannot be told from ours at all. Once one has been overheard, a reply counts only
if no other of its length follows it.
"""

import asyncio
import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from time import monotonic

from ...calc.messages import Message
from ...config.protocols.modbus import MAX_REGISTERS, ModbusTcp
from ..polling import CLOSED, Silent, Unreachable
from .connection import Connection, Lost, tolerated, where
from .framing import EXCEPTION, WRONG_LENGTH
from .layout import Block, ModbusDevice, line_settings

ACKNOWLEDGE = 5
BUSY = 6
GATEWAY_CODES = (10, 11)
MEMORY = 10
"""A reply is held possible for this many timeouts, and at least this many seconds."""
SILENCES_TO_REOPEN = 3
HEAD_START = 0.005
"""Seconds within which the polls of one cycle have all begun."""
LONG_IDLE = 1.5
"""After this many seconds of silence, or two timeouts if that is less, a router may have forgotten a connection."""
SHARED_FOR = 600.0
"""Seconds for which a second master is reckoned with after its last sign."""
NEW_FOR = 5.0
"""Seconds for which a transparent gateway is watched for a second master before there is any sign of one."""
TRIES_WHEN_SHARED = 3

Shape = tuple[int, ...]
"""The function and the byte count of a reply."""

_EXTRA_REGISTERS = Message(
    "modbus.extra_registers",
    "the reply holds more registers than were asked for; "
    "if this device always does so, set 'tolerate: extra_registers'",
)
_MIXED_UP = Message("modbus.mixed_up", "its reply cannot be told from those to a second master on this line")


class Refused(Exception):
    """The device answered with a Modbus exception."""

    def __init__(self, code: int) -> None:
        self.code = code


class Misfit(Exception):
    """The reply is not of the kind or length asked for. It has a text if more can be said."""


class _Forgotten(Silent):
    """A connection that had been idle gave no reply, and has been closed."""


@dataclass(slots=True)
class _Unit:
    owed: dict[Shape, float] = field(default_factory=dict)
    """The shape of each reply that may yet come, oldest first, and until when."""
    quiet_until: float = 0.0
    answers: bool = False
    """Whether it answered the last request."""
    reply_seconds: float = 0.0
    """About the longest that its recent replies took."""
    blocks: set[Block] = field(default_factory=set)
    """All that it has been asked for."""
    out_of_step_until: float = 0.0
    """Until when a gateway may hand over a reply under a later request's number."""
    shared_until: float = 0.0
    unasked: dict[Shape, int] = field(default_factory=lambda: defaultdict(int))
    """How many replies of each shape it has sent that nobody here asked for."""


def _still(until: float) -> bool:
    return until > 0 and until > monotonic()


def _shape(block: Block) -> Shape:
    return block.function, 2 * block.size


def _may_answer(shape: Shape, older: list[Shape], is_shared: bool, pdu: bytes) -> bool:
    """Whether a reply that bears no number can be taken for that to a request of this shape."""
    found = tuple(pdu[:2])
    return found not in older and (not is_shared or found == shape or pdu[0] >= EXCEPTION)


def _of_other_length(block: Block, unit: _Unit) -> Block:
    sizes = [*range(block.size - 1, 0, -1), *range(block.size + 1, MAX_REGISTERS + 1)]
    # An even length is less likely to cut a float in two, which some devices refuse.
    others = (block._replace(size=size) for size in sorted(sizes, key=lambda n: (n > block.size, n % 2)))
    return next(other for other in others if _shape(other) not in unit.owed)


def _registers(pdu: bytes, device: ModbusDevice, block: Block) -> bytes:
    """The block's bytes out of a reply. Raises Silent, Refused or Misfit."""
    size = 2 * block.size
    if pdu[0] == block.function and len(pdu) == 2 + size and pdu[1] == size:
        return pdu[2:]
    if pdu[0] == block.function | EXCEPTION and len(pdu) == 2:
        if pdu[1] not in GATEWAY_CODES:
            raise Refused(pdu[1])
        raise Silent(
            Message(
                "modbus.gateway_silent",
                "the gateway at {address} gets no reply from unit {unit}",
                address=where(device),
                unit=device.unit_id,
            )
        )
    if device.protocol == "modbus-tcp" and pdu[0] == block.function:
        if pdu[1] == size:
            raise Misfit(WRONG_LENGTH)
        if pdu[1] > size and len(pdu) == 2 + pdu[1]:
            if "extra_registers" in tolerated(device):
                return pdu[2 : 2 + size]
            raise Misfit(_EXTRA_REGISTERS)
    raise Misfit


class Line:
    def __init__(self) -> None:
        self._users = 0
        self._polls = 0
        self._idle: asyncio.Event | None = None
        """Only while a poll gives way."""
        self._lock = asyncio.Lock()
        self._connection: Connection | None = None
        self._device: ModbusDevice | None = None
        self._units: dict[int, _Unit] = defaultdict(_Unit)
        self._silences = 0
        self._failure: tuple[float, str] = (-math.inf, "")
        self._in_flight: tuple[int, Shape] | None = None
        self._new_until = math.inf
        self._second_master_until = 0.0

    def join(self) -> None:
        self._users += 1

    def leave(self) -> None:
        self._users -= 1
        if not self._users:
            self._disconnect()

    def take_precedence(self) -> None:
        """Before the poll of a unit that is expected to answer. `end_precedence` must follow it."""
        self._polls += 1

    def end_precedence(self) -> None:
        self._polls -= 1
        if not self._polls and self._idle:
            self._idle.set()
            self._idle = None

    async def give_way(self, seconds: float) -> None:
        """Before the poll of a unit that was silent, so that its timeout falls between the others' cycles."""
        if self._users > 1:
            await asyncio.sleep(HEAD_START)
        if self._polls:
            self._idle = self._idle or asyncio.Event()
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await self._idle.wait()

    @property
    def has_second_master(self) -> bool:
        return _still(self._second_master_until)

    def is_shared(self, device: ModbusDevice) -> bool:
        """Whether a second master seems to read this very unit."""
        return _still(self._units[device.unit_id].shared_until)

    def is_new(self, device: ModbusDevice) -> bool:
        """Whether it is too early to say that the device's gateway has no other client."""
        return device.protocol == "modbus-rtu-tcp" and _still(self._new_until)

    async def linger(self, device: ModbusDevice) -> float:
        """Wait as long as the true reply would take, had the last one been another master's. Returns the seconds."""
        seconds = min(device.timeout, 0.02 + 2 * self._units[device.unit_id].reply_seconds)
        await asyncio.sleep(seconds)
        return seconds

    async def read(self, device: ModbusDevice, block: Block) -> tuple[bytes, float]:
        """The block's bytes and the seconds they took. Raises Unreachable, Silent, Refused or Misfit."""
        try:
            return await self._take_turn(device, block)
        except _Forgotten:
            return await self._take_turn(device, block)

    async def _take_turn(self, device: ModbusDevice, block: Block) -> tuple[bytes, float]:
        if (rest := self._units[device.unit_id].quiet_until - monotonic()) > 0:
            await asyncio.sleep(rest)  # the other units carry on
        queued = monotonic()
        await self._lock.acquire()  # `async with` would add two coroutines to every request
        try:
            was_open = self._connection is not None and self._connection.is_open
            ready = self._connection if was_open and self._device is device else None
            try:
                return await self._read(ready or await self._connect(device, queued), device, block)
            except Lost:
                if not was_open:
                    raise
            except Refused as refusal:
                if refusal.code != BUSY:
                    raise
                await asyncio.sleep(min(0.05, device.timeout))
            # Once more: devices drop idle connections without a word, and are busy for a moment.
            return await self._read(await self._connect(device, queued), device, block)
        finally:
            self._lock.release()

    async def _connect(self, device: ModbusDevice, queued: float) -> Connection:
        if self._device and self._device is not device and line_settings(self._device) != line_settings(device):
            self._disconnect()
        self._device = device
        if self._connection is None or not self._connection.is_open:
            if self._failure[0] > queued:  # those who waited for one failed attempt need not each make their own
                raise Unreachable(self._failure[1])
            if self._users:
                try:
                    self._connection = await Connection.to(device, self._overhear)
                except Unreachable as error:
                    self._failure = monotonic(), str(error)
                    raise
                self._silences = 0
                self._new_until = min(self._new_until, monotonic() + NEW_FOR)
        if not self._users or self._connection is None:
            self._disconnect()
            raise Unreachable(CLOSED)
        return self._connection

    def _disconnect(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def _overhear(self, unit_id: int, pdu: bytes) -> None:
        """Note a reply that answers no request in hand. Unless it is a late one of ours, somebody else has asked."""
        unit = self._units[unit_id]
        shape = tuple(pdu[:2])
        late = [owed for owed in unit.owed if (unit_id, owed) != self._in_flight]
        if shape in late or (late and pdu[0] & EXCEPTION):
            return
        self._second_master_until = monotonic() + SHARED_FOR
        unit.shared_until = self._second_master_until
        unit.unasked[shape] += 1

    async def _read(self, connection: Connection, device: ModbusDevice, block: Block) -> tuple[bytes, float]:
        unit = self._units[device.unit_id]
        unit.blocks.add(block)
        if unit.owed:
            await self._get_in_step(connection, device, block)
        if not _still(unit.shared_until):
            pdu, seconds = await self._exchange(connection, device, block)
            return _registers(pdu, device, block), seconds
        for _ in range(TRIES_WHEN_SHARED):
            pdu, seconds = await self._exchange(connection, device, block)
            if connection.framing.numbered:
                return _registers(pdu, device, block), seconds
            await self.linger(device)
            if not unit.unasked[_shape(block)]:
                return _registers(pdu, device, block), seconds
        raise Misfit(_MIXED_UP)

    async def _get_in_step(self, connection: Connection, device: ModbusDevice, block: Block) -> None:
        """Make sure that no reply is still to come which could be taken for that to `block`."""
        unit = self._units[device.unit_id]
        unit.owed = {shape: until for shape, until in unit.owed.items() if _still(until)}
        shape = _shape(block)
        if connection.framing.numbered:
            has_twin = any(other != block and _shape(other) == shape for other in unit.blocks)
            if connection.framing.has_answered(device.unit_id):
                unit.owed.clear()
            elif has_twin and shape in unit.owed:
                await self._exchange(connection, device, _of_other_length(block, unit))
            return
        for _ in range(len(unit.owed)):
            if shape not in unit.owed:
                break
            await self._exchange(connection, device, _of_other_length(block, unit))
        if shape in unit.owed:
            raise Misfit

    async def _exchange(self, connection: Connection, device: ModbusDevice, block: Block) -> tuple[bytes, float]:
        unit = self._units[device.unit_id]
        numbered = connection.framing.numbered
        shape = _shape(block)
        if (rest := connection.last_heard + max(device.pause, connection.silence) - monotonic()) > 0:
            await asyncio.sleep(rest)
        characters = (13 + 2 * block.size) * (2 if device.protocol == "modbus-ascii" else 1)
        seconds = device.timeout + characters * connection.character_time
        older = [] if numbered else list(unit.owed)
        is_shared = not numbered and _still(unit.shared_until)
        if is_shared:
            unit.unasked.clear()
        sent = monotonic()
        owed_until = sent + MEMORY * max(1.0, seconds)
        if not numbered:  # noted first, in case the wait is cancelled
            unit.owed[shape] = owed_until
        accept = partial(_may_answer, shape, older, is_shared) if older or is_shared else bool
        self._in_flight = device.unit_id, shape
        try:
            pdu = await connection.ask(device, block, seconds, accept)
        finally:
            self._in_flight = None

        if pdu is None:
            unit.owed[shape] = unit.out_of_step_until = owed_until
            raise self._silence(connection, device, sent)
        taken = monotonic() - sent
        self._silences = 0
        unit.answers = True
        unit.reply_seconds = max(taken, 0.9 * unit.reply_seconds)
        if tuple(pdu[:2]) == shape:
            unit.owed.clear()
        elif not numbered:
            if unit.owed and pdu[0] & EXCEPTION and pdu[1:] != bytes([ACKNOWLEDGE]):
                del unit.owed[next(iter(unit.owed))]  # an exception has no length, so it may answer the oldest request
        elif pdu[0] & EXCEPTION:
            if pdu[1] in GATEWAY_CODES and device.quiet_time:  # the gateway's own timeout has run out
                unit.quiet_until = monotonic() + device.quiet_time
        elif _still(unit.out_of_step_until):
            unit.out_of_step_until = 0.0
            await asyncio.sleep(device.timeout)  # that was an older reply, so let the true one pass
        return pdu, taken

    def _silence(self, connection: Connection, device: ModbusDevice, sent: float) -> Silent:
        """Draw the consequences of a timeout, and word it."""
        unit = self._units[device.unit_id]
        usual_quiet = 0.0 if connection.framing.numbered else device.timeout
        quiet = usual_quiet if device.quiet_time is None else device.quiet_time
        unit.quiet_until = monotonic() + quiet
        was_idle = sent - connection.last_heard > min(LONG_IDLE, 2 * device.timeout)
        is_forgotten = was_idle and unit.answers and connection.has_replied and isinstance(device, ModbusTcp)
        unit.answers = False
        self._silences += 1
        if is_forgotten or self._silences >= SILENCES_TO_REOPEN:  # the other side may have restarted
            self._disconnect()
        who = {"unit": device.unit_id, "address": where(device)}
        if complaint := connection.framing.complaint:
            text = Message(
                "modbus.unusable_reply", "no usable reply from unit {unit} at {address}: {why}", why=complaint, **who
            )
        else:
            text = Message(
                "modbus.no_reply",
                "no reply from unit {unit} at {address} within {seconds:g} s",
                seconds=device.timeout,
                **who,
            )
        return _Forgotten(text) if is_forgotten else Silent(text)
