"""Notices and the webhook, from a real ledger to servers on loopback. The clock is virtual, but for the last test."""

from email import message_from_bytes, policy

import pytest
from aiosmtpd.controller import Controller

from heatledger.daemon.alarms.acts import Act, events_of
from heatledger.daemon.alarms.notices import Notices
from heatledger.daemon.alarms.sending.courier import Courier
from heatledger.daemon.ledger.file import NoRoom
from heatledger.daemon.ledger.store import Ledger
from support.daemon import Daemon
from support.machine import free_port, wait_until
from support.modbus import ModbusServer, Unit, registers
from support.receiver import Receiver
from support.sites import events, simple_site, write_site

LIMIT = {"node": "supply", "value": "temperature", "above": "95 degC", "delay": "0 s", "priority": "high"}
HOT = "hot: the temperature of supply is 99 °C, above 95 °C"
NAME = "limit:hot:supply:above"


class Mailboxes:
    def __init__(self):
        self.port = free_port()
        self.mails = []

    def url(self, to="duty@plant.example"):
        return f"mailto://127.0.0.1:{self.port}?from=heat@plant.example&to={to}"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("gone"):
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"


@pytest.fixture
def mail():
    boxes = Mailboxes()
    controller = Controller(boxes, "127.0.0.1", boxes.port, server_hostname="mail")
    controller.start()
    yield boxes
    controller.stop()


