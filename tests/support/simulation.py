"""The real live cycle and ledger on a virtual clock, with devices that answer what a test tells them to."""

import asyncio

import numpy as np

from heatledger.calc.states import Quality
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.metering.clock import Clock
from heatledger.daemon.metering.live import LiveMeter
from heatledger.daemon.metering.recorder import Recorder
from heatledger.drivers.field import Poll

from .sites import compile_site


class VirtualClock(Clock):
    def __init__(self, now):
        self.elapsed, self.offset = 0, now

    def now(self):
        return self.elapsed + self.offset

    def monotonic(self):
        return self.elapsed / 1000

    async def sleep_until(self, deadline):
        self.elapsed = max(self.elapsed, round(deadline * 1000))

    async def wait(self, tasks, deadline):
        await asyncio.sleep(0)
        if not all(task.done() for task in tasks):
            await self.sleep_until(deadline)


class Transmitters:
    """A field whose input registers hold `values`. None is a device that is off; a reply takes `delay` ms."""

    def __init__(self, clock):
        self.clock, self.values, self.delay, self.reads = clock, {0: 90.0, 2: 10.0, 4: 50.0}, 0, 0
        self.meter_id = None
        self.is_in_error = False

    def open(self, name, device, signals):
        return _Poller(self, name, [signal.input for signal in signals])


class _Poller:
    def __init__(self, field, name, addresses):
        self._field, self.name, self._addresses = field, name, addresses

    async def read(self):
        field, size = self._field, len(self._addresses)
        field.reads += 1
        answered = field.clock.elapsed + field.delay
        while field.clock.elapsed < answered:  # noqa: ASYNC110
            await asyncio.sleep(0)
        if field.values is None:
            return Poll(np.full(size, np.nan), np.full(size, Quality.OFFLINE, np.uint8), "refused")
        values = np.array([field.values[address] for address in self._addresses])
        return Poll(
            values,
            np.isnan(values) * np.uint8(Quality.BAD_STATUS),
            meter_id=field.meter_id,
            is_in_error=field.is_in_error,
        )

    async def close(self):
        pass


class Simulation:
    """The test commits in place of the recorder's thread."""

    def __init__(self, folder, site, now):
        self.folder, self.site, self.clock = folder, site, VirtualClock(now)
        self.field = Transmitters(self.clock)

    async def start(self):
        compiled = compile_site(self.site)
        self.ledger = Ledger(self.folder, write=True)
        self.ledger.db.execute("PRAGMA synchronous=OFF")
        self.recorder = Recorder(self.ledger, compiled, self.clock)
        self.meter = LiveMeter(compiled, self.recorder, self.field, self.clock)
        await self.meter.start()
        return self

    async def run(self, cycles):
        for _ in range(cycles):
            await self.meter.cycle()
            self.recorder.commit()

    def reload(self):
        self.meter.reload(compile_site(self.site))

    async def stop(self):
        await self.meter.stop()
        self.recorder.commit()
        self.ledger.close()

    def crash(self):
        self.ledger.close()
