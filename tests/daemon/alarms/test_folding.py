"""Alarms that only follow from another, and those that must not hide."""

from math import nan

import pytest

from support.sites import events

AT_ONCE = {"delay": "0 s"}
PLC = "device_offline:plc"


def polled(address, device="plc", **keys):
    return {"device": device, "input": address, "type": "float32", **keys}


def folding(plant):
    return {one.alarm.name: one.suppressed_by for one in plant.alarms.listed}


def add_balance(plant):
    plant.site["circuits"]["total"] = {"scheme": "balance", "add": ["main"]}
    plant.site["circuits"]["town"] = {"scheme": "balance", "add": ["total"]}


@pytest.mark.parametrize(("device_delay", "fault_delay"), [(3, 3), (6, 1), (1, 6)])
async def test_all_that_rests_on_a_lost_device_folds_under_it_in_any_order(plant, device_delay, fault_delay):
    add_balance(plant)
    plant.site["nodes"]["spare"] = {"temperature": polled(4, unit="degC"), "pressure": {"value": "0.6 MPa"}}
    plant.site["signals"] = {"outdoor": polled(6, unit="degC"), "twice": {"formula": "2 * outdoor"}}
    await plant.start(device_offline={"delay": f"{device_delay} s"}, fault={"delay": f"{fault_delay} s"})
    await plant.after(2)
    values = plant.field.values
    plant.field.values = None
    await plant.after(25)
    followers = ["circuit_fault:main", "circuit_fault:total", "circuit_fault:town", "node_fault:spare"]
    followers += ["signal_fault:outdoor", "signal_fault:twice"]
    assert folding(plant) == {PLC: None} | dict.fromkeys(followers, PLC)
    assert plant.stored() == plant.alarms.listed
    raised = [event for event in events(plant.folder, "alarm") if event.code == "raised" and event.subject != PLC]
    assert {event.details.get("suppressed_by") == PLC for event in raised} == {device_delay <= fault_delay}
    await plant.act("acknowledge", PLC)
    await plant.restart()
    await plant.after(25)
    assert {one.acknowledged_by for one in plant.alarms.listed} == {"anna"}
    plant.field.values = values
    await plant.after(25)
    assert plant.alarms.listed == []


async def test_a_counter_and_a_formula_of_a_lost_device_fold_too(plant):
    supply = plant.site["nodes"]["supply"]
    del supply["flow"]
    supply["counter"] = polled(2, unit="t")
    plant.site["signals"] = {"back": polled(4, unit="degC")}
    plant.site["nodes"]["return"]["temperature"] = {"formula": "back", "unit": "degC"}
    await plant.start(device_offline=AT_ONCE, fault={"delay": "2 s"})
    for step in range(5):
        await plant.after(1, r2=10 + step / 100)
    plant.field.values = None
    await plant.after(25)
    assert folding(plant) == {PLC: None, "circuit_fault:main": PLC, "signal_fault:back": PLC}


async def test_a_sensor_that_had_failed_does_not_hide_behind_a_later_outage(plant):
    add_balance(plant)
    await plant.start(device_offline=AT_ONCE, fault=AT_ONCE)
    await plant.after(2, r0=nan)
    of_balances = dict.fromkeys(["circuit_fault:total", "circuit_fault:town"], "circuit_fault:main")
    assert folding(plant) == {"circuit_fault:main": None, **of_balances}
    plant.field.values = None
    await plant.after(25)
    assert folding(plant) == {PLC: None, "circuit_fault:main": None, **of_balances}


async def test_a_fault_that_outlives_its_cause_comes_out_unacknowledged_and_names_its_own(plant):
    await plant.start(device_offline=AT_ONCE, fault={"delay": "3 s"})
    plant.field.values = None
    await plant.after(25)
    await plant.act("acknowledge", PLC)
    plant.field.values = {0: nan, 2: 10.0, 4: 50.0}
    await plant.after(10)
    [standing] = plant.alarms.listed
    assert (standing.suppressed_by, standing.acknowledged_by) == (None, None)
    assert standing.alarm.text.endswith("(supply.temperature: the device marks the value as bad)")
    assert plant.stored() == [standing]


async def test_a_sensor_of_another_device_that_fails_during_an_outage_brings_the_fault_out(plant):
    other = type(plant.field)(plant.clock)
    opening = plant.field.open
    plant.field.open = lambda name, *more: other.open(name, *more) if name == "other" else opening(name, *more)
    plant.site["devices"]["other"] = plant.site["devices"]["plc"] | {"port": 503}
    plant.site["nodes"]["return"]["temperature"]["device"] = "other"
    await plant.start(device_offline=AT_ONCE, fault={"delay": "3 s"})
    plant.field.values = None
    await plant.after(25)
    assert folding(plant) == {PLC: None, "circuit_fault:main": PLC}
    other.values[4] = nan
    await plant.after(5)
    assert folding(plant) == {PLC: None, "circuit_fault:main": None}


async def test_frozen_values_fold_under_their_device_and_a_passed_limit_does_not(plant):
    hot = {"node": "supply", "value": "temperature", "above": "80 degC", **AT_ONCE}
    await plant.start(device_offline=AT_ONCE, fault="off", frozen={"delay": "3 s"}, limits={"hot": hot})
    await plant.after(6)
    plant.field.values = None
    await plant.after(25)
    assert folding(plant) == {PLC: None, "frozen:plc": PLC, "limit:hot:supply:above": None}