@pytest.fixture
def chat(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Receiver().running() as server:
        yield server


class Shift:
    """The plant and its notices. The test takes each step in place of the threads, so silence can be asserted."""

    def __init__(self, plant):
        self.plant = plant

    async def start(self, *notify, **alarms):
        plant = self.plant
        await plant.start(**{"limits": {"hot": LIMIT}, "notify": list(notify)} | alarms)
        faces = {"alarms": plant.alarms}
        plant.service.faces.get = faces.get
        self.notices = faces["notices"] = Notices(plant.service)
        self.notices.find_places()
        plant.meter.listeners.append(self.notices.see)

    async def restart(self, *notify, pause=0, **alarms):
        self.plant.recorder.commit()
        self.plant.crash()
        self.plant.clock.elapsed += 1000 * pause
        await self.start(*notify, **alarms)

    async def after(self, seconds, **values):
        for _ in range(seconds):
            await self.plant.after(1, **values)
            for courier in self.notices.couriers.values():
                while courier.step():
                    pass

    async def skip(self, seconds):
        self.plant.clock.elapsed += 1000 * seconds
        await self.after(4)

    def act(self, verb, name=NAME, **more):
        board = self.plant.alarms._board
        act = Act(verb, name, "olena", **more)
        board.record(events_of(act, board.register, self.plant.clock.now(), self.plant.meter.compiled.calendar))


@pytest.fixture
def shift(plant, monkeypatch):
    monkeypatch.setattr(Courier, "start", lambda self: None)
    return Shift(plant)


def heads(chat):
    return [message.split(":")[0] for message in chat.messages]


async def test_an_alarm_and_its_end_are_sent_if_the_priority_is_enough(shift, chat):
    limits = {"hot": LIMIT, "warm": LIMIT | {"priority": "low"}}
    await shift.start({"url": chat.apprise_url, "priority": "medium"}, limits=limits)
    await shift.after(5, r0=99.0)
    await shift.after(5, r0=90.0)
    assert chat.messages == [
        f"Alarm: {HOT} (high priority; 2026-01-01 00:00:00)",
        f"Cleared: the alarm “{HOT}” is over (high priority; 2026-01-01 00:00:00 – 2026-01-01 00:00:05)",
    ]
    assert [(body["title"], body["type"]) for body in chat.bodies] == [
        ("Mill Lane", "failure"),
        ("Mill Lane", "success"),
    ]


async def test_an_escalation_keeps_its_time_across_a_crash_and_is_sent_once(shift, chat):
    duty = {"url": chat.apprise_url, "unacknowledged_for": "5 min"}
    await shift.start(duty)
    await shift.after(2, r0=99.0)
    await shift.restart(duty, pause=285)
    await shift.after(8)
    assert not chat.messages
    await shift.after(10)
    assert chat.messages == [f"Alarm: {HOT} (high priority; 2026-01-01 00:00:00; nobody has acknowledged it)"]
    await shift.restart(duty)
    await shift.after(4)
    await shift.after(4, r0=90.0)
    assert heads(chat) == ["Alarm", "Cleared"]


@pytest.mark.parametrize("verb", ["acknowledge", "shelve", "clear"])
async def test_no_escalation_of_what_has_been_dealt_with(shift, chat, verb):
    duty = {"url": chat.apprise_url, "unacknowledged_for": "5 min"}
    await shift.start(duty)
    await shift.after(2, r0=99.0)
    if verb == "clear":
        await shift.plant.after(1, r0=90.0)
    else:
        shift.act(verb, shelf_ms=3_600_000)
    await shift.restart(duty, pause=600)
    await shift.after(4)
    await shift.after(4, r0=90.0)
    assert not chat.messages


async def test_an_alarm_that_flaps_unacknowledged_is_escalated(shift, chat):
    await shift.start({"url": chat.apprise_url, "unacknowledged_for": "20 s"})
    for _ in range(2):
        await shift.after(7, r0=99.0)
        await shift.after(2, r0=90.0)
    assert not chat.messages
    await shift.after(7, r0=99.0)
    assert heads(chat) == ["Alarm"]


async def test_a_new_cause_of_an_escalated_fault_is_escalated_again(shift, chat):
    await shift.start({"url": chat.apprise_url, "priority": "low", "unacknowledged_for": "5 s"})
    await shift.after(40, r0=float("nan"))
    await shift.after(40, r0=90.0, r2=float("nan"))
    assert ["supply.flow" in message for message in chat.messages] == [False, True]


async def test_one_address_twice_is_a_reminder(shift, chat):
    await shift.start({"url": chat.apprise_url}, {"url": chat.apprise_url, "unacknowledged_for": "1 min"})
    await shift.after(4, r0=99.0)
    await shift.skip(60)
    await shift.after(4, r0=90.0)
    assert heads(chat) == ["Alarm", "Alarm", "Cleared"]


async def test_a_shelved_alarm_is_silent_until_its_shelf_runs_out(shift, chat):
    await shift.start({"url": chat.apprise_url})
    await shift.after(4, r0=99.0)
    shift.act("shelve", shelf_ms=600_000)
    for value in (90.0, 99.0, 90.0, 99.0):
        await shift.after(4, r0=value)
    assert heads(chat) == ["Alarm", "Cleared"]
    await shift.skip(600)
    assert heads(chat) == ["Alarm", "Cleared", "Alarm"]


@pytest.mark.parametrize(("least", "told"), [("low", "does not answer"), ("high", "is not being metered")])
async def test_a_folded_alarm_is_sent_only_to_those_who_are_not_told_of_its_cause(shift, chat, least, told):
    offline = {"delay": "0 s", "priority": "medium"}
    fault = {"delay": "0 s", "priority": "high"}
    await shift.start({"url": chat.apprise_url, "priority": least}, device_offline=offline, fault=fault)
    await shift.after(1)
    values, shift.plant.field.values = shift.plant.field.values, None
    await shift.after(20)
    assert len(shift.plant.alarms.active) == 2
    shift.plant.field.values = values
    await shift.after(8)
    assert heads(chat) == ["Alarm", "Cleared"]
    assert all(told in message and "\n" not in message for message in chat.messages)


async def test_a_flood_is_one_message_with_the_most_urgent_first(shift, chat):
    limits = {f"warm {number}": LIMIT | {"priority": "low"} for number in range(40)} | {"hot": LIMIT}
    await shift.start({"url": chat.apprise_url}, limits=limits)
    await shift.after(8, r0=99.0)
    (message,) = chat.messages
    assert message.startswith(f"Alarm: {HOT}") and message.endswith("Not listed here: 31 active, 0 cleared")


async def test_a_chattering_alarm_is_slowed_and_its_last_state_is_told(shift, chat):
    await shift.start({"url": chat.apprise_url})
    for _ in range(8):
        await shift.after(3, r0=99.0)
        await shift.after(3, r0=90.0)
    assert len(chat.messages) == 5
    await shift.skip(60)
    assert heads(chat)[5:] == ["Cleared"] and "raised 5 times" in chat.messages[5]


async def test_a_dead_address_harms_no_other_and_loses_nothing_by_reordering(shift, chat, monkeypatch, caplog):
    monkeypatch.setenv("DEAD", f"json://s3cret:s3cret@127.0.0.1:{free_port()}/s3cret")
    dead, alive = {"url": {"env": "DEAD"}}, {"url": chat.apprise_url}
    await shift.start(dead, alive)
    await shift.after(4, r0=99.0)
    assert shift.notices.errors == {"notify 1": "the server cannot be reached, or refuses the login"}
    await shift.after(4, r0=90.0)
    monkeypatch.setenv("DEAD", f"{chat.apprise_url}/s3cret")
    chat.statuses = [503]
    await shift.restart(alive, dead)
    await shift.after(3)
    assert shift.notices.errors == {"notify 2": "the server answered HTTP 503"}
    await shift.after(2)
    assert heads(chat) == ["Alarm", "Cleared", "Cleared"] and chat.requests[-1][0] == "/s3cret"
    assert not shift.notices.errors and "s3cret" not in caplog.text


@pytest.mark.parametrize("by", ["restart", "reload"])
async def test_an_address_that_is_new_or_back_gets_no_history(shift, chat, by):
    sinks = {"notify": [{"url": chat.apprise_url}], "webhook": {"url": chat.url}}

    async def change(**alarms):
        if by == "restart":
            await shift.restart(**alarms)
        else:
            shift.plant.site["alarms"] |= alarms
            shift.plant.reload()
        await shift.after(4)

    await shift.start(**sinks)
    await change(notify=[], webhook=None)
    for value in (99.0, 90.0, 99.0):
        await shift.after(2, r0=value)
    await change(**sinks)
    assert heads(chat) == ["Alarm"] and "times" not in chat.messages[0] and not chat.accepted
    await shift.after(4, r0=90.0)
    assert heads(chat) == ["Alarm", "Cleared"] and [event["code"] for event in chat.accepted] == ["cleared"]


async def test_a_renamed_node_is_told_as_cleared(shift, chat):
    await shift.start({"url": chat.apprise_url})
    await shift.after(4, r0=99.0)
    site = shift.plant.site
    site["nodes"]["flow"] = site["nodes"].pop("supply") | {"formerly": "supply"}
    site["circuits"]["main"]["supply"] = "flow"
    await shift.restart({"url": chat.apprise_url}, limits={"hot": LIMIT | {"node": "flow"}})
    await shift.after(4)
    await shift.after(4, r0=90.0)
    assert heads(chat) == ["Alarm", "Cleared"] and "temperature of flow" in chat.messages[1]


@pytest.mark.parametrize("is_readable", [True, False])
async def test_a_full_disk_is_told_at_once_and_not_again(shift, chat, monkeypatch, is_readable):
    def refuse(*_):
        raise NoRoom("the disk is full")

    sinks = {"notify": [{"url": chat.apprise_url}], "webhook": {"url": chat.url}, "ledger": {"delay": "0 s"}}
    with monkeypatch.context() as full:
        find_places = Notices.find_places

        def fill_and_find(notices):
            full.setattr(Ledger, "writing", refuse)
            if not is_readable:
                full.setattr(Ledger, "reading", refuse)
            find_places(notices)

        full.setattr(Notices, "find_places", fill_and_find)
        await shift.start(**sinks)
        await shift.after(4)
        assert "nothing can be stored" in chat.messages[0] and len(chat.accepted) == 1
    await shift.after(4)
    await shift.restart(**sinks)
    await shift.after(4)
    assert heads(chat) == ["Alarm", "Cleared"]
    assert [(event["name"], event["code"]) for event in chat.accepted] == shift.plant.log()


async def test_the_webhook_gets_what_a_crash_left_and_no_acts(shift, chat):
    chat.statuses = [503] * 4
    await shift.start(webhook={"url": chat.url})
    await shift.after(2, r0=99.0)
    shift.act("acknowledge")
    await shift.after(2, r0=90.0)
    assert not chat.accepted
    await shift.restart()
    await shift.after(2)
    assert [(event["code"], event["priority"]) for event in chat.accepted] == [("raised", "high"), ("cleared", "high")]


async def test_two_commits_in_one_tick_of_the_clock_hide_no_event(shift, chat):
    await shift.start(webhook={"url": chat.url})
    courier = shift.notices.couriers["webhook"]
    courier.step()
    before = shift.plant.recorder.committed_at
    await shift.plant.after(1, r0=99.0)
    assert shift.plant.recorder.committed_at == before
    assert any(courier.step() for _ in range(20)) and len(chat.accepted) == 1


async def test_names_stay_text_and_a_lost_mailbox_repeats_nothing(shift, chat, mail, monkeypatch):
    name = "<b>[a](b)*c*"
    shift.plant.site["site"]["name"] = "<i>Mill_Lane"
    monkeypatch.setenv("MAIL", mail.url("gone@plant.example,duty@plant.example") + "&format=html")
    await shift.start({"url": {"env": "MAIL"}}, {"url": f"{chat.apprise_url}?format=markdown"}, limits={name: LIMIT})
    await shift.after(6, r0=99.0)
    (letter,) = mail.mails
    assert letter["Subject"].startswith(f"<i>Mill_Lane: Alarm: {name}: ")
    html = letter.get_body(("html",)).get_content()
    assert "&lt;b&gt;" in html and "<b>" not in html
    assert r"\<b\>\[a\]\(b\)\*c\*" in chat.messages[0] and chat.bodies[0]["title"] == "i Mill Lane"
    assert shift.notices.errors == {"notify 1": "some of its mailboxes did not take the mail"}


def test_a_killed_daemon_mails_what_it_owed_in_the_sites_language(tmp_path, mail, chat, monkeypatch):
    (tmp_path / "mail").write_text(f"json://s3cret:s3cret@127.0.0.1:{free_port()}")
    chat.statuses = [503] * 1000
    with ModbusServer({1: Unit(input=registers({0: 99.5, 2: 10.0, 4: 50.0}))}) as plc:
        site = simple_site(plc.port, period="200 ms", language="uk") | {"web": {"port": free_port()}}
        notify = [{"url": {"file": "mail"}, "unacknowledged_for": "1 s"}]
        site["alarms"] = {"limits": {"hot": LIMIT}, "low_disk": "off", "notify": notify, "webhook": {"url": chat.url}}
        path = write_site(tmp_path / "site.yaml", site)
        with Daemon(path, tmp_path / "data") as first:
            wait_until(lambda: chat.requests and events(tmp_path / "data", "alarm"))
            first.kill()
        (tmp_path / "mail").write_text(mail.url())
        chat.statuses = []
        with Daemon(path, tmp_path / "data"):
            wait_until(lambda: mail.mails and chat.accepted)
    (letter,) = mail.mails
    assert letter["Subject"] == "Mill Lane: Тривога: hot: температура (supply) — 99,5 °C, вище за 95 °C"
    assert [event["code"] for event in chat.accepted] == ["raised"]
    assert not any(b"s3cret" in file.read_bytes() for file in (tmp_path / "data").iterdir())
