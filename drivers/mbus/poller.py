"""Polls one M-Bus meter, with as few requests as will do."""

import asyncio
from collections.abc import Sequence

import numpy as np

from ...calc.messages import Message
from ...calc.states import Quality
from ...config.protocols import Address
from ...config.protocols.mbus import MBusDevice
from ..polling import Clock, Detail, Poll, Poller, located
from .bus import Bus
from .connection import Lost
from .dialogue import TRIES, Dialogue, Garbled
from .points import Picked, Readout
from .telegram import status_text

FAILURES_TO_SPARE = 2
"""After this many failed polls in a row each telegram is asked for only once, to spare the meter's battery."""
CHOOSING_KEYS = ("storage", "tariff", "subunit", "vife", "occurrence")
_PERMANENT_OR_TEMPORARY_ERROR = 0x18
"""Bits of the meter's status byte."""


def source_of(signal: Address) -> str:
    keys = (f"{key} {value}" for key in CHOOSING_KEYS if (value := getattr(signal, key)))
    return ", ".join((str(signal.point), *keys))


class MBusPoller(Poller):
    def __init__(self, name: str, device: MBusDevice, signals: Sequence[Address], bus: Bus, clock: Clock) -> None:
        super().__init__(name, len(signals), clock)
        self._device = device
        self._signals = signals
        self._bus = bus
        self._meter_id: str | None = None
        self._counts: list[int] | None = None
        """By signal, how many records fitted when all telegrams were read. Later polls stop once they have those."""
        self._picks: list[Picked] | None = None
        self.readout: Readout | None = None
        """What the last poll got."""
        self.seconds: float | None = None
        """For how long the last poll held the bus."""
        bus.users += 1

    def details(self) -> list[Detail]:
        picks = self._picks or [Picked(Quality.OFFLINE)] * len(self._signals)
        return [
            Detail(
                source=source_of(signal),
                raw=None if pick.record is None else pick.record.text,
                seconds=self.seconds,
                remark=pick.remark,
            )
            for signal, pick in zip(self._signals, picks, strict=True)
        ]

    async def _read(self) -> Poll:
        self._picks = self.readout = self.seconds = None
        loop = asyncio.get_running_loop()
        async with self._bus.turn(self._device):
            started = loop.time()
            try:
                readout, broken_off = await self._confirmed()
            except Lost:  # converters drop connections that they think idle
                await self._bus.connect(self._device)
                readout, broken_off = await self._confirmed()
            self.seconds = loop.time() - started
        if readout.first.id not in (None, self._meter_id):
            self._meter_id = readout.first.id
            self._counts = None
        counts = self._count(readout)
        if broken_off is None and readout.flaw is None:
            self._counts = counts
        picks = [readout.pick(signal) for signal in self._signals]
        for at, count in enumerate(counts):
            if broken_off is not None and count < max(self._counts[at] if self._counts else 0, 1):
                picks[at] = Picked(Quality.NO_REPLY, remark=broken_off)
        self._picks = picks
        self.readout = readout
        return Poll(
            values=np.array([pick.value for pick in picks]),
            quality=np.array([pick.quality for pick in picks], np.uint8),
            error=self._error_of(readout, picks),
            meter_id=readout.first.id,
            is_in_error=bool(readout.status & _PERMANENT_OR_TEMPORARY_ERROR),
        )

    async def _close(self) -> None:
        self._bus.users -= 1
        if not self._bus.users:
            self._bus.close()

    async def _confirmed(self) -> tuple[Readout, str | None]:
        """The meter's telegrams, and why the later ones are missing, if they are.

        One in 256 collisions passes the checksum, with an id that neither meter has. So a new id must come twice,
        unless it is the first and nothing casts doubt on it.
        """
        tries = TRIES if self._failures < FAILURES_TO_SPARE else 1
        dialogue = Dialogue(self._bus, self._device, tries)
        readout = await dialogue.read(self._is_enough)
        found = readout.first.id
        is_known = found in (None, self._device.id, self._meter_id)
        is_first = self._meter_id is None and not self._failures
        is_clean = not dialogue.was_disturbed and readout.first.address == self._device.address
        if not is_known and not (is_first and is_clean):
            dialogue = Dialogue(self._bus, self._device, tries)
            readout = await dialogue.read()
            if readout.first.id != found:
                raise Garbled(
                    Message(
                        "mbus.several",
                        "several meters answer at address {address}; give each its 'id' and no 'address'",
                        address=self._device.address,
                    )
                )
        return readout, dialogue.broken_off

    def _count(self, readout: Readout) -> list[int]:
        return [len(readout.fitting(signal)) for signal in self._signals]

    def _is_enough(self, readout: Readout) -> bool:
        counts = self._count(readout)
        return readout.first.id == self._meter_id and all(counts) and counts == self._counts

    def _error_of(self, readout: Readout, picks: Sequence[Picked]) -> str | None:
        """A signal that has no record comes first, as it may take a change of the site file to mend."""
        if readout.flaw and not readout.records:
            return readout.flaw
        for signal, pick in zip(self._signals, picks, strict=True):
            if pick.quality and pick.record is None:
                return located(source_of(signal), pick.remark)
        return status_text(readout.status)
