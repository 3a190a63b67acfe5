"""The commands in a Python from which the calls that Windows lacks have been taken away."""

import asyncio
import json
import socket
import struct
import subprocess
import sys
from pathlib import Path

import pytest
from asyncua import Client

import support
from support.command import heatledger
from support.daemon import Daemon
from support.machine import free_port, wait_until
from support.modbus import ModbusServer, Unit, registers
from support.sites import archive, events, power_kw, simple_site, write_site


@pytest.fixture(autouse=True)
def without_posix(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(support.__file__).with_name("without_posix")))


def modbus_power(port):
    with socket.create_connection(("127.0.0.1", port), timeout=30) as client:
        client.sendall(struct.pack(">HHHBBHH", 1, 0, 6, 1, 4, 102, 2))
        return struct.unpack(">f", client.recv(13, socket.MSG_WAITALL)[9:])[0]


async def opcua_power(port):
    async with Client(f"opc.tcp://127.0.0.1:{port}", timeout=30) as client:
        return (await client.read_attributes([client.get_node("ns=2;s=circuits.main.power_kw")]))[0].Value.Value


def test_the_calls_are_really_gone():
    code = "import signal; assert not hasattr(signal, 'SIGHUP'); __package__ = 'heatledger'; import fcntl"
    assert "Windows has no fcntl" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr


def test_the_daemon_serves_scada_is_reloaded_and_stops_with_its_last_commit_made(tmp_path):
    data, modbus, opcua = tmp_path / "data", free_port(), free_port()
    with ModbusServer({1: Unit(input=registers({0: 90.0, 2: 10.0, 4: 50.0}))}) as plc:
        site = simple_site(plc.port, period="200 ms", hold="30 s") | {"web": {"port": free_port()}}
        site["scada"] = {"modbus": {"port": modbus, "circuits": {"main": 2}}, "opcua": {"port": opcua}}
        site["ledger"] = {"commit_interval": "60 s"}
        path = write_site(tmp_path / "site.yaml", site)
        with Daemon(path, data) as daemon:
            wait_until(lambda: modbus_power(modbus) == pytest.approx(power_kw(10)))

            write_site(path, site | {"nodez": {}})
            refusal = heatledger("reload", "--data", data, status=1).stderr
            assert "meters on as before" in refusal
            assert "nodez" in refusal

            site["nodes"]["supply"]["flow"]["scale"] = 2
            write_site(path, site | {"web": {"port": plc.port}})
            assert "another program has that port" in heatledger("reload", "--data", data, status=1).stderr
            write_site(path, site)
            assert "meters by it now" in heatledger("reload", "--data", data).stdout
            wait_until(lambda: modbus_power(modbus) == pytest.approx(power_kw(20)))

            daemon.wait_for("the OPC UA server is at")
            wait_until(lambda: asyncio.run(opcua_power(opcua)) == pytest.approx(power_kw(20)))

            assert "made its last commit" in heatledger("stop", "--data", data).stdout
            assert "stopped" in [event.code for event in events(data, "daemon")]
            assert archive(data, site)[1]["seconds"]["ok"] > 0
            assert daemon.process.wait(60) == 0
    assert "Traceback" not in daemon.log
    assert not [*data.glob("request.*"), *data.glob("answer.*")]


def test_a_month_is_replayed_reported_issued_and_verified(tmp_path):
    site = simple_site(period="1 h")
    site["circuits"]["main"]["contracts"] = [{"from": "2025-01-01", "customer": "Школа 4", "tariff": "85 EUR/MWh"}]
    hours = [f"2025-02-{day:02} {hour:02}:00" for day in range(1, 29) for hour in range(24)] + ["2025-03-01 00:00"]
    rows = ["time,supply.temperature,supply.flow,return.temperature", *(f"{hour},90,10,50" for hour in hours)]
    (tmp_path / "log.csv").write_text("\r\n".join(rows), encoding="utf-8")
    ledger = write_site(tmp_path / "site.yaml", site), "--data", tmp_path / "data"

    heatledger("replay", ledger[0], tmp_path / "log.csv", *ledger[1:])
    heatledger("report", *ledger, "--by", "month", "--format", "pdf", "--output", tmp_path / "report.pdf")
    heatledger("issue", *ledger, "--month", "2025-02", "--folder", tmp_path / "out")
    heatledger("verify", *ledger)

    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")
    (statement,) = (tmp_path / "out").glob("*.json")
    assert "Школа 4" in str(json.loads(statement.read_bytes()))
