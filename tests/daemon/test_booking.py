"""The rules of time, corrections and estimates, on readings whose heat is known."""

import copy
import io
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from heatledger.calc.plant.readings import Readings
from heatledger.daemon.errors import BadInput
from heatledger.daemon.ledger.events import Event
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.metering.calendar import Calendar, to_ms
from heatledger.daemon.metering.raw_export import export_readings
from heatledger.daemon.metering.recalc import Recalculation
from heatledger.daemon.metering.recheck import recheck
from heatledger.daemon.metering.replay import replay
from support.command import heatledger
from support.influx import Influxd
from support.sites import NEVER, archive, compile_site, events, fill, flows, power_kw, simple_site, write_site

START = 1_767_218_400_000  # 2026-01-01 00:00 in Kyiv
MINUTE, HOUR = 60_000, 3_600_000
SITE = simple_site(period="10 min")
GJ_IN_HOUR = power_kw(10) * 3600 / 1e6


def steps(first_hour, last_hour):
    return np.arange(START + round(first_hour * HOUR), START + round(last_hour * HOUR), 10 * MINUTE)


def verifies(folder):
    with Ledger(folder) as ledger, ledger.reading():
        checked = recheck(ledger, compile_site(SITE).calendar)
    return checked.finding or checked.agreeing > 0


def records(folder):
    with Ledger(folder) as ledger, ledger.reading():
        return list(ledger.chain.after(0))


def recalculate(folder, site, start=0, stop=NEVER):
    with Ledger(folder, write=True) as ledger:
        job = Recalculation(ledger, compile_site(site), start, stop, with_open=True)
        job.compute()
        return job.book("a test", NEVER // 4096)


def test_a_reading_stands_until_the_next_or_for_one_period_and_is_split_at_the_hour(tmp_path):
    fill(tmp_path, SITE, START + MINUTE * np.array([35, 65, 100]), flows([10, 20, 40]))
    (first, second), _ = archive(tmp_path, SITE)
    assert first["energy_gj"] == pytest.approx(GJ_IN_HOUR * 25 / 60, rel=1e-9)
    assert second["energy_gj"] == pytest.approx(GJ_IN_HOUR * (5 + 2 * 10 + 4 * 10) / 60, rel=1e-9)
    assert [(row["seconds"]["ok"], row["seconds"]["stopped"]) for row in (first, second)] == [(1500, 2100)] * 2
    assert [event.time for event in events(tmp_path, "ledger") if event.code == "gap"] == [START + 75 * MINUTE]


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("Europe/Kyiv", "2026-03-29", 23),
        ("Europe/Kyiv", "2026-10-25", 25),
        ("Asia/Kathmandu", "2026-06-01", 24),
        ("Australia/Lord_Howe", "2026-04-05", 24.5),
        ("Australia/Lord_Howe", "2026-10-04", 23.5),
        ("America/Santiago", "2026-09-06", 23),
    ],
)
def test_a_day_is_as_long_as_the_sites_clock_makes_it(tmp_path, zone, day, hours):
    site = simple_site(period="10 min", timezone=zone)
    noon = to_ms(datetime.fromisoformat(f"{day} 12:00").replace(tzinfo=ZoneInfo(zone)))
    fill(tmp_path, site, np.arange(noon - 30 * HOUR, noon + 30 * HOUR, 7 * MINUTE), flows(10))
    (row,) = (row for row in archive(tmp_path, site, "day")[0] if row["start"].startswith(day))
    assert row["seconds"]["ok"] == hours * 3600
    assert row["energy_gj"] == pytest.approx(GJ_IN_HOUR * hours, rel=1e-9)


def test_days_and_months_begin_at_the_contract_hour_and_the_settlement_day():
    calendar = Calendar(ZoneInfo("Europe/Kyiv"), day_starts=3, month_starts=25)
    spring = to_ms(datetime.fromisoformat("2026-03-29T12:00+03:00"))
    assert [calendar.iso(edge) for edge in calendar.edges("day", spring, spring + 1)] == [
        "2026-03-29T04:00:00+03:00",
        "2026-03-30T03:00:00+03:00",
    ]
    assert [calendar.iso(edge) for edge in calendar.edges("month", spring, spring + 1)] == [
        "2026-03-25T03:00:00+02:00",
        "2026-04-25T03:00:00+03:00",
    ]


