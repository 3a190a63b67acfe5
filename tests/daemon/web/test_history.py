"""Trends and running totals, read from real ledgers."""

from copy import deepcopy
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest

from heatledger.calc.plant.excerpt import excerpt
from heatledger.calc.plant.model import Plant
from heatledger.calc.plant.readings import Readings
from heatledger.daemon.calendar import to_ms
from heatledger.daemon.figures.live import Figures
from heatledger.daemon.ledger.archive import Archive
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.web import extremes
from heatledger.daemon.web.history import History, Wanted
from heatledger.daemon.web.totals import RunningTotals
from support.sites import NEVER, archive, compile_site, fill, flows, power_kw, simple_site

MINUTE, HOUR, DAY = 60_000, 3_600_000, 86_400_000
MARCH = to_ms(datetime.fromisoformat("2025-03-01T00:00+02:00"))
SITE = simple_site(period="60 s", hold="60 s")


def minutes(start, stop):
    return MARCH + MINUTE * np.arange(start, stop)


def trend(folder, start, stop, points=500, site=SITE, circuit="main"):
    compiled = compile_site(site)
    with Ledger(folder) as ledger, ledger.reading():
        wanted = Wanted(("supply",), (circuit,), MARCH + start, MARCH + stop, points)
        answer = History(lambda: (0, compiled)).read(ledger, compiled, wanted, NEVER)
    return answer | answer["circuits"][circuit] | answer["nodes"]["supply"]


def test_readings_are_evaluated_under_the_configuration_of_their_time(tmp_path):
    later = deepcopy(SITE)
    later["nodes"]["supply"]["flow"]["unit"] = "t/h"
    later["circuits"]["added"] = later["circuits"]["main"]
    fill(tmp_path, SITE, minutes(0, 30), flows(36.0))
    fill(tmp_path, later, minutes(30, 60), flows(36.0))
    assert trend(tmp_path, 0, HOUR, site=later)["power_kw"] == pytest.approx([power_kw(36)] * 30 + [power_kw(10)] * 30)
    added = trend(tmp_path, 0, HOUR, site=later, circuit="added")["power_kw"]
    assert added == pytest.approx([np.nan] * 30 + [power_kw(10)] * 30, nan_ok=True)


def test_a_gap_or_fault_shorter_than_a_point_still_shows(tmp_path):
    times = np.delete(minutes(0, 1440), 307)
    fill(tmp_path, SITE, times, flows(np.where(times == MARCH + 911 * MINUTE, np.nan, 10.0)))
    found = trend(tmp_path, 0, DAY, points=24)
    missing, edges = np.isnan(found["power_kw"]), (found["edges_ms"] - MARCH) / MINUTE
    assert list(zip(edges[:-1][missing], edges[1:][missing], strict=True)) == [(307, 308), (911, 912)]
    assert (found["measured_percent"] == np.where(missing, 0, 100)).all()


def test_means_are_over_the_measured_time_and_stand_in_for_pruned_readings(tmp_path):
    fill(tmp_path, SITE, np.concatenate([minutes(0, 75), minutes(180, 240)]), flows(10.0))
    single = trend(tmp_path, 0, 4 * HOUR)
    with Ledger(tmp_path, write=True) as ledger, ledger.writing():
        ledger.readings.prune(NEVER, 1)
    found = trend(tmp_path, 0, 4 * HOUR)
    assert (single["resolution"], found["resolution"]) == ("readings", "hour")
    hours = np.array([1, 1, np.nan, 1])
    assert found["power_kw"] == pytest.approx(power_kw(10) * hours, nan_ok=True)
    assert found["power_u95_kw"] == pytest.approx(single["power_u95_kw"][0] * hours, nan_ok=True)
    assert found["mass_flow_u95_percent"] == pytest.approx(2 / 3**0.5 * hours, nan_ok=True)
    assert found["temperature_c"] == pytest.approx(90 * hours, nan_ok=True)
    assert found["measured_percent"].tolist() == [100, 25, 0, 100]


