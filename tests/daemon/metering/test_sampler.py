"""Lost replies, slow devices and frozen data, through the real sampler and a driver's life cycle on a virtual clock."""

import asyncio
import random

import numpy as np
import pytest

from heatledger.calc.states import Quality
from heatledger.daemon.metering.clock import Pacer
from heatledger.daemon.metering.sampler import Sampler
from heatledger.drivers.polling import Poll, Poller, Silent
from support.simulation import VirtualClock
from support.sites import compile_site, simple_site

GOOD, NO_REPLY, OFFLINE, FROZEN = Quality.GOOD, Quality.NO_REPLY, Quality.OFFLINE, Quality.FROZEN


class SteppingClock(VirtualClock):
    """Time passes from one sleeper's waking to the next, so that polls end between cycles as they really do."""

    def __init__(self):
        super().__init__(1_767_218_400_000)
        self.sleepers = {}

    async def sleep(self, seconds):
        woken = asyncio.get_running_loop().create_future()
        self.sleepers[woken] = self.elapsed + round(1000 * seconds)
        await woken

    async def sleep_until(self, deadline):
        await self.wait([asyncio.get_running_loop().create_future()], deadline)

    async def wait(self, tasks, deadline):
        end = round(1000 * deadline)
        while True:
            await asyncio.sleep(0)
            await asyncio.sleep(0)
            if all(task.done() for task in tasks):
                return
            first = min(self.sleepers, key=self.sleepers.get, default=None)
            if first is None or self.sleepers[first] > end:
                self.elapsed = max(self.elapsed, end)
                return
            self.elapsed = self.sleepers.pop(first)
            first.set_result(None)


class SerialUnit(Poller):
    """A lost reply takes a timeout of 1 s, and the next request waits for a quiet time of 1 s."""

    def __init__(self, clock, size):
        super().__init__("plc", size, clock.monotonic)
        self.clock, self.seconds, self.quiet_until = clock, 0.02, 0.0
        self.loses = lambda: False
        self.values = lambda: np.arange(1.0, size + 1)
        self.quality = np.zeros(size, np.uint8)

    async def _read(self):
        await self.clock.sleep(max(0, self.quiet_until - self.clock.monotonic()))
        if self.loses():
            await self.clock.sleep(1.001)
            self.quiet_until = self.clock.monotonic() + 1
            raise Silent("no reply")
        await self.clock.sleep(self.seconds)
        error = "a block is lost" if NO_REPLY in self.quality else None
        return Poll(np.where(self.quality, np.nan, self.values()), self.quality.copy(), error)

    def details(self):
        return []

    async def _close(self):
        pass


class Rig:
    def __init__(self, **device):
        site = simple_site(502)
        site["devices"]["plc"] |= device
        self.clock, self.errors, self.intervals = SteppingClock(), [], []
        self.pacer = Pacer(self.clock)
        self.sampler = Sampler(
            self,
            self.clock,
            changed=lambda _, health: self.errors.append((health.online, health.error)),
            slowed=lambda _, health: self.intervals.append(health.interval_s),
        )
        self.sampler.configure(compile_site(site))

    def open(self, name, device, signals):
        self.unit = SerialUnit(self.clock, len(signals))
        return self.unit

    async def __aenter__(self):
        await self.sampler.warm_up()
        return self

    async def __aexit__(self, *error):
        await self.sampler.close()

    async def run(self, seconds):
        """The qualities, by signal and second."""
        samples = [await self.sampler.sample(await self.pacer.tick(1000)) for _ in range(seconds)]
        return np.array([sample.quality[0] for sample in samples]).T.tolist()


async def test_one_lost_reply_costs_nothing_and_is_only_counted():
    async with Rig() as rig:
        rig.unit.loses = iter([False, True, *[False] * 20]).__next__
        assert await rig.run(10) == [[GOOD] * 10] * 3
        assert (rig.errors, rig.sampler.health["plc"].failures) == ([], 1)


async def test_a_line_that_loses_a_fifth_of_its_replies_is_measured_and_never_offline():
    rng = random.Random(5)
    async with Rig() as rig:
        await rig.run(1)
        rig.unit.loses = lambda: rng.random() < 0.2
        first, *_ = await rig.run(1800)
    # k losses in a row leave 2k − 3 seconds uncovered, which makes 4 % of the time on average.
    assert first.count(GOOD) > 0.93 * 1800
    assert (rig.errors, rig.intervals) == ([], [])


async def test_a_device_that_falls_silent_is_a_fault_after_hold_and_then_offline():
    async with Rig() as rig:
        await rig.run(3)
        rig.unit.loses = lambda: True
        first, *_ = await rig.run(10)
        assert first == [GOOD] * 3 + [NO_REPLY] * 2 + [OFFLINE] * 5
        rig.unit.loses = lambda: False
        await rig.run(5)
        assert rig.errors == [(False, "no reply"), (True, None)]


async def test_a_lost_block_is_held_but_a_bad_value_is_a_fault_at_once():
    async with Rig() as rig:
        await rig.run(3)
        rig.unit.quality[:2] = NO_REPLY, Quality.BAD_STATUS
        assert await rig.run(5) == [[GOOD] * 3 + [NO_REPLY] * 2, [Quality.BAD_STATUS] * 5, [GOOD] * 5]
        assert rig.errors == [(True, "a block is lost")]


@pytest.mark.parametrize("seconds", [2.4, 5.0])
async def test_a_slow_device_is_fully_metered_until_a_poll_hangs(seconds):
    rig = Rig()
    rig.unit.seconds = seconds
    async with rig:
        assert await rig.run(60) == [[GOOD] * 60] * 3
        assert (rig.errors, rig.intervals) == ([], [seconds])
        assert rig.sampler.health["plc"].polls >= 59 // seconds
        rig.unit.seconds = 1e6
        first, *_ = await rig.run(30)
        assert set(first[round(4 * seconds) + 1 :]) == {NO_REPLY}


@pytest.mark.parametrize(
    ("keys", "place", "grace"),
    [
        ({"heartbeat": 6}, 3, 3),
        ({"heartbeat": {"input": 6}, "frozen_after": "5 s"}, 3, 5),
        ({"frozen_after": "4 s"}, 0, 4),
    ],
)
async def test_frozen_data_is_a_fault_until_it_moves_again(keys, place, grace):
    async with Rig(**keys) as rig:
        size = len(rig.unit.quality)
        rig.unit.values = moving = lambda: 1 + np.eye(size)[place] * rig.clock.monotonic()
        assert await rig.run(10) == [[GOOD] * 10] * 3
        last = moving()
        rig.unit.values = lambda: last
        assert await rig.run(10) == [[GOOD] * (grace - 1) + [FROZEN] * (11 - grace)] * 3
        rig.unit.values = moving
        assert await rig.run(2) == [[GOOD] * 2] * 3
        assert [error is None for _, error in rig.errors] == [False, True]
