"""From the bytes of a device's replies to its readings, all at once."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ...calc.messages import Message
from ...calc.states import Quality
from ...config.protocols.modbus import stated_patterns
from ..polling import LARGEST, SMALLEST
from .doubts import Doubts
from .layout import Cell, Reading, byte_positions, plan, spans
from .plain import PlainNumbers, are_plain

MAX_POWER = 12
"""A larger power of ten means that the register holds something else."""

# Zero, too small, sound, too large, and not finite. Of integers, only those of 64 bits can be other than sound.
_SIZES = np.array([math.ulp(0), SMALLEST, math.nextafter(LARGEST, math.inf), math.inf])
_QUALITY_OF_SIZE = np.array([Quality.GOOD, Quality.GARBLED, Quality.GOOD, Quality.GARBLED, Quality.NO_VALUE], np.uint8)

Numbers = NDArray[np.float64]
Patterns = NDArray[np.uint64]
Qualities = NDArray[np.uint8]


def _coding(type: str) -> np.dtype[np.generic]:
    return np.dtype(type.replace("bcd", "uint")).newbyteorder(">")


def from_bcd(pattern: int) -> float:
    """The number whose decimal digits are the pattern's hexadecimal ones, or NaN if one of them is over 9."""
    digits = f"{pattern:x}"
    return int(digits) if digits.isdecimal() else math.nan


def in_every_order(type: str, raw: bytes) -> dict[str, float]:
    found = {}
    for order in ("ABCD", "CDAB", "BADC", "DCBA") if len(raw) > 2 else ("ABCD", "BADC"):
        number = np.frombuffer(bytes(raw[at] for at in byte_positions(type, order)), _coding(type)).item()
        found[order] = from_bcd(number) if type.startswith("bcd") else number
    return found


