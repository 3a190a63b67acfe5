"""The Modbus driver against a server that shares no code with it or with the mocks."""

import contextlib
import subprocess
import sys
from pathlib import Path

import pytest

from support.machine import free_port, need, wait_until
from support.modbus import registers

SERVER = Path(__file__).parents[2] / "peers" / "libmodbus_server.py"


@contextlib.contextmanager
def running(*command):
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(params=["modbus-tcp", "modbus-rtu"])
def line(request, tmp_path):
    """The server's port, and the device that reaches it."""
    need("mbpoll")  # which brings libmodbus5
    if request.param == "modbus-tcp":
        port = free_port()
        yield port, {"protocol": request.param, "host": "127.0.0.1", "port": port}
        return
    ends = tmp_path / "server", tmp_path / "client"
    with running(need("socat"), *(f"pty,raw,echo=0,link={end}" for end in ends)):
        wait_until(lambda: all(end.exists() for end in ends))
        yield ends[0], {"protocol": request.param, "port": str(ends[1])}


async def test_long_reads_and_an_exception_from_libmodbus(bench, line):
    port, device = line
    values = {2 * number: number - 0.25 for number in range(100)}
    with running(sys.executable, SERVER, port, *map(hex, registers(values).values())) as server:
        assert server.stdout.readline() == "ready\n"
        signals = [{"input": address, "type": "float32"} for address in (*values, 300)]
        for _ in range(2):
            assert await bench.read(device, signals) == [*values.values(), "refused"]
