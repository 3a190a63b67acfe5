"""A fleet over real daemons."""

import signal
from datetime import datetime

import pytest

from support.fleet import ask
from support.machine import wait_until
from support.openapi import Described
from support.sites import events, power_kw

LOST = "fleet: site lost"


@pytest.fixture(scope="module")
def room(tmp_path_factory, plants, fleet_of):
    folder = tmp_path_factory.mktemp("fleet")
    with plants(folder, "Europe/Kyiv", "America/Lima") as (north, south):
        viewing = {"url": north.url.replace("127.0.0.1", "localhost"), "user": "wall", "password": {"env": "WALL"}}
        with fleet_of(folder, {"north": north.entry, "south": south.entry, "viewed": viewing}) as fleet:
            wait_until(lambda: all(site["circuits"] for site in fleet.get("api/v1/fleet").json["sites"].values()))
            yield fleet, north, south


def named(alarms, text, **keys):
    return next(alarm for alarm in alarms if text in alarm["name"] and keys.items() <= alarm.items())


def test_the_fleet_answers_as_its_description_says(room):
    fleet, *_ = room
    api = Described(fleet.get("api/v1/openapi.json").json, fleet.url, fleet.operator)
    assert [api.ask("GET", f"/api/v1/{route}") for route in ("fleet", "alarms", "session")] == [200] * 3
    assert api.ask("POST", "/api/v1/alarms/acknowledge", body={"site": "north", "name": "none such"}) == 404
    api.try_at_random("POST", "/api/v1/alarms/shelve", 4)


def test_figures_and_one_list_across_time_zones(room):
    fleet, north, _ = room
    site = fleet.site("north")
    assert site["reachable"] is True
    assert site["circuits"]["main"]["power_kw"] == pytest.approx(power_kw(10), rel=1e-6)
    assert site["circuits"] == north.get("api/v1/live").json["circuits"]
    alarms = fleet.alarms()
    assert [alarm["priority"] for alarm in alarms] == ["high"] * 3 + ["low"] * 3
    times = [datetime.fromisoformat(alarm["since"]) for alarm in alarms[:3]]
    assert times == sorted(times, reverse=True)
    assert named(alarms, "too hot", site="south")["since"].endswith("-05:00")
    assert {alarm["site"] for alarm in alarms if alarm["read_only"]} == {"viewed"}

    in_ukrainian = named(north.get("api/v1/alarms?language=uk").json["alarms"], "warm")["text"]
    assert in_ukrainian != named(alarms, "warm", site="north")["text"]
    wait_until(lambda: named(fleet.alarms("?language=uk"), "warm", site="north")["text"] == in_ukrainian)


def test_only_an_operator_acts_and_the_site_records_who(room):
    fleet, north, _ = room
    anna = fleet.operator
    alarm = named(fleet.alarms(), "too hot", site="north")
    body = {"site": "north", "name": alarm["name"]}
    assert ask(fleet.url + "api/v1/fleet").status == 401
    assert ask(fleet.url + "healthz").status == 200
    assert fleet.act("acknowledge", None, **body).status == 401
    assert fleet.act("acknowledge", fleet.login, **body, for_user="anna").status == 403
    assert ask(fleet.url + "api/v1/alarms/acknowledge", anna, body, {"Origin": "http://example.org"}).status == 403
    assert fleet.act("acknowledge", anna, **body | {"site": "viewed"}).status == 403
    assert "did you mean 'north'" in fleet.act("acknowledge", anna, **body | {"site": "nort"}).json["error"]
    assert fleet.act("acknowledge", anna, name=alarm["name"]).status == 400
    assert fleet.act("acknowledge", anna, **body | {"name": "none such"}).status == 404
    assert fleet.act("acknowledge", anna, **body, since="2020-01-01T00:00:00+00:00").status == 409
    assert fleet.act("shelve", anna, **body).status == 400
    assert {event.code for event in events(north.data, "alarm")} <= {"raised"}

    done = fleet.act("acknowledge", anna, **body, since=alarm["since"], comment="зателефонувала")
    assert named(done.json["alarms"], "too hot", site="north")["acknowledged_by"] == "anna via control-room"
    assert named(done.json["alarms"], "too hot", site="south")["acknowledged_by"] is None
    assert fleet.act("shelve", anna, **body, **{"for": "8 h"}).status == 200
    assert fleet.act("unshelve", anna, **body).status == 200
    assert fleet.act("comment", anna, **body, comment="valve 3").status == 200
    acts = [event for event in events(north.data, "alarm") if event.code != "raised"]
    assert [event.code for event in acts] == ["acknowledged", "shelved", "unshelved", "commented"]
    assert {event.details["user"] for event in acts} == {"anna via control-room"}
    assert acts[0].details["comment"] == "зателефонувала"


def test_a_site_is_lost_and_comes_back_and_the_fleet_stops(room):
    fleet, _, south = room
    south.daemon.kill()
    wait_until(lambda: "nothing listens" in (fleet.site("south")["cause"] or ""))
    site = fleet.site("south")
    assert (site["reachable"], site["circuits"], site["time"]) == (False, {}, None)
    assert site["last_known"]["circuits"]["main"]["power_kw"] == pytest.approx(power_kw(10), rel=1e-6)
    loss, *others = fleet.alarms()
    assert (loss["site"], loss["name"], loss["since"], loss["active"]) == ("south", LOST, site["since"], True)
    assert [alarm["site"] for alarm in others if alarm["old"]] == ["south", "south"]
    hot = named(others, "too hot", site="south")
    assert hot["value"]["present"] is None
    assert fleet.act("acknowledge", fleet.operator, site="south", name=hot["name"]).status == 503
    assert fleet.site("north")["reachable"]

    south.start()
    body = {"site": "south", "name": LOST}
    assert fleet.act("acknowledge", fleet.login, **body).status == 403
    assert fleet.act("acknowledge", fleet.operator, **body, since="2020-01-01T00:00:00Z").status == 409
    assert named(fleet.act("shelve", fleet.operator, **body, **{"for": "1 h"}).json["alarms"], LOST)["shelved_until"]
    assert not named(fleet.act("unshelve", fleet.operator, **body).json["alarms"], LOST)["shelved_until"]
    wait_until(lambda: fleet.site("south")["circuits"])
    unseen = named(fleet.alarms(), LOST)
    assert (unseen["active"], unseen["acknowledged_by"]) == (False, None)
    left = fleet.act("acknowledge", fleet.operator, **body, since=loss["since"]).json["alarms"]
    assert not any(alarm["name"] == LOST or alarm["old"] for alarm in left)

    fleet.process.send_signal(signal.SIGINT)
    assert fleet.process.wait(60) == 0
    assert fleet.log.endswith("stopped\n")