def test_a_replay_fills_stopped_time_as_a_correction_and_nothing_else(tmp_path):
    fill(tmp_path, SITE, [*steps(0, 0.5), *steps(1.5, 3)], flows(10))
    before = records(tmp_path)
    assert not fill(tmp_path, SITE, steps(0, 0.5), flows(99)).booked_ms
    assert records(tmp_path) == before
    done = fill(tmp_path, SITE, steps(0, 2.5) + 5 * MINUTE, flows(20))
    assert (done.booked_ms, done.corrected_hours) == (HOUR, 2)
    assert records(tmp_path)[: len(before)] == before
    rows, _ = archive(tmp_path, SITE)
    assert [row["energy_gj"] / GJ_IN_HOUR for row in rows] == pytest.approx([1.5, 1.5, 1], rel=1e-9)
    assert verifies(tmp_path) is True


def test_rows_in_the_future_may_not_shut_out_live_metering(tmp_path):
    with Ledger(tmp_path, write=True) as ledger, ledger.writing():
        ledger.events.add([Event(START, "daemon", "", "started", "")])
    with pytest.raises(BadInput, match="2026-01-01 02:40:00, which is in the future"):
        fill(tmp_path, SITE, steps(0, 3), flows(10), now=START + HOUR)
    assert not records(tmp_path)


def test_a_replay_that_fails_half_way_books_nothing(tmp_path):
    def blocks():
        yield Readings.of(steps(0, 5), np.tile([90.0, 10.0, 50.0], (30, 1)))
        raise BadInput("a bad row")

    with Ledger(tmp_path, write=True) as ledger:
        with pytest.raises(BadInput):
            replay(ledger, compile_site(SITE), blocks(), "a.csv", START)
        assert (ledger.archive.extent(), ledger.chain.head().record, ledger.readings.ids()) == (None, 0, range(0))


@pytest.mark.parametrize(("estimate", "gj_in_hour"), [("1 MW", 3.6), ({"mean_of": "2 h"}, 2.5 * GJ_IN_HOUR)])
def test_unmetered_time_is_estimated_apart_until_a_replay_fills_it(tmp_path, estimate, gj_in_hour):
    site = copy.deepcopy(SITE)
    site["circuits"]["main"]["estimate"] = estimate
    flow = np.repeat([10, 20, 30, np.nan, 10], [3, 6, 6, 3, 6])
    fill(tmp_path, site, [*steps(0.5, 3.5), *steps(8, 9)], flows(flow))
    rows, _ = archive(tmp_path, site)
    assert [row["estimated_gj"] / gj_in_hour for row in rows] == pytest.approx([0, 0, 0, 1, 1, 1, 1, 1, 0], rel=1e-9)
    assert [row["energy_gj"] for row in rows[3:8]] == [None] * 5
    fill(tmp_path, site, steps(4, 4.5), flows(10))
    assert archive(tmp_path, site)[0][4]["estimated_gj"] == pytest.approx(gj_in_hour / 2, rel=1e-9)
    assert verifies(tmp_path) is True


def test_a_fallback_is_booked_as_estimated_and_never_as_measured(tmp_path):
    site = copy.deepcopy(SITE)
    site["nodes"]["return"]["temperature"]["fallback"] = "60 degC"
    fill(tmp_path, site, steps(0, 1), flows(10) | {"return.temperature": [50, 50, 50, np.nan, np.nan, np.nan]})
    _, total = archive(tmp_path, site)
    assert total["energy_gj"] == pytest.approx(GJ_IN_HOUR / 2, rel=1e-9)
    assert total["estimated_gj"] == pytest.approx(power_kw(10, return_c=60) * 1800 / 1e6, rel=1e-9)
    assert total["seconds"]["fault"] == 1800


