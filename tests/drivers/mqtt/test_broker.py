"""The driver against mosquitto, and against a few lines that answer as a broker of MQTT 3.1.1 does."""

import asyncio
import math
import socket
import subprocess
import threading

import pytest

from heatledger.drivers.mqtt import connection, subscriber
from support.booking import HOUR, MINUTE, START, verifies
from support.field import Bench, seen
from support.machine import free_port, need, wait_until
from support.mosquitto import Mosquitto
from support.senders import BROKER, sealed
from support.simulation import Simulation
from support.sites import archive, events

T = [{"topic": "t"}]


@pytest.fixture(autouse=True)
def _hurry(monkeypatch):
    monkeypatch.setattr(connection, "RETRY_DELAYS", (0.0, 0.05))
    monkeypatch.setattr(connection, "_TURN_S", 0.01)
    monkeypatch.setattr(subscriber, "LOOK_S", 60.0)


def gather(listener, count):
    reports = []
    wait_until(lambda: reports.extend(listener.collect().reports) or len(reports) >= count)
    return reports


def status(listener, is_connected):
    wait_until(lambda: listener.collect().is_connected is is_connected)
    return listener.collect().error


async def test_one_look_tells_of_retained_values_and_of_silence(tmp_path, monkeypatch):
    with Mosquitto(tmp_path) as broker:
        broker.publish(("t", "71,3"), ("j", {"e": 5, "at": 1768465800}), retain=True)
        signals = [*T, {"topic": "j", "key": "e", "time_key": "at"}, {"topic": "j", "key": "x"}]
        async with Bench() as bench:
            poller = bench.open(broker.device, signals)
            assert seen(await poller.read()) == [71.3, 5, "no_value"]
            bare, stamped, misspelt = poller.details()
            monkeypatch.setattr(subscriber, "LOOK_S", 0.0)
            silent = bench.open(broker.device, [{"topic": "nobody"}])
            assert seen(await silent.read()) == ["no_reply"]
    assert "retained, of unknown age" in bare.raw
    assert "retained, stamped 2026-01-15 08:30:00 UTC" in stamped.raw
    assert misspelt.remark == "the message has no 'x'"
    assert "none is retained" in silent.details()[0].remark


async def test_a_broker_that_starts_later_and_restarts_and_payloads_that_spoil_only_their_signal(tmp_path):
    with Mosquitto(tmp_path, running=False) as broker:
        async with Bench() as bench:
            listener = bench.open(broker.device, [*T, {"topic": "j", "key": "e"}])
            listener.listen("ledger")
            assert status(listener, False) == f"no connection to 127.0.0.1:{broker.port}: refused"
            broker.start()
            assert status(listener, True) is None
            broker.publish(("j", b"[" * 200_000), ("j", b" " * 3_000_000), ("t", "1"), retain=True)
            deep, long, good = gather(listener, 3)
            assert (deep.problem.code, long.problem.code, math.isnan(long.value)) == (
                "mqtt.no_json",
                "mqtt.too_long",
                1,
            )
            assert (good.value, good.is_retained) == (1, False)
            broker.stop()
            status(listener, False)
            broker.start()
            assert [report.is_retained for report in gather(listener, 2)] == [True, True]
            broker.publish(("t", "2"))
            assert gather(listener, 1)[0].value == 2


async def test_a_login(tmp_path, monkeypatch):
    monkeypatch.setenv("RIGHT", "пароль")
    monkeypatch.setenv("WRONG", "guess")
    with Mosquitto(tmp_path, users={"meter": "пароль"}) as broker:
        broker.publish(("t", "4"), retain=True, auth={"username": "meter", "password": "пароль"})
        async with Bench() as bench:
            polls = {
                variable: await bench.open(broker.device, T, username="meter", password={"env": variable}).read()
                for variable in ("RIGHT", "WRONG", "UNSET")
            }
    assert seen(polls["RIGHT"]) == [4]
    assert "the login is refused" in polls["WRONG"].error
    assert "the variable UNSET is not set" in polls["UNSET"].error


def certificate(folder, name):
    """One that has signed itself, for 127.0.0.1."""
    files = {"certificate": str(folder / f"{name}.pem"), "private_key": str(folder / f"{name}.key")}
    command = [need("openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
    command += ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*command, "-out", files["certificate"], "-keyout", files["private_key"]], check=True)
    return files


