"""Devices with a long period of their own, which wait for minutes for their turn on one bus."""

from heatledger.calc.states import Quality
from support.booking import MINUTE, START
from support.simulation import Simulation
from support.sites import events, simple_site


async def test_a_device_that_answers_within_its_period_is_no_fault_and_is_asked_once_in_it(tmp_path):
    register = {"device": "plc", "input": 0, "type": "float32", "unit": "GJ", "max_power": "5 MW"}
    site = simple_site(502, period="30 s")
    site["devices"]["plc"]["period"] = "15 min"
    del site["nodes"]
    site["circuits"] = {"main": {"scheme": "heat-meter", "heat_register": register}}
    site["signals"] = {"t": {"device": "plc", "input": 2, "type": "float32", "unit": "degC"}}
    plant = Simulation(tmp_path, site, START + MINUTE)
    plant.field.delay = 9 * MINUTE
    await plant.start()
    temperatures = []
    for minute in range(1, 59):
        plant.field.values = {0: 700 + minute / 64, 2: 55.0}
        if minute == 44:
            plant.reload()
        await plant.run(2)
        column = plant.meter.compiled.plant.signals.column["t"]
        temperatures.append(plant.meter.latest.readings.quality[0, column])
    health = plant.meter.devices["plc"]
    await plant.stop()
    assert (plant.field.reads, health.skipped, health.interval_s) == (4, 0, 900)
    assert set(temperatures[10:]) == {Quality.GOOD}
    assert not events(tmp_path, "device", "circuit")


async def test_a_first_poll_that_is_lost_is_repeated_once(tmp_path):
    site = simple_site(502, period="30 s")
    site["devices"]["plc"]["period"] = "15 min"
    plant = Simulation(tmp_path, site, START)
    plant.field.values = None
    plant.field.delay = MINUTE
    await plant.start()
    await plant.run(20)
    await plant.stop()
    assert plant.field.reads == 2
