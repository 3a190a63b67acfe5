"""Totals that come after their time, against a meter whose heat in each quarter of an hour is known."""

import random
from copy import deepcopy

import numpy as np
import pytest
from pytest import approx

from heatledger.daemon.ledger.store import Ledger
from support.booking import HOUR, MINUTE, START, recalculate, records, verifies
from support.senders import BROKER, Radio, sealed
from support.sites import archive, events, power_kw, simple_site

QUARTER = 15 * MINUTE
HEAT = [0.5, 0.25, 0.75, 0.5, 1, 1.25, 0.75, 1, 0.25, 0.5, 0.25, 0.5, 1.5, 1, 1.25, 1.5, 0.5, 0.75]
TOTALS = 700 + np.cumsum([0, *HEAT])
BY_HOUR = [2.0, 4.0, 1.5, 5.25]


def site(period="5 min", **register):
    """A boiler house on Modbus, and two houses on the broker."""
    data = simple_site(502, period=period)
    data["devices"]["broker"] = BROKER
    data["circuits"] |= {"a": sealed("a", **register), "b": sealed("b")}
    return data


def report(plant, quarters, topic="a", **flags):
    for quarter in quarters:
        plant.send(topic, TOTALS[quarter], START + quarter * QUARTER, **flags)


async def on_time(plant, quarters, topics="ab"):
    for quarter in quarters:
        await plant.until(START + quarter * QUARTER - plant.meter.compiled.settings.period_ms)
        plant.skip_to(START + quarter * QUARTER)
        for topic in topics:
            report(plant, [quarter], topic)
        await plant.run(1)


async def started(folder, data=None):
    plant = await Radio(folder, data or site(), START).start()
    report(plant, [0], "a")
    report(plant, [0], "b")
    return plant


def hours(plant, name="a", key="total_gj"):
    return [row[key] for row in archive(plant.folder, plant.site, name=name)[0][:4]]


