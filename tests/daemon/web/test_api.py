"""The API of a running daemon, over real HTTP."""

import csv
import io
import math
from datetime import UTC, datetime

import pytest
from prometheus_client.parser import text_string_to_metric_families

from heatledger.daemon.figures.live import Figures
from support.machine import wait_until
from support.modbus import registers
from support.sites import power_kw

HOUR = 3_600_000
ODD_NAME = 'the "old" main, ліва'


def iso(time):
    return datetime.fromtimestamp(time / 1000, UTC).isoformat()


@pytest.fixture(scope="module")
def served(serving):
    def change(site):
        site["circuits"][ODD_NAME] = {"scheme": "balance", "add": ["main"]}

    with serving(change, history=True) as served:
        yield served


def metrics(served):
    families = text_string_to_metric_families(served.get("metrics").body.decode())
    return {(s.name, *(v for k, v in s.labels.items() if k != "site")): s.value for f in families for s in f.samples}


def test_live_values(served):
    live = served.get("api/v1/live").json
    main = live["circuits"]["main"]
    assert main["power_kw"] == pytest.approx(power_kw(10))
    assert main["power_u95_kw"] == pytest.approx(2 * math.hypot(*(source["u_kw"] for source in main["budget"])))
    assert (live["site"], live["stalled"], live["nodes"]["return"]["mass_flow_kg_s"]) == ("Mill Lane", None, None)
    assert live["devices"]["plc"]["online"] is True


def test_live_values_of_a_part(served):
    for query, wanted in (({"circuit": "main"}, ["supply", "return", "main"]), ({"node": "return"}, ["return"])):
        live = served.get("api/v1/live", **query).json
        assert [*live["nodes"], *live["circuits"]] == wanted


def test_live_values_are_built_when_asked_for_and_once_a_cycle(served, monkeypatch):
    built, snapshot = [], Figures.snapshot
    monkeypatch.setattr(Figures, "snapshot", lambda *given: built.append(1) or snapshot(*given))
    served.next_cycle()
    assert not built
    times = {served.get("api/v1/live").json["time"] for _ in range(20)}
    assert len(built) == len(times)


def test_archive_and_history_show_a_gap(served):
    period = {"circuit": "main", "from": iso(served.gap - HOUR), "to": iso(served.gap + 2 * HOUR)}
    archive = served.get("api/v1/archive", by="hour", **period).json["circuits"]["main"]
    hourly = pytest.approx(power_kw(10) * 0.0036)
    assert [row["energy_gj"] for row in archive["rows"]] == [hourly, None, hourly]
    assert archive["total"]["seconds"]["stopped"] == 3600
    history = served.get("api/v1/history", points=12, **period).json
    power = [pytest.approx(power_kw(10))] * 4
    assert history["circuits"]["main"]["power_kw"] == [*power, *[None] * 4, *power]


def test_the_archive_counts_only_the_hours_that_it_must_read(served, monkeypatch):
    query = {"from": "1980-01-01", "by": "month", "circuit": "main"}
    assert served.get("api/v1/archive", **query).json["circuits"]["main"]["total"]["energy_gj"] > 0
    monkeypatch.setattr("heatledger.daemon.web.api._MOST_HOURS", 0)
    assert b"the limit is 0" in served.get("api/v1/archive", **query).body


def test_totals_are_power_times_measured_time(served):
    totals = served.get("api/v1/totals").json
    month = totals["circuits"]["main"]["month"]
    seconds = (datetime.fromisoformat(totals["time"]) - datetime.fromisoformat(totals["month_start"])).total_seconds()
    assert month["energy_gj"] == pytest.approx(power_kw(10) * (seconds - month["not_measured_s"]) / 1e6)


def test_an_offset_survives_an_address_written_by_hand(served):
    by_hand = served.get("api/v1/archive", by="hour", to=iso(served.gap).replace("+", " ")).json
    assert datetime.fromisoformat(by_hand["circuits"]["main"]["total"]["end"]).timestamp() * 1000 == served.gap


def test_events_are_filtered_translated_and_followed(served):
    (started,) = wait_until(lambda: served.get("api/v1/events", kind="daemon", limit=1).json["events"])
    assert started["code"] == "started"
    assert "облік" in served.get("api/v1/events", kind="daemon", language="uk").json["events"][0]["text"]
    first = served.get("api/v1/events", after=0, limit=1).json
    assert first["more"]
    assert [event["id"] for event in served.get("api/v1/events", after=1, limit=1).json["events"]] == [2]


