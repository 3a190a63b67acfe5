"""The servers of a running daemon, read by mbpoll, raw sockets and an OPC UA client."""

import asyncio
import math
import os
import re
import signal
import socket
import struct
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256

from heatledger.daemon.errors import Failure
from heatledger.daemon.scada.face import Servers
from heatledger.daemon.scada.modbus import MOST_CLIENTS
from support.daemon import Daemon
from support.machine import free_port, need, wait_until
from support.modbus import ModbusServer, Unit, registers
from support.opcua import write_certificate
from support.sites import archive, compile_site, power_kw, simple_site, write_site

STATE, POWER, ENERGY = 100, 102, 116  # of slot 2


@contextmanager
def running(folder, **opcua):
    unit, modbus, port = Unit(input=registers({0: 90.0, 2: 10.0, 4: 50.0})), free_port(), free_port()
    with ModbusServer({1: unit}) as plc:
        site = simple_site(plc.port, period="200 ms", hold="2 s") | {"web": {"port": free_port()}}
        site["alarms"] = {"fault": {"delay": "0 s"}}
        site["signals"] = {"back": site["nodes"]["return"]["temperature"], "none": {"formula": "sqrt(-back)"}}
        site["scada"] = {
            "modbus": {
                "port": modbus,
                "circuits": {"main": 2},
                "nodes": {"supply": 1},
                "signals": {"back": 150, "none": 1},
            },
            "opcua": {"port": port, **opcua},
        }
        with Daemon(path := write_site(folder / "site.yaml", site), folder / "data") as daemon:
            daemon.wait_for("the OPC UA server is at")
            url = f"opc.tcp://127.0.0.1:{port}"
            yield SimpleNamespace(daemon=daemon, site=site, path=path, unit=unit, port=modbus, url=url)


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    with running(tmp_path_factory.mktemp("scada")) as plant:
        yield plant


@pytest.fixture
def plant(started):
    set_flow(started, 10.0)
    wait_until(lambda: read(started, POWER, "f") == pytest.approx(power_kw(10)) and read(started, ENERGY, "d") > 0)
    return started


def set_flow(plant, flow):
    plant.unit.input.update(registers({2: flow}))


def connect(plant):
    return socket.create_connection(("127.0.0.1", plant.port), 30)


def ask(line, request):
    line.sendall(struct.pack(">HHHB", 7, 0, len(request) + 1, 1) + request)
    return line.recv(300)[7:]


