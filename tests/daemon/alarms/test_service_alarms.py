"""Alarms about the ledger, the clock, the disk, InfluxDB and certificates."""

import pytest

from heatledger.daemon.exports.schedule import Schedule
from heatledger.daemon.influx.forwarder import Forwarder
from heatledger.daemon.language.alarms import alarm_text
from heatledger.daemon.metering import recorder
from support.influx import Influxd

DAY = 86_400_000


def forward(plant):
    """The test steps it in place of its thread."""
    own, config = plant.recorder, plant.meter.compiled.site.influxdb
    forwarder = Forwarder(plant.folder, config, lambda: own.config, own.move_cursor, plant.meter.record, plant.clock)
    plant.service.forwarder = forwarder
    return forwarder


def jump(plant, milliseconds):
    plant.clock.elapsed += milliseconds


async def test_a_ledger_that_cannot_be_written_and_the_cycles_that_it_costs(plant, monkeypatch):
    await plant.start()
    await plant.after(2)
    plant.ledger.db.execute("PRAGMA query_only=ON")
    assert await plant.after(32) == ["ledger_unwritable"]
    monkeypatch.setattr(recorder, "_MOST_WAITING_BYTES", 5000)
    assert await plant.after(1) == ["ledger_unwritable", "cycles_dropped"]
    assert all(alarm_text(alarm.details, "uk") != alarm.text for alarm in plant.alarms.active)
    plant.ledger.db.execute("PRAGMA query_only=OFF")
    assert await plant.after(12) == ["cycles_dropped"]
    assert plant.log() == [
        ("ledger_unwritable", "raised"),
        ("cycles_dropped", "raised"),
        ("ledger_unwritable", "cleared"),
    ]
    await plant.stop()
    await plant.start(frozen="off")
    assert await plant.after(2) == ["cycles_dropped"]
    jump(plant, DAY)
    assert await plant.after(1) == []


@pytest.mark.parametrize(("step", "alarm"), [(-50, "clock_behind"), (-1_767_218_000, "clock_unset")])
async def test_a_clock_that_stops_the_booking(plant, step, alarm):
    await plant.start(ledger={"delay": "2 s"})
    await plant.after(60)
    plant.clock.offset += 1000 * step
    assert await plant.after(8) == [alarm]
    plant.clock.offset -= 1000 * step
    assert await plant.after(8) == []


async def test_a_cycle_that_does_not_come(plant):
    await plant.start()
    await plant.after(2)
    for _ in range(40):
        jump(plant, 1000)
        plant.alarms.check(plant.free_bytes)
    assert [alarm.text for alarm in plant.alarms.active] == ["metering has stalled (there has been no cycle for 36 s)"]
    assert await plant.after(12) == []


async def test_a_scheduled_report_that_cannot_be_written(plant, monkeypatch):
    (plant.folder / "in-the-way").touch()
    plant.site["exports"] = {
        "billing": {"every": "day", "folder": str(plant.folder / "in-the-way")},
        "statement": {"every": "month", "folder": str(plant.folder / "reports")},
    }
    await plant.start()
    schedule = Schedule(plant.service)
    monkeypatch.setattr(plant.service.faces, "get", {"exports": schedule}.get)
    schedule.tick()
    assert await plant.after(1) == ["export_failed:billing"]
    assert "in-the-way" in plant.alarms.active[0].text
    (plant.folder / "in-the-way").unlink()
    schedule.tick()
    assert await plant.after(62) == []


async def test_low_disk_has_hysteresis_and_ignores_an_unknown_disk(plant):
    await plant.start(low_disk={"below": "1 GB"})
    seen = []
    for plant.free_bytes in (None, 1_001_000_000, 999_000_000, None, 1_050_000_000, 1_200_000_000):
        seen.append(bool(await plant.after(1)))
    assert seen == [False, False, True, True, True, False]


async def test_verification_falls_due_and_runs_out_at_local_midnights(plant):
    flow = plant.site["nodes"]["supply"]["flow"]
    flow["verification_due"] = "2026-02-01"
    await plant.start(frozen="off")
    await plant.after(1)
    jump(plant, DAY - 2000)
    assert await plant.after(1) == []
    assert await plant.after(2) == ["verification_due:supply.flow:2026-02-01"]
    jump(plant, 31 * DAY - 2000)
    assert await plant.after(1) == ["verification_due:supply.flow:2026-02-01"]
    assert await plant.after(2) == ["verification_overdue:supply.flow:2026-02-01"]
    assert plant.alarms.active[0].subject == "supply"
    flow["verification_due"] = "9999-12-31"
    plant.reload()
    assert await plant.after(1) == []


async def test_a_missing_database_then_pruning_then_points_too_old_for_it(plant, tmp_path):
    with Influxd(tmp_path / "influx") as influx:
        plant.site |= {"influxdb": {"url": influx.url, "database": "heat"}, "ledger": {"keep_readings": "30 s"}}
        await plant.start(backlog={"delay": "5 s"})
        forwarder = forward(plant)
        await plant.after(3)
        forwarder._try_step()
        assert await plant.after(6) == ["backlog"]
        assert "heat" in plant.alarms.active[0].text
        await plant.after(60)
        forwarder._try_step()
        assert await plant.after(1) == ["backlog", "pruned_unsent"]
        influx.create_database("heat", keep="1h")
        while forwarder._try_step():
            pass
        assert await plant.after(6) == ["pruned_unsent", "influxdb_rejected"]
        forwarder.close()