def corrected(folder):
    return sorted({(one.start - START) // HOUR for one in records(folder) if one.kind == "correction"})


def assert_all_agree(plant, name="a"):
    assert hours(plant, name) == approx(BY_HOUR)
    assert verifies(plant.folder) is True
    corrected_site = deepcopy(plant.site)
    corrected_site["circuits"][name]["heat_register"]["accuracy"] = "2 %"
    recalculate(plant.folder, corrected_site, only=[f"circuits.{name}.heat_register.accuracy"])
    assert hours(plant, name) == approx(BY_HOUR)
    assert verifies(plant.folder) is True


async def test_a_backlog_after_a_newer_reading_corrects_the_hours_that_were_spread_evenly(tmp_path):
    plant = await started(tmp_path)
    await on_time(plant, [1, 2, 3, 4, 12, 13, 14, 15, 16, 17])
    assert hours(plant) == approx([2, 2.75, 2.75, 5.25])
    report(plant, [9, 5, 11, 7, 6, 10, 8, 9, 4])
    await plant.run(3)
    await plant.stop()
    assert corrected(tmp_path) == [1, 2]
    assert hours(plant, key="energy_gj") == approx(BY_HOUR)
    assert hours(plant, "b") == approx([2, 2.75, 2.75, 5.25])
    assert hours(plant, "main") == approx([power_kw(10) * 3.6e-3] * 4)
    assert [event.details["count"] for event in events(tmp_path, "ledger") if event.code == "late"] == [7]
    assert_all_agree(plant)


async def test_readings_that_always_come_late_are_routine_and_their_power_is_shown(tmp_path):
    plant = await Radio(tmp_path, site(period="1 min"), START).start()
    for quarter in range(6):
        await plant.until(START + quarter * QUARTER + 2 * MINUTE)
        report(plant, [quarter])
    await plant.run(2)
    shown = plant.shown("a")
    await plant.stop()
    assert (shown["state"], shown["power_kw"]) == ("ok", approx(1e6 / 900))
    assert hours(plant)[:2] == approx([2, 1])
    assert corrected(tmp_path) == []
    assert not [event for event in events(tmp_path, "circuit", "ledger") if event.subject != "b"]
    assert verifies(tmp_path) is True


async def test_a_queue_after_a_stop_is_booked_in_its_hours_and_measures_nothing_else(tmp_path):
    plant = await started(tmp_path)
    await on_time(plant, [1, 2, 3])
    await plant.stop()
    plant.skip_to(START + 3 * HOUR + 5 * MINUTE)
    report(plant, range(4, 13))
    await plant.start()
    await plant.run(2)
    assert plant.shown("a")["power_kw"] is None
    await on_time(plant, range(13, 18))
    await plant.stop()
    assert hours(plant, key="estimated_gj")[1:3] == approx(BY_HOUR[1:3])
    for name in ("a", "b", "main"):
        assert [row["seconds"]["stopped"] for row in archive(tmp_path, plant.site, name=name)[0][1:3]] == [3600, 3600]
    assert archive(tmp_path, plant.site, name="b")[1]["total_gj"] == approx(TOTALS[17] - 700)
    assert_all_agree(plant)


@pytest.mark.parametrize("seed", range(3))
async def test_any_order_of_repeats_stops_crashes_and_reloads_gives_the_true_hours(tmp_path, seed):
    rng = random.Random(seed)
    plant = await started(tmp_path)
    await plant.run(1)
    withheld = []
    for quarter in range(1, 18):
        time = START + quarter * QUARTER
        if (fate := rng.choice(["stop", "crash", "reload", "", "", ""])) == "reload":
            plant.site["circuits"][f"new {quarter}"] = sealed(f"new/{quarter}")
            plant.reload()
        elif fate:
            await plant.stop() if fate == "stop" else plant.crash()
            plant.skip_to(time + rng.choice([0, 7000]))
            await plant.start()
        await plant.until(time)
        withheld.append(quarter)
        if rng.random() < 0.5:
            rng.shuffle(withheld)
            report(plant, [withheld.pop() for _ in range(rng.randint(1, len(withheld)))])
        if rng.random() < 0.3:
            report(plant, [rng.randint(0, quarter)], retained=rng.random() < 0.5)
        await plant.run(rng.randint(0, 2))
        assert quarter % 6 or verifies(tmp_path) is True
    report(plant, withheld)
    await plant.run(2)
    await plant.stop()
    assert not plant.field.queue
    assert_all_agree(plant)


async def test_readings_that_wait_for_their_batch_outlast_a_crash_and_a_new_name(tmp_path):
    plant = await started(tmp_path)
    await on_time(plant, [1, 2, 3, 4, 12, 13, 14, 15, 16, 17])
    plant.recorder._settle_at = np.inf
    report(plant, range(5, 12))
    await plant.run(2)
    plant.crash()
    assert not plant.field.queue
    assert hours(plant)[1] == approx(2.75)
    assert verifies(tmp_path) is True
    plant.site["circuits"]["house"] = plant.site["circuits"].pop("a") | {"formerly": "a"}
    await plant.start()
    await plant.stop()
    assert_all_agree(plant, "house")


async def test_a_gap_that_was_recalculated_takes_readings_in_the_corrected_unit(tmp_path):
    plant = await started(tmp_path)
    await on_time(plant, [1, 2, 3, 4])
    await plant.stop()
    plant.skip_to(START + 3 * HOUR)
    await plant.start()
    await on_time(plant, range(12, 18))
    await plant.stop()
    plant.site = site(unit="MWh", max_power="50 MW")
    recalculate(tmp_path, plant.site)
    await plant.start()
    report(plant, range(5, 12))
    await plant.run(3)
    await plant.stop()
    assert hours(plant) == approx([3.6 * heat for heat in BY_HOUR])
    assert verifies(tmp_path) is True


async def test_a_reading_is_not_put_among_those_of_another_scale(tmp_path):
    plant = await started(tmp_path)
    await on_time(plant, [1, 2, 3, 4, 8, 9])
    plant.site = site(scale=10)
    plant.reload()
    await plant.run(1)
    plant.send("a", 10 * TOTALS[6], START + 6 * QUARTER)
    await plant.run(2)
    await plant.stop()
    assert hours(plant)[:2] == approx(BY_HOUR[:2])
    assert [event.code for event in events(tmp_path, "ledger")] == ["late_refused"]


async def test_an_advance_whose_first_hours_are_pruned_is_not_booked_again(tmp_path):
    plant = await started(tmp_path)
    await on_time(plant, [1, 2, 12, 13, 14, 15, 16, 17])
    before = hours(plant)
    with plant.ledger.writing():
        assert plant.ledger.readings.prune(START + 9 * HOUR, 1000, needed_from=START + HOUR)
    report(plant, [9, 10])
    await plant.run(3)
    await plant.stop()
    assert hours(plant) == approx(before)
    assert [event.code for event in events(tmp_path, "ledger")] == ["late_refused"]


@pytest.mark.parametrize(("retained", "estimate", "booked"), [(False, None, 7.5), (True, None, 0), (False, "9 kW", 0)])
async def test_time_before_the_first_start_takes_a_backlog_but_no_estimate(tmp_path, retained, estimate, booked):
    data = site()
    data["circuits"]["main"] |= {"estimate": {"power": estimate}} if estimate else {}
    plant = await Radio(tmp_path, data, START + 3 * HOUR).start()
    report(plant, range(12), retained=retained)
    report(plant, [12])
    await on_time(plant, range(13, 17))
    await plant.stop()
    assert archive(tmp_path, data, name="a")[1]["total_gj"] == approx(booked + BY_HOUR[3])
    assert not archive(tmp_path, data)[1]["estimated_gj"]
    assert verifies(tmp_path) is True


async def test_a_dense_queue_shares_its_samples_and_is_known_when_it_comes_again(tmp_path):
    plant = await started(tmp_path)
    await plant.run(1)
    await plant.stop()
    plant.skip_to(START + 30 * MINUTE)
    for _ in range(2):
        await plant.start()
        for second in range(307, 1743, 7):
            plant.send("a", 700 + second / 1000, START + 1000 * second)
        await plant.run(3)
        await plant.stop()
        plant.skip_to(START + 50 * MINUTE)
    with Ledger(tmp_path) as ledger, ledger.reading():
        assert len(ledger.spans.within(0, START + HOUR)) <= 80
    assert len([event for event in events(tmp_path, "ledger") if event.code == "late"]) == 1
    assert hours(plant)[0] == approx(1.742)
    assert verifies(tmp_path) is True


async def test_a_stop_stays_stopped_on_a_site_of_heat_meters_alone(tmp_path):
    data = site()
    del data["nodes"], data["circuits"]["main"], data["devices"]["plc"]
    plant = await started(tmp_path, data)
    await on_time(plant, [1, 2, 3])
    await plant.stop()
    plant.skip_to(START + 3 * HOUR + 5 * MINUTE)
    report(plant, range(4, 13))
    await plant.start()
    await on_time(plant, range(13, 18))
    await plant.stop()
    for name in "ab":
        assert [row["seconds"]["stopped"] for row in archive(tmp_path, data, name=name)[0][1:3]] == [3600, 3600]
    assert_all_agree(plant)
