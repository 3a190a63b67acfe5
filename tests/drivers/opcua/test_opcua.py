"""The OPC UA driver against node-opcua, which enforces its limits and leaves numbers on bad nodes."""

import asyncio
import contextlib
import hashlib
import json
import signal
import struct

import pytest

from heatledger.calc.states import Quality
from heatledger.daemon.cli.probe import probe
from heatledger.daemon.errors import Failure
from heatledger.drivers.field import heartbeat_of
from heatledger.drivers.opcua import browse
from heatledger.drivers.opcua.client import MAX_MESSAGE, Client
from support.field import seen, validated
from support.machine import free_port, wait_until
from support.opcua import node_opcua_process, opcua_process

VALUES = {"T": 70.0, "P": 0.5} | {f"V{number}": float(number) for number in range(250)}


def nodes(*names):
    return [{"node_id": f"nsu=urn:plant;s={name}"} for name in names]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("certificates")


@pytest.fixture(scope="module")
def server(folder):
    with node_opcua_process(folder, VALUES) as server:
        yield server


@pytest.fixture
def secure(folder):
    files = {"server_certificate": "server.der", "certificate": "client.pem", "private_key": "client.key"}
    return {"security": "sign-and-encrypt"} | {key: folder / name for key, name in files.items()}


@contextlib.asynccontextmanager
async def listening(talk):
    """A raw server. Yields its device, and the writers of its connections."""
    writers = []

    async def accept(reader, writer):
        writers.append(writer)
        with contextlib.suppress(OSError), contextlib.closing(writer):
            await talk(reader, writer)

    async with await asyncio.start_server(accept, "127.0.0.1", 0) as listener:
        yield {"protocol": "opcua", "url": f"opc.tcp://127.0.0.1:{listener.sockets[0].getsockname()[1]}"}, writers


