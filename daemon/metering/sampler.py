"""Polling all devices at once, and making one sample of what they have answered. docs/polling.md gives the rules."""

import asyncio
import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...calc.arrays import Codes, Flags, Floats
from ...calc.messages import Message
from ...calc.plant.groups import indices
from ...calc.plant.readings import Readings
from ...calc.states import Quality
from ...config.plant.signal import Signal, Totaliser
from ...config.protocols import Device, location
from ...drivers.field import Field, Poll, Poller, Subscriber, decoding, heartbeat_of
from ..compiled import CompiledSite
from .clock import Clock, Tick
from .device_history import POLLS_HELD, LastReadings, Losses, Pace, Stillness, count_lost, lost_signals
from .pushed import Extras, PushedReadings, leeway_ms

_SHARE_OF_PERIOD = 0.8
"""How much of a period a cycle waits for replies. What comes later serves the next cycles."""
_WARM_UP = 2.0
_LONGEST_WARM_UP = 10.0
_WARM_UP_STEP = 0.05
_LONG_PERIOD_MS = 60_000
_LEAST_STILLNESS = 3.0
"""Without `frozen_after`, a heartbeat may stand for the device's `hold`, and for at least this many seconds."""
_GOOD = Quality.GOOD.value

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
        self.first_asked = math.inf
        self._has_been_polled = False
        self._is_in_error = False
        self._size = size
        self._has_heartbeat = config.heartbeat is not None
        self._may_freeze = self._has_heartbeat or config.frozen_after is not None
        self._last = LastReadings(size + self._has_heartbeat)
        self._pace = Pace()
        self._losses = Losses()
        self._stillness = Stillness(slice(size, None) if config.heartbeat else slice(size))

    @property
    def hold(self) -> float:
        """For how many seconds a reading stands."""
        return max(self.least_hold, POLLS_HELD * self._pace.longest)

    @property
    def is_frozen(self) -> bool:
        if not self._may_freeze:
            return False
        limit = self.config.frozen_after
        return self._stillness.seconds >= (max(self.hold, _LEAST_STILLNESS) if limit is None else limit)

    def readings(self, now: float, will_be_stored: bool) -> tuple[Floats, Codes]:
        """The value and quality of each signal, for the sample of this time."""
        values, quality = self._last.values, self._last.quality
        if self.is_frozen:
            values = np.full_like(values, np.nan)
            quality = np.full_like(quality, Quality.FROZEN)
        if self._last.has_expired(now, self.least_hold):  # `hold` is never shorter, and takes longer to find
            expired = self._last.expired(now, self.hold)
            missing = Quality.OFFLINE if self.health.online is False else Quality.NO_REPLY
            values = np.where(expired, np.nan, values)
            quality = np.where(expired, np.uint8(missing), quality)
        if len(self.counters):
            values = values.copy()
            quality = quality.copy()
            if self._awaits_first_answer(now):
                quality[self.counters] = Quality.UNFINISHED
            # A total that is merely repeated would pass for evidence that nothing has flowed.
            repeated = self.counters[~self._last.claim_new()[self.counters] & (quality[self.counters] == 0)]
            values[repeated] = np.nan
            quality[repeated] = Quality.REPEATED
            first = self.counters[self.is_exchanged[self.counters] & (quality[self.counters] == 0)]
            quality[first] = Quality.EXCHANGED
            self.is_exchanged[first] = not will_be_stored
            if self._is_in_error:
                quality[self.counters[quality[self.counters] == 0]] = Quality.IN_ERROR
        return (values[: self._size], quality[: self._size]) if self._has_heartbeat else (values, quality)

    def _awaits_first_answer(self, now: float) -> bool:
        """A device with a period of its own may wait that long for its turn on a bus, and be none the worse."""
        return not self._has_been_polled and now - self.first_asked < (self.config.period or 0.0)

    def take(self, poll: Poll, seconds: float, now: float) -> None:
        """Take in a poll that has just ended, and that took so many seconds."""
        self._has_been_polled = True
        losses = count_lost(poll)
        answered = losses < len(poll.quality)
        if losses:
            self._last.take(poll, ~lost_signals(poll), now)
        else:
            self._last.take_whole(poll, now)
        if answered:
            self._is_in_error = poll.is_in_error
            self._pace.take(seconds, disturbed=bool(losses or self._losses.run))
            self.health.online = True
            period = self.period_ms / 1000
            if self.health.interval_s != period or seconds > period / 2:  # a quick poll cannot slow the pace
                self.health.interval_s = max(period, round(self._pace.usual, 2))
        self._losses.take(bool(losses))
        if self._may_freeze:
            self._stillness.take(poll, answered, now)

        self.health.polls += 1
        self.health.failures += poll.error is not None
        if not losses:
            self.health.error = poll.error or self._frozen_error()
        elif self._has_given_out(poll, lost_signals(poll), now):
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