def test_a_report_is_downloaded(served):
    period = {"from": iso(served.began), "to": iso(served.began + 2 * HOUR)}
    answer = served.get("api/v1/report", circuit="main", by="hour", format="csv", unit="MWh", **period)
    assert answer.headers["Content-Disposition"].endswith("Mill%20Lane.csv")
    row = next(csv.DictReader(io.StringIO(answer.body.decode("utf-8-sig"))))
    assert float(row["Energy: measured, MWh"]) == pytest.approx(power_kw(10) / 1000, abs=1e-3)


@pytest.mark.parametrize(
    ("path", "query", "message"),
    [
        ("live", {"circuit": "mian"}, "did you mean 'main'"),
        ("live", {"language": "de"}, "en, uk"),
        ("archive", {"form": "2026-01-01"}, "did you mean 'from'"),
        ("archive", {"node": "main"}, "there is no node 'main'"),
        ("archive", {"by": ["day", "hour"]}, "only once"),
        ("archive", {"from": "yesterday"}, "is not a time"),
        ("archive", {"from": "2025-02-01", "to": "2025-01-01"}, "should be later"),
        ("archive", {"from": "2150-01-01", "to": "2150-01-02"}, "has not come yet"),
        ("archive", {"from": "1980-01-01", "by": "hour"}, "the limit is 10000"),
        ("history", {}, "circuit=NAME"),
        ("history", {"circuit": "main", "from": "1980-01-01"}, "the limit is 1830"),
        ("history", {"circuit": "main", "points": "1e9"}, "from 10 to 2000"),
        ("events", {"limit": "-1"}, "from 1 to 1000"),
        ("events", {"after": 1, "kind": "alarm"}, "only 'limit'"),
        ("report", {"from": "1980-01-01", "by": "hour"}, "the limit is 20000"),
        ("report", {"from": "2025-01-01 00:30", "to": "2025-01-02"}, "not on the hour"),
    ],
)
def test_a_bad_request_is_told_why(served, path, query, message):
    answer = served.get(f"api/v1/{path}", **query)
    assert answer.status == 400
    assert message in answer.json["error"]


def test_nothing_can_be_written(served):
    assert {served.get("api/v1/live", method=method).status for method in ("POST", "PUT", "DELETE")} == {405}
    assert served.get("page/server.py").status == 404


def test_metrics_leave_out_what_is_unknown(served):
    found = metrics(served)
    assert found["heatledger_circuit_power_kw", ODD_NAME] == pytest.approx(power_kw(10))
    assert found["heatledger_circuit_month_estimated_gj", ODD_NAME] == 0
    assert ("heatledger_circuit_month_heat_register_disagrees", ODD_NAME) not in found
    assert found["heatledger_device_online", "plc"] == found["heatledger_healthy",] == 1
    served.unit.input.update(registers({4: math.nan}))
    try:
        found = wait_until(lambda: (now := metrics(served))["heatledger_circuit_state", "main"] == 5 and now)
        assert ("heatledger_circuit_power_kw", "main") not in found
        assert served.get("healthz").status == 200
    finally:
        served.unit.input.update(registers({4: 50.0}))
        wait_until(lambda: metrics(served)["heatledger_circuit_state", "main"] == 0)


def test_a_stall_fails_the_health_check_and_withdraws_the_values(serving):
    with serving() as served:
        assert served.get("healthz").body == b"ok\n"
        clock, meter = served.service.clock, served.service.meter

        hung = []

        async def hang():
            hung.append(True)
            await served.loop.create_future()

        meter.cycle, real = hang, clock.monotonic
        wait_until(lambda: hung)
        clock.monotonic = lambda: real() + 3600
        health = served.get("healthz")
        assert (health.status, health.body[:35]) == (503, b"stalled: there has been no cycle fo")
        assert "no cycle" in served.get("api/v1/live").json["stalled"]
        assert metrics(served)["heatledger_healthy",] == 0
        assert not any(name.startswith("heatledger_circuit") for name, *_ in metrics(served))
