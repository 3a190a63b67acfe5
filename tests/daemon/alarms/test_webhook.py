"""The webhook, against a server on loopback."""

from contextlib import AsyncExitStack

import pytest

from heatledger.daemon.alarms.notices import serve
from heatledger.daemon.alarms.sending import courier
from support.daemon import Daemon
from support.machine import free_port, wait_until
from support.modbus import ModbusServer, Unit, registers
from support.receiver import Receiver
from support.sites import events, simple_site, write_site

HOT = {"hot": {"node": "supply", "value": "temperature", "above": "95 degC", "delay": "0 s"}}


@pytest.fixture
def receiver(monkeypatch):
    monkeypatch.setattr(courier, "RETRY_DELAYS", (0.01,))
    monkeypatch.setattr(courier, "LOOK_EVERY", 0.01)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Receiver().running() as server:
        yield server


@pytest.fixture
async def plant(plant, monkeypatch):
    """With the face that sends."""
    start = plant.start

    async def start_with_face(**alarms):
        await start(**alarms)
        notices = await stack.enter_async_context(serve(plant.service))
        monkeypatch.setattr(plant.service.faces, "get", {"alarms": plant.alarms, "notices": notices}.get)

    plant.start = start_with_face
    async with AsyncExitStack() as stack:
        yield plant


async def test_metering_goes_on_while_it_hangs_and_retries_keep_the_order(receiver, plant):
    receiver.statuses = [503, 302, 401]
    receiver.awake.clear()
    await plant.start(limits=HOT, webhook={"url": receiver.url, "timeout": "60 s"})
    for _ in range(15):
        await plant.after(1, r0=99.0)
        await plant.after(1, r0=90.0)
    assert len(plant.log()) == 30 and not receiver.accepted
    receiver.awake.set()
    wait_until(lambda: len(receiver.accepted) >= 30)
    assert [event["code"] for event in receiver.accepted] == ["raised", "cleared"] * 15
    assert receiver.accepted[0]["time"] == "2026-01-01T00:00:00.000+02:00"
    assert receiver.accepted[0]["priority"] == "medium"
    assert {path for path, *_ in receiver.requests} == {"/hook"}


async def test_a_post_that_is_never_accepted_does_not_block_the_next(receiver, plant):
    receiver.statuses = [400]
    await plant.start(limits=HOT, webhook={"url": receiver.url})
    await plant.after(1, r0=99.0)
    wait_until(lambda: receiver.requests)
    await plant.after(1, r0=90.0)
    assert [event["code"] for event in wait_until(lambda: receiver.accepted)] == ["cleared"]


async def test_a_missing_secret_is_an_alarm_and_loses_no_event(receiver, plant, caplog):
    file = plant.folder / "hook"
    await plant.start(limits=HOT, webhook={"url": {"file": str(file)}})
    wait_until(lambda: "cannot be read" in caplog.text)
    assert await plant.after(62, r0=99.0) == ["limit:hot:supply:above", "webhook"]
    file.write_text("no address, but s3cret")
    wait_until(lambda: "should be an address" in caplog.text)
    file.write_text(receiver.url)
    assert wait_until(lambda: receiver.accepted)[0]["kind"] == "limit"
    assert await plant.after(1) == ["limit:hot:supply:above"]
    assert "s3cret" not in caplog.text


def test_the_daemon_posts_in_the_sites_language_and_keeps_its_secrets(tmp_path, receiver, monkeypatch):
    monkeypatch.setenv("HOOK", receiver.url + "/s3cret?key=s3cret")
    monkeypatch.setenv("TOKEN", "s3cret")
    receiver.statuses = [500]
    with ModbusServer({1: Unit(input=registers({0: 99.5, 2: 10.0, 4: 50.0}))}) as plc:
        site = simple_site(plc.port, period="200 ms", language="uk") | {"web": {"port": free_port()}}
        hook = {"url": {"env": "HOOK"}, "token": {"env": "TOKEN"}}
        site["alarms"] = {"limits": HOT, "low_disk": {"below": "1e9 GB"}, "webhook": hook}
        with Daemon(write_site(tmp_path / "site.yaml", site), tmp_path / "data") as daemon:
            wait_until(lambda: len(receiver.accepted) == 2)
    assert {request[:2] for request in receiver.requests} == {("/hook/s3cret?key=s3cret", "Bearer s3cret")}
    texts = "\n".join(body["text"] for *_, body in receiver.requests)
    assert "Mill Lane: Тривога: hot: температура (supply) — 99,5 °C, вище за 95 °C" in texts
    assert {event.details["kind"] for event in events(tmp_path / "data", "alarm")} == {"limit", "low_disk"}
    assert "HTTP 500" in daemon.log and "s3cret" not in daemon.log
    assert not any(b"s3cret" in file.read_bytes() for file in (tmp_path / "data").iterdir())
