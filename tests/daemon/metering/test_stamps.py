"""Wrong clocks, backlogs and exchanges behind a broker, on a plant that takes a steady 36 kW."""

import random

import pytest
from pytest import approx

from heatledger.calc.plant.spec import Counter
from heatledger.daemon.ledger.arrivals import Arrival
from heatledger.daemon.metering.stamps import Known, StampJudge
from support.booking import MINUTE, START, verifies
from support.senders import BROKER, Radio, sealed
from support.sites import archive, events

END = 240
TRUE_HOURS = approx([36] * 4)


def site(period="5 min", **register):
    keys = {"unit": "kWh", "max_power": "60 kW", "resolution": 0.001} | register
    return {
        "site": {"name": "Mill Lane", "timezone": "UTC", "period": period},
        "devices": {"broker": BROKER | {"period": "5 min"}},
        "circuits": {"a": sealed("a", **keys)},
    }


def total(minute):
    return 5000 + 0.6 * minute


def at(minute):
    return START + round(minute * MINUTE)


def sent(error=lambda minute: 0, silent=range(0), value=total):
    """By minute, the value and the stamp of its message. `error` is that of the sender's clock, in minutes."""
    minutes = (minute for minute in range(0, END + 1, 5) if minute not in silent)
    return {minute: [(value(minute), at(minute + error(minute)))] for minute in minutes}


async def metered(folder, messages, stopped=None, data=None, later_data=None, step=5):
    """While the daemon is `stopped`, from one minute until another, the broker queues."""
    plant = await Radio(folder, data or site(), START).start()
    stop, start = stopped or (-1, -1)
    for minute in range(0, END + 6, step):
        if minute == stop:
            await plant.stop()
        if minute == start:
            plant.skip_to(at(minute))
            plant.site = later_data or plant.site
            await plant.start()
        for value, stamp in messages.get(minute, ()):
            plant.send("a", value, stamp)
        if not stop <= minute < start:
            await plant.meter.cycle()
            if minute % 30 == 0 or start <= minute <= start + 10 or 150 <= minute <= 155:
                plant.recorder.commit()
    await plant.stop()
    assert verifies(folder) is True
    return archive(folder, plant.site, name="a")[0][:4]


def kwh(rows):
    return [(row["total_gj"] or 0) / 0.0036 for row in rows]


def told(folder):
    return [event.details["wording"].split(".")[-1] for event in events(folder, "counter") if event.code != "irregular"]


@pytest.mark.parametrize(
    ("keys", "new_meter"),
    [
        ({}, lambda minute: total(minute) + 15),
        ({"scale": 10}, lambda minute: 0.6 * (minute - 150)),
        ({"unit": "Wh"}, lambda minute: 600 * (minute - 150)),
    ],
)
async def test_a_queue_is_not_read_as_that_of_a_meter_which_was_entered_later(tmp_path, keys, new_meter):
    old_as_decoded = keys.get("scale", 1)
    messages = sent(value=lambda minute: total(minute) * old_as_decoded if minute >= 65 else total(minute))
    messages |= sent(silent=range(150), value=new_meter)
    rows = await metered(tmp_path, messages, (65, 180), site(serial_number="A"), site(serial_number="B", **keys))
    assert kwh(rows) == approx([36, 0, 0, 36])
    assert [event.code for event in events(tmp_path, "ledger") if event.code.startswith("late")] == ["late_refused"]
    assert ["exchanged" in event.text for event in events(tmp_path, "counter")] == [True]


@pytest.mark.parametrize(
    ("stale", "stopped"), [(1, None), (99, None), (3, (35, 150)), (1, (35, 200)), (3, (10, 200)), (99, (10, 200))]
)
async def test_a_gateway_that_resumes_at_the_time_of_its_outage_loses_nothing(tmp_path, stale, stopped):
    messages = sent(lambda minute: -115 * (150 <= minute < 150 + 5 * stale), silent=range(35, 150))
    assert kwh(await metered(tmp_path, messages, stopped)) == TRUE_HOURS
    assert len(told(tmp_path)) == 1