def test_a_flapping_sensor_gives_a_few_events_and_exact_counters(tmp_path):
    site = simple_site()
    fill(tmp_path, site, START + 1000 * np.arange(5000), flows([*[10, np.nan] * 1000, *[10] * 3000]))
    logged = events(tmp_path, "circuit")
    assert [event.code for event in logged] == ["fault", "ok", "fault", "ok", "unsteady", "ok"]
    assert "supply.flow: the cell is blank" in logged[0].text
    assert logged[-1].details["changes"] == 1996
    assert archive(tmp_path, site)[1]["seconds"]["fault"] == 1000


def test_raw_export_marks_restarts_and_leaves_bad_readings_blank(tmp_path):
    fill(tmp_path, SITE, START + MINUTE * np.array([0, 10, 60]), flows([10.25, np.nan, 12]))
    with Ledger(tmp_path) as ledger, ledger.reading():
        export_readings(ledger, compile_site(SITE), 0, NEVER, out := io.StringIO())
    assert out.getvalue().splitlines()[1:] == [
        "2026-01-01T00:00:00+02:00,90.0,10.25,50.0,1",
        "2026-01-01T00:10:00+02:00,90.0,,50.0,0",
        "2026-01-01T01:00:00+02:00,90.0,12.0,50.0,1",
    ]


def test_recalc_shows_the_difference_first_then_corrects_the_ledger_and_influxdb(tmp_path):
    wrong, data = copy.deepcopy(SITE), tmp_path / "data"
    wrong["nodes"]["supply"]["flow"]["unit"] = "t/h"
    fill(data, wrong, steps(0, 3.5), flows(10))
    original = records(data)
    with Influxd(tmp_path / "influx", "heat") as influx:
        site = write_site(tmp_path / "site.yaml", SITE | {"influxdb": {"url": influx.url, "database": "heat"}})
        command = "recalc", site, "--data", data, "--from", "2026-01-01 01:00"
        shown = heatledger(*command, input="")
        assert f"{2.5 * GJ_IN_HOUR / 3.6:.3f}" in shown.stdout
        assert f"{2.5 * GJ_IN_HOUR:.3f}" in shown.stdout
        assert records(data) == original
        heatledger(*command, "--yes", "--reason", "the meter gives kg/s")
        sent = influx.query("SELECT energy_gj FROM circuit_hour") + influx.query("SELECT energy_gj FROM circuit_day")
    expected = [1 / 3.6, 1, 1, 0.5]
    assert [row["energy_gj"] / GJ_IN_HOUR for row in archive(data, SITE)[0]] == pytest.approx(expected, rel=1e-9)
    assert [row["energy_gj"] / GJ_IN_HOUR for row in sent] == pytest.approx([*expected, sum(expected)], rel=1e-9)
    assert records(data)[: len(original)] == original
    assert records(data)[-1].note["reason"] == "the meter gives kg/s"
    assert "The ledger verifies" in heatledger("verify", site, "--data", data).stdout
    assert not recalculate(data, SITE, START + HOUR)


def test_recalc_keeps_what_its_site_file_no_longer_names_and_what_is_replayed_later(tmp_path):
    old, new = copy.deepcopy(SITE), copy.deepcopy(SITE)
    old["circuits"]["gone"] = old["circuits"]["main"]
    new["nodes"]["return"]["temperature"] = {"value": "70 degC"}
    fill(tmp_path, old, [*steps(0, 0.5), *steps(1, 2)], flows(10))
    recalculate(tmp_path, new)
    fill(tmp_path, old, steps(0.5, 1), flows(10))
    assert archive(tmp_path, old, name="gone")[1]["energy_gj"] == pytest.approx(2 * GJ_IN_HOUR, rel=1e-9)
    expected = 0.5 * GJ_IN_HOUR + power_kw(10, return_c=70) * 5400 / 1e6
    assert archive(tmp_path, old)[1]["energy_gj"] == pytest.approx(expected, rel=1e-9)
    assert verifies(tmp_path) is True


