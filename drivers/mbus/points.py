"""Which record a signal names, whether its number can be used, and that number in the signal's unit."""

from collections.abc import Sequence
from typing import NamedTuple

from ...calc.messages import Message
from ...calc.states import Quality
from ...config.protocols.mbus import DIFFERENCE, MBusAddress
from ...config.units import parse_unit
from ..polling import LARGEST
from .codes import COOLING_MEDIA, STEAM
from .records import Function, Record
from .telegram import Telegram

FORWARD = "3B"
"""The extension of a total that counts only what is positive, as a heat register does."""
BACKWARD = "3C"
"""That of a total that counts only what is negative, as a cooling register does."""

_PIPES = ("supply_temperature", "return_temperature")
_COLDEST = -60.0
_HOTTEST_WATER = 200.0
_HOTTEST_STEAM = 700.0
_ERRORS_IN_STATUS = 0x1A
_DIGITS = 14
"""Converting a unit leaves noise after this many digits."""


class Picked(NamedTuple):
    quality: Quality
    value: float = float("nan")
    record: Record | None = None
    remark: str | None = None
    """Why there is no value."""


class Readout:
    """All the telegrams of one reading of a meter."""

    def __init__(self, telegrams: Sequence[Telegram]) -> None:
        self.first = telegrams[0]
        self.count = len(telegrams)
        self.records = [record for telegram in telegrams for record in telegram.records]
        self.flaw = next((telegram.flaw for telegram in telegrams if telegram.flaw), None)
        self.has_more = telegrams[-1].has_more
        self.status = 0
        for telegram in telegrams:
            self.status |= telegram.status

    def fitting(self, signal: MBusAddress) -> list[Record]:
        """The records that the signal's keys describe, apart from `occurrence`, with any that are in error state."""
        is_cooling = signal.point == "cooling_energy"
        place = (signal.storage or 0, signal.tariff or 0, signal.subunit or 0)
        vifes = self._vifes(signal)
        return [
            record
            for record in self.records
            if record.meaning is not None
            and record.meaning.point == ("energy" if is_cooling else signal.point)
            and record.function in (Function.CURRENT, Function.ERROR_STATE)
            and (record.storage, record.tariff, record.subunit) == place
            and record.vife in vifes
        ]

    def _vifes(self, signal: MBusAddress) -> tuple[str, ...]:
        if signal.vife is not None:
            return (signal.vife,)
        if signal.point != "cooling_energy":
            return ("", FORWARD)
        if any(each.vife == BACKWARD and each.meaning and each.meaning.point == "energy" for each in self.records):
            return (BACKWARD,)
        # An unmarked register is taken for cooling only on the word of the meter or of the user.
        is_placed = signal.tariff or signal.subunit or signal.occurrence
        return ("",) if is_placed or self.first.medium in COOLING_MEDIA else ()

    def pick(self, signal: MBusAddress) -> Picked:
        found = self.fitting(signal)
        if not found:
            absent = Message("mbus.absent", "the meter sends no such record; 'heatledger probe --browse' lists them")
            return Picked(Quality.NO_VALUE, remark=self.flaw or absent)
        if signal.occurrence is not None:
            # A lone record may be either of two, so it is not even the first.
            if len(found) < max(signal.occurrence, 2):
                few = Message("mbus.too_few", "too few records fit for this 'occurrence': {count}", count=len(found))
                return Picked(Quality.NO_VALUE, remark=few)
            return self._judge(found[signal.occurrence - 1], signal)
        current = [record for record in found if record.function is Function.CURRENT and record.data]
        picks = [self._judge(record, signal) for record in current or found[:1]]
        if len({None if pick.quality else pick.value for pick in picks}) > 1:
            differ = Message(
                "mbus.ambiguous", "{count} records fit and differ; choose with 'vife' or 'occurrence'", count=len(picks)
            )
            return Picked(Quality.NO_VALUE, remark=differ)
        return picks[0]

    def _judge(self, record: Record, signal: MBusAddress) -> Picked:
        if record.function is Function.ERROR_STATE:
            marked = Message("mbus.error_state", "the meter marks it as a value in error state")
            return Picked(Quality.BAD_STATUS, record=record, remark=marked)
        if record.value is None or abs(record.value) > LARGEST:
            no_number = Message("mbus.no_number", "the meter sends an error code or nothing in place of a number")
            return Picked(Quality.NO_VALUE, record=record, remark=no_number)
        number = converted(record, signal.unit or "")
        if {record.number, number, int.from_bytes(record.data, "little")} & set(signal.no_value):
            marker = Message("mbus.marker", "the meter sends a code that 'no_value' names")
            return Picked(Quality.NO_VALUE, record=record, remark=marker)
        if self._is_impossible(record, has_range=getattr(signal, "range", None) is not None):
            failed = Message("mbus.impossible", "the meter shows a temperature that only a failed thermometer gives")
            return Picked(Quality.OUT_OF_RANGE, record=record, remark=failed)
        return Picked(Quality.GOOD, number * signal.scale + signal.offset, record)

    def _is_impossible(self, record: Record, has_range: bool) -> bool:
        """Meters send 0 °C or 243 °C for a failed thermometer, in ordinary records and even with a clean status.

        A signal's `range`, which metering checks, takes the place of the limits here.
        """
        assert record.meaning is not None
        point = record.meaning.point
        if "temperature" not in point:
            return False
        hottest = _HOTTEST_STEAM if self.first.medium == STEAM else _HOTTEST_WATER
        if point == DIFFERENCE:
            is_too_wide = not has_range and abs(converted(record, "K")) > hottest - _COLDEST
            return is_too_wide or any(self._is_impossible(pipe, has_range) for pipe in self._pipes_beside(record))
        celsius = converted(record, "degC")
        if celsius == 0 and point in _PIPES:
            pipes = self._pipes_beside(record)
            are_both_zero = len(pipes) > 1 and not any(pipe.number for pipe in pipes)
            return are_both_zero or bool(self.status & _ERRORS_IN_STATUS)
        return not has_range and not _COLDEST <= celsius <= hottest

    def _pipes_beside(self, record: Record) -> list[Record]:
        """The supply and return temperatures of the same moment and subunit."""
        return [
            other
            for other in self.records
            if other.meaning is not None
            and other.meaning.point in _PIPES
            and other.function is Function.CURRENT
            and (other.storage, other.tariff, other.subunit) == (record.storage, record.tariff, record.subunit)
            and other.number is not None
            and not other.vife
        ]


def converted(record: Record, unit: str) -> float:
    """The value of a record that has one, in another unit of its kind."""
    assert record.meaning is not None and record.value is not None
    if unit == record.meaning.unit:
        return record.value
    given = parse_unit(record.meaning.unit)
    wanted = parse_unit(unit, given.kind)
    if record.meaning.point == DIFFERENCE:
        number = record.value * given.factor / wanted.factor
    else:
        number = wanted.from_si(given.to_si(record.value))
    return float(f"{number:.{_DIGITS}g}")
