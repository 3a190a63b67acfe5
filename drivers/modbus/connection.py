"""One open socket or serial port.

pymodbus supplies the frames and the serial transport. Its clients are not used: they take a late
reply, or one of the wrong length, for the answer to the request in hand.
"""

import asyncio
import logging
import time
from collections.abc import Callable
from typing import cast

from ...calc.messages import Message
from ...config.protocols.modbus import ModbusSerial, ModbusTcp
from .. import network, serial_port
from ..polling import Unreachable
from .framing import FRAMINGS, OutOfStep
from .layout import Block, ModbusDevice

logging.getLogger("pymodbus").setLevel(logging.CRITICAL + 1)

MAX_BYTES = 4096
"""The most that may arrive without a reply among it. The longest reply has 513 bytes."""


class Lost(Unreachable):
    """The connection broke."""


def where(device: ModbusDevice) -> str:
    if isinstance(device, ModbusSerial):
        return device.port
    return network.where(device.host, device.port)


def tolerated(device: ModbusDevice) -> tuple[str, ...]:
    return device.tolerate if isinstance(device, ModbusTcp) else ()


class Connection(asyncio.BufferedProtocol, asyncio.Protocol):
    """A socket reads into our own buffer, as asyncio would otherwise allocate 256 kB for each reply."""

    def __init__(self, device: ModbusDevice, overhear: Callable[[int, bytes], None]) -> None:
        """`overhear` gets the unit and the content of each reply that is not taken as an answer."""
        self._overhear = overhear
        self.has_replied = False
        self.framing = FRAMINGS[device.protocol]()
        self.last_heard = self.character_time = self.silence = 0.0
        if isinstance(device, ModbusSerial):
            self.character_time = (1 + device.data_bits + (device.parity != "none") + device.stop_bits) / device.baud
            # Before a request: 3.5 characters, and at least 1.75 ms (Modbus over Serial Line, 2.5.1.1).
            self.silence = max(3.5 * self.character_time, 0.00175)
        self._where = where(device)
        self._loop = asyncio.get_running_loop()
        self._transport: asyncio.Transport | None = None
        self._inbox = memoryview(bytearray(MAX_BYTES + 1))
        self._received = 0
        self._waiter: asyncio.Future[bytes | None] | None = None
        self._accept: Callable[[bytes], bool] = bool

    @classmethod
    async def to(cls, device: ModbusDevice, overhear: Callable[[int, bytes], None]) -> "Connection":
        self = cls(device, overhear)
        if isinstance(device, ModbusTcp):
            await network.reach(self, device.host, device.port, device.timeout)
            return self
        settings = serial_port.Settings(device.baud, device.data_bits, device.parity, device.stop_bits)
        await serial_port.connect(self, device.port, settings)
        return self

    @property
    def is_open(self) -> bool:
        return self._transport is not None

    async def ask(
        self, device: ModbusDevice, block: Block, seconds: float, accept: Callable[[bytes], bool]
    ) -> bytes | None:
        """Send a request. Returns the first reply that `accept` takes, or None if none comes in time."""
        if self._transport is None:
            raise self._lost()
        self._received = 0
        self._accept = accept
        self._waiter = self._loop.create_future()
        timer = self._loop.call_later(seconds, self._finish, None)
        try:
            self._transport.write(self.framing.request(device.unit_id, block, tolerated(device)))
            return await self._waiter
        finally:
            timer.cancel()
            self._waiter = None

    def close(self, error: Unreachable | None = None) -> None:
        transport, self._transport = self._transport, None
        if transport is not None:
            transport.abort()
        if self._waiter is not None and not self._waiter.done():
            self._waiter.set_exception(error or self._lost())

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.last_heard = time.monotonic()  # so that `pause` also precedes the first request

    def connection_lost(self, exc: Exception | None) -> None:
        self.close()

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._inbox

    def buffer_updated(self, nbytes: int) -> None:
        self.data_received(self._inbox[:nbytes])

    def data_received(self, data: bytes | memoryview) -> None:
        self.last_heard = time.monotonic()
        self._received += len(data)
        try:
            if self._received > MAX_BYTES:
                raise OutOfStep(
                    Message(
                        "modbus.flood",
                        "sent more than {most} bytes for one request; is it a Modbus device?",
                        most=MAX_BYTES,
                    )
                )
            self.framing.buffer += data
            while (frame := self.framing.reply()) is not None:
                unit, pdu, may_answer = frame
                self._received = 0  # another master's replies are no flood
                if may_answer and self._waiter is not None and not self._waiter.done() and self._accept(pdu):
                    self.has_replied = True
                    self._finish(pdu)
                else:
                    self._overhear(unit, pdu)
        except OutOfStep as error:
            self.close(
                Unreachable(Message("modbus.out_of_step", "{address} {deed}", address=self._where, deed=str(error)))
            )

    def _lost(self) -> Lost:
        return Lost(Message("modbus.lost", "the connection to {address} was lost", address=self._where))

    def _finish(self, pdu: bytes | None) -> None:
        if self._waiter is not None and not self._waiter.done():
            self._waiter.set_result(pdu)
