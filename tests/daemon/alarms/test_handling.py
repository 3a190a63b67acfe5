"""Acknowledging, shelving and commenting, through reloads, renames and crashes."""

import asyncio
import random
import sqlite3
from types import SimpleNamespace

import pytest

from heatledger.daemon.alarms.acts import Act
from heatledger.daemon.alarms.face import NotStored, past_of
from heatledger.daemon.alarms.history import BOOKMARK
from heatledger.daemon.ledger.events import Event, Events
from heatledger.daemon.web.status import Status
from support.sites import events

HOT = "limit:hot:supply:above"
LIMIT = {"node": "supply", "value": "temperature", "above": "95 degC", "delay": "0 s"}


def shown(plant):
    plant.service.faces.get = {"alarms": plant.alarms}.get
    return Status.of(plant.service).standings_json(plant.service.compiled.calendar, "en")


async def test_an_alarm_is_listed_until_it_is_both_over_and_acknowledged(plant):
    await plant.start(limits={"hot": LIMIT})
    await plant.after(1, r0=99.0)
    assert await plant.after(1, r0=90.0) == []
    assert shown(plant) == [
        {
            "name": HOT,
            "priority": "medium",
            "active": False,
            "text": "hot: the temperature of supply is 99 °C, above 95 °C",
            "since": "2026-01-01T00:00:00+02:00",
            "acknowledged_by": None,
            "shelved_until": None,
            "suppressed_by": None,
            "kind": "limit",
            "subject": "supply",
            "cleared": "2026-01-01T00:00:01+02:00",
            "comments": [],
            "value": {"raised": pytest.approx(99), "present": pytest.approx(90), "unit": "°C"},
        }
    ]
    await plant.act("acknowledge", HOT)
    assert shown(plant) == []
    await plant.after(1, r0=99.0)
    await plant.act("acknowledge", HOT, comment="valve\nstuck")
    await plant.act("acknowledge", HOT, user="second")
    assert [(one["active"], one["acknowledged_by"]) for one in shown(plant)] == [(True, "anna")]
    assert events(plant.folder, "alarm")[-1].text.endswith("above 95 °C”: valve stuck")
    await plant.after(1, r0=90.0)
    assert shown(plant) == []


async def test_the_list_goes_by_priority_which_a_reload_may_change(plant):
    plant.meter_return()
    await plant.start(limits={"hot": LIMIT | {"priority": "low"}}, leak={"delay": "0 s"}, low_disk={"priority": "high"})
    plant.free_bytes = 400_000_000
    await plant.after(1, r6=9.0)
    await plant.after(1, r0=99.0)
    plant.free_bytes = 300_000_000
    await plant.after(1, r6=8.0)
    assert [(one["kind"], *one["value"].values()) for one in shown(plant)] == [
        ("low_disk", 400, 300, "MB"),
        ("leak", pytest.approx(3.6), pytest.approx(7.2), "t/h"),
        ("limit", pytest.approx(99), pytest.approx(99), "°C"),
    ]
    plant.site["alarms"]["limits"]["hot"] |= {"priority": "high", "above": "203 degF"}
    plant.reload()
    await plant.after(1)
    assert shown(plant)[0]["name"] == HOT
    assert shown(plant)[0]["value"] == {"raised": pytest.approx(210.2), "present": pytest.approx(210.2), "unit": "°F"}


async def test_a_shelf_outlasts_clearing_raising_and_a_crash_and_then_runs_out(plant):
    await plant.start(limits={"hot": LIMIT})
    await plant.after(1, r0=99.0)
    await plant.act("shelve", HOT, comment="being tuned", shelf_ms=20_000)
    await plant.act("acknowledge", HOT)
    await plant.after(1, r0=90.0)
    assert shown(plant) == []
    await plant.restart()
    await plant.after(1, r0=99.0)
    await plant.act("acknowledge", HOT)
    [standing] = shown(plant)
    assert standing["shelved_until"] == "2026-01-01T00:00:20+02:00"
    assert standing["comments"] == [{"time": "2026-01-01T00:00:00+02:00", "user": "anna", "text": "being tuned"}]
    await plant.after(20)
    assert [(one["shelved_until"], one["acknowledged_by"]) for one in shown(plant)] == [(None, None)]
    last = events(plant.folder, "alarm")[-1]
    assert (last.code, last.details["user"]) == ("unshelved", None)


@pytest.mark.parametrize("by_reload", [True, False])
async def test_an_alarm_keeps_its_standing_when_its_node_is_renamed(plant, by_reload):
    await plant.start(limits={"hot": LIMIT})
    await plant.after(2, r0=99.0)
    await plant.act("acknowledge", HOT, comment="seen")
    [before] = shown(plant)
    plant.site["nodes"]["flow"] = plant.site["nodes"].pop("supply") | {"formerly": "supply"}
    plant.site["circuits"]["main"]["supply"] = "flow"
    plant.site["alarms"]["limits"] = {"hot": LIMIT | {"node": "flow"}}
    plant.reload() if by_reload else await plant.restart()
    await plant.after(3)
    text = "hot: the temperature of flow is 99 °C, above 95 °C"
    assert shown(plant) == [before | {"name": "limit:hot:flow:above", "subject": "flow", "text": text}]
    assert plant.stored() == plant.alarms.listed
    await plant.after(1, r0=90.0)
    assert [code for _, code in plant.log()] == ["raised", "acknowledged", "cleared"]
    assert plant.stored() == []