class _Sender:
    """A device that is not polled, but sends its values."""

    def __init__(self, settings: tuple[Any, ...], config: Device, poller: Subscriber, pushed: PushedReadings) -> None:
        self.settings = settings
        self.config = config
        self.poller = poller
        self.pushed = pushed
        self.health = DeviceHealth()
        self.columns = indices([])

    def readings(self, tick: Tick, will_be_stored: bool, extras: Extras) -> tuple[Floats, Codes]:
        """Its health is that of the connection, so a meter that falls silent is a fault of its own signals alone."""
        health = self.health
        pushed = self.pushed
        delivery = self.poller.collect()
        if delivery.confirm:
            extras.confirmations.append(delivery.confirm)
        accepted = pushed.accepted
        missing = Quality.OFFLINE if delivery.is_connected is False else Quality.NO_REPLY
        values, quality = pushed.sample(delivery.reports, tick, will_be_stored, missing, extras)
        health.polls += len(delivery.reports)
        health.failures += sum(report.problem is not None for report in delivery.reports)
        is_frozen = pushed.seconds_unchanged >= (self.config.frozen_after or math.inf)
        if is_frozen:
            values[:] = np.nan
            quality[:] = Quality.FROZEN
        elif pushed.accepted > accepted:
            health.last_good = tick.time
        if delivery.is_connected is not None:
            health.online = delivery.is_connected
            health.error = delivery.error or (_ALL_FROZEN if is_frozen else None)
        return values, quality


