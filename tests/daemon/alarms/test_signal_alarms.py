"""Limits on free signals, and the alarm of a bad one."""

import math

import pytest

from heatledger.config.load import site_from_data
from heatledger.config.problems import SiteError
from support.sites import simple_site

AT_ONCE = {"delay": "0 s"}


def polled(**keys):
    return {"device": "plc", "input": 6, "type": "float32", **keys}


@pytest.mark.parametrize(
    ("unit", "below", "text"),
    [
        ("degC", "-25 degC", "-26 °C, below -25 °C"),
        ("kPa", "-250 hPa", "-260 hPa, below -250 hPa"),
        ("W/m2", "-25 W/m²", "-26 W/m2, below -25 W/m2"),
        ("degree", -25, "-26 degree, below -25 degree"),
        (None, -25, "-26, below -25"),
    ],
)
async def test_a_limit_in_any_unit_that_the_signal_has(plant, unit, below, text):
    plant.site["signals"] = {"outdoor": polled(unit=unit)}
    await plant.start(limits={"frost": {"signal": "outdoor", "below": below, **AT_ONCE}})
    assert await plant.after(2, r6=-25) == []
    assert await plant.after(2, r6=-26) == ["limit:frost:outdoor:below"]
    assert plant.alarms.active[0].text == f"frost: outdoor is {text}"
    assert await plant.after(2, r6=-24) == []


async def test_a_bad_signal_raises_its_own_alarm_and_its_fallback_passes_no_limit(plant):
    plant.site["signals"] = {"outdoor": polled(unit="degC", fallback="-30 degC"), "twice": {"formula": "2 * outdoor"}}
    await plant.start(fault=AT_ONCE, limits={"frost": {"signal": "outdoor", "below": "-25 degC", **AT_ONCE}})
    assert await plant.after(2, r6=math.nan) == ["signal_fault:outdoor", "signal_fault:twice"]
    assert [alarm.text for alarm in plant.alarms.active] == [
        "the signal outdoor has no good reading (the device marks the value as bad)",
        "the signal twice has no good reading (outdoor: the device marks the value as bad)",
    ]
    assert await plant.after(2, r6=0) == []
    assert ("signal_fault:outdoor", "cleared") in plant.log()


@pytest.mark.parametrize(("accuracy", "raised"), [("3 %", True), ([], False)])
async def test_a_loss_needs_the_accuracy_of_the_customers_meters(plant, accuracy, raised):
    house = {"scheme": "heat-meter", "heat_register": polled(unit="kWh", accuracy=accuracy)}
    plant.site["circuits"] |= {"house": house, "net": {"scheme": "balance", "add": "main", "subtract": "house"}}
    await plant.start(limits={"loss": {"value": "loss", "above": "200 kW", **AT_ONCE}})
    for second in range(8):
        active = await plant.after(1, r6=10 + second / 8)
    assert active == ["limit:loss:net:above"] * raised


@pytest.mark.parametrize(
    ("unit", "below", "message"),
    [("degC", "5 bar", "not a unit of temperature"), ("degC", 5, "needs a unit"), ("m/s", "5 km/h", "own unit, m/s")],
)
def test_a_limit_in_a_unit_that_does_not_fit(unit, below, message):
    alarms = {"limits": {"low": {"signal": "x", "below": below}}}
    with pytest.raises(SiteError, match=message):
        site_from_data(simple_site() | {"signals": {"x": {"unit": unit}}, "alarms": alarms}, "site.yaml")
