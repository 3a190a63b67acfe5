"""Where a Modbus signal looks wrong, `probe` tries the settings that are most often mistaken."""

import asyncio
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import NamedTuple

from ...calc.states import Quality
from ...config.plant.signal import Signal, Totaliser
from ...config.protocols.modbus import HELPERS, LAST_REGISTER, width
from ...config.site import Site
from ...drivers.field import Field
from ...drivers.modbus.connection import where
from ...drivers.modbus.layout import ModbusDevice, resolve
from ...drivers.modbus.poller import SECOND_MASTER
from .findings import Finding, Survey
from .reading import SILENT, Reading, read_once

MOST_TRIED = 12
"""Signals of one device. Each costs some eight requests, which on a slow line take seconds."""
MOST_TRIED_IN_PAIRS = 3
"""Signals of one device on which two changes are tried together, at some twenty requests each."""
LISTENING = 1.2
"""Seconds for which a line is watched for a second master, and a total for a digit that BCD lacks."""
LEAST_BCD_DIGITS = 4
_SENSOR_FAULTS = (Quality.LOOP_FAILURE, Quality.OUT_OF_RANGE)


def address(device: ModbusDevice) -> str:
    return f"{where(device)}, unit {device.unit_id}"


async def add_hints(connections: Field, site: Site, survey: Survey) -> None:
    assert isinstance(survey.device, ModbusDevice)
    await _Trials(connections, site, survey, survey.device).run()


class _Change(NamedTuple):
    """Another way to read a signal."""

    order: str | None = None
    shift: int = 0
    other_table: bool = False

    @property
    def slips(self) -> int:
        """How many mistakes it would mend."""
        return sum(map(bool, self))

    def joined(self, other: "_Change") -> "_Change":
        return _Change(self.order or other.order, self.shift or other.shift, self.other_table or other.other_table)

    def applied(self, signal: Signal) -> Signal:
        table = {"holding": signal.input, "input": signal.holding} if self.other_table else {}
        return signal.model_copy(update={"order": self.order or signal.order, **table})

    def for_signal(self, signal: Signal) -> str:
        keys = []
        if self.shift or self.other_table:
            table = "holding" if (signal.holding is None) == self.other_table else "input"
            keys.append(f"'{table}: {(signal.start or 0) + self.shift}'")
        if self.order:
            keys.append(f"'order: {self.order}'")
        return " and ".join(keys)

    def for_device(self, device: ModbusDevice) -> str:
        keys = []
        if self.shift and (base := device.address_base - self.shift) in (0, 1):
            keys.append(f"'address_base: {base}'")
        elif self.shift:
            keys.append(f"each address {abs(self.shift)} {'higher' if self.shift > 0 else 'lower'}")
        if self.order:
            keys.append(f"'order: {self.order}'")
        if self.other_table:
            keys.append("'holding' and 'input' exchanged")
        return " and ".join(keys)


def _without_lookalikes(changes: Iterable[_Change]) -> list[_Change]:
    """Drop a shift by one where an order cures as well.

    With its words exchanged, a float read one address off gets its own high word and a neighbour's low word. That
    is a believable number, but a wrong one.
    """
    changes = list(changes)
    if any(change.order and abs(change.shift) != 1 for change in changes):
        return [change for change in changes if abs(change.shift) != 1]
    return changes


def _is_zeros(reading: Reading) -> bool:
    return reading.detail.raw is not None and not reading.detail.raw.strip("0 ")


def _has_decimal_digits(reading: Reading) -> bool:
    digits = (reading.detail.raw or "").replace(" ", "")
    return digits.isdecimal() and len(digits.strip("0")) >= LEAST_BCD_DIGITS