def test_a_long_range_is_by_day_and_begins_with_the_ledger(tmp_path):
    site = simple_site(period="1 h")
    fill(tmp_path, site, MARCH + HOUR * np.arange(31 * 24 - 1), flows(10.0))
    found = trend(tmp_path, -300 * DAY, 31 * DAY - HOUR, site=site)
    assert np.diff(found["edges_ms"]).tolist() == [DAY] * 29 + [23 * HOUR, DAY]
    assert found["power_kw"] == pytest.approx([power_kw(10)] * 31)


def searched(folder, site, history=None, **asked):
    """The first answer that has all its extremes, and the number of requests that it took."""
    compiled = compile_site(site)
    history = history or History(lambda: (0, compiled))
    wanted = Wanted(**{"nodes": (), "circuits": (), "start": MARCH, "points": 100, "extremes": True} | asked)
    with Ledger(folder) as ledger, ledger.reading():
        for requests in range(1, 1000):
            answer = history.read(ledger, compiled, wanted, NEVER)
            if answer["extremes"]["complete"]:
                return answer, requests
            assert all(np.isnan(own["greatest"][-1]) for own in answer["signals"].values())
    raise AssertionError("the search makes no progress")


def test_one_reading_in_two_days_shows_however_often_the_search_is_cut_short(tmp_path, monkeypatch):
    site = simple_site()
    flow = 10 + np.random.default_rng(1).random(2 * 86400)
    flow[[70_001, 123_457, 150_001]] = 25.0, 3.0, np.nan
    fill(tmp_path, site, MARCH + 1000 * np.arange(len(flow)), flows(flow))
    monkeypatch.setattr(extremes, "SEARCH_S", 0.0)
    history = History(lambda: (0, compile_site(site)))
    asked = {"circuits": ("main",), "signals": ("supply.flow",), "stop": MARCH + 2 * DAY}
    answer, requests = searched(tmp_path, site, history, **asked)
    own = answer["signals"]["supply.flow"]
    steps = np.split(flow, (answer["edges_ms"][1:-1] - MARCH) // 1000)
    assert np.nanmax(own["value"]) < 11
    assert own["greatest"] == pytest.approx([np.fmax.reduce(step) for step in steps], nan_ok=True)
    assert own["least"] == pytest.approx([np.fmin.reduce(step) for step in steps], nan_ok=True)
    assert own["measured_percent"] == pytest.approx([100 * np.isfinite(step).mean() for step in steps])
    assert np.nanmax(answer["extremes"]["circuits"]["main"]["power_kw"]["greatest"]) == pytest.approx(power_kw(25))
    assert requests > 1
    assert searched(tmp_path, site, history, **asked)[1] == 1


def test_extremes_follow_readings_that_came_late(tmp_path, monkeypatch):
    fill(tmp_path, SITE, minutes(0, 100), flows(10.0))
    history = History(lambda: (0, compile_site(SITE)))
    asked = {"signals": ("supply.flow",), "stop": MARCH + 100 * MINUTE, "points": 10}
    assert searched(tmp_path, SITE, history, **asked)[0]["signals"]["supply.flow"]["greatest"].max() == 10
    with Ledger(tmp_path, write=True) as ledger, ledger.writing():
        block = next(ledger.readings.at([MARCH + 33 * MINUTE]))
        block.readings.values[0, block.columns.index("supply.flow")] = 12.0
        ledger.readings.replace_sample(int(block.ids[0]), block.readings)
    monkeypatch.setattr(extremes, "time", SimpleNamespace(monotonic=lambda: 1e12, thread_time=lambda: 0.0))
    assert searched(tmp_path, SITE, history, **asked)[0]["signals"]["supply.flow"]["greatest"].max() == 12


def test_signals_of_nodes_are_what_their_instruments_showed(tmp_path):
    site = deepcopy(SITE)
    site["site"]["atmospheric_pressure"] = "100 kPa"
    orifice = {"type": "orifice", "taps": "corner", "bore": "100 mm", "material": "steel-20"}
    site["nodes"]["supply"] = {
        "temperature": {"formula": "t + 40", "inputs": {"t": "return.temperature"}, "unit": "degC"},
        "pressure": {"unit": "bar", "gauge": True, "fallback": "4 bar"},
        "dp": {"unit": "kPa", "raw": "4-20 mA", "range": [0, 40]},
        "meter": orifice,
        "pipe": {"diameter": "200 mm", "material": "steel-20"},
    }
    site["nodes"]["return"]["counter"] = {"unit": "m3"}
    site["circuits"]["main"]["scheme"] = "two-meters"
    readings = {"supply.pressure": [5, 5, np.nan, 5], "supply.dp": 8, "return.temperature": 50}
    fill(tmp_path, site, minutes(0, 4), readings | {"return.counter": [0, 0.5, 1, 1.5]})
    names = tuple(compile_site(site).site.signal_named)
    found = {name: searched(tmp_path, site, signals=(name,), stop=MARCH + 4 * MINUTE)[0] for name in names}
    found = {name: answer["signals"][name] for name, answer in found.items()}
    assert {name: (own["value"][1], own["unit"]) for name, own in found.items()} == {
        "site.atmospheric_pressure": (pytest.approx(100), "kPa"),
        "supply.temperature": (pytest.approx(90), "degC"),
        "supply.pressure": (pytest.approx(5), "bar"),
        "supply.dp": (pytest.approx(10), "kPa"),
        "return.temperature": (pytest.approx(50), "degC"),
        "return.pressure": (pytest.approx(0.6), "MPa"),
        "return.counter": (pytest.approx(30), "m3/h"),
    }
    assert found["supply.pressure"]["measured_percent"].tolist() == [100, 100, 0, 100]
    assert [name for name in names if found[name]["gauge"]] == ["supply.pressure"]
    assert [name for name in names if found[name]["constant"]] == ["site.atmospheric_pressure", "return.pressure"]


def test_a_signal_follows_a_new_unit_and_a_new_name_but_not_a_new_meaning(tmp_path):
    later = deepcopy(SITE)
    later["site"]["atmospheric_pressure"] = "100 kPa"
    flow = later["nodes"].pop("supply") | {"formerly": "supply", "pressure": {"value": "0.5 MPa", "gauge": True}}
    flow["flow"]["unit"] = "t/h"
    later["nodes"]["out"] = flow
    later["circuits"]["main"]["supply"] = "out"
    fill(tmp_path, SITE, minutes(0, 2), flows(10.0))
    fill(tmp_path, later, minutes(2, 4), {"out.temperature": 90, "out.flow": 18, "return.temperature": 50})
    found = searched(tmp_path, later, signals=("out.flow", "out.pressure"), stop=MARCH + 4 * MINUTE)[0]["signals"]
    assert found["out.flow"]["greatest"] == pytest.approx([36, 36, 18, 18])
    assert found["out.pressure"]["value"] == pytest.approx([np.nan, np.nan, 0.5, 0.5], nan_ok=True)


def test_a_signal_without_an_archive_goes_back_as_far_as_the_readings(tmp_path):
    site = simple_site(period="1 h", hold="1 h")
    for day in range(4):
        fill(tmp_path, site, MARCH + day * DAY + HOUR * np.arange(24), flows(10.0 + day))
    with Ledger(tmp_path, write=True) as ledger, ledger.writing():
        ledger.readings.prune(NEVER, 1000, needed_from=MARCH + DAY)
    answer, _ = searched(tmp_path, site, signals=("supply.flow",), stop=MARCH + 4 * DAY)
    own = answer["signals"]["supply.flow"]
    assert (answer["resolution"], answer["pruned_until_ms"], own["archived"]) == ("readings", MARCH + DAY, False)
    assert own["value"] == pytest.approx(np.repeat([np.nan, 11, 12, 13], 24), nan_ok=True)
    assert own["measured_percent"] == pytest.approx(np.repeat([np.nan, 100, 100, 100], 24), nan_ok=True)


@pytest.mark.parametrize("method", ["by-source", "independent"])
def test_an_excerpt_gives_the_figures_of_the_whole_plant(method):
    """Its errors reach beyond a circuit: matched thermometers in a chain, a barometer, and a boiler's fuel."""
    site = simple_site(uncertainty={"method": method, "computer": "0.1 %"})
    site["site"]["atmospheric_pressure"] = {"unit": "kPa", "accuracy": "1 %"}
    nodes = site["nodes"]
    nodes["branch"] = nodes["supply"] | {"pressure": {"unit": "MPa", "gauge": True}}
    nodes["gas"] = {
        "fluid": "natural-gas",
        "gas": {"standard_density": "0.68 kg/m3", "nitrogen": "1 %", "carbon_dioxide": "0.2 %"}
        | {"heating_value": "33.5 MJ/m3"},
        "temperature": {"value": "10 degC"},
        "pressure": {"unit": "MPa", "gauge": True, "accuracy": "1 %"},
        "flow": {"unit": "m3/h", "accuracy": "1 %"},
    }
    main = site["circuits"]["main"] | {"temperature_pair": "0.1 K", "min_dt": "3 K"}
    site["circuits"] = {
        "main": main,
        "branch": main | {"supply": "branch"},
        "fuel": {"scheme": "fuel", "supply": "gas"},
        "all": {"scheme": "balance", "add": ["main", "branch"], "fired_by": "fuel"},
    }
    values = flows(10.0) | {"branch.temperature": 70, "branch.flow": 3, "branch.pressure": 0.5}
    values |= {"site.atmospheric_pressure": 99, "gas.pressure": 0.3, "gas.flow": 60}

    def figures(plant, name):
        readings = Readings.of(np.zeros(1, np.int64), np.array([[values[c] for c in plant.signals.columns]], float))
        return Figures(plant).circuits(plant.evaluate(readings))[:, plant.circuit_row[name], 0]

    whole = compile_site(site).plant
    assert np.isfinite(figures(whole, "all")[[0, 1, 5, 6]]).all()
    for name in site["circuits"]:
        part = Plant(excerpt(whole.spec, (), [name]))
        assert figures(part, name) == pytest.approx(figures(whole, name), rel=1e-12, nan_ok=True)
        assert name == "all" or len(part.node_row) <= 2


def test_running_totals_read_closed_hours_once_and_notice_a_correction(tmp_path, monkeypatch):
    fill(tmp_path, SITE, np.concatenate([minutes(0, 600), minutes(660, 1440 + 150)]), flows(10.0))
    running, compiled, read, sums = RunningTotals(), compile_site(SITE), [], Archive.sums
    monkeypatch.setattr(Archive, "sums", lambda *given: read.append(given[2][0]) or sums(*given))

    def totals():
        read.clear()
        with Ledger(tmp_path) as ledger, ledger.reading():
            return running.read(ledger, compiled, MARCH + DAY + 150 * MINUTE)["circuits"]["main"]

    hourly = power_kw(10) * 0.0036
    assert totals()["day"]["energy_gj"] == pytest.approx(2.5 * hourly)
    month = totals()["month"]
    assert (month["energy_gj"], month["not_measured_s"]) == (pytest.approx(25.5 * hourly), 3600)
    assert MARCH not in read
    fill(tmp_path, SITE, minutes(600, 660), flows(20.0), now=MARCH + DAY + 150 * MINUTE)
    month = totals()["month"]
    assert (month["energy_gj"], month["not_measured_s"]) == (pytest.approx(27.5 * hourly), 0)
    assert month["energy_u95_gj"] == pytest.approx(archive(tmp_path, SITE)[1]["energy_u95_gj"])