class Sampler:
    def __init__(
        self,
        field: Field,
        clock: Clock,
        changed: Callable[[str, DeviceHealth], None],
        slowed: Callable[[str, DeviceHealth], None],
        is_new_meter: Callable[[str, str], bool] = lambda device, meter_id: False,
        unusable: Callable[[str, str, str], None] = lambda device, signal, problem: None,
        ledger_id: Callable[[], str] = lambda: "",
    ) -> None:
        """`changed` hears of each device whose error has come, gone or become another.

        `slowed` hears once of a device that cannot keep its period, and again only if it gets twice as slow.
        `is_new_meter` hears the id in each answer of a device, and says whether another meter answered before.
        `unusable` hears of each signal whose messages have a new problem.
        `ledger_id` gives what tells this site from all others that use the same broker.
        """
        self._field = field
        self._clock = clock
        self._changed = changed
        self._slowed = slowed
        self._is_new_meter = is_new_meter
        self._unusable = unusable
        self._ledger_id = ledger_id
        self._devices: dict[str, _Device] = {}
        self._senders: dict[str, _Sender] = {}
        self._names: list[str] = []
        self._polled_columns = indices([])
        self.extras = Extras()
        """Of the last sample."""
        self._closing: set[asyncio.Task[None]] = set()
        self._period = 0
        self.recorded_until = 0
        """After a quick restart, the last sample of the run before still stands, and new ones are not stored."""

    @property
    def health(self) -> dict[str, DeviceHealth]:
        return {name: device.health for name, device in (self._devices | self._senders).items()}

    def configure(self, compiled: CompiledSite) -> None:
        """A device that is read exactly as before keeps its connection and its last reading."""
        signals: dict[str, dict[str, Signal]] = defaultdict(dict)
        for name, _, signal in compiled.site.signals():
            if signal.device:
                signals[signal.device][name] = signal
        self._period = compiled.settings.period_ms
        self._names = compiled.plant.signals.measured
        before = self._devices | self._senders
        self._devices = {}
        self._senders = {}
        opened = []
        for name, own in signals.items():
            config = compiled.site.devices[name]
            # A code for "no value" is a number where it lies within the signal's range.
            settings = config, [(decoding(config, one), one.raw, one.range, type(one)) for one in own.values()]
            if name in before and before[name].settings == settings:
                device = before.pop(name)
            else:
                device = self._open(name, settings, own, before.get(name))
                opened.append(device)
            device.columns = indices(compiled.plant.signals.column[signal] for signal in own)
            period_ms = round(1000 * config.period) if config.period else self._period
            hold = max(compiled.settings.hold_ms / 1000, POLLS_HELD * (config.period or 0.0))
            if isinstance(device, _Sender):
                device.pushed.configure(device.columns.tolist(), period_ms, hold, leeway_ms(self._period))
                device.health.interval_s = period_ms / 1000
                self._senders[name] = device
            else:
                device.period_ms = period_ms
                device.least_hold = hold
                self._devices[name] = device
        self._polled_columns = indices(column for device in self._devices.values() for column in device.columns)
        for device in before.values():
            if isinstance(device, _Sender):
                device.poller.hang_up()
            task = asyncio.create_task(self._close(device), name=f"close {device.poller.name}")
            self._closing.add(task)
            task.add_done_callback(self._closing.discard)
        for device in opened:
            if isinstance(device, _Sender):
                device.poller.listen(self._ledger_id())

    def _open(
        self, name: str, settings: tuple[Any, ...], own: Mapping[str, Signal], earlier: _Device | _Sender | None
    ) -> _Device | _Sender:
        config = settings[0]
        poller = self._field.open(name, config, [*own.values(), *heartbeat_of(name, config)])
        is_total = np.array([isinstance(signal, Totaliser) for signal in own.values()])
        device: _Device | _Sender
        if isinstance(poller, Subscriber):
            meanings = [(*decoding(config, one).values(), one.unit, type(one)) for one in own.values()]
            pushed = PushedReadings(
                meanings, is_total, lambda column, why: self._unusable(name, self._names[column], why)
            )
            if isinstance(earlier, _Sender) and location(earlier.config) == location(config):
                pushed.inherit(earlier.pushed, earlier.poller.collect().reports)
            device = _Sender(settings, config, poller, pushed)
        else:
            device = _Device(settings, config, poller, size=len(own))
            device.counters = np.flatnonzero(is_total)
            device.told_interval = earlier.told_interval if isinstance(earlier, _Device) else 0.0
        if earlier:
            device.health = earlier.health
        return device

    async def warm_up(self) -> None:
        """Connect before the first cycle, so that it does not book a fault for a device that is only slow to greet.

        The wait is short once any poll has ended. Until then there is nothing to meter, so a longer one loses nothing.
        """
        began = self._clock.monotonic()
        asked = [self._ask(device) for device in self._devices.values()]
        asked += [asyncio.create_task(sender.poller.settled(), name=name) for name, sender in self._senders.items()]
        await self._clock.wait(asked, began + _WARM_UP)
        while asked and not any(task.done() for task in asked):
            if (now := self._clock.monotonic()) >= began + _LONGEST_WARM_UP:
                break
            await self._clock.wait(asked, now + _WARM_UP_STEP)
        for task in asked[len(self._devices) :]:
            task.cancel()
        for device in self._devices.values():
            # Its reading will stand for long, and a second request would only cost a battery and hold up a bus.
            has_failed = device.health.failures and device.health.last_good is None
            if device.period_ms >= _LONG_PERIOD_MS and device.period_ms > self._period and not has_failed:
                device.slot = self._clock.now() // device.period_ms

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

        values = np.full(len(self._names), np.nan)
        quality = np.full(len(self._names), Quality.NO_VALUE, np.uint8)
        will_be_stored = tick.time >= self.recorded_until
        if polled := [device.readings(tick.due, will_be_stored) for device in self._devices.values()]:
            values[self._polled_columns] = np.concatenate([own for own, _ in polled])
            quality[self._polled_columns] = np.concatenate([own for _, own in polled])
        self.extras = Extras()
        for name, sender in self._senders.items():
            earlier_error = sender.health.error
            values[sender.columns], quality[sender.columns] = sender.readings(tick, will_be_stored, self.extras)
            if sender.health.error != earlier_error:
                self._changed(name, sender.health)
        return Readings(np.array([tick.time], np.int64), values[None], quality[None], np.zeros(1, bool))

    def _ask(self, device: _Device) -> asyncio.Task[None]:
        device.is_overdue = False
        device.first_asked = min(device.first_asked, self._clock.monotonic())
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
        if _GOOD in poll.quality.tobytes() and not device.is_frozen:
            health.last_good = self._clock.now()
            health.response_s = now - started
        if health.polls == 1 and lost_signals(poll).all() and device.period_ms >= _LONG_PERIOD_MS:
            device.slot = None  # a first poll that was lost is repeated, and does not cost a whole long period
        if device.is_overdue:
            self._ask(device)
        if health.error != earlier_error:
            self._changed(device.poller.name, health)
        if health.interval_s and health.interval_s > max(device.period_ms / 1000, 2 * device.told_interval):
            device.told_interval = health.interval_s
            self._slowed(device.poller.name, health)

    async def _close(self, device: _Device | _Sender) -> None:
        if isinstance(device, _Device) and device.task:
            device.is_overdue = False
            device.task.cancel()
            await asyncio.wait([device.task])
        await device.poller.close()

    async def close(self) -> None:
        await asyncio.gather(*map(self._close, (self._devices | self._senders).values()), *self._closing)