class _Trials:
    def __init__(self, connections: Field, site: Site, survey: Survey, device: ModbusDevice) -> None:
        self._connections = connections
        self._site = site
        self._survey = survey
        self._device = device
        self._signals = [finding.signal for finding in survey.findings]

    async def run(self) -> None:
        findings = self._survey.findings
        if all(finding.reading.quality in SILENT for finding in findings):
            is_explained = "'tolerate: " in (self._survey.error or "")
            if findings and not is_explained and all(each.reading.quality is Quality.NO_REPLY for each in findings):
                self._survey.hints.append(_silence_hint(self._device))
            return
        await self._listen()
        merged = await self._zeros_when_merged()
        await self._bcd()
        suspects = [each for each in findings if not each.reading.sound and each.reading.quality not in SILENT]
        await self._try_changes([each for each in suspects if each not in merged])

    async def _listen(self) -> None:
        """Where replies bear no number, wait for any that are meant for a second master."""
        if self._device.protocol == "modbus-tcp":
            return
        await asyncio.sleep(LISTENING)
        readings, error = await self._poll(self._device, self._signals)
        if SECOND_MASTER in (error, self._survey.error):
            self._survey.error = SECOND_MASTER
            for finding, reading in zip(self._survey.findings, readings, strict=True):
                finding.reading = reading

    async def _zeros_when_merged(self) -> list[Finding]:
        """Find the signals that are zero when read with their neighbours, but not on their own."""
        findings = self._survey.findings
        zeros = [at for at, finding in enumerate(findings) if len(findings) > 1 and _is_zeros(finding.reading)]
        alone = {at: (await self._read([self._signals[at]], _Change()))[0] for at in zeros[:MOST_TRIED]}
        alone = {at: reading for at, reading in alone.items() if reading.detail.raw and not _is_zeros(reading)}
        if not alone:
            return []
        together = await self._read(self._signals, _Change())  # a flow may just have started
        found = [at for at in alone if _is_zeros(together[at])]
        for at in found:
            findings[at].doubt("it is zero only when it is read together with its neighbours")
            if (value := alone[at].value) is not None:
                findings[at].hints.append(f"on its own it reads {value:.7g} {findings[at].signal.unit}")
        if found:
            cells = (cell for signal in self._signals for cell in resolve(self._device, signal).cells.values())
            longest = max(cell.span.size for cell in cells)
            self._survey.hints.append(f"it answers a long read with zeros; set 'max_registers: {longest}'")
        return [findings[at] for at in found]

    async def _bcd(self) -> None:
        """Hint at BCD for each whole-number total that keeps showing only decimal digits."""
        totals = [
            finding
            for finding in self._survey.findings
            if isinstance(finding.signal, Totaliser)
            and "int" in (finding.signal.type or "")
            and not finding.signal.bits
        ]
        totals = [finding for finding in totals if _has_decimal_digits(finding.reading)]
        for _ in range(3):
            if not totals:
                return
            await asyncio.sleep(LISTENING / 3)
            readings = await self._read([finding.signal for finding in totals], _Change())
            totals = [finding for finding, now in zip(totals, readings, strict=True) if _has_decimal_digits(now)]
        for finding in totals:
            type = f"bcd{16 * width(finding.signal.type or '')}"
            (reading,) = await self._read([finding.signal.model_copy(update={"type": type})], _Change())
            if reading.value is not None:
                finding.hints.append(
                    f"its digits look like BCD; with 'type: {type}' it reads {reading.value:.12g} "
                    f"{finding.signal.unit}, so compare both with the meter's display"
                )

    async def _try_changes(self, suspects: Sequence[Finding]) -> None:
        """Add hints to the survey: one for the device if a change cures all its signals, or else some for each."""
        # Beside sound signals such a fault is a broken sensor, and some other register would look right by chance.
        has_sound = len(suspects) < len(self._signals)
        tried = suspects[:MOST_TRIED]
        broken = [has_sound and finding.reading.quality in _SENSOR_FAULTS for finding in tried]
        cures = [await self._cures(finding) for finding in tried]
        whole = await self._common(cures)
        if not whole and not any(_Change() in found for found in cures):
            in_pairs = [await self._try(each.signal, self._pairs(each)) for each in tried[:MOST_TRIED_IN_PAIRS]]
            whole = await self._common(in_pairs)
            for found, more in zip(cures, in_pairs, strict=False):
                if whole or not found:
                    found.update(more)
        for change in whole:
            self._survey.hints.append(f"with {change.for_device(self._device)} all its signals look right")
        for finding, found, is_broken in zip(tried, cures, broken, strict=True):
            offered = whole or ([] if is_broken else _without_lookalikes(found))
            for change, value in found.items():
                reads = f"it reads {value:.7g} {finding.signal.unit}"
                if change == _Change():
                    finding.hints.append(f"on its own {reads}: check its neighbours, 'max_registers' and 'max_gap'")
                elif change in offered:
                    finding.hints.append(f"with {change.for_signal(finding.signal)} {reads}")

    async def _common(self, cures: Sequence[dict[_Change, float]]) -> list[_Change]:
        """Those of the changes with which all of the device's signals look right."""
        if len(self._signals) < 2:
            return []
        changes = dict.fromkeys(change for found in cures for change in found if change.slips)
        return _without_lookalikes([change for change in changes if await self._cures_all(change)])

    async def _cures(self, finding: Finding) -> dict[_Change, float]:
        """The single changes with which a signal looks right, and its value with each."""
        if finding.reading.quality is Quality.REFUSED:
            (alone,) = await self._read([finding.signal], _Change())
            if alone.sound and alone.value is not None:
                return {_Change(): alone.value}
        is_read = finding.reading.detail.raw is not None
        return await self._try(finding.signal, [each for each in self._changes(finding) if is_read or not each.order])

    async def _try(self, signal: Signal, changes: Iterable[_Change]) -> dict[_Change, float]:
        found = {}
        for change in changes:
            if self._fits(signal, change):
                (reading,) = await self._read([signal], change)
                if reading.sound and reading.value:  # unused registers hold zeros, so a zero shows nothing
                    found[change] = reading.value
        return found

    async def _cures_all(self, change: _Change) -> bool:
        fitting = all(self._fits(signal, change) for signal in self._signals)
        return fitting and all(reading.sound for reading in await self._read(self._signals, change))

    def _changes(self, finding: Finding) -> list[_Change]:
        # A device that sends NaN or a marker, or sets a status, has most likely been understood.
        if finding.reading.quality in (Quality.NO_VALUE, Quality.BAD_STATUS):
            return []
        cell = resolve(self._device, finding.signal).cells["value"]
        orders = ("ABCD", "CDAB", "BADC", "DCBA") if cell.span.size > 1 else ("ABCD", "BADC")
        found = [_Change(order=order) for order in orders if order != cell.order]
        found += [_Change(shift=-1), _Change(shift=1), _Change(other_table=True)]
        for first in (30001, 40001):  # the numbering of older manuals
            if first <= (finding.signal.start or 0) < first + 9999:
                found.append(_Change(shift=self._device.address_base - first))
        return found

    def _pairs(self, finding: Finding) -> list[_Change]:
        both = (first.joined(second) for first, second in combinations(self._changes(finding), 2))
        return [change for change in both if change.slips == 2]

    def _fits(self, signal: Signal, change: _Change) -> bool:
        if signal.point is not None:
            return not (change.shift or change.other_table)
        places = [place for place in (signal, *(getattr(signal, key) for key in HELPERS)) if place is not None]
        moved = change.shift - self._device.address_base
        return all(0 <= (p.start or 0) + moved <= LAST_REGISTER + 1 - width(p.type or "uint16") for p in places)

    async def _read(self, signals: Sequence[Signal], change: _Change) -> list[Reading]:
        device = self._device.model_copy(update={"address_base": self._device.address_base - change.shift})
        readings, _ = await self._poll(device, [change.applied(signal) for signal in signals])
        return readings

    async def _poll(self, device: ModbusDevice, signals: Sequence[Signal]) -> tuple[list[Reading], str | None]:
        poller = self._connections.open(self._survey.name, device, signals)
        try:
            return await read_once(poller, signals, self._site)
        finally:
            await poller.close()


def _silence_hint(device: ModbusDevice) -> str:
    if device.protocol == "modbus-tcp":
        return "check 'unit_id'; a transparent gateway needs 'protocol: modbus-rtu-tcp'"
    if device.protocol == "modbus-rtu-tcp":
        return "check 'unit_id' and the gateway's serial settings; one that converts needs 'protocol: modbus-tcp'"
    return "check 'unit_id', 'baud', 'parity', RTU or ASCII, and whether the wires A and B are exchanged"
