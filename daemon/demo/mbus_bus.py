"""A simulated M-Bus behind a converter on loopback, and the frames that its heat meters send.

It shares no code with the driver, so that each is a check on the other.
"""

import asyncio
import math
from collections.abc import AsyncIterator, Callable, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from functools import reduce
from itertools import zip_longest
from operator import and_
from typing import NamedTuple

ACK = b"\xe5"
_SELECTED = 0xFD
_RESET = 0x40
_SELECT = 0x52
_FRAME_COUNT_BIT = 0x20
_INTEGER_32 = 0x04
_ERROR_STATE = 0x30


class _Coding(NamedTuple):
    vif: bytes
    step: float


_CODINGS = {
    "energy": _Coding(b"\x06", 1.0),  # kWh
    "cooling_energy": _Coding(b"\x86\x3c", 1.0),  # kWh
    "volume": _Coding(b"\x13", 0.001),  # m3
    "flow": _Coding(b"\x3b", 0.001),  # m3/h
    "power": _Coding(b"\x2b", 0.001),  # kW
    "supply_temperature": _Coding(b"\x59", 0.01),  # degC
    "return_temperature": _Coding(b"\x5d", 0.01),  # degC
    "temperature_difference": _Coding(b"\x61", 0.01),  # K
}


def record(point: str, value: float) -> bytes:
    """A current value in kWh, m3, m3/h, kW, degC or K. NaN gives a value in error state.

    >>> record("energy", 12345).hex(" ")
    '04 06 39 30 00 00'
    """
    coding = _CODINGS[point]
    if math.isnan(value):
        return bytes([_INTEGER_32 | _ERROR_STATE]) + coding.vif + bytes(4)
    steps = math.floor(value / coding.step + 1e-6)  # a register shows only the steps that are complete
    return bytes([_INTEGER_32]) + coding.vif + steps.to_bytes(4, "little", signed=True)


def long_frame(body: bytes) -> bytes:
    """`body` runs from the control byte to the last byte of data."""
    return bytes([0x68, len(body), len(body), 0x68, *body, sum(body) % 256, 0x16])


def answer(
    id: str, address: int, records: bytes, *, medium: int = 4, access: int = 0, status: int = 0, signature: int = 0
) -> bytes:
    """A meter's telegram of the variable structure. Its maker is SIM."""
    header = bytes.fromhex(id)[::-1] + bytes([0x2D, 0x4D, 1, medium, access % 256, status])
    return long_frame(bytes([0x08, address, 0x72]) + header + signature.to_bytes(2, "little") + records)


@dataclass
class Meter:
    id: str
    """Eight digits."""
    address: int
    values: Callable[[], Mapping[str, float]]
    """Gives its current values by point, in the units of `record`."""

    def __post_init__(self) -> None:
        self.is_selected = False
        self.reset()

    def telegrams(self) -> Sequence[bytes]:
        """The frames of one whole reading."""
        records = b"".join(record(point, value) for point, value in self.values().items())
        return [answer(self.id, self.address, records)]

    def reset(self) -> None:
        self._count_bit: int | None = None
        self._sent = 0
        self._last = b""

    def hear(self, body: bytes) -> bytes:
        """Its reply to the body of a request, which is empty if it keeps silent."""
        control, address = body[:2]
        if address == _SELECTED and body[2:3] == bytes([_SELECT]):
            wanted = body[3:7][::-1].hex()
            self.is_selected = all(digit in ("f", own) for digit, own in zip(wanted, self.id, strict=False))
            return ACK if self.is_selected else b""
        if address != self.address and not (address == _SELECTED and self.is_selected):
            return b""
        if control == _RESET:
            self.is_selected &= address != _SELECTED
            self.reset()
            return ACK
        if control & _FRAME_COUNT_BIT != self._count_bit:  # an unchanged bit asks for the last telegram again
            self._count_bit = control & _FRAME_COUNT_BIT
            telegrams = self.telegrams()
            self._last = telegrams[self._sent % len(telegrams)]
            self._sent += 1
        return self._last


def reply_of(meters: Iterable[Meter], request: bytes) -> bytes:
    """What the master hears. Where several meters send at once, any zero bit prevails, as on the wire."""
    body = request[1:-2] if request[0] == 0x10 else request[4:-2]
    replies = [meter.hear(body) for meter in meters]
    return bytes(reduce(and_, column) for column in zip_longest(*replies, fillvalue=0xFF))


async def next_request(reader: asyncio.StreamReader) -> bytes:
    while True:
        start = await reader.readexactly(1)
        if start == b"\x10":
            return start + await reader.readexactly(4)
        if start == b"\x68":
            head = await reader.readexactly(3)
            if head[0] == head[1] >= 3:
                return start + head + await reader.readexactly(head[0] + 2)


@asynccontextmanager
async def serve(meters: Sequence[Meter], port: int = 0) -> AsyncIterator[int]:
    """Serve the meters on 127.0.0.1 while the block lasts. It is given the port."""
    masters: set[asyncio.StreamWriter] = set()

    async def converse(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        masters.add(writer)
        with suppress(asyncio.IncompleteReadError, ConnectionError, asyncio.CancelledError):
            while True:
                writer.write(reply_of(meters, await next_request(reader)))
                await writer.drain()
        masters.discard(writer)
        writer.close()

    server = await asyncio.start_server(converse, "127.0.0.1", port)
    try:
        yield server.sockets[0].getsockname()[1]
    finally:
        server.close()
        for writer in masters:
            writer.close()
