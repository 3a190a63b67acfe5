"""Polling all devices at once, and making one sample of what they have answered. docs/polling.md gives the rules."""

import asyncio
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...calc.arrays import Codes, Flags, Floats
from ...calc.messages import Message
from ...calc.plant.groups import indices
from ...calc.plant.readings import Readings
from ...calc.states import Quality
from ...config.plant.signal import Signal, Totaliser
from ...config.protocols import Device
from ...drivers.field import Field, Poll, Poller, decoding, heartbeat_of
from ..compiled import CompiledSite
from .clock import Clock, Tick
from .device_history import POLLS_HELD, LastReadings, Losses, Pace, Stillness, lost_signals

_SHARE_OF_PERIOD = 0.8
"""How much of a period a cycle waits for replies. What comes later serves the next cycles."""
_WARM_UP = 2.0
_LONGEST_WARM_UP = 10.0
_WARM_UP_STEP = 0.05
_LEAST_STILLNESS = 3.0
"""Without `frozen_after`, a heartbeat may stand for the device's `hold`, and for at least this many seconds."""

_NO_HEARTBEAT = Message(
    "device.no_heartbeat", "its heartbeat has stopped; if that only changes slowly, give a longer 'frozen_after'"
)
_ALL_FROZEN = Message("device.frozen", "none of its values has changed within 'frozen_after'")


@dataclass
class DeviceHealth:
    online: bool | None = None
    """None until it has answered, or has been given up."""
    error: str | None = None
    last_good: int | None = None
    """When it last gave a usable reading."""
    response_s: float | None = None
    interval_s: float | None = None
    """How often it is really read: its period, or the time that a poll takes if that is longer."""
    polls: int = 0
    failures: int = 0
    skipped: int = 0
    """Polls that fell due while the one before was still waiting."""


class _Device:
    def __init__(self, settings: tuple[Any, ...], config: Device, poller: Poller, size: int) -> None:
        """`size` is the number of its signals. In a poll, the heartbeat comes after them."""
        self.settings = settings
        self.config = config
        self.poller = poller
        self.health = DeviceHealth()
        self.columns = indices([])
        self.counters = indices([])
        """The places of its counters and heat registers among its signals."""
        self.period_ms = 0
        self.least_hold = 0.0
        self.task: asyncio.Task[None] | None = None
        self.slot: int | None = None
        """The number of the period in which a poll last fell due."""
        self.is_overdue = False
        """True if a poll fell due during the one that is under way."""
        self.told_interval = 0.0
        """The interval that an event has reported as longer than the period, or 0."""
        self.is_exchanged = np.zeros(size, bool)
        """By signal: its next total is the first of another meter."""
        self._size = size
        self._last = LastReadings(size + (config.heartbeat is not None))
        self._pace = Pace()
        self._losses = Losses()
        self._stillness = Stillness(slice(size, None) if config.heartbeat else slice(size))

    @property
    def hold(self) -> float:
        """For how many seconds a reading stands."""
        return max(self.least_hold, POLLS_HELD * self._pace.longest)

    @property
    def is_frozen(self) -> bool:
        limit = self.config.frozen_after
        if limit is None and self.config.heartbeat:
            limit = max(self.hold, _LEAST_STILLNESS)
        return limit is not None and self._stillness.seconds >= limit

    def readings(self, now: float, will_be_stored: bool) -> tuple[Floats, Codes]:
        """The value and quality of each signal, for the sample of this time."""
        values, quality = self._last.values, self._last.quality
        if self.is_frozen:
            values = np.full_like(values, np.nan)
            quality = np.full_like(quality, Quality.FROZEN)
        expired = self._last.expired(now, self.hold)
        if np.count_nonzero(expired):
            missing = Quality.OFFLINE if self.health.online is False else Quality.NO_REPLY
            values = np.where(expired, np.nan, values)
            quality = np.where(expired, np.uint8(missing), quality)
        if len(self.counters):
            # A total that is merely repeated would pass for evidence that nothing has flowed.
            repeated = self.counters[~self._last.is_new[self.counters] & (quality[self.counters] == 0)]
            self._last.is_new[:] = False
            values = values.copy()
            quality = quality.copy()
            values[repeated] = np.nan
            quality[repeated] = Quality.REPEATED
            first = self.counters[self.is_exchanged[self.counters] & (quality[self.counters] == 0)]
            quality[first] = Quality.EXCHANGED
            self.is_exchanged[first] = not will_be_stored
        return values[: self._size], quality[: self._size]

    def take(self, poll: Poll, seconds: float, now: float) -> None:
        """Take in a poll that has just ended, and that took so many seconds."""
        lost = lost_signals(poll)
        losses = np.count_nonzero(lost)
        answered = bool(losses < len(lost))
        self._last.take(poll, ~lost, now)
        if answered:
            self._pace.take(seconds, disturbed=bool(losses or self._losses.run))
            self.health.online = True
            self.health.interval_s = max(self.period_ms / 1000, round(self._pace.usual, 2))
        self._losses.take(bool(losses))
        if self.config.heartbeat or self.config.frozen_after:
            self._stillness.take(poll, answered, now)

        self.health.polls += 1
        self.health.failures += poll.error is not None
        if not losses:
            self.health.error = poll.error or self._frozen_error()
        elif self._has_given_out(poll, lost, now):
            self.health.online = answered
            self.health.error = poll.error

    def _has_given_out(self, poll: Poll, lost: Flags, now: float) -> bool:
        """Whether lost replies are now worth telling of. Until then they are only counted."""
        if self.health.polls == 1 and (poll.quality == Quality.OFFLINE).all():
            return True  # there was no connection from the start
        if self.health.online is False:
            return bool(lost.all()) or self._losses.is_outage
        return self._losses.is_outage and bool(self._last.expired(now, self.hold)[lost].any())

    def _frozen_error(self) -> str | None:
        if not self.is_frozen:
            return None
        return _NO_HEARTBEAT if self.config.heartbeat else _ALL_FROZEN


