"""Polling all devices at once, and making one sample of what they have answered."""

import asyncio
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...calc.arrays import Indices
from ...calc.plant.groups import indices
from ...calc.plant.readings import Readings
from ...calc.states import Quality
from ...config.plant.signal import Signal
from ...drivers.field import Field, Poll, Poller, decoding
from ..compiled import CompiledSite
from .clock import Clock, Tick

_SHARE_OF_PERIOD = 0.8
"""How much of a period a cycle waits for replies. What comes later serves the next cycles."""
_LONGEST_WARM_UP = 2.0


@dataclass
class DeviceHealth:
    online: bool | None = None
    """None until its first poll has ended."""
    error: str | None = None
    last_good: int | None = None
    """When it last gave a usable reading."""
    response_s: float | None = None
    polls: int = 0
    failures: int = 0
    skipped: int = 0
    """Polls that fell due while the one before was still waiting."""


@dataclass
class _Device:
    settings: tuple[Any, ...]
    poller: Poller
    health: DeviceHealth = field(default_factory=DeviceHealth)
    columns: Indices = field(default_factory=lambda: indices([]))
    period: int = 0
    hold: int = 0
    task: asyncio.Task[None] | None = None
    slot: int | None = None
    """The number of the period in which it was last asked."""
    poll: Poll | None = None
    polled: float = 0.0
    """When the last poll that ended was due, on the monotonic clock."""


class Sampler:
    def __init__(self, field: Field, clock: Clock, changed: Callable[[str, DeviceHealth], None]) -> None:
        """`changed` hears of each device whose error has come, gone or become another."""
        self._field, self._clock, self._changed = field, clock, changed
        self._devices: dict[str, _Device] = {}
        self._closing: set[asyncio.Task[None]] = set()
        self._period = self._width = 0

    @property
    def health(self) -> dict[str, DeviceHealth]:
        return {name: device.health for name, device in self._devices.items()}

    def configure(self, compiled: CompiledSite) -> None:
        """A device that is read exactly as before keeps its connection and its last reading."""
        signals: dict[str, dict[str, Signal]] = defaultdict(dict)
        for name, _, signal in compiled.site.signals():
            if signal.device:
                signals[signal.device][name] = signal
        self._period, self._width = compiled.settings.period_ms, len(compiled.plant.signals.measured)
        before, self._devices = self._devices, {}
        for name, own in signals.items():
            config = compiled.site.devices[name]
            settings = config, [decoding(config, signal) for signal in own.values()]
            if name in before and before[name].settings == settings:
                device = before.pop(name)
            else:
                device = _Device(settings, self._field.open(name, config, list(own.values())))
                device.health = before[name].health if name in before else device.health
            device.columns = indices(compiled.plant.signals.column[signal] for signal in own)
            device.period = round(1000 * config.period) if config.period else self._period
            device.hold = 3 * device.period if config.period else compiled.settings.hold_ms
            self._devices[name] = device
        for device in before.values():
            task = asyncio.create_task(self._close(device), name=f"close {device.poller.name}")
            self._closing.add(task)
            task.add_done_callback(self._closing.discard)

    async def warm_up(self) -> None:
        """Connect before the first cycle, so that it does not book a fault for a device that is only slow to greet."""
        now = self._clock.monotonic()
        await self._clock.wait([self._ask(device, now) for device in self._devices.values()], now + _LONGEST_WARM_UP)

    async def sample(self, tick: Tick) -> Readings:
        asked = []
        for device in self._devices.values():
            if (slot := tick.time // device.period) == device.slot and not tick.step:
                continue
            device.slot = slot
            if device.task and not device.task.done():
                device.health.skipped += 1
            else:
                asked.append(self._ask(device, tick.due))
        await self._clock.wait(asked, tick.due + _SHARE_OF_PERIOD * (self._period - tick.time % self._period) / 1000)

        values, quality = np.full(self._width, np.nan), np.full(self._width, Quality.NO_VALUE, np.uint8)
        for device in self._devices.values():
            if device.poll and 1000 * (tick.due - device.polled) < device.hold - 1:
                values[device.columns], quality[device.columns] = device.poll.values, device.poll.quality
            else:
                quality[device.columns] = Quality.NO_REPLY if device.health.online is not False else Quality.OFFLINE
        return Readings(np.array([tick.time], np.int64), values[None], quality[None], np.zeros(1, bool))

    def _ask(self, device: _Device, due: float) -> asyncio.Task[None]:
        device.task = asyncio.create_task(self._poll(device, due), name=device.poller.name)
        return device.task

    async def _poll(self, device: _Device, due: float) -> None:
        started = self._clock.monotonic()
        poll = await device.poller.read()
        device.poll, device.polled, health = poll, due, device.health
        health.polls += 1
        health.failures += poll.error is not None
        health.online = poll.error is None or not np.isin(poll.quality, (Quality.OFFLINE, Quality.NO_REPLY)).all()
        if np.count_nonzero(poll.quality) < len(poll.quality):
            health.last_good, health.response_s = self._clock.now(), self._clock.monotonic() - started
        if poll.error != health.error:
            health.error = poll.error
            self._changed(device.poller.name, health)

    async def _close(self, device: _Device) -> None:
        if device.task:
            device.task.cancel()
            await asyncio.wait([device.task])
        await device.poller.close()

    async def close(self) -> None:
        await asyncio.gather(*map(self._close, self._devices.values()), *self._closing)
