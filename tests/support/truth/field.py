"""A virtual clock, and devices that follow a scenario's script by it."""

import asyncio

import numpy as np

from heatledger.calc.states import Quality
from heatledger.daemon.metering.clock import Clock
from heatledger.drivers.field import Poll

from .scenario import START_MS


class ScriptedClock(Clock):
    """It begins at a slot, as a machine does at its start. The wall clock is as wrong as the script says."""

    def __init__(self, scenario, slot):
        self._scenario = scenario
        self._started_ms = slot * scenario.period_ms
        self._true_ms = self._started_ms
        self._alarms = []

    @property
    def slot(self):
        return min(self._true_ms // self._scenario.period_ms, self._scenario.slots - 1)

    def now(self):
        return START_MS + self._true_ms + int(self._scenario.script.clock_error_ms[self.slot])

    def monotonic(self):
        return (self._true_ms - self._started_ms) / 1000

    async def pause(self, periods):
        """For a device. Only the daemon's own waiting moves the clock."""
        woken = asyncio.Event()
        self._alarms.append((self._true_ms + round(periods * self._scenario.period_ms), woken))
        await woken.wait()

    async def sleep_until(self, deadline):
        await self._advance(deadline, lambda: False)

    async def wait(self, tasks, deadline):
        tasks = list(tasks)
        await self._advance(deadline, lambda: all(task.done() for task in tasks))

    async def _advance(self, deadline, is_done):
        end_ms = self._started_ms + round(1000 * deadline)
        while True:
            await asyncio.sleep(0)
            if is_done():
                return
            self._alarms.sort(key=lambda alarm: alarm[0])
            if not self._alarms or self._alarms[0][0] > end_ms:
                self._true_ms = max(self._true_ms, end_ms)
                return
            self._true_ms, woken = self._alarms.pop(0)
            woken.set()


class ScriptedField:
    def __init__(self, scenario, clock):
        self._scenario = scenario
        self._clock = clock

    def open(self, name, device, signals):
        names = [self._scenario.instruments[signal.input // 4].signal for signal in signals]
        return _Device(name, names, self._scenario.script, self._clock)


class _Device:
    def __init__(self, name, signals, script, clock):
        self.name = name
        self._sent = np.column_stack([script.sent[signal] for signal in signals])
        self._script = script
        self._clock = clock

    async def read(self):
        """A slow reply holds the values of the moment at which it was asked for."""
        slot = self._clock.slot
        values = self._sent[slot].copy()
        if not self._script.answers[self.name][slot]:
            return Poll(values * np.nan, np.full(len(values), Quality.NO_REPLY, np.uint8), "no reply")
        if delay := self._script.delay[self.name][slot]:
            await self._clock.pause(delay)
        return Poll(values, np.isnan(values) * np.uint8(Quality.BAD_STATUS))

    async def close(self):
        pass