async def test_of_the_releases_alarms_only_those_left_active_are_listed(plant):
    await plant.start(limits={"hot": LIMIT})
    now = plant.clock.now()
    details = {"kind": "limit", "subject": "supply", "since": now, "limit": "hot", "value": "temperature"}
    details |= {"side": "above", "bound": 95.0, "reading": 96.0, "unit": "degC"}
    over = {"kind": "device_offline", "subject": "plc", "since": now, "error": "refused"}
    plant.meter.record(Event(now, "alarm", "device_offline:plc", "raised", "", over))
    plant.meter.record(Event(now, "alarm", HOT, "raised", "", details))
    plant.meter.record(Event(now, "alarm", "device_offline:plc", "cleared", "", over))
    await plant.restart()
    assert [(one["name"], one["active"]) for one in shown(plant)] == [(HOT, True)]
    await plant.after(1)
    assert [(one.alarm.name, one.active) for one in plant.stored()] == [(HOT, False)]


async def test_an_act_that_cannot_be_stored_is_never_confirmed(plant, monkeypatch):
    await plant.start(limits={"hot": LIMIT})
    await plant.after(1, r0=99.0)
    acting = asyncio.create_task(plant.alarms.act(Act("comment", HOT, "anna", "first")))
    await asyncio.sleep(0.03)
    assert not acting.done()

    def fail(*_):
        raise sqlite3.OperationalError("disk I/O error")

    with monkeypatch.context() as patch:
        patch.setattr(Events, "add", fail)
        plant.recorder.commit()
        with pytest.raises(NotStored, match="waits in memory"):
            await acting
        with pytest.raises(NotStored, match="nothing was done"):
            await plant.act("acknowledge", HOT)
    assert [code for _, code in plant.log()] == ["raised", "commented"]


async def test_whatever_happens_the_ledger_tells_the_same_from_a_short_bookmark(plant):
    chance = random.Random(17)
    at_once = {"delay": "0 s"}
    await plant.start(limits={"hot": LIMIT}, fault=at_once, device_offline=at_once)
    for step in range(70):
        plant.field.values = chance.choice([None, *({0: hot, 2: 10.0, 4: 50.0} for hot in (90, 99, float("nan")))])
        await plant.after(chance.choice([1, 4]))
        if listed := plant.alarms.listed:
            verb = chance.choice(["acknowledge", "shelve", "unshelve", "comment"])
            comment = chance.choice([None, f"note {step}"])
            await plant.act(verb, chance.choice(listed).alarm.name, comment=comment, shelf_ms=15_000)
        assert plant.stored() == plant.alarms.listed
        if step % 7 == 0:
            plant.recorder.move_cursor(BOOKMARK, past_of(plant.folder).bookmark)
    assert len(past_of(plant.folder).bookmark["kept"]) < len(plant.log()) / 2


async def test_an_address_that_fails_for_a_minute_raises_its_own_alarm(plant):
    await plant.start(
        notify=[{"url": {"env": "FIRST"}}, {"url": {"env": "SECOND"}}], notice_failed={"priority": "high"}
    )
    errors = {"notify 2": "no answer came in time"}
    plant.service.faces.get = {"notices": SimpleNamespace(errors=errors)}.get
    assert await plant.after(59) == []
    assert await plant.after(3) == ["notice_failed:notify 2"]
    [standing] = plant.alarms.listed
    assert standing.priority == "high"
    assert standing.alarm.text == "alarms are not reaching address 2 under 'notify' (no answer came in time)"
    errors.clear()
    assert await plant.after(1) == []


@pytest.mark.parametrize(
    ("changed", "text"),
    [
        ({"above": "85 degC"}, "hot: the temperature of supply is 90 °C, above 85 °C"),
        ({"value": "mass_flow", "above": "18 t/h"}, "hot: the mass flow of supply is 36 t/h, above 18 t/h"),
    ],
)
async def test_a_limit_that_is_changed_under_its_alarm_calls_for_attention_again(plant, changed, text):
    await plant.start(limits={"hot": LIMIT | {"clear_delay": "1 min"}})
    await plant.after(1, r0=99.0)
    await plant.act("acknowledge", HOT)
    await plant.act("shelve", HOT, shelf_ms=3_600_000)
    plant.site["alarms"]["limits"]["hot"] |= changed
    plant.reload()
    await plant.after(3, r0=90.0)
    assert [(one["text"], one["acknowledged_by"], one["shelved_until"]) for one in shown(plant)] == [(text, None, None)]
    assert plant.log().count((HOT, "renewed")) == 1
    assert plant.stored() == plant.alarms.listed


async def test_a_second_broken_instrument_does_not_hide_behind_an_acknowledged_fault(plant):
    await plant.start(fault={"delay": "2 s"})
    await plant.after(4, r0=float("nan"))
    await plant.act("acknowledge", "circuit_fault:main")
    await plant.after(1, r2=float("nan"))
    await plant.after(4, r2=10.0)
    assert shown(plant)[0]["acknowledged_by"] == "anna"
    await plant.after(4, r0=90.0, r2=float("nan"))
    (alarm,) = shown(plant)
    assert alarm["acknowledged_by"] is None
    assert alarm["text"] == "the circuit main is not being metered (supply.flow: the device marks the value as bad)"
