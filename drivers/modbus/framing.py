"""Requests into frames, and frames out of a stream of bytes that may hold noise."""

import struct
from abc import ABC, abstractmethod
from collections.abc import Collection
from functools import lru_cache

from pymodbus.framer import FramerAscii, FramerBase, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from ...calc.messages import Message
from .layout import HOLDING, INPUT, Block

EXCEPTION = 0x80
LONGEST_PDU = 253
MOST_UNANSWERED = 256
"""How many Modbus TCP requests are remembered while their replies may still come."""

Frame = tuple[int, bytes, bool]
"""A reply's unit, its function code and data, and whether it can be the answer to the last request."""


class OutOfStep(Exception):
    """The stream cannot be understood any more. The text says what the other side did."""


@lru_cache(maxsize=4096)
def _request_frame(framer: FramerBase, unit: int, block: Block) -> bytes:
    """The same requests are sent in every poll. In Modbus TCP, the first two bytes are left for their number."""
    return framer.encode(struct.pack(">BHH", *block), unit, 0)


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
        self._tolerated: Collection[str] = ()

    def request(self, unit: int, block: Block, tolerated: Collection[str] = ()) -> bytes:
        self.complaint = None
        self._unit = unit
        self._size = block.size
        self._tolerated = tolerated
        self._number = self._number % 0xFFFF + 1
        frame = _request_frame(self._framer, unit, block)
        if self.numbered:
            frame = self._number.to_bytes(2) + frame[2:]
        self._begin(frame)
        return frame

    def _begin(self, request: bytes) -> None:
        self.buffer.clear()

    def has_answered(self, unit: int) -> bool:
        """Whether the last request to a unit is known to have been answered, however late."""
        return False

    @abstractmethod
    def reply(self) -> Frame | None:
        """Take the next whole reply out of the buffer. One that names an earlier request of ours is dropped."""


class Tcp(Framing):
    numbered = True
    _framer = FramerSocket(DecodePDU(is_server=False))

    def __init__(self) -> None:
        super().__init__()
        self._unanswered: dict[int, None] = {}
        self._last_of_unit: dict[int, int] = {}

    def _begin(self, request: bytes) -> None:
        self._unanswered[self._number] = None
        self._last_of_unit[self._unit] = self._number
        if len(self._unanswered) > MOST_UNANSWERED:
            del self._unanswered[next(iter(self._unanswered))]

    def has_answered(self, unit: int) -> bool:
        return unit in self._last_of_unit and self._last_of_unit[unit] not in self._unanswered

    def reply(self) -> Frame | None:
        buffer = self.buffer
        while len(buffer) >= 9:
            number, protocol, length, unit, function, count = struct.unpack_from(">HHHBBB", buffer)
            counted = 3 if function & EXCEPTION else 3 + count
            if "length" in self._tolerated:
                length = counted
            is_frame = protocol == 0 and 3 <= length <= LONGEST_PDU + 1
            if "stray_bytes" in self._tolerated and not (is_frame and function & ~EXCEPTION in (HOLDING, INPUT)):
                del buffer[0]
                continue
            if not is_frame:
                raise OutOfStep(_NOT_TCP)
            is_awaited = number == self._number
            if is_awaited and length != counted and count == 2 * self._size:
                self.complaint = WRONG_LENGTH
            if len(buffer) < 6 + length:
                break
            pdu = bytes(buffer[7 : 6 + length])
            del buffer[: 6 + max(length, counted if is_awaited else 0)]
            if is_awaited and unit != self._unit and "unit_id" not in self._tolerated:
                self.complaint = Message(
                    "modbus.other_unit",
                    "the reply bears the unit id {unit}; if this device always does so, set 'tolerate: unit_id'",
                    unit=unit,
                )
                continue
            was_asked = number in self._unanswered
            self._unanswered.pop(number, None)
            if is_awaited:
                return self._unit, pdu, True
            self.complaint = Message("modbus.late", "replies come late, or bear another transaction or unit number")
            if not was_asked:
                return unit, pdu, False
        if len(buffer) >= 7 and not self._tolerated and (any(buffer[2:5]) or buffer[5] < 3):
            raise OutOfStep(_NOT_TCP)
        return None


class Rtu(Framing):
    _framer = FramerRTU(DecodePDU(is_server=False))

    def __init__(self) -> None:
        super().__init__()
        self._echo = b""
        """The request, for as long as the adapter may still send it back."""
        self._was_echoed = False
        self._may_echo = True

    def _begin(self, request: bytes) -> None:
        self.buffer.clear()
        self._was_echoed = False
        # At a few addresses a true reply can begin like its request. Earlier replies tell which of the two comes.
        is_like_reply = request[2] == 2 * self._size
        self._echo = request if self._may_echo or not is_like_reply else b""

    def reply(self) -> Frame | None:
        buffer = self.buffer
        if self._echo and (at := buffer.find(self._echo)) >= 0:
            del buffer[at : at + len(self._echo)]
            self._echo = b""
            self._was_echoed = True
            self.complaint = None
        for at in range(len(buffer) - 4):
            if buffer[at + 1] & ~EXCEPTION not in (HOLDING, INPUT):
                continue
            unit = buffer[at]
            size = 0 if buffer[at + 1] & EXCEPTION else buffer[at + 2]
            end = at + 5 + size
            if self._echo.startswith(buffer[at : at + 8]):
                break  # the rest of the echo is on its way
            if end > len(buffer):
                if unit == self._unit and size == 2 * self._size:
                    break  # the awaited reply is on its way, and its data must not be searched for frames
            elif FramerRTU.check_CRC(bytes(buffer[at : end - 2]), int.from_bytes(buffer[end - 2 : end])):
                pdu = bytes(buffer[at + 1 : end - 2])
                del buffer[:end]
                if size % 2:
                    return self.reply()  # no reply has an odd length, so this is a request
                if unit == self._unit:
                    self._may_echo = self._was_echoed
                return unit, pdu, unit == self._unit
        if buffer:
            self.complaint = _GARBLED
        return None


class Ascii(Framing):
    _framer = FramerAscii(DecodePDU(is_server=False))

    def reply(self) -> Frame | None:
        self.complaint = _GARBLED if self.buffer else self.complaint
        while True:
            used, unit, _, pdu = self._framer.decode(bytes(self.buffer))
            del self.buffer[:used]
            if not pdu:
                return None
            # Some adapters echo the request, which is the only frame of this length.
            if len(pdu) != 5:
                return unit, pdu, unit == self._unit


WRONG_LENGTH = Message(
    "modbus.wrong_length",
    "the reply's header gives a wrong length; if this device always does so, set 'tolerate: length'",
)
_NOT_TCP = Message(
    "modbus.not_tcp",
    "sent something that is not Modbus TCP; check 'protocol' and 'port', "
    "or set 'tolerate: stray_bytes' if it sends other bytes between its replies",
)
_GARBLED = Message(
    "modbus.garbled", "the bytes that come are garbled; check the protocol, baud rate, parity and wiring"
)

FRAMINGS: dict[str, type[Framing]] = {
    "modbus-tcp": Tcp,
    "modbus-rtu-tcp": Rtu,
    "modbus-rtu": Rtu,
    "modbus-ascii": Ascii,
}
