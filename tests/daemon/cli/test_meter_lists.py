"""A list of meters through the commands, and through a reload."""

import json

import pytest
from pytest import approx

from heatledger.daemon.ledger.store import Ledger
from support.command import heatledger
from support.daemon import Daemon
from support.modbus import ModbusServer, Unit

SITE = """\
site: {name: Town, timezone: UTC, period: 1 h}
circuits:
  source: {scheme: heat-meter, heat_register: {column: plant, unit: MWh, accuracy: 1 %, max_power: 90 MW}}
  loss: {scheme: balance, add: source, subtract: {list: houses}}
lists:
  houses:
    file: meters.csv
    circuits:
      "{House}":
        scheme: heat-meter
        formerly: "{Was}"
        heat_register: {column: "M{Meter}", unit: "{Unit}", accuracy: 3 %, max_power: 9 MW}
        contracts:
          - {from: 2026-01-01, customer: "{Customer}", tariff: "{Price} EUR/MWh"}
"""
LIVE_SITE = """\
site: {name: Town, timezone: UTC, period: 0.1 s}
lists:
  houses:
    file: meters.csv
    devices:
      plc: {protocol: modbus-tcp, host: 127.0.0.1, port: PORT}
    circuits:
      "{House}": {scheme: heat-meter, heat_register: {device: plc, input: "{Register}", type: float32, unit: GJ}}
"""


@pytest.fixture
def plc():
    with ModbusServer({1: Unit(input=dict.fromkeys(range(4), 0))}) as server:
        yield server


def write_readings(path, hours):
    """In each hour the plant's register gains 10 MWh, and those of the three meters 2, 3 and 1."""
    rows = (f"2026-01-05 {hour:02}:00,{100 + 10 * hour},{50 + 2 * hour},{70 + 3 * hour},{hour}\n" for hour in hours)
    path.write_text("time,plant,M007,M008,M009\n" + "".join(rows))


def test_rows_are_booked_corrected_renamed_added_and_removed(tmp_path):
    def run(command, *arguments):
        return heatledger(command, "site.yaml", *arguments, "--data", "ledger", cwd=tmp_path).stdout

    def write_meters(rows):
        (tmp_path / "meters.csv").write_text("House;Meter;Unit;Customer;Price;Was\n" + rows, "utf-8")

    (tmp_path / "site.yaml").write_text(SITE)
    write_readings(tmp_path / "early.csv", range(5))
    write_readings(tmp_path / "late.csv", range(5, 9))
    write_meters("a;007;MWh;Müller;85,5;\nb;008;GJ;School;80;\nTotal;;;;;\n")
    assert heatledger("check", "site.yaml", cwd=tmp_path).stdout.splitlines()[-5:-2] == [
        "  houses  2 rows of meters.csv gave 2 circuits",
        "    passed over as totals: line 4",
        "    empty cells leave out formerly in 2 circuits",
    ]
    run("replay", "early.csv")

    write_meters("a;007;MWh;Müller;85,5;\nb;008;MWh;School;80;\n")
    hours = ("--from", "2026-01-05", "--to", "2026-01-05 04:00")
    assert "circuits.b.heat_register.unit: GJ -> MWh" in run("recalc", *hours, "--reason", "wrong unit", "--yes")

    write_meters("c;009;MWh;Shop;80;\nMill 7;007;MWh;Müller;85,5;a\n")
    run("replay", "late.csv")
    circuits = json.loads(run("report", "--by", "hour", "--format", "json"))["circuits"]
    mwh = {name: circuit["total"]["total_gj"] / 3.6 for name, circuit in circuits.items() if name != "loss"}
    assert mwh == approx({"source": 8 * 10, "Mill 7": 8 * 2, "b": 4 * 3, "c": 3 * 1})
    loss = [row["energy_gj"] / 3.6 for row in circuits["loss"]["rows"][3:6:2]]
    assert loss == approx([10 - 2 - 3, 10 - 2 - 1])
    assert (circuits["Mill 7"]["customer"], circuits["Mill 7"]["total"]["cost"]) == ("Müller", approx(16 * 85.5))

    write_meters("another;1;GJ;Nobody;1;\n")
    assert "The ledger verifies." in run("verify")


def test_a_reload_reads_the_list_again_and_refuses_a_damaged_one(tmp_path, plc):
    site, meters, data = tmp_path / "site.yaml", tmp_path / "meters.csv", tmp_path / "ledger"
    site.write_text(LIVE_SITE.replace("PORT", str(plc.port)))
    meters.write_text("House,Register\na,0\n")
    with Daemon(site, data) as daemon:
        daemon.wait_for_commits(1)
        meters.write_text("House,Register\na,0\nb,0\n")
        daemon.reload()
        daemon.wait_for("reads the same register")
        meters.write_text("House,Register\na,0\nb,2\n")
        daemon.reload()
        daemon.wait_for("reloaded")
        daemon.wait_for_commits(2)
    with Ledger(data) as ledger, ledger.reading():
        assert [list(ledger.configs[config]["circuits"]) for config in (1, 2)] == [["a"], ["a", "b"]]
