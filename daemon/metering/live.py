"""The live cycle: poll, compute, hand over to the recorder."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...calc.arrays import Indices
from ...calc.plant.groups import indices
from ...calc.plant.model import Outcome
from ...calc.plant.readings import Readings
from ...calc.plant.tracking import Standing
from ...calc.states import Quality
from ...drivers.field import Field
from ..compiled import CompiledSite
from ..language.events import new_event
from ..ledger.events import Event
from .amending import meanings
from .clock import EARLIEST_PLAUSIBLE_MS, Clock, Pacer, Tick
from .pushed import Extras
from .recorder import Configure, Finish, Received, Recorder, Samples, Step
from .sampler import DeviceHealth, Sampler
from .state_events import Debouncer, StateWatch
from .wrong_clocks import SOON_AFTER_START_MS

log = logging.getLogger(__name__)

_NORMAL = ("ok", "idle", "online", "started", "stopped", "reloaded", "cleared")
_OF_HANDLING = ("acknowledged", "shelved", "unshelved", "commented", "suppressed")


@dataclass(frozen=True)
class Cycle:
    """The newest sample, evaluated. It never changes, so any thread may read it."""

    time: int
    due: float
    """The same instant on the monotonic clock."""
    compiled: CompiledSite
    readings: Readings
    outcome: Outcome


class LiveMeter:
    def __init__(self, compiled: CompiledSite, recorder: Recorder, field: Field, clock: Clock) -> None:
        self.compiled = compiled
        self._recorder = recorder
        self._clock = clock
        self._started = clock.monotonic()
        self._debouncer = Debouncer()
        self._message_debouncer = Debouncer()
        self._pacer = Pacer(clock)
        self._watch = StateWatch(compiled, self._debouncer)
        self._tracker = compiled.tracker()
        self._counter_columns = _counter_columns(compiled)
        self._sampler = Sampler(
            field,
            clock,
            changed=self._device_changed,
            slowed=self._device_slowed,
            is_new_meter=self._is_new_meter,
            unusable=self._message_unusable,
            ledger_id=recorder.ledger_id,
        )
        self._held_extras = Extras()
        """Those of the sample that the tracker holds back."""
        self._next: CompiledSite | None = None
        self.latest: Cycle | None = None
        self.listeners: list[Callable[[Cycle], None]] = []
        """Called on the polling loop after each cycle, so they must be quick."""
        self.cycles = self.skipped = 0
        self.clock_unset = False

    @property
    def devices(self) -> dict[str, DeviceHealth]:
        return self._sampler.health

    async def start(self) -> None:
        self._sampler.configure(self.compiled)
        self._sampler.recorded_until = min(
            self._recorder.recorded_until, self._clock.now() + self.compiled.settings.hold_ms
        )
        await self._sampler.warm_up()

    def reload(self, compiled: CompiledSite) -> None:
        """Put another configuration in force at the next cycle."""
        self._next = compiled

    def record(self, event: Event) -> None:
        """Log an event, and store it with the next commit. Any thread may call this."""
        subject = f"{event.kind} {event.subject}" if event.subject else event.kind
        level = logging.INFO if event.code in _NORMAL + _OF_HANDLING else logging.WARNING
        log.log(level, "%s: %s: %s", subject, event.code, event.text, extra={"event": event})
        self._recorder.put(event)

    async def cycle(self) -> None:
        tick = await self._pacer.tick(self.compiled.settings.period_ms)
        following, self._next = self._next, None
        if following:
            self._sampler.configure(following)
        sample = await self._sampler.sample(tick)
        self._check_clock(tick)
        if following:
            self._change_over(following, sample)
        if self._tracker.newest is None:
            sample.restarts[0] = not following or self.latest is None or bool(tick.step)
        self._book(self._tracker.feed(sample))
        self._held_extras = self._sampler.extras
        newest = self._tracker.newest or sample
        self._excuse_awaited(newest)
        self.latest = Cycle(tick.time, tick.due, self.compiled, newest, self.compiled.outcome_of(newest))
        self.cycles += 1
        for listener in self.listeners:
            try:
                listener(self.latest)
            except Exception:  # metering goes on, whatever becomes of those who watch it
                log.exception("a listener of the live cycle failed")
        self._flush_events(tick.time)
        self._recorder.wake()

    async def stop(self) -> None:
        self._book(self._tracker.finish())
        self._recorder.put(Finish())
        self._flush_events(None)
        await self._sampler.close()

    def _book(self, standing: Standing | None) -> None:
        if standing is None or not len(standing.readings) or standing.readings.times[0] < EARLIEST_PLAUSIBLE_MS:
            return
        readings = standing.readings
        self._excuse_awaited(readings)
        # What a counter advanced is known only now, so this may differ from the outcome that was shown.
        outcome = self.compiled.outcome_of(readings)
        self._watch.see(standing, outcome)
        extras = self._held_extras
        self._held_extras = Extras()
        if extras.only_shown:
            readings = replace(readings, values=readings.values.copy(), quality=readings.quality.copy())
            readings.values[:, extras.only_shown] = np.nan
            readings.quality[:, extras.only_shown] = Quality.REPEATED
        self._recorder.put(Samples(readings, standing.durations, outcome))
        if extras.late or extras.confirmations:
            self._recorder.put(Received(extras.late, extras.confirmations))

    def _excuse_awaited(self, readings: Readings) -> None:
        """After a start or a reload, a counter whose next reading is not yet overdue has no flow, but is no fault."""
        signals = self.compiled.plant.signals
        if not signals.counters:
            return
        is_unknown = readings.quality[:, signals.flow_columns] == Quality.NO_VALUE.value
        if is_unknown.any():
            own = readings.quality[:, self._counter_columns]
            is_awaited = is_unknown & ((own == Quality.REPEATED.value) | (own == Quality.UNFINISHED.value))
            for columns in (signals.flow_columns, signals.rate_columns):
                readings.quality[:, columns][is_awaited] = Quality.UNFINISHED

    def _check_clock(self, tick: Tick) -> None:
        if tick.skipped:
            self.skipped += tick.skipped
            event = partial(new_event, tick.time, "daemon", "cycles", "skipped", cycles=tick.skipped)
            self._debouncer.offer(tick.time, "daemon", "cycles", event)
        if tick.step:
            self._book(self._tracker.finish())
            self._tracker = self.compiled.tracker()
            if tick.step < 0:  # it would hold back events until the clock had caught up
                self._flush_events(None)
                self._debouncer = Debouncer()
            self._watch = StateWatch(self.compiled, self._debouncer, self._watch)
            running_ms = 1000 * (tick.due - self._started)
            is_early = running_ms <= SOON_AFTER_START_MS
            # A clock that was behind is being set right, so the time which it skips has passed.
            has_passed = tick.step > 0 and (is_early or self.clock_unset or self._recorder.behind)
            self.record(self._step_event(tick.time - tick.step, tick.time, has_passed))
            self._recorder.put(Step(0 if has_passed else tick.step, was_stale=is_early and tick.step > running_ms))
        unset = tick.time < EARLIEST_PLAUSIBLE_MS
        if unset and not self.clock_unset:
            self.record(new_event(tick.time, "clock", "", "unset"))
        self.clock_unset = unset

    def _step_event(self, before: int, after: int, has_passed: bool) -> Event:
        """Its `from` and `to` keep the time between them from being estimated."""
        calendar = self.compiled.calendar
        values: dict[str, Any] = {} if has_passed else {"from": before, "to": after}
        values |= {"from_local": calendar.text(before), "to_local": calendar.text(after)}
        return new_event(after, "clock", "", "stepped", **values)

    def _change_over(self, following: CompiledSite, sample: Readings) -> None:
        """The old configuration's last sample stands until this one, which tells it what its counters advanced."""
        old = meanings(self.compiled)
        new = meanings(following)
        column = following.plant.signals.column
        values = [
            sample.values[0, column[name]] if name in column and old[name] == new[name] else np.nan
            for name in self.compiled.plant.signals.measured
        ]
        self._book(self._tracker.feed(Readings.of(sample.times, np.array([values], float), Quality.NO_VALUE)))
        self.compiled = following
        self._tracker = following.tracker()
        self._counter_columns = _counter_columns(following)
        self._watch = StateWatch(following, self._debouncer, self._watch)
        self._recorder.put(Configure(following, int(sample.times[0]), "reload"))

    def _device_changed(self, name: str, health: DeviceHealth) -> None:
        code = "online" if health.error is None else "error" if health.online else "offline"
        now = self._clock.now()
        values = {"error": health.error} if health.error is not None else {}
        event = partial(new_event, now, "device", name, code, **values)
        self._debouncer.offer(now, "device", name, event)

    def _device_slowed(self, name: str, health: DeviceHealth) -> None:
        self.record(new_event(self._clock.now(), "device", name, "slow", interval_s=health.interval_s))

    def _message_unusable(self, device: str, signal: str, problem: str) -> None:
        """They are counted apart from the device's own events, so that they cannot hide an outage."""
        now = self._clock.now()
        event = partial(new_event, now, "device", device, "unusable", signal=signal, problem=problem)
        self._message_debouncer.offer(now, "device", device, event)

    def _is_new_meter(self, device: str, meter_id: str) -> bool:
        earlier = self._recorder.note_meter(device, meter_id)
        is_new = earlier not in (None, meter_id)
        if is_new:
            now = self._clock.now()
            self._debouncer.offer(
                now, "device", device, partial(new_event, now, "device", device, "exchanged", old=earlier, new=meter_id)
            )
        return is_new

    def _flush_events(self, now: int | None) -> None:
        for event in (*self._debouncer.take(now), *self._message_debouncer.take(now)):
            self.record(event)


def _counter_columns(compiled: CompiledSite) -> Indices:
    signals = compiled.plant.signals
    return indices(signals.column[channel.name] for channel in signals.counters)
