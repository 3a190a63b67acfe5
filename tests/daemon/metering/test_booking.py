"""The rules of time, corrections and estimates, on readings whose heat is known."""

import copy

import numpy as np
import pytest

from support.booking import GJ_IN_HOUR, MINUTE, SITE, START, steps, verifies
from support.sites import archive, events, fill, flows, power_kw, simple_site


def test_a_reading_stands_until_the_next_or_for_one_period_and_is_split_at_the_hour(tmp_path):
    fill(tmp_path, SITE, START + MINUTE * np.array([35, 65, 100]), flows([10, 20, 40]))
    (first, second), _ = archive(tmp_path, SITE)
    assert first["energy_gj"] == pytest.approx(GJ_IN_HOUR * 25 / 60, rel=1e-9)
    assert second["energy_gj"] == pytest.approx(GJ_IN_HOUR * (5 + 2 * 10 + 4 * 10) / 60, rel=1e-9)
    assert [(row["seconds"]["ok"], row["seconds"]["stopped"]) for row in (first, second)] == [(1500, 2100)] * 2
    assert [event.time for event in events(tmp_path, "ledger") if event.code == "gap"] == [START + 75 * MINUTE]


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


def test_a_gas_outside_its_methods_range_is_an_event(tmp_path):
    gas = {"standard_density": "0.68 kg/m3", "nitrogen": "1 %", "carbon_dioxide": "0.5 %", "heating_value": "34 MJ/m3"}
    node = {"fluid": "natural-gas", "gas": gas, "temperature": {"unit": "degC"}, "pressure": {"value": "0.4 MPa"}}
    site = {"site": SITE["site"], "nodes": {"fuel": node | {"flow": {"value": "100 m3/h"}}}}
    fill(tmp_path, site, steps(0, 0.5), {"fuel.temperature": [10, 90, 10]})
    outside, back = events(tmp_path, "node")
    assert "outside the range of its compressibility method" in outside.text
    assert back.text == "metering normally"
