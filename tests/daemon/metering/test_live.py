"""The live cycle under bad clocks, slow devices, full disks and a failing InfluxDB."""

import resource
import sys

import pytest

from heatledger.daemon.ledger.store import Ledger
from support.command import heatledger
from support.daemon import Daemon
from support.machine import free_port, wait_until
from support.modbus import ModbusServer, Unit, registers
from support.simulation import Simulation
from support.sites import archive, events, power_kw, simple_site, write_site

START, HOUR = 1_767_218_400_000, 3_600_000


def codes(folder, *kinds):
    return [event.code for event in events(folder, *kinds)]


def metered_seconds(plant):
    """Having checked that the energy is that of those seconds."""
    _, total = archive(plant.folder, plant.site)
    assert total["energy_gj"] * 1e6 == pytest.approx(power_kw(10) * total["seconds"]["ok"], rel=1e-9)
    return total["seconds"]["ok"]


async def test_a_clock_that_steps_forward_invents_neither_energy_nor_an_estimate(tmp_path):
    site = simple_site(502, period="10 min")
    site["circuits"]["main"]["estimate"] = "1 MW"
    plant = await Simulation(tmp_path, site, START).start()
    await plant.run(9)
    plant.clock.offset += HOUR
    await plant.run(9)
    await plant.stop()
    assert metered_seconds(plant) == 18 * 600
    assert archive(tmp_path, site)[1]["estimated_gj"] == 0
    assert codes(tmp_path, "clock") == ["stepped"]


async def test_a_clock_that_steps_back_books_no_time_twice(tmp_path):
    plant = await Simulation(tmp_path, simple_site(502, period="10 min"), START).start()
    await plant.run(12)
    plant.clock.offset -= HOUR
    plant.field.values[2] = 99.0
    await plant.run(6)
    assert plant.recorder.behind
    plant.field.values[2] = 10.0
    await plant.run(6)
    await plant.stop()
    assert metered_seconds(plant) == 18 * 600
    assert codes(tmp_path, "clock") == ["stepped", "behind"]


async def test_nothing_is_booked_in_1970(tmp_path):
    plant = await Simulation(tmp_path, simple_site(502), 0).start()
    await plant.run(5)
    assert plant.meter.clock_unset
    plant.clock.offset += START
    await plant.run(5)
    await plant.stop()
    assert metered_seconds(plant) == 5
    assert len(archive(tmp_path, plant.site)[0]) == 1
    assert codes(tmp_path, "clock") == ["unset", "stepped"]


async def test_polls_that_outlast_the_period_are_skipped_and_never_queued(tmp_path):
    plant = await Simulation(tmp_path, simple_site(502), START).start()
    await plant.run(2)
    plant.field.delay, reads = 9500, plant.field.reads
    await plant.run(9)
    health = plant.meter.devices["plc"]
    assert (plant.field.reads - reads, health.skipped) == (1, 8)
    assert health.last_good == START + 1000
    await plant.stop()
    assert metered_seconds(plant) == 4
    assert archive(tmp_path, plant.site)[1]["seconds"]["fault"] == 7


async def test_a_device_with_its_own_period_is_asked_that_often(tmp_path):
    site = simple_site(502)
    site["devices"]["plc"]["period"] = "10 s"
    plant = await Simulation(tmp_path, site, START).start()
    reads = plant.field.reads
    await plant.run(30)
    await plant.stop()
    assert (plant.field.reads - reads, metered_seconds(plant)) == (3, 30)


async def test_a_stall_skips_cycles_and_leaves_stopped_time(tmp_path):
    plant = await Simulation(tmp_path, simple_site(502), START).start()
    await plant.run(5)
    plant.clock.elapsed += 60_000
    await plant.run(5)
    await plant.stop()
    assert (plant.meter.skipped, metered_seconds(plant)) == (59, 10)
    assert codes(tmp_path, "daemon", "ledger") == ["gap", "skipped"]


async def test_a_reload_loses_nothing_that_a_counter_advanced(tmp_path):
    site = simple_site(502)
    site["nodes"]["supply"]["counter"] = site["nodes"]["supply"].pop("flow") | {"unit": "kg"}
    plant = await Simulation(tmp_path, site, START).start()
    for second in range(21):
        plant.field.values[2] = 1000.0 + 10 * second
        if second == 10:
            site["nodes"]["supply"]["counter"]["accuracy"] = "2 %"
            plant.reload()
        await plant.run(1)
    await plant.stop()
    assert metered_seconds(plant) == 20
    assert not codes(tmp_path, "node", "circuit", "counter")


async def test_a_counters_fault_names_the_device_as_its_cause(tmp_path):
    site = simple_site(502)
    site["nodes"] = {"line": {"counter": site["nodes"]["supply"]["flow"] | {"unit": "kg"}}}
    plant = await Simulation(tmp_path, site | {"circuits": {}}, START).start()
    await plant.run(3)
    plant.field.values = None
    await plant.run(6)
    await plant.stop()
    assert [event.text for event in events(tmp_path, "node")] == [
        "there is no flow",
        "line.counter: the device is offline",
    ]


async def test_readings_wait_in_memory_while_the_ledger_is_full_or_busy(tmp_path):
    plant = await Simulation(tmp_path, simple_site(502, period="1 min"), START).start()
    plant.ledger.db.executescript("PRAGMA max_page_count = 1; PRAGMA busy_timeout = 0")
    await plant.run(200)
    assert "the disk is full" in plant.recorder.error
    plant.ledger.db.execute("PRAGMA max_page_count = 1000000")
    with Ledger(tmp_path, write=True) as other, other.writing():
        await plant.run(2)
    assert plant.recorder.error == "another command is writing to the ledger"
    await plant.stop()
    assert (plant.recorder.error, metered_seconds(plant)) == (None, 202 * 60)


@pytest.mark.skipif(sys.platform != "linux", reason="limits another process's file size, as only Linux can")
def test_metering_resumes_by_itself_when_the_disk_takes_writes_again(tmp_path):
    with ModbusServer({1: Unit(input=registers({0: 90.0, 2: 10.0, 4: 50.0}))}) as plc:
        site = simple_site(plc.port, period="100 ms", hold="30 s") | {"web": {"port": free_port()}}
        path, data = write_site(tmp_path / "site.yaml", site), tmp_path / "data"
        with Daemon(path, data) as daemon:
            daemon.wait_for_commits(5)
            resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (50_000, resource.RLIM_INFINITY))
            daemon.wait_for("readings wait in memory")
            asked = len(plc.requests)
            wait_until(lambda: len(plc.requests) > asked + 5)
            resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
            daemon.wait_for("being written again")
    heatledger("verify", path, "--data", data)
    with Ledger(data) as ledger, ledger.reading():
        assert len(ledger.spans.within(0, 2**62)) == 1