class Decoder:
    """Plans the reads for some readings, and decodes their replies with a few array operations."""

    def __init__(self, readings: Sequence[Reading], longest: int, gap: int) -> None:
        self.readings = readings
        wanted = [spans(reading, longest, gap) for reading in readings]
        self.blocks, block_of = plan((span for each in wanted for span in each.values()), longest, gap)

        # Each cell gets a slot in the arrays of a poll.
        slots: dict[tuple[Cell, int], int] = {}
        self.slots = [
            {key: slots.setdefault((cell, block_of[each[key]]), len(slots)) for key, cell in reading.cells.items()}
            for reading, each in zip(readings, wanted, strict=True)
        ]
        cells = [cell for cell, _ in slots]
        self.block_of_slot = [block for _, block in slots]
        starts = np.cumsum([0, *(2 * block.size for block in self.blocks)])
        self.offsets = [int(starts[block]) + 2 * (cell.start - self.blocks[block].start) for cell, block in slots]

        self._groups = []
        for type in sorted({cell.type for cell in cells}):
            members = [slot for slot, cell in enumerate(cells) if cell.type == type]
            where = [self.offsets[slot] + at for slot in members for at in byte_positions(type, cells[slot].order)]
            coding = _coding(type)
            chosen = slice(None) if len(members) == len(cells) else np.array(members)
            self._groups.append((chosen, np.array(where), coding, np.dtype(f">u{coding.itemsize}")))
        self._bits = [(slot, cell.bits) for slot, cell in enumerate(cells) if cell.bits]
        self._bcd = [slot for slot, cell in enumerate(cells) if cell.type.startswith("bcd")]

        self._value = np.array([each["value"] for each in self.slots], np.intp)
        self._scale = np.array([reading.spec.scale for reading in readings])
        self._factor = np.array([reading.factor for reading in readings])
        self._offset = np.array([reading.offset for reading in readings])
        self._is_scaled = any(reading.spec.scale != 1 or reading.factor != 1 for reading in readings)
        self._wide_integers = np.flatnonzero([r.cells["value"].type.endswith("int64") for r in readings])
        markers = [(at, pattern) for at, reading in enumerate(readings) for pattern in stated_patterns(reading.spec)]
        self._marked = np.array([at for at, _ in markers], np.intp)
        self._markers = np.array([pattern for _, pattern in markers], np.uint64)
        self._compound = [at for at, reading in enumerate(readings) if len(reading.cells) > 1]
        self._all_good = bytes(len(readings))
        self._doubts = Doubts(readings, self.slots)
        self._needs_patterns = bool(self._bits or self._bcd or markers or self._compound or self._doubts.has_markers)
        self._plain = PlainNumbers(readings, self._value.tolist(), self.offsets) if are_plain(readings) else None

    def decode(self, data: bytes, failed: Mapping[int, Quality]) -> tuple[Numbers, Qualities, dict[int, str]]:
        """Values, their quality, and remarks on readings that a further register spoilt.

        `data` is all the blocks, end to end; `failed` tells by number which of them are mere padding.
        """
        if self._plain and not failed and not self._doubts.decayed and (found := self._plain.decode(data)):
            numbers, values = found
            self._doubts.remember(numbers, self._all_good)
            return np.array(values), np.zeros(len(values), np.uint8), {}
        return self._judge(data, failed)

    @np.errstate(invalid="ignore", over="ignore")  # a signalling NaN, or a huge number that is scaled
    def _judge(self, data: bytes, failed: Mapping[int, Quality]) -> tuple[Numbers, Qualities, dict[int, str]]:
        numbers, patterns = self._cells(data)
        values = numbers.take(self._value)
        quality = _QUALITY_OF_SIZE.take(_SIZES.searchsorted(np.abs(values), "right"))
        if self._wide_integers.size:
            quality[self._wide_integers] = Quality.GOOD
        if self._doubts.decayed or self._has_bad(quality):
            self._doubts.zero_decayed(values, quality, self._unread(failed))
        if self._marked.size:
            quality[self._marked[patterns[self._value[self._marked]] == self._markers]] = Quality.NO_VALUE
        if self._is_scaled:
            values *= self._scale

        remarks = {}
        if failed or self._compound:
            fetched = [failed.get(block, 0) for block in self.block_of_slot]
            plain = numbers.tolist(), patterns.tolist(), fetched
            for at in self._compound:
                values[at], verdict, remark = self._combine(at, *plain)
                if verdict and (verdict is Quality.BAD_STATUS or not quality[at] or remark is None):
                    quality[at] = verdict
                    if remark:
                        remarks[at] = remark
            own = np.array(fetched, np.uint8)[self._value]
            quality = np.where(own, own, quality)
        if self._is_scaled:
            values *= self._factor
        values += self._offset
        if self._doubts.has_markers:
            self._doubts.refuse_markers(numbers, patterns, values, quality)
        self._doubts.remember(numbers, quality)
        if self._has_bad(quality):
            values[quality != 0] = np.nan
        return values, quality, remarks

    def _has_bad(self, quality: Qualities) -> bool:
        """For one device's few readings this is several times quicker than `any`."""
        return quality.tobytes() != self._all_good

    def _unread(self, failed: Mapping[int, Quality]) -> set[int]:
        """The readings whose own register did not come."""
        return {at for at, slots in enumerate(self.slots) if self.block_of_slot[slots["value"]] in failed}

    def _cells(self, data: bytes) -> tuple[Numbers, Patterns]:
        """The number and the bits of each slot."""
        wire = np.frombuffer(data, np.uint8)
        numbers = np.empty(len(self.offsets))
        patterns = np.empty(len(self.offsets), np.uint64)
        for members, where, coding, unsigned in self._groups:
            ordered = wire.take(where)
            numbers[members] = ordered.view(coding)
            if self._needs_patterns:
                patterns[members] = ordered.view(unsigned)
        for slot, (low, high) in self._bits:
            numbers[slot] = patterns[slot] = (int(patterns[slot]) >> low) & ((2 << high - low) - 1)
        for slot in self._bcd:
            numbers[slot] = from_bcd(int(patterns[slot]))
        return numbers, patterns

    def _combine(
        self, at: int, numbers: list[float], patterns: list[int], fetched: list[int]
    ) -> tuple[float, Quality, str | None]:
        """Work in the further registers of one reading."""
        reading = self.readings[at]
        slots = self.slots[at]
        spec = reading.spec
        value = 0.0 if at in self._doubts.decayed else numbers[slots["value"]]
        if missing := max(fetched[slot] for slot in slots.values()):
            return np.nan, Quality(missing), None
        if spec.status:
            word = patterns[slots["status"]]
            if word & (spec.status.mask or word) not in spec.status.good:
                return np.nan, Quality.BAD_STATUS, f"its status is 0x{word:04X}"
        if spec.plus:
            part = numbers[slots["plus"]]
            if not math.isfinite(part):
                return np.nan, Quality.NO_VALUE, Message("modbus.no_second_part", "its second part holds no number")
            if spec.plus.type.startswith("float") and part and not SMALLEST <= abs(part) <= LARGEST:
                return np.nan, Quality.GARBLED, f"its second part reads {part:.3g}"
            value += part * spec.plus.scale
        for key, sign in (("exponent", 1), ("decimals", -1)):
            if key in slots:
                power = numbers[slots[key]]
                if abs(power) > MAX_POWER:
                    return np.nan, Quality.GARBLED, f"its '{key}' register holds {power:.0f}"
                value *= 10.0 ** (sign * power)
        value *= spec.scale
        if spec.unit_code:
            code = numbers[slots["unit_code"]]
            if code not in reading.units:
                return (
                    np.nan,
                    Quality.NO_VALUE,
                    Message("modbus.unknown_unit", "its unit code, {code:.0f}, is not known", code=code),
                )
            factor, offset = reading.units[int(code)]
            value = value * factor + offset
        return value, Quality.GOOD, None