def relay(server):
    async def pump(reader, writer):
        with contextlib.suppress(OSError), contextlib.closing(writer):
            while data := await reader.read(65536):
                writer.write(data)

    async def talk(reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", int(server.url.rpartition(":")[2]))
        await asyncio.gather(pump(reader, far_writer), pump(far_reader, writer))

    return listening(talk)


async def test_numbers_of_any_type_are_scaled_and_others_are_not_used(bench, server):
    server.set("counts", -55, type="Int16")
    server.set("marker", -999.9, type="Float")
    server.set("nan", "NaN")
    server.set("text", "70", type="String")
    server.set("flag", True, type="Boolean")
    server.set(" a;b=Подача ", 3.0)
    signals = nodes("counts", "marker", "nan", "text", "flag", " a;b=Подача ", "absent")
    signals[0] |= {"scale": 0.5, "offset": 100}
    signals[1] |= {"no_value": -999.9}
    signals += [{"node_id": "ns=2;s=T"}, {"node_id": "i=85"}, {"node_id": "nsu=urn:other;s=T"}]
    assert await bench.read(server.device, signals) == [
        *(72.5, "no_value", "no_value", 70.0, "garbled", 3.0, "refused"),
        *(70.0, "refused", "refused"),
    ]


async def test_a_value_unchanged_for_an_hour_is_not_stale(bench, server):
    server.set("steady", 55.0, age=3600)
    poller = bench.open(server.device, nodes("steady"))
    assert seen(await poller.read()) == [55.0]
    bench.time += 3600
    assert seen(await poller.read()) == [55.0]


@pytest.mark.parametrize("status", ["BadSensorFailure", "UncertainLastUsableValue"])
async def test_a_number_with_a_bad_or_uncertain_status_is_not_used(bench, server, status):
    server.set("doubtful", 55.0, status=status)
    poller = bench.open(server.device, nodes("doubtful", "T"))
    assert seen(await poller.read()) == ["bad_status", 70.0]
    detail = poller.details()[0]
    assert (detail.raw, detail.remark) == ("55", f"its status is {status}")


async def test_a_forced_value_is_kept_and_a_clamped_one_is_not(bench, server):
    server.set("forced", 120.0, status="GoodLocalOverride")
    server.set("top", 150.0, limit="LimitHigh")
    server.set("bottom", 0.0, limit="LimitLow")
    signals = nodes("forced", "top", "bottom")
    signals[0] |= {"scale": 0.5}
    poll = await bench.open(server.device, signals).read()
    assert poll.quality.tolist() == [Quality.FORCED, Quality.BAD_STATUS, Quality.BAD_STATUS]
    assert poll.values == pytest.approx([60.0, float("nan"), float("nan")], nan_ok=True)


async def test_a_number_as_text_is_read_only_if_it_is_plain(bench, server):
    texts = {" 90.5 ": 90.5, "-1,5": -1.5, "1e3": 1000, "": "no_value", "1,234": "garbled", "1_0": "garbled"}
    for place, text in enumerate(texts):
        server.set(f"text{place}", text, type="String")
    assert await bench.read(server.device, nodes(*(f"text{n}" for n in range(len(texts))))) == [*texts.values()]


async def test_a_place_in_an_array_is_chosen_by_index(bench, server):
    server.set("array", [90.0, 50.0])
    array, single = nodes("array", "T")
    signals = [array | {"index": 0}, array | {"index": 1}, array | {"index": 2}, array, single | {"index": 0}]
    poller = bench.open(server.device, signals)
    assert seen(await poller.read()) == [90.0, 50.0, "garbled", "garbled", "garbled"]
    assert all("'index'" in detail.remark for detail in poller.details()[2:])


async def test_a_member_of_a_structure_is_chosen_by_field(bench):
    station, pipes = nodes("Station", "Pipes")
    signals = [station | {"field": field} for field in ("Supply.Temperature", "Pressure", "Spare", "Nothing")]
    signals += [station | {"field": "Flows", "index": 1}, pipes | {"field": "Temperature", "index": 1}, station]
    with opcua_process({}, structures=True) as server:
        poller = bench.open(server.device, signals)
        assert seen(await poller.read()) == [90.5, 0.6, "no_value", "garbled", 8, 50.25, "garbled"]
        assert "Spare, Flows, Supply, Pressure" in poller.details()[-1].remark


async def test_a_heartbeat_may_be_the_servers_clock(bench, server):
    device, _ = validated(server.device | {"heartbeat": "i=2258"}, [])
    poller = bench.field.open("meter", device, heartbeat_of("meter", device))
    (first,) = seen(await poller.read())
    await asyncio.sleep(0.02)
    assert seen(await poller.read()) != [first]


async def test_a_node_by_index_stays_in_its_namespace_when_they_are_renumbered(bench, tmp_path):
    with node_opcua_process(tmp_path, {"T": 90.0}) as server:
        poller = bench.open(server.device, [{"node_id": "ns=2;s=T"}])
        assert seen(await poller.read()) == [90.0]
        server.ask(namespaces=["urn:other", "urn:plant"], values={"T": 90.0})
        server.set("T", 70.0, uri="urn:other")
        await bench.recover(poller, [90.0])
        assert "write nsu=urn:plant for ns=2" in (await poller.read()).error


async def test_reads_keep_to_the_servers_limit(bench, server):
    assert await bench.read(server.device, nodes(*VALUES)) == list(VALUES.values())


@pytest.mark.parametrize("secured", [False, True])
async def test_cut_connections_leave_no_session_behind(bench, server, secure, secured, monkeypatch):
    monkeypatch.setenv("PLC_PASSWORD", "пароль 1")
    settings = secure | {"username": "meter", "password": {"env": "PLC_PASSWORD"}} if secured else {}
    async with relay(server) as (device, connections):
        poller = bench.open(device, nodes("T"), **settings)
        for _ in range(3 if secured else 12):
            await bench.recover(poller, [70.0])
            assert len(server.ask()) == 1
            connections[-1].transport.abort()
        await bench.recover(poller, [70.0])
        await poller.close()
    assert server.ask() == []


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs POSIX signals")
async def test_a_frozen_server_is_offline_and_returns_with_one_session(bench, server):
    poller = bench.open(server.device, nodes("T"), timeout="0.3 s")
    await bench.recover(poller, [70.0])
    server.process.send_signal(signal.SIGSTOP)
    try:
        polls = [await bench.retry(poller) for _ in range(3)]
    finally:
        server.process.send_signal(signal.SIGCONT)
    assert [seen(poll) for poll in polls] == [["no_reply"], ["offline"], ["offline"]]
    assert polls[0].error == f"no reply from {server.url} within 0.3 s"
    await bench.recover(poller, [70.0])
    await poller.close()
    wait_until(lambda: server.ask() == [], 20)


async def test_a_restart_with_renumbered_namespaces_and_a_late_node(bench, server):
    poller = bench.open(server.device, [*nodes("T", "late"), {"node_id": "nsu=urn:later;s=T"}])
    assert seen(await poller.read())[0] == 70.0
    server.ask(namespaces=["urn:decoy", "urn:plant"], values=VALUES)
    server.set("T", -999.0, uri="urn:decoy")  # at the index that urn:plant had
    await bench.recover(poller, [70.0, "refused", "refused"])
    server.set("late", 1.0)
    server.set("T", 2.0, uri="urn:later")
    assert seen(await poller.read()) == [70.0, 1.0, 2.0]
    await poller.close()
    server.ask(namespaces=["urn:plant"], values=VALUES)


@pytest.mark.parametrize(
    ("security", "policy", "mode"),
    [
        ("sign", "Basic256Sha256", "Sign"),
        ("sign-and-encrypt", "Basic256Sha256", "SignAndEncrypt"),
        ("sign-and-encrypt", "Aes256Sha256RsaPss", "SignAndEncrypt"),
    ],
)
async def test_security_is_what_was_asked_for(bench, server, secure, security, policy, mode):
    settings = secure | {"security": security, "security_policy": policy}
    assert await bench.read(server.device, nodes("T"), **settings) == [70.0]
    assert server.ask() == [{"mode": mode, "login": "AnonymousIdentityToken"}]


@pytest.fixture
def clients(monkeypatch):
    """Those that connect."""
    clients, connect = [], Client.connect
    monkeypatch.setattr(Client, "connect", lambda client: clients.append(client) or connect(client))
    return clients


async def test_the_health_probe_that_keeps_an_idle_session_alive_reaches_the_server(bench, server, clients):
    await bench.read(server.device, nodes("T"))
    running = 0
    assert await clients[0].nodes.server_state.read_value() == running


async def test_reading_goes_on_when_the_channels_keys_are_renewed(bench, server, secure, clients):
    poller = bench.open(server.device, nodes("T"), **secure)
    await poller.read()
    for _ in range(2):
        _, during = await asyncio.gather(clients[0].open_secure_channel(renew=True), poller.read())
        assert seen(during) == seen(await poller.read()) == [70.0]
    assert len(clients) == 1


async def test_login_by_password(bench, server, secure, tmp_path):
    password = tmp_path / "password"
    password.write_text("wrong")
    poller = bench.open(server.device, nodes("T"), **secure, username="meter", password={"file": password})
    poll = await poller.read()
    assert "it refused the login" in poll.error
    assert "wrong" not in poll.error
    assert server.ask() == []
    password.write_text("пароль 1\n", encoding="utf-8")
    assert seen(await poller.read()) == [70.0]
    assert server.ask() == [{"mode": "SignAndEncrypt", "login": "UserNameIdentityToken"}]


async def test_login_by_certificate(bench, server, secure, folder):
    def login(name):
        return secure | {"user_certificate": folder / f"{name}.der", "user_private_key": folder / f"{name}.key"}

    assert "it refused the login" in (await bench.open(server.device, nodes("T"), **login("stranger")).read()).error
    assert await bench.read(server.device, nodes("T"), **login("user")) == [70.0]
    assert server.ask() == [{"mode": "SignAndEncrypt", "login": "X509IdentityToken"}]


@pytest.mark.parametrize("security", ["sign", "sign-and-encrypt"])
async def test_a_server_with_another_certificate_than_the_pinned_one_is_refused(
    bench, server, secure, folder, security
):
    settings = secure | {"security": security, "server_certificate": folder / "stranger.pem"}
    poll = await bench.open(server.device, nodes("T"), **settings).read()
    thumbprint = hashlib.sha1((folder / "server.der").read_bytes()).hexdigest().upper()
    assert seen(poll) == ["offline"]
    assert f"its certificate (thumbprint {thumbprint}) is not the one in" in poll.error
    assert server.ask() == []


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"certificate": "stranger.pem", "private_key": "stranger.key"}, "does not trust heatledger's certificate"),
        ({"private_key": "stranger.key"}, "stranger.key is not the RSA key of"),
        ({"certificate": "client.key"}, "client.key is not a certificate"),
        ({"server_certificate": "absent.der"}, "absent.der cannot be read"),
        ({"security_policy": "Aes128Sha256RsaOaep"}, "does not offer this 'security'; it has none, sign with"),
    ],
)
async def test_a_fault_in_the_security_settings_is_named(bench, server, secure, folder, change, message):
    change = {key: folder / value if "." in value else value for key, value in change.items()}
    poll = await bench.open(server.device, nodes("T"), **secure | change).read()
    assert seen(poll) == ["offline"]
    assert message in poll.error