class Sampler:
    def __init__(
        self,
        field: Field,
        clock: Clock,
        changed: Callable[[str, DeviceHealth], None],
        slowed: Callable[[str, DeviceHealth], None],
        is_new_meter: Callable[[str, str], bool] = lambda device, meter_id: False,
    ) -> None:
        """`changed` hears of each device whose error has come, gone or become another.

        `slowed` hears once of a device that cannot keep its period, and again only if it gets twice as slow.
        `is_new_meter` hears the id in each answer of a device, and says whether another meter answered before.
        """
        self._field = field
        self._clock = clock
        self._changed = changed
        self._slowed = slowed
        self._is_new_meter = is_new_meter
        self._devices: dict[str, _Device] = {}
        self._closing: set[asyncio.Task[None]] = set()
        self._period = self._width = 0
        self.recorded_until = 0
        """After a quick restart, the last sample of the run before still stands, and new ones are not stored."""

    @property
    def health(self) -> dict[str, DeviceHealth]:
        return {name: device.health for name, device in self._devices.items()}

    def configure(self, compiled: CompiledSite) -> None:
        """A device that is read exactly as before keeps its connection and its last reading."""
        signals: dict[str, dict[str, Signal]] = defaultdict(dict)
        for name, _, signal in compiled.site.signals():
            if signal.device:
                signals[signal.device][name] = signal
        self._period = compiled.settings.period_ms
        self._width = len(compiled.plant.signals.measured)
        before = self._devices
        self._devices = {}
        for name, own in signals.items():
            config = compiled.site.devices[name]
            # A code for "no value" is a number where it lies within the signal's range.
            settings = config, [(decoding(config, one), one.raw, one.range, type(one)) for one in own.values()]
            if name in before and before[name].settings == settings:
                device = before.pop(name)
            else:
                poller = self._field.open(name, config, [*own.values(), *heartbeat_of(name, config)])
                device = _Device(settings, config, poller, size=len(own))
                if name in before:
                    device.health = before[name].health
                    device.told_interval = before[name].told_interval
            device.columns = indices(compiled.plant.signals.column[signal] for signal in own)
            device.counters = indices(place for place, one in enumerate(own.values()) if isinstance(one, Totaliser))
            device.period_ms = round(1000 * config.period) if config.period else self._period
            device.least_hold = max(compiled.settings.hold_ms / 1000, POLLS_HELD * (config.period or 0.0))
            self._devices[name] = device
        for device in before.values():
            task = asyncio.create_task(self._close(device), name=f"close {device.poller.name}")
            self._closing.add(task)
            task.add_done_callback(self._closing.discard)

    async def warm_up(self) -> None:
        """Connect before the first cycle, so that it does not book a fault for a device that is only slow to greet.

        The wait is short once any poll has ended. Until then there is nothing to meter, so a longer one loses nothing.
        """
        began = self._clock.monotonic()
        asked = [self._ask(device) for device in self._devices.values()]
        await self._clock.wait(asked, began + _WARM_UP)
        while asked and not any(task.done() for task in asked):
            if (now := self._clock.monotonic()) >= began + _LONGEST_WARM_UP:
                break
            await self._clock.wait(asked, now + _WARM_UP_STEP)

    async def sample(self, tick: Tick) -> Readings:
        awaited = []
        for device in self._devices.values():
            if (slot := tick.time // device.period_ms) == device.slot and not tick.step:
                continue
            device.slot = slot
            if device.task and not device.task.done():
                device.health.skipped += 1
                device.is_overdue = True
                awaited.append(device.task)
            else:
                awaited.append(self._ask(device))
        rest_of_period = (self._period - tick.time % self._period) / 1000
        await self._clock.wait(awaited, tick.due + _SHARE_OF_PERIOD * rest_of_period)

        values = np.full(self._width, np.nan)
        quality = np.full(self._width, Quality.NO_VALUE, np.uint8)
        for device in self._devices.values():
            values[device.columns], quality[device.columns] = device.readings(
                tick.due, tick.time >= self.recorded_until
            )
        return Readings(np.array([tick.time], np.int64), values[None], quality[None], np.zeros(1, bool))

    def _ask(self, device: _Device) -> asyncio.Task[None]:
        device.is_overdue = False
        device.task = asyncio.create_task(self._poll(device), name=device.poller.name)
        return device.task

    async def _poll(self, device: _Device) -> None:
        started = self._clock.monotonic()
        poll = await device.poller.read()
        now = self._clock.monotonic()
        health = device.health
        earlier_error = health.error
        if poll.meter_id and self._is_new_meter(device.poller.name, poll.meter_id):
            device.is_exchanged[:] = True
        device.take(poll, seconds=now - started, now=now)
        if np.count_nonzero(poll.quality) < len(poll.quality) and not device.is_frozen:
            health.last_good = self._clock.now()
            health.response_s = now - started
        if device.is_overdue:
            self._ask(device)
        if health.error != earlier_error:
            self._changed(device.poller.name, health)
        if health.interval_s and health.interval_s > max(device.period_ms / 1000, 2 * device.told_interval):
            device.told_interval = health.interval_s
            self._slowed(device.poller.name, health)

    async def _close(self, device: _Device) -> None:
        device.is_overdue = False
        if device.task:
            device.task.cancel()
            await asyncio.wait([device.task])
        await device.poller.close()

    async def close(self) -> None:
        await asyncio.gather(*map(self._close, self._devices.values()), *self._closing)
