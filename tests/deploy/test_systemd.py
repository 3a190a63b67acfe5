"""The unit file, and what the daemon tells a stand-in for systemd's socket."""

import asyncio
import os
import socket
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from heatledger.daemon import systemd
from support.daemon import Daemon
from support.machine import free_port, need
from support.modbus import ModbusServer, Unit, registers
from support.sites import compile_site, simple_site, write_site

UNIT = Path(__file__).parents[2] / "deploy" / "heatledger.service"


@pytest.fixture
def manager():
    # pytest's own folders can be too long for a socket's name.
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(f"{folder}/notify")
        listener.settimeout(60)
        yield listener


def environment(manager):
    return {"NOTIFY_SOCKET": manager.getsockname(), "WATCHDOG_USEC": "300000"}


def hear(manager, *wanted):
    """The next message that holds all of these."""
    for _ in range(1000):
        message = manager.recv(4096).decode()
        if all(part in message for part in wanted):
            return message
    pytest.fail(f"no message held {wanted}")


def test_the_daemon_is_ready_once_it_meters_and_stays_alive_while_it_cannot_write(tmp_path, manager):
    with ModbusServer({1: Unit(input=registers({0: 90.0, 2: 10.0, 4: 50.0}))}) as plc:
        site = simple_site(plc.port, period="200 ms") | {"web": {"port": free_port()}}
        path, data = write_site(tmp_path / "site.yaml", site), tmp_path / "data"
        with Daemon(path, data, env=os.environ | environment(manager)) as daemon:
            assert manager.recv(4096) == b"READY=1"
            hear(manager, "STATUS=metering Mill Lane", "WATCHDOG=1")
            with closing(sqlite3.connect(data / "ledger.sqlite", timeout=60)) as other_writer:
                other_writer.execute("BEGIN IMMEDIATE")
                hear(manager, "STATUS=not booking", "WATCHDOG=1")
            hear(manager, "STATUS=metering Mill Lane", "WATCHDOG=1")
            daemon.process.terminate()
            hear(manager, "STOPPING=1")
            assert daemon.process.wait(60) == 0


@pytest.mark.parametrize(("period", "alive"), [("1 s", False), ("1 h", True)])
async def test_the_watchdog_is_fed_only_while_cycles_keep_their_period(manager, monkeypatch, period, alive):
    for name, value in environment(manager).items():
        monkeypatch.setenv(name, value)
    compiled = compile_site(simple_site(period=period))
    service = SimpleNamespace(
        compiled=compiled,
        meter=SimpleNamespace(latest=SimpleNamespace(due=0.0, compiled=compiled)),
        clock=SimpleNamespace(monotonic=lambda: 600.0),
        stalled=lambda: None,
    )
    async with systemd.serve(service):
        assert ("WATCHDOG=1" in await asyncio.to_thread(hear, manager, "STATUS=")) == alive


def test_systemd_finds_no_fault_in_the_unit_and_rates_it_as_confined(tmp_path):
    analyze, unit = need("systemd-analyze", "systemd"), tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/opt/heatledger/bin", str(Path(sys.executable).parent)))
    done = subprocess.run([analyze, "verify", unit], capture_output=True, text=True)
    assert done.returncode == 0 and UNIT.name not in done.stderr, done.stderr
    subprocess.run([analyze, "security", "--offline=true", "--threshold=30", unit], capture_output=True, check=True)
