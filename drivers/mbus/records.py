"""The data records of a telegram (EN 13757-3).

A record is a DIF and its extensions, which say how the number is coded and which register it is; a VIF and its
extensions, which say what is measured and in which unit; and the data, with the lowest byte first.
"""

import math
import struct
from dataclasses import dataclass
from decimal import Decimal
from enum import Enum
from typing import NamedTuple

from .codes import EXTENDED, PRIMARY, Meaning

_MORE = 0x80
"""In a DIF, a VIF or an extension: another extension follows."""
_MOST_EXTENSIONS = 10
_FILLER = 0x2F
_MAKERS_DATA = 0x0F
_MAKERS_DATA_AND_MORE = 0x1F
_SPECIAL = 0xF

_INTEGER_BYTES = {0x1: 1, 0x2: 2, 0x3: 3, 0x4: 4, 0x6: 6, 0x7: 8}
_BCD_BYTES = {0x9: 1, 0xA: 2, 0xB: 3, 0xC: 4, 0xE: 6}
_FLOAT = 0x5
_VARIABLE = 0xD
_LONG_BINARY_BYTES = {0xF0: 16, 0xF1: 20, 0xF2: 24, 0xF3: 28, 0xF4: 32, 0xF5: 48, 0xF6: 64}

_EXTENDED_TABLE = 0xFB
_PLAIN_TEXT = 0x7C
_MAKERS_OWN = 0x7F
_NO_ERROR = 0x00
_RECORD_ERRORS = range(0x01, 0x20)
_MULTIPLIERS = {**{0x70 + n: n - 6 for n in range(8)}, 0x7D: 3}


class Function(Enum):
    CURRENT = 0
    MAXIMUM = 1
    MINIMUM = 2
    ERROR_STATE = 3


@dataclass(frozen=True, kw_only=True)
class Record:
    code: bytes
    """All that comes before the data."""
    data: bytes
    number: int | float | None
    """As sent, before its unit is applied. None if the data is no number."""
    meaning: Meaning | None
    """None if no point names such a quantity."""
    function: Function = Function.CURRENT
    storage: int = 0
    tariff: int = 0
    subunit: int = 0
    vife: str = ""
    """In hexadecimal, the extensions that make it something else than the plain quantity, such as a pulse weight."""

    @property
    def text(self) -> str:
        """All its bytes, in hexadecimal."""
        return (self.code + self.data).hex(" ").upper()

    @property
    def value(self) -> float | None:
        """In the unit of its meaning."""
        if self.number is None or self.meaning is None:
            return None
        return float(Decimal(self.number).scaleb(self.meaning.exponent))


class Records(NamedTuple):
    records: tuple[Record, ...]
    has_more: bool = False
    """Another telegram follows."""
    is_whole: bool = True
    """False if a record could not be followed, so that those after it are unknown."""


class _Malformed(Exception):
    pass


class _Cursor:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.at = 0

    def take(self, count: int) -> bytes:
        if self.at + count > len(self.data):
            raise _Malformed
        self.at += count
        return self.data[self.at - count : self.at]

    def byte(self) -> int:
        return self.take(1)[0]

    def extensions(self, first: int) -> bytes:
        found = [first]
        while found[-1] & _MORE:
            if len(found) > _MOST_EXTENSIONS:
                raise _Malformed
            found.append(self.byte())
        return bytes(found[1:])

    def is_at_text(self) -> bool:
        length, *rest = self.data[self.at :] or b"\0"
        return 0 < length <= len(rest) and all(letter >= 0x20 for letter in rest[:length])


def parse(data: bytes) -> Records:
    cursor = _Cursor(data)
    records: list[Record] = []
    while cursor.at < len(data):
        dif = data[cursor.at]
        if dif in (_MAKERS_DATA, _MAKERS_DATA_AND_MORE):
            return Records(tuple(records), has_more=dif == _MAKERS_DATA_AND_MORE)
        if dif == _FILLER:
            cursor.byte()
            continue
        try:
            records.append(_record(cursor))
        except _Malformed:
            return Records(tuple(records), is_whole=False)
    return Records(tuple(records))


