"""The alarms of a temperature schedule. At -6 °C outdoors its curves give 100 and 56 °C."""

from support.schedule import with_schedule

NAN = float("nan")
SUPPLY = "schedule:main:supply"
RETURN = "schedule:main:return"


async def start(plant, schedule):
    with_schedule(plant.site)
    plant.field.values |= {0: 100.0, 6: -6.0}
    await plant.start(schedule=schedule, fault="off")


async def test_a_line_that_stays_off_its_curve_raises_an_alarm(plant):
    await start(plant, {"delay": "3 s", "clear_delay": "0 s"})
    assert await plant.after(5, r0=97, r4=30) == []
    assert await plant.after(2, r0=96) == []
    assert await plant.after(2) == [SUPPLY]
    (alarm,) = plant.alarms.active
    wanted = {"line": "supply", "reading": 96, "target": 100, "outdoor": -6, "tolerance": 3}
    assert wanted.items() <= alarm.details.items()
    assert await plant.after(2, r0=97.25) == [SUPPLY]
    assert plant.alarms.present(alarm) == 97.25
    assert await plant.after(4, r0=97.75, r4=60) == [RETURN]


async def test_a_missing_reading_keeps_the_alarm_and_a_shut_line_clears_it(plant):
    await start(plant, {"delay": "0 s"})
    assert await plant.after(1, r0=110) == [SUPPLY]
    assert SUPPLY in await plant.after(3, r0=100, r6=NAN)
    assert await plant.after(2, r0=60, r2=0, r6=-6) == []


async def test_it_can_be_switched_off(plant):
    await start(plant, {"delay": "0 s", "enabled": False})
    assert await plant.after(2, r0=110) == []
