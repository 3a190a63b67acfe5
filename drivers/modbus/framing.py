"""Requests into frames, and frames out of a stream of bytes that may hold noise."""

import struct
from abc import ABC, abstractmethod

from pymodbus.framer import FramerAscii, FramerBase, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from ...calc.messages import Message
from .layout import HOLDING, INPUT, Block

EXCEPTION = 0x80
LONGEST_PDU = 253


class OutOfStep(Exception):
    """The stream cannot be understood any more. The text says what the other side did."""


class Framing(ABC):
    """The frames of one connection."""

    numbered = False
    """Whether a reply names its request."""
    _framer: FramerBase

    def __init__(self) -> None:
        self.buffer = bytearray()
        self.complaint: str | None = None
        """What was wrong with the bytes that came since the last request."""
        self._unit = 0
        self._number = 0
        self._size = 0

    def request(self, unit: int, block: Block) -> bytes:
        if not self.numbered:
            self.buffer.clear()
        self.complaint = None
        self._unit = unit
        self._size = block.size
        self._number = self._number % 0xFFFF + 1
        return self._framer.encode(struct.pack(">BHH", *block), unit, self._number)

    @abstractmethod
    def reply(self) -> bytes | None:
        """Take the next whole reply of the unit last asked out of the buffer: function code and data."""


class Tcp(Framing):
    numbered = True
    _framer = FramerSocket(DecodePDU(is_server=False))

    def reply(self) -> bytes | None:
        while len(self.buffer) >= 7:
            number, protocol, length, unit = struct.unpack_from(">HHHB", self.buffer)
            if protocol != 0 or not 3 <= length <= LONGEST_PDU + 1:
                raise OutOfStep(
                    Message("modbus.not_tcp", "sent something that is not Modbus TCP; check 'protocol' and 'port'")
                )
            if len(self.buffer) < 6 + length:
                break
            pdu = bytes(self.buffer[7 : 6 + length])
            del self.buffer[: 6 + length]
            if number == self._number and unit == self._unit:
                return pdu
            self.complaint = Message("modbus.late", "replies come late, or bear another transaction or unit number")
        return None


class Rtu(Framing):
    _framer = FramerRTU(DecodePDU(is_server=False))

    def reply(self) -> bytes | None:
        buffer = self.buffer
        for at in range(len(buffer) - 4):
            if buffer[at] != self._unit or buffer[at + 1] & ~EXCEPTION not in (HOLDING, INPUT):
                continue
            size = 0 if buffer[at + 1] & EXCEPTION else buffer[at + 2]
            end = at + 5 + size
            if end > len(buffer):
                if size == 2 * self._size:
                    break  # the awaited reply is on its way, and its data must not be searched for frames
            elif FramerRTU.check_CRC(bytes(buffer[at : end - 2]), int.from_bytes(buffer[end - 2 : end])):
                pdu = bytes(buffer[at + 1 : end - 2])
                del buffer[:end]
                return pdu
        if buffer:
            self.complaint = _GARBLED
        return None


class Ascii(Framing):
    _framer = FramerAscii(DecodePDU(is_server=False))

    def reply(self) -> bytes | None:
        self.complaint = _GARBLED if self.buffer else self.complaint
        while True:
            used, unit, _, pdu = self._framer.decode(bytes(self.buffer))
            del self.buffer[:used]
            if not pdu:
                return None
            # Some adapters echo the request, which is the only frame of this length.
            if unit == self._unit and len(pdu) != 5:
                return pdu


_GARBLED = Message(
    "modbus.garbled", "the bytes that come are garbled; check the protocol, baud rate, parity and wiring"
)

FRAMINGS: dict[str, type[Framing]] = {
    "modbus-tcp": Tcp,
    "modbus-rtu-tcp": Rtu,
    "modbus-rtu": Rtu,
    "modbus-ascii": Ascii,
}
