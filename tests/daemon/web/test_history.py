"""Trends and running totals, read from real ledgers."""

from copy import deepcopy
from datetime import datetime

import numpy as np
import pytest

from heatledger.calc.plant.excerpt import excerpt
from heatledger.calc.plant.model import Plant
from heatledger.calc.plant.readings import Readings
from heatledger.daemon.calendar import to_ms
from heatledger.daemon.figures.live import Figures
from heatledger.daemon.ledger.archive import Archive
from heatledger.daemon.ledger.store import Ledger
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