def test_recalc_follows_a_counter_again_when_its_rollover_was_missing(tmp_path):
    wrong = copy.deepcopy(SITE)
    del wrong["nodes"]["supply"]["flow"]
    wrong["nodes"]["supply"]["counter"] = {"unit": "t", "accuracy": "1 %", "max_flow": "50 t/h"}
    right = copy.deepcopy(wrong)
    right["nodes"]["supply"]["counter"]["rollover"] = 100
    times = START + 7 * MINUTE * np.arange(41)
    fill(tmp_path, wrong, times, flows(0) | {"supply.counter": 4.2 * np.arange(41) % 100})
    assert archive(tmp_path, wrong, name="supply", section="nodes")[1]["mass_t"] < 165
    recalculate(tmp_path, right)
    assert archive(tmp_path, right, name="supply", section="nodes")[1]["mass_t"] == pytest.approx(168, rel=1e-9)
    assert verifies(tmp_path) is True


def test_recalc_refuses_hours_whose_readings_are_gone_and_signals_that_were_never_recorded(tmp_path):
    fill(tmp_path, SITE, steps(0, 1), flows(10))
    fill(tmp_path, SITE, steps(1, 2), flows(10))
    with Ledger(tmp_path, write=True) as ledger, ledger.writing():
        ledger.readings.prune(START + HOUR, 1000)
    with pytest.raises(BadInput, match="have been pruned"):
        recalculate(tmp_path, SITE)
    site = copy.deepcopy(SITE)
    site["nodes"]["supply"]["pressure"] = {"unit": "MPa"}
    with pytest.raises(BadInput, match=r"supply\.pressure was not recorded"):
        recalculate(tmp_path, site, START + HOUR)


@pytest.mark.parametrize(
    "files", [[(0, 6), (6, 15), (15, 25)], [(15, 25), (0, 6), (6, 15)], [(0, 6), (9, 13), (0, 25)]]
)
def test_a_counter_loses_nothing_between_files_that_are_replayed_one_by_one(tmp_path, files):
    site = copy.deepcopy(SITE)
    site["nodes"]["supply"]["counter"] = site["nodes"]["supply"].pop("flow") | {"unit": "t"}
    for rows in (np.arange(*file) for file in files):
        fill(tmp_path, site, START + 10 * MINUTE * rows, flows(0) | {"supply.counter": 500 + 6.0 * rows})
    hours, _ = archive(tmp_path, site)
    assert [row["energy_gj"] for row in hours[:4]] == pytest.approx([GJ_IN_HOUR] * 4, rel=1e-9)
    assert [row["seconds"]["ok"] for row in hours] == [3600] * 4 + [0]
    assert verifies(tmp_path) is True


def test_a_gas_outside_its_methods_range_is_an_event(tmp_path):
    gas = {"standard_density": "0.68 kg/m3", "nitrogen": "1 %", "carbon_dioxide": "0.5 %", "heating_value": "34 MJ/m3"}
    node = {"fluid": "natural-gas", "gas": gas, "temperature": {"unit": "degC"}, "pressure": {"value": "0.4 MPa"}}
    site = {"site": SITE["site"], "nodes": {"fuel": node | {"flow": {"value": "100 m3/h"}}}}
    fill(tmp_path, site, steps(0, 0.5), {"fuel.temperature": [10, 90, 10]})
    outside, back = events(tmp_path, "node")
    assert "outside the range of its compressibility method" in outside.text
    assert back.text == "metering normally"


def test_replay_sends_to_influxdb_itself_and_succeeds_without_it(tmp_path):
    for name, hour in (("first.csv", 0), ("second.csv", 1)):
        rows = (f"2026-01-01 0{hour}:{minute}0,90,10,50\n" for minute in range(6))
        (tmp_path / name).write_text("time,supply.temperature,supply.flow,return.temperature\n" + "".join(rows))
    with Influxd(tmp_path / "influx") as influx:
        site = write_site(tmp_path / "site.yaml", SITE | {"influxdb": {"url": influx.url, "database": "heat"}})
        assert "Nothing is lost" in heatledger("replay", site, tmp_path / "first.csv", "--data", tmp_path).stderr
        influx.create_database("heat")
        heatledger("replay", site, tmp_path / "second.csv", "--data", tmp_path)
        assert len(influx.query("SELECT power_kw FROM circuit", "heat")) == 12
        (day,) = influx.query("SELECT energy_gj FROM circuit_day", "heat")
    assert day["energy_gj"] == pytest.approx(2 * GJ_IN_HOUR, rel=1e-9)