@pytest.mark.parametrize(("back", "stopped"), [(5, None), (20.1, None), (60, None), (10.1, (30, 200)), (60, (30, 200))])
async def test_a_clock_that_is_set_back_for_good_moves_no_heat(tmp_path, back, stopped):
    assert kwh(await metered(tmp_path, sent(lambda minute: -back * (minute >= 90)), stopped)) == TRUE_HOURS
    assert told(tmp_path) == ["moved"]


async def test_stamps_that_were_ahead_in_a_queue_are_passed_over(tmp_path):
    messages = sent(lambda minute: 60.1 * (30 < minute <= 60), silent=range(65, 100))
    assert kwh(await metered(tmp_path, messages, (10, 200))) == TRUE_HOURS
    assert told(tmp_path) == ["passed_over"]


@pytest.mark.parametrize("stopped", [None, (10, 200)])
async def test_a_total_that_jumps_under_true_stamps_is_still_not_booked(tmp_path, stopped):
    messages = sent(value=lambda minute: total(minute) + 50 * (minute >= 70))
    assert kwh(await metered(tmp_path, messages, stopped)) == approx([36, 33, 36, 36])
    assert told(tmp_path) == []


async def test_a_stamp_that_stands_is_a_fault_with_its_cause(tmp_path):
    rows = await metered(tmp_path, sent(lambda minute: min(0, 120 - minute)))
    assert kwh(rows) == approx([36, 36, 0, 0])
    assert rows[3]["seconds"]["fault"] == 3600
    assert "repeats a time stamp" in events(tmp_path, "device")[0].text


@pytest.mark.parametrize(
    "older",
    [
        {151: [35], 152: [40], 153: [45], 154: [50]},
        {minute: [35 + 5 * place] for place, minute in enumerate(one for one in range(151, 179) if one % 5)},
        {150: range(145, 30, -5)},
    ],
    ids=["a few", "all, between present ones", "newest first, at once"],
)
async def test_older_totals_without_stamps_do_not_take_back_the_present_one(tmp_path, older):
    messages = {minute: [(total(minute), None)] for minute in sent(silent=range(35, 150))}
    for minute, minutes in older.items():
        messages[minute] = messages.get(minute, []) + [(total(one), None) for one in minutes]
    assert kwh(await metered(tmp_path, messages, data=site(period="1 min"), step=1)) == TRUE_HOURS


async def test_a_held_reading_outlasts_a_crash(tmp_path):
    plant = await Radio(tmp_path, site(), START).start()
    for minute, [(value, stamp)] in sent(lambda minute: -60 * (minute >= 90)).items():
        plant.send("a", value, stamp)
        await plant.run(1)
        if minute == 90:
            await plant.run(1)
            plant.crash()
            break
    plant.skip_to(at(100))
    await plant.start()
    for minute in range(100, 125, 5):
        plant.send("a", total(minute), at(minute - 60))
        await plant.run(1)
    await plant.stop()
    assert kwh(archive(tmp_path, plant.site, name="a")[0][:2]) == approx([36, 36])
    assert [event.details["count"] for event in events(tmp_path, "counter")] == [3]


async def test_a_spike_after_a_gap_is_still_taken_back(tmp_path):
    messages = {minute: [(total(minute) + 40 * (minute == 150), None)] for minute in sent(silent=range(35, 150))}
    assert kwh(await metered(tmp_path, messages)) == TRUE_HOURS


def test_true_stamps_stand_at_any_load_up_to_the_rating_and_in_any_order():
    counter = Counter(max_rate=2 / 60, is_rated=True, resolution=1, refresh=300, hold=900)
    for seed in range(100):
        rng = random.Random(seed)
        minute = amount = 0
        arrivals = []
        for _ in range(40):
            minutes = rng.choice([5, 5, 5, 60])
            minute += minutes
            amount += minutes * rng.choice([0, 0, 1, rng.random()])
            delay = rng.choice([1, 20, rng.uniform(0, 600)])
            arrivals.append(Arrival(0, at(minute), int(amount), False, at(minute + delay), pace_ms=0))
        judge = StampJudge(counter, 1.0, [Known(START, 0, START)])
        judge.judge(sorted(arrivals, key=lambda arrival: arrival.arrived), now=at(minute + 600))
        assert judge.placed == [(arrival.stamp, arrival) for arrival in arrivals]
