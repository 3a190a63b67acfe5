"""Which of a sender's messages make a sample, and for how long they stand."""

import math
from contextlib import asynccontextmanager

import pytest

from heatledger.calc.states import Quality
from support.booking import HOUR, MINUTE, START
from support.senders import BROKER, Radio, sealed
from support.sites import events


@asynccontextmanager
async def running(folder, **device):
    """Values are due every 10 s, so they stand for 30 s."""
    data = {"site": {"name": "Mill Lane", "timezone": "UTC", "period": "1 s"}, "circuits": {"a": sealed("a")}}
    data["devices"] = {"broker": BROKER | {"period": "10 s"} | device}
    data["signals"] = {name: {"device": "broker", "topic": name, "unit": "degC"} for name in "tu"}
    plant = await Radio(folder, data, START).start()
    await plant.run(1)
    yield plant
    await plant.stop()


async def samples(plant, signal, cycles=1):
    """Its value in each of the next cycles, or the name of its bad quality."""
    found = []
    for _ in range(cycles):
        await plant.meter.cycle()
        latest = plant.meter.latest
        column = latest.compiled.plant.signals.column[signal]
        quality = Quality(latest.readings.quality[0, column])
        found.append(quality.name.lower() if quality else latest.readings.values[0, column])
    return found


async def test_each_signal_ages_on_its_own_and_a_silent_one_leaves_the_broker_online(tmp_path):
    async with running(tmp_path) as plant:
        plant.send("t", 5)
        assert await samples(plant, "t", 20) == [5] * 20
        plant.send("u", 6)
        assert await samples(plant, "t", 12) == [5] * 10 + ["no_reply"] * 2
        assert await samples(plant, "u") == [6]
        assert plant.meter.devices["broker"].online
        plant.field.is_connected = False
        assert await samples(plant, "u", 18) == [6] * 17 + ["offline"]
    assert [event.code for event in events(tmp_path, "device")] == ["offline"]


@pytest.mark.parametrize("has_stamp", [False, True])
async def test_a_total_is_used_once_and_is_no_fault_until_it_is_overdue(tmp_path, has_stamp):
    async with running(tmp_path) as plant:
        assert await samples(plant, "a.heat_register", 20) == ["unfinished"] * 20
        assert plant.shown("a")["state"] == "stopped"
        for total in (700, 700.001):
            plant.send("a", total, plant.clock.now() - 1500 if has_stamp else None)
            assert await samples(plant, "a.heat_register", 10) == [total] + ["repeated"] * 9
        assert plant.shown("a")["power_kw"] == pytest.approx(100)
        assert (await samples(plant, "a.heat_register", 23))[-1] == "no_reply"
        assert plant.shown("a")["state"] == "fault"
    assert [event.code for event in events(tmp_path, "circuit")] == ["fault"]


@pytest.mark.parametrize("signal", ["t", "a.heat_register"])
@pytest.mark.parametrize(
    ("age", "retained"), [(None, True), (MINUTE, False), (MINUTE, True), (-MINUTE, False), (START, False)]
)
async def test_what_is_retained_old_or_ahead_is_not_fresh_and_blocks_nothing(tmp_path, signal, age, retained):
    async with running(tmp_path) as plant:
        plant.send(signal[0], 5, age and plant.clock.now() - age, retained)
        assert 5 not in await samples(plant, signal, 3)
        plant.send(signal[0], 6, plant.clock.now())
        assert await samples(plant, signal) == [6]


async def test_a_stamp_that_repeats_or_runs_backward_renews_nothing_even_after_a_reload(tmp_path):
    async with running(tmp_path) as plant:
        stamp = plant.clock.now() - 19_000
        plant.send("t", 5, stamp)
        assert await samples(plant, "t", 2) == [5, 5]
        plant.site["signals"]["v"] = {"device": "broker", "topic": "v", "unit": "degC"}
        plant.reload()
        assert await samples(plant, "t") == [5]
        plant.send("t", 6, stamp)
        plant.send("t", 7, stamp - 1000)
        assert await samples(plant, "t", 8) == [5] * 7 + ["no_reply"]


async def test_a_total_that_comes_again_after_a_quick_restart_is_not_fresh(tmp_path):
    async with running(tmp_path) as plant:
        stamp = plant.clock.now()
        plant.send("a", 700, stamp)
        assert await samples(plant, "a.heat_register") == [700]
        await plant.stop()
        plant.skip_to(stamp + 3000)
        await plant.start()
        plant.send("a", 700, stamp)
        assert await samples(plant, "a.heat_register") == ["repeated"]


async def test_a_message_that_cannot_be_used_is_told_of_once_and_spoils_one_signal(tmp_path):
    async with running(tmp_path) as plant:
        plant.send("t", 5)
        plant.send("u", 6)
        for _ in range(3):
            plant.send("t", math.nan)
            plant.send("a", 700, plant.clock.now() + HOUR)
            assert await samples(plant, "t") == ["no_value"]
        assert await samples(plant, "u") == [6]
        assert plant.meter.devices["broker"].error is None
    unreadable, ahead = (event.text for event in events(tmp_path, "device"))
    assert unreadable == "a message for t cannot be used: unreadable"
    assert ahead.startswith("a message for a.heat_register cannot be used: its time stamp lies in the future")


async def test_a_gateway_that_sends_the_same_values_is_frozen_if_that_is_asked_for(tmp_path):
    async with running(tmp_path, frozen_after="3 s") as plant:
        found = []
        for value in (5, 5, 5, 5, 6):
            plant.send("t", value)
            found += await samples(plant, "t")
    assert found == [5, 5, 5, "frozen", 6]