def read(plant, address, code):
    with connect(plant) as line:
        return struct.unpack(f">{code}", ask(line, struct.pack(">BHH", 4, address, struct.calcsize(code) // 2))[2:])[0]


def mbpoll(plant, kind, address, *values):
    command = [need("mbpoll"), "-0", "-1", "-B", "-o", "10", "-p", plant.port, "-t", kind, "-r", address, "127.0.0.1"]
    done = subprocess.run(list(map(str, [*command, *values])), capture_output=True, text=True, timeout=60)
    return done.stderr if done.returncode else float(re.search(rf"\[{address}\]:\s+(\S+)", done.stdout)[1])


async def value(client, name):
    return (await client.read_attributes([client.get_node(f"ns=2;s={name}")]))[0]


def test_mbpoll_reads_values_and_unknowns(plant):
    assert mbpoll(plant, "3:float", POWER) == mbpoll(plant, "4:float", POWER) == pytest.approx(power_kw(10), abs=0.005)
    assert mbpoll(plant, "3:float", 30034) == 90
    assert mbpoll(plant, "3", STATE) == 0
    assert math.isnan(mbpoll(plant, "3:float", 108))  # no leak figure
    assert math.isnan(mbpoll(plant, "3:float", 52))  # nobody's slot
    assert (mbpoll(plant, "3", 50), mbpoll(plant, "3:int", 78)) == (65535, -(2**31))
    assert "Illegal function" in mbpoll(plant, "4", STATE, 5)


def test_modbus_refuses_all_but_sound_reads(plant):
    with connect(plant) as line:
        for function in set(range(1, 128)) - {3, 4}:
            assert ask(line, bytes((function, 0, 100, 0, 1))) == bytes((function | 0x80, 1))
        for request, code in (("03 0000 007e", 3), ("03 0000 0000", 3), ("03 00", 3), ("03 ffff 0002", 2)):
            assert ask(line, bytes.fromhex(request)) == bytes((0x83, code))
        assert len(ask(line, bytes.fromhex("03 0000 007d"))) == 252
        line.sendall(b"GET / HTTP/1.1\r\n\r\n")
        assert line.recv(300) == b""


def test_abandoned_connections_make_room_for_a_new_one(plant):
    with ExitStack() as stack:
        lines = [stack.enter_context(connect(plant)) for _ in range(MOST_CLIENTS)]
        assert all(ask(line, bytes.fromhex("04 0000 0001")) for line in lines)
        assert read(plant, STATE, "H") == 0
        assert lines[0].recv(1) == b""


async def test_a_failed_sensor_reads_as_unknown_and_the_total_stays_the_ledgers(plant):
    async with Client(plant.url, timeout=30) as client:
        subscription = await client.create_subscription(50)
        await subscription.subscribe_data_change(client.get_node("ns=2;s=circuits.main.power_kw"))
        changes = (event.data.monitored_item.Value async for event in subscription)
        assert (await asyncio.wait_for(anext(changes), 30)).Value.Value == pytest.approx(power_kw(10))
        set_flow(plant, math.nan)
        change = await asyncio.wait_for(anext(changes), 30)
        assert (change.StatusCode.name, change.Value.Value) == ("BadNoData", None)
        assert math.isnan(read(plant, POWER, "f")) and read(plant, STATE, "H") == 5
        await asyncio.to_thread(wait_until, lambda: read(plant, STATE + 1, "H") == 1)
        await asyncio.to_thread(plant.daemon.wait_for_commits, 2)
        _, total = archive(plant.daemon.data, plant.site)
        await asyncio.to_thread(wait_until, lambda: read(plant, ENERGY, "d") == pytest.approx(total["energy_gj"]))
        assert read(plant, 128, "i") + read(plant, 130, "f") == pytest.approx(total["energy_gj"])
        assert (await value(client, "circuits.main.energy_u95_gj")).Value.Value == pytest.approx(total["energy_u95_gj"])


async def test_nobody_can_change_anything_over_opc_ua(plant):
    async with Client(plant.url, timeout=30) as client:
        assert (await client.get_namespace_array())[2] == "urn:heatledger"
        power = await client.nodes.objects.get_child(["2:circuits", "2:main", "2:power_kw"])
        diagnostics = client.get_node(ua.ObjectIds.Server_ServerDiagnostics_EnabledFlag)
        for change in (
            lambda: power.write_value(1.0),
            lambda: diagnostics.write_value(True),
            lambda: client.nodes.objects.add_variable(2, "new", 1.0),
            lambda: client.delete_nodes([power]),
        ):
            with pytest.raises(ua.uaerrors.BadUserAccessDenied):
                await change()
        assert await power.read_value() == pytest.approx(power_kw(10))
    admin = Client(plant.url, timeout=30)
    admin.set_user("admin")
    admin.set_password("any")
    with pytest.raises(ua.uaerrors.BadIdentityTokenRejected):
        await admin.connect()


async def test_free_signals_are_served_in_their_own_unit(plant):
    assert read(plant, 65532, "f") == 50 and math.isnan(read(plant, 65234, "f"))
    async with Client(plant.url, timeout=30) as client:
        assert await (await client.nodes.objects.get_child(["2:signals", "2:back", "2:value"])).read_value() == 50
        assert (await value(client, "signals.none.value")).StatusCode.name == "BadNoData"


async def test_values_go_stale_when_the_daemon_hangs(plant):
    plant.daemon.process.send_signal(signal.SIGSTOP)
    try:
        wait_until(lambda: read(plant, STATE, "H") == 6)
        assert math.isnan(read(plant, POWER, "f")) and read(plant, 0, "H") == 0 and read(plant, ENERGY, "d") > 0
        async with Client(plant.url, timeout=30) as client:
            assert (await value(client, "nodes.supply.temperature_c")).StatusCode.name == "BadNoCommunication"
    finally:
        plant.daemon.process.send_signal(signal.SIGCONT)


async def test_a_reload_adds_a_circuit_and_keeps_connections_and_registers(plant):
    site = plant.site
    site["circuits"] = {"Школа 1": {"scheme": "single-pipe", "supply": "supply"}} | site["circuits"]
    site["scada"]["modbus"]["circuits"]["Школа 1"] = 1
    async with Client(plant.url, timeout=30) as client:
        with connect(plant) as line:
            write_site(plant.path, site)
            plant.daemon.reload()
            await asyncio.to_thread(wait_until, lambda: read(plant, 52, "f") > 0 and read(plant, 66, "d") > 0)
            assert struct.unpack(">f", ask(line, bytes((4, 0, POWER, 0, 2)))[2:])[0] == pytest.approx(power_kw(10))
        assert (await value(client, "circuits.main.power_kw")).Value.Value == pytest.approx(power_kw(10))
        assert (await value(client, "circuits.Школа 1.power_kw")).Value.Value == pytest.approx(3773, abs=1)


async def test_a_port_that_is_taken_is_named(plant, tmp_path):
    site = plant.site | {"scada": {"modbus": plant.site["scada"]["modbus"]}}
    with pytest.raises(Failure, match=f"scada.modbus: cannot listen on 127.0.0.1, port {plant.port}: another program"):
        await Servers(SimpleNamespace(compiled=compile_site(site), folder=tmp_path)).start()


async def test_with_a_login_all_is_encrypted_and_even_admin_only_reads(tmp_path, monkeypatch):
    async def opened(password, encrypted=True):
        client = Client(plant.url, timeout=30)
        client.application_uri = "urn:test:client"
        if encrypted:
            files = [str(tmp_path / name) for name in ("client.der", "client.key.pem")]
            await client.set_security(SecurityPolicyBasic256Sha256, *files, None, str(tmp_path / "server.der"))
        else:  # a client that does not look at what is offered
            offered = (await client.connect_and_get_server_endpoints())[0]
            monkeypatch.setattr(Client, "find_endpoint", staticmethod(lambda *_: offered))
        if password:
            client.set_user("admin")
            client.set_password(password)
        await client.connect()
        return client

    for name in ("server", "client"):
        write_certificate(tmp_path, name)
    (tmp_path / "client.key").rename(tmp_path / "client.key.pem")
    monkeypatch.setenv("P", "s3cret")
    login = {"certificate": "server.pem", "private_key": "server.key", "username": "admin", "password": {"env": "P"}}
    with running(tmp_path, **login) as plant:
        client = await opened("s3cret")
        assert (await value(client, "site.alarms")).StatusCode.is_good()
        with pytest.raises(ua.uaerrors.BadUserAccessDenied):
            await client.get_node("ns=2;s=circuits.main.power_kw").write_value(1.0)
        await client.disconnect()
        for attempt in (("wrong",), (None,), ("s3cret", False)):
            with pytest.raises((ua.uaerrors.BadUserAccessDenied, ua.uaerrors.BadIdentityTokenRejected)):
                await opened(*attempt)
    assert "s3cret" not in plant.daemon.log


def test_the_servers_return_after_a_crash_of_theirs_and_end_with_the_daemons(plant):
    def is_closed():
        with socket.socket() as line:
            return line.connect_ex(("127.0.0.1", plant.port)) != 0

    pid, before = plant.daemon.process.pid, read(plant, ENERGY, "d")
    (servers,) = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    os.kill(int(servers), signal.SIGKILL)
    plant.daemon.wait_for("will be started again")
    wait_until(lambda: plant.daemon.log.count("the Modbus TCP server listens") == 2)
    assert wait_until(lambda: (total := read(plant, ENERGY, "d")) == total and total) >= before
    plant.daemon.kill()
    wait_until(is_closed)