def bcd(data: bytes) -> int | None:
    """A leading F is a minus. Meters send the digits A to E to show an error.

    >>> bcd(bytes.fromhex("1800F0")), bcd(bytes.fromhex("BDEBDD"))
    (-18, None)
    """
    digits = data[::-1].hex()
    if digits.isdecimal():
        return int(digits)
    return -int(digits[1:]) if digits[:1] == "f" and digits[1:].isdecimal() else None


def _integer(data: bytes) -> int | None:
    """The most negative number is the mark for an invalid value."""
    number = int.from_bytes(data, "little", signed=True)
    return None if not data or number == -(1 << (8 * len(data) - 1)) else number


def _record(cursor: _Cursor) -> Record:
    start = cursor.at
    dif = cursor.byte()
    if dif & 0xF == _SPECIAL:
        raise _Malformed
    difes = cursor.extensions(dif)
    meaning, vifes = _quantity(cursor)
    code = cursor.data[start : cursor.at]
    number = _number(dif & 0xF, cursor)
    marks = _marks(vifes)
    return Record(
        code=code,
        data=cursor.data[start + len(code) : cursor.at],
        number=number,
        meaning=meaning and meaning._replace(exponent=meaning.exponent + marks.exponent),
        function=Function.ERROR_STATE if marks.is_error else Function(dif >> 4 & 3),
        storage=(dif >> 6 & 1) + sum((dife & 0xF) << (1 + 4 * n) for n, dife in enumerate(difes)),
        tariff=sum((dife >> 4 & 3) << (2 * n) for n, dife in enumerate(difes)),
        subunit=sum((dife >> 6 & 1) << n for n, dife in enumerate(difes)),
        vife=marks.others.hex(" ").upper(),
    )


def _quantity(cursor: _Cursor) -> tuple[Meaning | None, bytes]:
    """What the VIF stands for, and the extensions that qualify it."""
    vif = cursor.byte()
    if vif & ~_MORE == _PLAIN_TEXT:
        # Meters differ in whether the text of the unit comes before the extensions or after them.
        is_text_first = cursor.is_at_text()
        if not is_text_first:
            cursor.extensions(vif)
        cursor.take(cursor.byte())
        if is_text_first:
            cursor.extensions(vif)
        return None, b""
    vifes = cursor.extensions(vif)
    if vif == _EXTENDED_TABLE:
        meaning = EXTENDED.get(vifes[0] & ~_MORE)
        vifes = vifes[1:]
    else:
        meaning = PRIMARY.get(vif & ~_MORE)
    return meaning, vifes if meaning else b""


class _Marks(NamedTuple):
    exponent: int
    is_error: bool
    others: bytes


def _marks(vifes: bytes) -> _Marks:
    exponent = 0
    is_error = False
    others = b""
    for at, vife in enumerate(vifes):
        code = vife & ~_MORE
        if code in (_MAKERS_OWN, _PLAIN_TEXT):  # what follows is of another table
            others += vifes[at:]
            break
        if code in _MULTIPLIERS:
            exponent += _MULTIPLIERS[code]
        elif code in _RECORD_ERRORS:
            is_error = True
        elif code != _NO_ERROR:
            others += bytes([code])
    return _Marks(exponent, is_error, others)


def _number(coding: int, cursor: _Cursor) -> int | float | None:
    if coding in _INTEGER_BYTES:
        return _integer(cursor.take(_INTEGER_BYTES[coding]))
    if coding in _BCD_BYTES:
        return bcd(cursor.take(_BCD_BYTES[coding]))
    if coding == _FLOAT:
        number: float = struct.unpack("<f", cursor.take(4))[0]
        return number if math.isfinite(number) else None
    return _variable(cursor) if coding == _VARIABLE else None


def _variable(cursor: _Cursor) -> int | None:
    """Data whose first byte gives its kind and length."""
    first = cursor.byte()
    kind, length = divmod(first, 16)
    if kind == 0xC:
        return bcd(cursor.take(length))
    if kind == 0xD:
        size = bcd(cursor.take(length))
        return size and -abs(size)
    if kind == 0xE:
        return _integer(cursor.take(length))
    if kind == 0xF and first not in _LONG_BINARY_BYTES:
        raise _Malformed
    cursor.take(_LONG_BINARY_BYTES.get(first, first))  # text, or a number too long to be a measurement
    return None