async def test_tls_verifies_the_broker_and_shows_a_certificate(tmp_path):
    server, own = certificate(tmp_path, "broker"), certificate(tmp_path, "own")
    port = free_port()
    settings = [f"listener {port} 127.0.0.1", f"cafile {own['certificate']}", "require_certificate true"]
    settings += [f"certfile {server['certificate']}", f"keyfile {server['private_key']}"]
    trusting = {"tls": True, "ca_certificate": server["certificate"]}
    with Mosquitto(tmp_path, *settings) as broker:
        broker.publish(("t", "4"), retain=True)
        device = broker.device | {"port": port}
        async with Bench() as bench:
            assert await bench.read(device, T, **trusting, **own) == [4]
            for keys, expected in [
                ({"tls": True, **own}, "its certificate is not trusted"),
                (trusting | own | {"host": "localhost"}, "its certificate is not trusted"),
                (trusting, "certificate"),
                ({}, "wants TLS"),
                (trusting | {"ca_certificate": "missing.pem"}, "missing.pem cannot be read"),
                (trusting | own | {"private_key": server["private_key"]}, "a certificate and its key"),
            ]:
                poll = await bench.open(device, T, **keys).read()
                assert (seen(poll), expected in poll.error) == (["offline"], True), poll.error


def answer_as_older_broker(server):
    """It refuses MQTT 5 and the second of two subscriptions, by sections 3.2 and 3.9 of MQTT 3.1.1."""
    for _ in range(2):
        with server.accept()[0] as client, client.makefile("rb") as stream:
            if stream.read(stream.read(2)[1])[6] == 5:
                client.sendall(b"\x20\x02\x00\x01")
                continue
            client.sendall(b"\x20\x02\x00\x00")
            request_id = stream.read(stream.read(2)[1])[:2]
            client.sendall(b"\x90\x04" + request_id + b"\x00\x80" + b"\x30\x04\x00\x01t7")
            stream.read()


async def test_an_older_broker_and_a_refused_subscription():
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=answer_as_older_broker, args=(server,), daemon=True).start()
        async with Bench() as bench:
            poll = await bench.open(BROKER, [*T, {"topic": "secret"}], port=server.getsockname()[1]).read()
    assert seen(poll) == [7, "refused"]
    assert "refuses the subscription to secret" in poll.error


class Site(Simulation):
    """The real driver, and a virtual clock."""

    def __init__(self, folder, broker):
        data = {"site": {"name": "Mill Lane", "timezone": "Europe/Kyiv", "period": "5 min"}}
        data["devices"] = {"broker": BROKER | broker.device}
        data["signals"] = {"outdoor": {"device": "broker", "topic": "t", "unit": "degC"}}
        super().__init__(folder, data | {"circuits": {"a": sealed("a")}}, START)
        self.field = Bench().field
        self.field._clock = self.clock.monotonic

    async def hear(self, messages):
        """Start, and let so many messages arrive before the first cycle."""
        await self.start()
        listener = self.field._pollers[-1]
        await listener.settled()
        await asyncio.to_thread(wait_until, lambda: len(listener._inbox) >= messages)


async def test_the_broker_keeps_stamped_totals_for_each_ledger_until_they_are_stored(tmp_path):
    with Mosquitto(tmp_path) as broker:
        plant, twin = Site(tmp_path / "one", broker), Site(tmp_path / "twin", broker)
        for site in (plant, twin):
            await site.hear(0)
            await site.run(2)
            await site.stop()
        totals = [700 + minute / 100 + max(minute - 60, 0) / 50 for minute in range(0, 121, 3)]
        stamped = [{"energy": total, "time": START + 3 * MINUTE * place} for place, total in enumerate(totals)]
        broker.publish(("t", "-8"), *(("a", payload) for payload in stamped))
        broker.stop()
        broker.start()

        plant.clock.elapsed = twin.clock.elapsed = 2 * HOUR + MINUTE
        await plant.hear(41)
        await plant.run(1)
        await plant.field.close()
        plant.crash()
        for site in (plant, twin):
            confirmed = broker.log.count("Received PUBACK")
            await site.hear(41)
            await site.run(3)
            signals = site.meter.compiled.plant.signals
            assert math.isnan(site.meter.latest.readings.values[0, signals.column["outdoor"]])
            wait_until(lambda: broker.log.count("Received PUBACK") == confirmed + 41)  # noqa: B023
            await site.stop()
            assert [row["total_gj"] for row in archive(site.folder, site.site, name="a")[0][:2]] == pytest.approx(
                [0.6, 1.8]
            )
            assert verifies(site.folder) is True
            assert not events(site.folder, "device")