async def test_a_server_that_is_down_is_offline(bench):
    url = f"opc.tcp://127.0.0.1:{free_port()}"
    poll = await bench.open({"protocol": "opcua", "url": url}, nodes("T")).read()
    assert (seen(poll), poll.error) == (["offline"], f"no connection to {url}: refused")


@pytest.mark.parametrize(
    ("sent", "message"),
    [
        (b"HTTP/1.1 400 Bad Request\r\n\r\n", "not OPC UA"),
        (b"MSGF" + struct.pack("<I", MAX_MESSAGE + 1), "more than 4 MiB"),
    ],
    ids=["another protocol", "too long"],
)
async def test_a_reply_that_cannot_be_taken_is_refused_at_its_first_bytes(bench, sent, message):
    async def talk(reader, writer):
        await reader.read(1)
        writer.write(sent)
        await reader.read()

    async with listening(talk) as (device, _):
        assert message in (await bench.open(device, nodes("T")).read()).error


async def test_browsing_gives_node_ids_that_can_be_read(bench, server, capsys):
    server.set('Котел "1".T\x1b[2J', 95.5, inside="Boiler")
    await asyncio.to_thread(probe, server.url, under="nsu=urn:plant;s=Boiler", as_json=True)
    root = json.loads(capsys.readouterr().out)["devices"][server.url]
    (entry,) = root["children"]
    assert (root["name"], root["complete"], entry["value"], entry["status"]) == ("Boiler", True, 95.5, "Good")
    assert await bench.read(server.device, [{"node_id": entry["node_id"]}]) == [95.5]

    await asyncio.to_thread(probe, server.url, under="nsu=urn:plant;s=Boiler")
    line = r'    Котел "1".T?[2J  "nsu=urn:plant;s=Котел \"1\".T\u001b[2J"  Double  95.5'
    assert capsys.readouterr().out.splitlines()[-1] == line
    with pytest.raises(Failure, match="the server has no node i=99999"):
        await asyncio.to_thread(probe, server.url, under="i=99999")


async def test_browsing_stops_at_its_limit(server, monkeypatch):
    monkeypatch.setattr(browse, "MAX_ENTRIES", 20)
    root, cut = await browse.walk(validated(server.device | {"timeout": "20 s"}, [])[0], None)
    assert (len(root.children), cut) == (20, True)
