"""Alarms and their history through the API of the real service."""

import csv
import io
import json
import os
import urllib.request

import pytest

from support.command import heatledger
from support.daemon import Daemon
from support.machine import free_port, wait_until
from support.modbus import ModbusServer, Unit, registers
from support.sites import simple_site, write_site

HOT = "limit:hot:supply:above"
ANNA = "anna", "a long password"
USERS = {name: {"password": {"env": "SHIFT"}, "role": role} for name, role in (("anna", "operator"), ("ben", "viewer"))}
LIMITS = {
    "hot": {"node": "supply", "value": "temperature", "above": "80 degC", "delay": "0 s", "priority": "high"},
    "weak": {"circuit": "main", "value": "power", "below": "5 MW", "delay": "0 s"},
    "elsewhere": {"node": "spare", "value": "temperature", "above": "10 degC", "delay": "0 s", "priority": "low"},
}


def with_alarms(site):
    site["web"] |= {"users": USERS, "public": True}
    site["nodes"]["spare"] = site["nodes"]["return"]
    site["alarms"] = {"limits": LIMITS, "low_disk": "off"}


@pytest.fixture(scope="module")
def served(serving):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SHIFT", ANNA[1])
        with serving(with_alarms) as served:
            wait_until(lambda: len(served.get("api/v1/events", kind="alarm").json["events"]) == 3)
            yield served


@pytest.mark.parametrize(
    ("verb", "body", "status", "told"),
    [
        ("acknowledge", b"name=hot", 400, "should be JSON"),
        ("acknowledge", {"name": None}, 400, "'name' is missing"),
        ("acknowledge", {"name": HOT, "coment": "x"}, 400, "comment"),
        ("acknowledge", {"name": HOT, "comment": 5}, 400, "should be a text"),
        ("acknowledge", {"name": HOT, "since": "yesterday noon"}, 400, "since"),
        ("acknowledge", {"name": HOT, "since": "2021-01-01T00:00:00+02:00"}, 409, "look at it again"),
        ("acknowledge", {"name": "hot"}, 404, "no alarm 'hot'"),
        ("comment", {"name": HOT, "comment": " "}, 400, "empty"),
        ("shelve", {"name": HOT}, 400, "'for' is missing"),
        ("shelve", {"name": HOT, "for": "8 kg"}, 400, "for: "),
        ("shelve", {"name": HOT, "for": "-1 h"}, 400, "from 1 s to 7 days"),
        ("shelve", {"name": HOT, "for": "8 days"}, 400, "from 1 s to 7 days"),
    ],
)
def test_a_bad_act_is_refused_with_its_cause(served, verb, body, status, told):
    answer = served.post(f"api/v1/alarms/{verb}", body, user=ANNA)
    assert (answer.status, told in answer.json["error"]) == (status, True)


def test_only_an_operator_may_act(served):
    assert served.post("api/v1/alarms/acknowledge", {"name": HOT}).status == 401
    assert served.post("api/v1/alarms/acknowledge", {"name": HOT}, user=("ben", ANNA[1])).status == 403


def test_an_act_can_be_found_and_exported_as_soon_as_it_is_answered(served):
    first = served.get("api/v1/alarms").json["alarms"][0]
    body = {"name": HOT, "since": first["since"], "comment": "=1+1 Клапан", "for_user": "@olha"}
    answer = served.post("api/v1/alarms/acknowledge", body, user=ANNA)
    assert answer.json["alarms"][0]["acknowledged_by"] == "@olha via anna"
    [found] = served.get("api/v1/events", search="КЛАПАН hot").json["events"]
    assert found["text"].startswith("@olha via anna acknowledged the alarm “hot: ")
    download = served.get("api/v1/events", priority="high", format="csv")
    act, raising = csv.DictReader(io.StringIO(download.body.decode("utf-8-sig")))
    assert (act["user"], act["comment"], act["text"][:2]) == ("'@olha via anna", "'=1+1 Клапан", "'@")
    assert (raising["code"], raising["priority"]) == ("raised", "high")
    assert len(served.get("api/v1/live").json["alarms"]) == 3


def test_a_circuits_events_include_its_alarms_and_no_others(served):
    def alarms(**query):
        return {one["subject"] for one in served.get("api/v1/events", **query).json["events"] if one["kind"] == "alarm"}

    assert alarms(circuit="main") == alarms(subject=["main", "supply", "return"]) == {HOT, "limit:weak:main:below"}
    assert alarms(circuit="main", subject="supply") == alarms(subject=HOT) == {HOT}
    assert served.get("api/v1/events", circuit="mian").status == 400
    assert served.get("api/v1/events", after=0, search="hot").status == 400


def test_an_answered_act_survives_a_kill_and_stays_out_of_reports(tmp_path):
    def ask(path, body=None):
        headers = {"Content-Type": "application/json", "Authorization": "Basic YW5uYTphIGxvbmcgcGFzc3dvcmQ="}
        request = urllib.request.Request(url + path, body and json.dumps(body).encode(), headers)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120) as response:
            return json.load(response)

    data = tmp_path / "data"
    environment = os.environ | {"SHIFT": ANNA[1]}
    with ModbusServer({1: Unit(input=registers({0: 90.0, 2: 10.0, 4: 50.0}))}) as plc:
        site = simple_site(plc.port, period="200 ms", hold="60 s") | {"web": {"port": free_port()}}
        with_alarms(site)
        url = f"http://127.0.0.1:{site['web']['port']}/api/v1/"
        file = write_site(tmp_path / "site.yaml", site)
        with Daemon(file, data, env=environment) as daemon:
            wait_until(lambda: len(ask("alarms")["alarms"]) == 3)
            shelved = ask("alarms/shelve", {"name": HOT, "for": "8 h", "comment": "private"})["alarms"][0]
            daemon.kill()
        with Daemon(file, data, env=environment) as daemon:
            assert shelved["shelved_until"]
            assert ask("alarms")["alarms"][0] | {"value": None} == shelved | {"value": None}
            daemon.wait_for_commits(2)
            report = ask("report?format=json&circuit=main")
    alarms = [(event["subject"], event["code"]) for event in report["events"] if event["kind"] == "alarm"]
    assert sorted(alarms) == [(HOT, "raised"), ("limit:weak:main:below", "raised")]
    heatledger("verify", file, "--data", data)
