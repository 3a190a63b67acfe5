"""A meter's reply, decoded: who sent it, its status, and its records."""

from dataclasses import dataclass

from ...calc.messages import Message
from . import records
from .codes import FIXED
from .frames import Frame
from .records import Record

_APPLICATION_ERROR = 0x70
_VARIABLE = 0x72
_FIXED = 0x73
_HEADER_BYTES = 12
_FIXED_BYTES = 16

_MODES_WITH_LENGTH = {2: 0xFF, 3: 0xFF, 5: 0xF0, 7: 0xF0}
"""Modes of encryption, and the bits of the signature that say how much is encrypted."""
_OTHER_MODES = (4, 8, 9, 10, 13)
_DECRYPTED = b"\x2f\x2f"
"""The plain text begins so. A gateway that has decrypted a telegram may leave its signature as it was."""

_FIXED_BINARY = 0x01
_FIXED_STORED = 0x02
_FIXED_IN_DOUBT = {0x80: _FIXED_BINARY, 0x40: _FIXED_STORED}
"""Some descriptions of the fixed structure put those two flags in these bits instead."""
_FIXED_HEAT_OR_WATER = range(9)
"""The codes of media that mean the same in both structures."""
_SAME_BUT_STORED = 0x3E

_ENCRYPTED = Message("mbus.encrypted", "its data is encrypted; have encryption switched off for the wired M-Bus")
_CUT_SHORT = Message("mbus.cut_short", "a part of its telegram cannot be decoded")


@dataclass(frozen=True, kw_only=True)
class Telegram:
    address: int
    id: str | None = None
    """None if the reply does not name its sender."""
    maker: str | None = None
    medium: int | None = None
    status: int = 0
    records: tuple[Record, ...] = ()
    has_more: bool = False
    flaw: str | None = None
    """Why some or all of its records are unknown."""


def decode(frame: Frame) -> Telegram:
    """Never raises: what cannot be decoded is told in `flaw`."""
    if frame.ci == _VARIABLE and len(frame.data) >= _HEADER_BYTES:
        return _variable(frame)
    if frame.ci == _FIXED and len(frame.data) == _FIXED_BYTES:
        return _fixed(frame)
    if frame.ci in (_VARIABLE, _FIXED):
        flaw: str = _CUT_SHORT
    elif frame.ci == _APPLICATION_ERROR:
        flaw = Message("mbus.application_error", "it answers with error {code}", code=sum(frame.data[:1]))
    else:
        flaw = _not_read(frame)
    return Telegram(address=frame.address, flaw=flaw)


def _not_read(frame: Frame) -> str:
    return Message("mbus.unknown_structure", "its data has a structure that is not read (CI {ci:02X})", ci=frame.ci)


def _id(frame: Frame) -> str:
    return frame.data[:4][::-1].hex().upper()


def _variable(frame: Frame) -> Telegram:
    header = frame.data[:_HEADER_BYTES]
    content = frame.data[_HEADER_BYTES:]
    maker = int.from_bytes(header[4:6], "little")
    signature = int.from_bytes(header[10:], "little")
    found = records.parse(content)
    flaw = None if found.is_whole else _CUT_SHORT
    # Old meters send any signature with plain data. Cipher text may parse by chance, so that alone proves nothing.
    if not content.startswith(_DECRYPTED) and (_names_cipher(signature) or (signature and not found.is_whole)):
        found = records.Records(())
        flaw = _ENCRYPTED
    return Telegram(
        address=frame.address,
        id=_id(frame),
        maker="".join(chr(64 + (maker >> shift & 31)) for shift in (10, 5, 0)),
        medium=header[7],
        status=header[9],
        records=found.records,
        has_more=found.has_more,
        flaw=flaw,
    )


def _names_cipher(signature: int) -> bool:
    mode = signature >> 8 & 0x1F
    return mode in _OTHER_MODES or bool(signature & _MODES_WITH_LENGTH.get(mode, 0))


def _fixed(frame: Frame) -> Telegram:
    """Two counters. The low six bits of a byte give each one's unit, and the high two a half of the medium."""
    status = frame.data[5]
    units = frame.data[6:8]
    medium = units[0] >> 6 | units[1] >> 6 << 2
    is_in_doubt = any(status & other and not status & flag for other, flag in _FIXED_IN_DOUBT.items())
    found = []
    for unit, data in zip(units, (frame.data[8:12], frame.data[12:]), strict=True):
        is_same_but_stored = unit & 0x3F == _SAME_BUT_STORED
        number = int.from_bytes(data, "little", signed=True) if status & _FIXED_BINARY else records.bcd(data)
        found.append(
            Record(
                code=bytes([unit]),
                data=data,
                number=None if is_in_doubt else number,
                meaning=FIXED.get((units[0] if is_same_but_stored else unit) & 0x3F),
                storage=bool(status & _FIXED_STORED) + is_same_but_stored,
            )
        )
    if medium not in _FIXED_HEAT_OR_WATER:  # the others include meters that send their highest byte first
        return Telegram(address=frame.address, id=_id(frame), flaw=_not_read(frame))
    return Telegram(
        address=frame.address,
        id=_id(frame),
        medium=medium,
        status=status & ~(_FIXED_BINARY | _FIXED_STORED),
        records=tuple(found),
    )


def status_text(status: int) -> str | None:
    """What a status byte reports, by the gravest of its bits. None if it reports nothing."""
    if not status:
        return None
    if status & 0x08:
        what = Message("mbus.status.permanent", "a permanent error")
    elif status & 0x04:
        what = Message("mbus.status.power", "low power")
    elif status & 0x10:
        what = Message("mbus.status.temporary", "a temporary error")
    elif status & 0x02:
        what = Message("mbus.status.alarm", "an error or an alarm")
    elif status & 0x01:
        what = Message("mbus.status.busy", "that it is busy")
    else:
        what = Message("mbus.status.makers", "a condition that its maker defines")
    return Message("mbus.status", "the meter reports {what} (status {status:02X})", what=what, status=status)
