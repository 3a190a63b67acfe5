"""A short cut for the usual poll of a small device, in which every number is plainly a value.

An array operation costs as much for three numbers as for three hundred. This judges nothing itself: at the least
doubt, it leaves the whole poll to the decoder.
"""

import struct
from collections.abc import Sequence
from operator import itemgetter

from ...config.protocols.modbus import customary_patterns, stated_patterns, width
from ..polling import LARGEST, SMALLEST
from .layout import Reading, byte_positions

MOST_READINGS = 30
"""With more, the decoder's arrays are as quick."""

_FORMATS = {
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "float32": "f",
    "float64": "d",
}


def are_plain(readings: Sequence[Reading]) -> bool:
    """Whether they are few, and each is one whole binary number with no further register."""
    return 0 < len(readings) <= MOST_READINGS and all(
        len(reading.cells) == 1 and reading.cells["value"].type in _FORMATS and not reading.cells["value"].bits
        for reading in readings
    )


def _markers(reading: Reading) -> set[float]:
    """The numbers that may stand for no value."""
    type = reading.cells["value"].type
    patterns = (*stated_patterns(reading.spec), *customary_patterns(reading.spec, reading.signal))
    size = 2 * width(type)
    possible = (pattern for pattern in patterns if pattern < 1 << 8 * size)
    return {struct.unpack(">" + _FORMATS[type], pattern.to_bytes(size))[0] for pattern in possible}


class PlainNumbers:
    def __init__(self, readings: Sequence[Reading], slots: Sequence[int], offsets: Sequence[int]) -> None:
        """`slots` has the slot of each reading, and `offsets` where each slot begins in a poll's bytes."""
        cell_of_slot = {slot: reading.cells["value"] for slot, reading in zip(slots, readings, strict=True)}
        cells = [cell_of_slot[slot] for slot in range(len(offsets))]
        positions = [
            offset + at
            for offset, cell in zip(offsets, cells, strict=True)
            for at in byte_positions(cell.type, cell.order)
        ]
        self._reorder = None if positions == list(range(len(positions))) else itemgetter(*positions)
        self._unpack = struct.Struct(">" + "".join(_FORMATS[cell.type] for cell in cells)).unpack_from
        self._markers = frozenset().union(*map(_markers, readings))
        self._scalings = tuple(
            (slot, float(reading.spec.scale), reading.factor, reading.offset)
            for slot, reading in zip(slots, readings, strict=True)
        )

    def decode(self, data: bytes) -> tuple[Sequence[float], list[float]] | None:
        """The number in each slot and the value of each reading, or None if any number needs a closer look."""
        numbers = self._unpack(bytes(self._reorder(data)) if self._reorder else data)
        values = []
        for slot, scale, factor, offset in self._scalings:
            number = numbers[slot]
            if number in self._markers or not (SMALLEST <= abs(number) <= LARGEST or number == 0):
                return None
            values.append(number * scale * factor + offset)
        return numbers, values
