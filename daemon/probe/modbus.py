"""Where a Modbus signal looks wrong, `probe` tries the settings that are most often mistaken."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...calc.states import Quality
from ...config.plant.signal import Signal
from ...config.protocols.modbus import HELPERS, LAST_REGISTER, width
from ...config.site import Site
from ...drivers.field import Field
from ...drivers.modbus.connection import where
from ...drivers.modbus.layout import ModbusDevice
from .findings import Finding, Survey
from .reading import Reading, read_once

MOST_TRIED = 12
"""Signals of one device. Each costs some eight requests, which on a slow line take seconds."""
_SILENT = (Quality.OFFLINE, Quality.NO_REPLY)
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

    def applied(self, signal: Signal) -> Signal:
        if self.other_table:
            return signal.model_copy(update={"holding": signal.input, "input": signal.holding})
        return signal.model_copy(update={"order": self.order or signal.order})

    def for_signal(self, signal: Signal) -> str:
        if self.order:
            return f"'order: {self.order}'"
        table = "holding" if (signal.holding is None) == self.other_table else "input"
        return f"'{table}: {(signal.start or 0) + self.shift}'"

    def for_device(self, device: ModbusDevice) -> str:
        if self.order:
            return f"'order: {self.order}'"
        if self.other_table:
            return "'holding' and 'input' exchanged"
        if (base := device.address_base - self.shift) in (0, 1):
            return f"'address_base: {base}'"
        return f"each address {abs(self.shift)} {'higher' if self.shift > 0 else 'lower'}"


class _Trials:
    def __init__(self, connections: Field, site: Site, survey: Survey, device: ModbusDevice) -> None:
        self._connections = connections
        self._site = site
        self._survey = survey
        self._device = device

    async def run(self) -> None:
        """Add hints to the survey: one for the device if a change cures all its signals, or else some for each."""
        findings = self._survey.findings
        if findings and all(finding.reading.quality is Quality.NO_REPLY for finding in findings):
            self._survey.hints.append(_silence_hint(self._device))
        suspects = [each for each in findings if not each.reading.sound and each.reading.quality not in _SILENT]
        cures = [await self._cures(finding) for finding in suspects[:MOST_TRIED]]
        common = [change for change in dict.fromkeys(c for each in cures for c in each) if change != _Change()]
        signals = [finding.signal for finding in findings]
        whole = [change for change in common if len(signals) > 1 and await self._cures_all(signals, change)]
        for change in whole:
            self._survey.hints.append(f"with {change.for_device(self._device)} all its signals look right")
        for finding, found in zip(suspects, cures, strict=False):
            # Beside sound signals this is a broken sensor, and some other register would look right by chance.
            broken = finding.reading.quality in _SENSOR_FAULTS and len(suspects) < len(findings)
            for change, value in found.items():
                reads = f"it reads {value:.7g} {finding.signal.unit}"
                if change == _Change():
                    finding.hints.append(f"on its own {reads}: check its neighbours, 'max_registers' and 'max_gap'")
                elif change in whole or not (whole or broken):
                    finding.hints.append(f"with {change.for_signal(finding.signal)} {reads}")

    async def _cures(self, finding: Finding) -> dict[_Change, float]:
        """The changes with which a signal looks right, and its value with each."""
        if finding.reading.quality is Quality.REFUSED:
            (alone,) = await self._read([finding.signal], _Change())
            if alone.sound and alone.value is not None:
                return {_Change(): alone.value}
        found = {}
        for change in self._changes(finding):
            if self._fits(finding.signal, change):
                (reading,) = await self._read([finding.signal], change)
                if reading.sound and reading.value:  # unused registers hold zeros, so a zero shows nothing
                    found[change] = reading.value
        return found

    async def _cures_all(self, signals: Sequence[Signal], change: _Change) -> bool:
        fitting = all(self._fits(signal, change) for signal in signals)
        return fitting and all(reading.sound for reading in await self._read(signals, change))

    def _changes(self, finding: Finding) -> Iterator[_Change]:
        reading = finding.reading
        start = finding.signal.start or 0
        # A device that sends NaN or a marker, or sets a status, has most likely been understood.
        if reading.quality in (Quality.NO_VALUE, Quality.BAD_STATUS):
            return
        yield from (_Change(order=order) for order in reading.detail.orders or ())
        yield from (_Change(shift=-1), _Change(shift=1), _Change(other_table=True))
        first = 30001 if finding.signal.holding is None else 40001  # the numbering of older manuals
        if first <= start < first + 9999:
            yield _Change(shift=self._device.address_base - first)

    def _fits(self, signal: Signal, change: _Change) -> bool:
        if signal.point is not None:
            return not (change.shift or change.other_table)
        places = [place for place in (signal, *(getattr(signal, key) for key in HELPERS)) if place is not None]
        moved = change.shift - self._device.address_base
        return all(0 <= (p.start or 0) + moved <= LAST_REGISTER + 1 - width(p.type or "uint16") for p in places)

    async def _read(self, signals: Sequence[Signal], change: _Change) -> list[Reading]:
        device = self._device.model_copy(update={"address_base": self._device.address_base - change.shift})
        changed = [change.applied(signal) for signal in signals]
        poller = self._connections.open(self._survey.name, device, changed)
        try:
            return (await read_once(poller, changed, self._site))[0]
        finally:
            await poller.close()


def _silence_hint(device: ModbusDevice) -> str:
    if device.protocol == "modbus-tcp":
        return "check 'unit_id'; a transparent gateway needs 'protocol: modbus-rtu-tcp'"
    if device.protocol == "modbus-rtu-tcp":
        return "check 'unit_id' and the gateway's serial settings; one that converts needs 'protocol: modbus-tcp'"
    return "check 'unit_id', 'baud', 'parity', RTU or ASCII, and whether the wires A and B are exchanged"
