"""Forwarding to a real InfluxDB that fails, rejects points and comes back."""

import pytest

from heatledger.daemon.influx.forwarder import Forwarder
from heatledger.drivers.influx import InfluxUnavailable
from support.influx import Influxd, VictoriaMetrics, answering
from support.machine import wait_until
from support.simulation import Simulation
from support.sites import events, power_kw, simple_site

START, HOUR = 1_767_218_400_000, 3_600_000


def forwarder_of(plant):
    recorder, config = plant.recorder, plant.meter.compiled.site.influxdb
    return Forwarder(plant.folder, config, lambda: recorder.config, recorder.move_cursor, recorder.put, plant.clock)


async def test_influxdb_catches_up_in_batches_behind_the_live_points(tmp_path, monkeypatch):
    monkeypatch.setattr("heatledger.daemon.influx.forwarder._POINTS_IN_BATCH", 150)
    with Influxd(tmp_path / "influx") as influx:
        site = simple_site(502, name='Котельня "1", a=b') | {"influxdb": {"url": influx.url, "database": "heat"}}
        plant = await Simulation(tmp_path, site, START).start()
        forwarder = forwarder_of(plant)
        await plant.run(11)
        with pytest.raises(InfluxUnavailable, match="CREATE DATABASE"):
            forwarder.step()
        influx.database = "heat"
        influx.stop()
        await plant.run(190)
        with pytest.raises(InfluxUnavailable, match="refuses the connection"):
            forwarder.step()
        assert forwarder.backlog == 200
        influx.start()
        assert forwarder.step()
        seconds = [(row["time"] - START) // 1000 for row in influx.query("SELECT power_kw FROM circuit")]
        assert seconds == [*range(50), 199]

        plant.recorder.commit()
        forwarder.close()
        forwarder = forwarder_of(plant)
        while forwarder.step():
            pass
        forwarder.close()
        await plant.stop()
        points = influx.query("SELECT power_kw, site FROM circuit")
    assert [(row["time"] - START) // 1000 for row in points] == list(range(200))
    assert forwarder.sent < 3 * 150 + 10
    assert points[0]["site"] == 'Котельня "1", a=b'
    assert points[0]["power_kw"] == pytest.approx(power_kw(10), rel=1e-9)


async def test_rejected_points_are_counted_and_unsent_ones_are_not_pruned_silently(tmp_path):
    with Influxd(tmp_path / "influx", "heat") as influx:
        influx.create_database("recent", keep="1h")
        site = simple_site(502, period="1 min") | {"ledger": {"keep_readings": "10 min"}}
        site["influxdb"] = {"url": influx.url, "database": "recent"}
        plant = await Simulation(tmp_path, site, START).start()
        forwarder = forwarder_of(plant)
        await plant.run(30)
        while forwarder.step():
            pass
        forwarder.close()
        await plant.stop()
    assert (forwarder.backlog, forwarder.sent) == (0, 0)
    assert forwarder.rejected >= 30
    assert forwarder.pruned_unsent_at
    assert [event.code for event in events(tmp_path, "ledger")] == ["pruned_unsent"]


async def test_the_v2_endpoint_gets_points_as_coarse_as_configured(tmp_path):
    with VictoriaMetrics(tmp_path / "metrics") as server:
        site = simple_site(502) | {"influxdb": {"url": server.url, "org": "o", "bucket": "b", "every": "10 s"}}
        plant = await Simulation(tmp_path, site, START).start()
        await plant.run(35)
        await plant.stop()
        forwarder = forwarder_of(plant)
        while forwarder.step():
            pass
        forwarder.close()
        (series,) = wait_until(lambda: [s for s in server.export("circuit_power_kw") if len(s["values"]) >= 4])
    assert series["timestamps"] == [START + 10_000 * step for step in range(4)]
    assert series["values"] == pytest.approx([power_kw(10)] * 4, rel=1e-9)


async def test_rows_that_take_several_steps_all_arrive_despite_an_outage(tmp_path, monkeypatch):
    monkeypatch.setattr("heatledger.daemon.influx.forwarder._CIRCUITS_IN_STEP", 1)
    with Influxd(tmp_path / "influx", "heat") as influx:
        site = simple_site(502, period="30 min") | {"influxdb": {"url": influx.url, "database": "heat"}}
        site["circuits"] = dict.fromkeys("abc", site["circuits"]["main"])
        plant = await Simulation(tmp_path / "data", site, START).start()
        await plant.run(4)
        forwarder = forwarder_of(plant)
        assert forwarder.step()
        assert {row["circuit"] for row in influx.query("SELECT * FROM circuit_hour")} == {"a"}
        influx.stop()
        with pytest.raises(InfluxUnavailable):
            forwarder.step()
        influx.start()
        while forwarder.step():
            pass
        forwarder.close()
        await plant.stop()
        rows = influx.query(f"SELECT * FROM circuit_hour WHERE time = {START}ms")
    assert {row["circuit"]: row["energy_gj"] for row in rows} == pytest.approx(
        dict.fromkeys("abc", power_kw(10) * 3600 / 1e6)
    )


async def test_the_backlog_clears_although_a_cycle_passes_during_every_request(tmp_path, monkeypatch):
    """InfluxDB 3 answers only when it flushes its log, once a second."""
    monkeypatch.setattr("heatledger.daemon.influx.forwarder._POINTS_IN_BATCH", 60)
    requests = []
    with answering(lambda _, body: requests.append(body) or (204, "")) as url:
        site = simple_site(502) | {"influxdb": {"url": url, "org": "o", "bucket": "b"}}
        plant = await Simulation(tmp_path, site, START).start()
        forwarder = forwarder_of(plant)
        await plant.run(100)
        for _ in range(6):
            before = len(requests)
            forwarder.step()
            await plant.run(2 * (len(requests) - before))
        forwarder.step()
        forwarder.close()
        await plant.stop()
    assert forwarder.backlog == 0
    times = [int(line.split()[-1]) for body in requests for line in body.splitlines() if line.startswith(b"circuit,")]
    assert len(times) > 110
    assert sorted(times) == list(range(START, START + 1000 * len(times), 1000))


async def test_a_server_that_asks_for_a_pause_gets_it_also_at_the_stop(tmp_path):
    requests, pauses = [], []
    with answering(lambda _, body: requests.append(body) or (429, "", {"Retry-After": "90"})) as url:
        site = simple_site(502) | {"influxdb": {"url": url, "org": "o", "bucket": "b"}}
        plant = await Simulation(tmp_path, site, START).start()
        await plant.run(3)
        await plant.stop()
        forwarder = forwarder_of(plant)
        forwarder._stopping.wait = lambda seconds: pauses.append(seconds) or forwarder._stopping.set()
        forwarder._run()
    assert (len(requests), pauses) == (1, [90])
