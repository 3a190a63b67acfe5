"""`heatledger run`, against devices in other processes and a real influxd."""

import json

import pytest

from support.command import heatledger
from support.daemon import Daemon
from support.influx import Influxd
from support.machine import free_port, wait_until
from support.modbus import ModbusServer, Unit, modbus_process, registers
from support.opcua import opcua_process
from support.sites import archive, events, power_kw, simple_site, write_site

WORDS = registers({0: 90.0, 2: 10.0, 4: 50.0})


def live_site(port, **settings):
    return simple_site(port, **{"period": "100 ms", "hold": "10 s"} | settings) | {"web": {"port": free_port()}}


@pytest.fixture
def plc():
    with ModbusServer({1: Unit(input=dict(WORDS))}) as server:
        yield server


def published_case(port, url):
    """The two-orifice case whose published power is 11 414.2 kW."""
    run = {
        "meter": {"type": "orifice", "taps": "corner", "bore": "92.8 mm", "material": "12Kh18N10T"}
        | {"edge_radius": "0.04 mm", "inspection_interval": "2 years"},
        "pipe": {"diameter": "206.9 mm", "material": "steel-20", "roughness": "0.1 mm"},
    }
    units = {"temperature": "degC", "pressure": "MPa", "dp": "kgf/m2"}
    site = live_site(port, standard="gost-8.586")
    site["devices"]["dcs"] = {"protocol": "opcua", "url": url, "timeout": "20 s"}
    site["nodes"] = {
        "supply": run
        | {
            name: {"device": "plc", "input": 2 * place, "type": "float32", "unit": unit, "accuracy": "0.5 %"}
            for place, (name, unit) in enumerate(units.items())
        },
        "return": run
        | {
            name: {"device": "dcs", "node_id": f"nsu=urn:plant;s={name}", "unit": unit, "accuracy": "0.5 %"}
            for name, unit in units.items()
        },
    }
    site["circuits"]["main"]["scheme"] = "two-meters"
    return site


def test_the_published_case_runs_from_transmitters_to_ledger_and_influxdb(tmp_path):
    with (
        modbus_process(input=registers({0: 130.0, 2: 0.83062, 4: 6300.0})) as port,
        opcua_process({"temperature": 70.0, "pressure": 0.5374, "dp": 6041.25}) as dcs,
        Influxd(tmp_path / "influx", "heat") as influx,
    ):
        site = published_case(port, dcs.url) | {"influxdb": {"url": influx.url, "database": "heat"}}
        with Daemon(write_site(tmp_path / "site.yaml", site), tmp_path / "data"):
            points = wait_until(lambda: influx.query("SELECT * FROM circuit WHERE state = 'ok'")[9:])
        nodes = influx.query("SELECT last(mass_flow_kg_s) AS flow FROM node GROUP BY node")
        hours = wait_until(lambda: influx.query("SELECT * FROM circuit_hour"))
    _, total = archive(tmp_path / "data", site)
    assert total["seconds"]["ok"] >= 1
    assert total["energy_gj"] * 1e6 / total["seconds"]["ok"] == pytest.approx(11_414.2, abs=0.05)
    assert (points[0]["site"], points[0]["circuit"]) == ("Mill Lane", "main")
    assert points[0]["power_kw"] == pytest.approx(11_414.2, abs=0.05)
    assert {row["node"]: round(row["flow"] * 3.6, 3) for row in nodes} == {"supply": 162.188, "return": 162.177}
    assert {"seconds_ok", "seconds_stopped", "estimated_gj"} <= set(hours[0])


def test_a_device_that_is_down_is_named_once_and_stops_no_other(tmp_path, plc):
    site = live_site(plc.port)
    site["devices"]["lost"] = {"protocol": "modbus-tcp", "host": "127.0.0.1", "port": free_port()}
    site["nodes"]["spare"] = {"flow": {"device": "lost", "input": 0, "type": "float32", "unit": "kg/s"}}
    with Daemon(write_site(tmp_path / "site.yaml", site), tmp_path / "data") as daemon:
        daemon.wait_for_commits(8)
    assert daemon.log.count("device lost: offline") == 1
    _, main = archive(tmp_path / "data", site)
    _, spare = archive(tmp_path / "data", site, name="spare", section="nodes")
    assert main["energy_gj"] * 1e6 == pytest.approx(power_kw(10) * main["seconds"]["ok"], rel=1e-9)
    assert spare["mass_t"] is None
    assert spare["seconds"]["fault"] == pytest.approx(main["seconds"]["ok"] + main["seconds"]["fault"])


def test_a_kill_and_a_restart_with_the_device_off_leave_the_totals_as_they_were(tmp_path, plc):
    site, data = live_site(plc.port), tmp_path / "data"
    path = write_site(tmp_path / "site.yaml", site)
    with Daemon(path, data) as daemon:
        daemon.wait_for_commits(5)
        assert "already running" in heatledger("run", path, "--data", data, status=1).stderr
        daemon.kill()
    _, before = archive(data, site)
    plc.close()
    with Daemon(path, data, "--log-json") as daemon:
        daemon.wait_for_commits(5)
    _, after = archive(data, site)
    assert after["energy_gj"] == pytest.approx(before["energy_gj"], rel=1e-12)
    assert after["seconds"]["ok"] == pytest.approx(before["seconds"]["ok"])
    assert after["seconds"]["fault"] >= before["seconds"]["fault"] + 0.5
    started = next(entry for entry in map(json.loads, daemon.log.splitlines()) if entry.get("code") == "started")
    assert "a crash or a loss of power" in started["message"]


def test_sighup_takes_a_good_file_without_a_gap_and_refuses_a_bad_one(tmp_path, plc):
    site, data = live_site(plc.port), tmp_path / "data"
    path = write_site(tmp_path / "site.yaml", site)
    with Daemon(path, data) as daemon:
        daemon.wait_for_commits(3)
        path.write_text("site: {name: [", encoding="utf-8")
        daemon.reload()
        daemon.wait_for("the old configuration stays in force")
        site["nodes"]["supply"]["flow"]["accuracy"] = "2 %"
        write_site(path, site)
        daemon.reload()
        daemon.wait_for("reloaded")
        daemon.wait_for_commits(3)
    assert plc.accepted == 1
    assert not events(data, "ledger")
    _, total = archive(data, site)
    assert total["energy_gj"] * 1e6 == pytest.approx(power_kw(10) * total["seconds"]["ok"], rel=1e-9)


def test_a_site_without_devices_is_pointed_to_replay(tmp_path):
    path = write_site(tmp_path / "site.yaml", simple_site())
    assert "nothing to poll" in heatledger("run", path, "--data", tmp_path / "data", status=2).stderr
