"""Formulas in the ledger: live, replayed and recalculated, and with the totals of m³ × °C that some meters give."""

import copy
import math

import numpy as np
import pytest
from iapws import IAPWS97
from pytest import approx

from heatledger.calc.plant.readings import Readings
from heatledger.daemon.errors import BadInput
from heatledger.daemon.ledger.names import Owner
from heatledger.daemon.reports.subjects import Subject
from support.booking import GJ_IN_HOUR, HOUR, SITE, START, recalculate, steps, verifies
from support.command import heatledger
from support.simulation import Simulation
from support.sites import archive, compile_site, events, fill, flows, simple_site, write_site

VOLUMES = np.array([3, 4, 8, 1, 5, 2, 6, 3, 3.5])
HOT = np.linspace(70, 86, 9)
COLD = np.linspace(52, 44, 9)


def heat_gj(volumes, hot=HOT, cold=COLD):
    """By hour, with the volume measured in the supply."""
    states = [[IAPWS97(T=t + 273.15, P=0.6) for t in pair] for pair in zip(hot, cold, strict=True)]
    return np.array([volume * a.rho * (a.h - b.h) / 1e6 for volume, (a, b) in zip(volumes, states, strict=True)])


def totals_site(node="supply", live=False):
    """A meter that gives its volume, and that volume times each temperature."""

    def place(address):
        return {"device": "plc", "input": address, "type": "float32"} if live else {"column": f"c{address}"}

    site = simple_site(port=502 if live else None, period="1 h")
    site["signals"] = {"e8": place(2) | {"unit": "m3*degC"}, "e9": place(4) | {"unit": "m3*degC"}}
    nodes = site["nodes"]
    nodes[node] = nodes.pop("supply")
    del nodes[node]["flow"]
    nodes[node]["counter"] = place(0) | {"unit": "m3", "accuracy": "2 %", "max_flow": "20 m3/h"}
    for name, total in ((node, "e8"), ("return", "e9")):
        quotient = {"formula": f"advance({total}) / advance(v)", "inputs": {"v": f"{node}.counter"}}
        nodes[name]["temperature"] = quotient | {"unit": "degC", "accuracy": "0.3 K"}
    site["circuits"]["main"]["supply"] = node
    return site


def totals(volumes=VOLUMES, node="supply"):
    advances = {f"{node}.counter": volumes, "e8": volumes * HOT, "e9": volumes * COLD}
    return {name: 24_000 + np.append(0, np.cumsum(advance)) for name, advance in advances.items()}


def replayed(folder, site, columns, rows=slice(None)):
    fill(folder, site, (START + HOUR * np.arange(10))[rows], {name: one[rows] for name, one in columns.items()})


def test_totals_of_volume_times_temperature_give_the_heat_with_the_error_of_the_volume(tmp_path):
    site = totals_site()
    rows = (
        f"2026-01-01 {hour:02}:00,{v},{a},{b}" for hour, (v, a, b) in enumerate(zip(*totals().values(), strict=True))
    )
    (tmp_path / "in.csv").write_text("\n".join(["Time,c0,c2,c4", *rows]))
    heatledger("replay", write_site(tmp_path / "site.yaml", site), tmp_path / "in.csv", "--data", tmp_path)
    rows, total = archive(tmp_path, site)
    assert [row["energy_gj"] for row in rows[:9]] == approx(heat_gj(VOLUMES))
    assert total["energy_u95_gj"] > 2 * 0.02 / math.sqrt(3) * total["energy_gj"]
    assert not events(tmp_path, "node")
    assert verifies(tmp_path) is True


def test_the_uncertainty_is_that_of_the_same_temperatures_if_they_were_read(tmp_path):
    site = totals_site()
    site["nodes"]["supply"]["counter"]["calibration"] = [["1 m3/h", "-1 %"], ["9 m3/h", "1.5 %"]]
    site["circuits"]["main"]["temperature_pair"] = "0.05 K"
    plain = copy.deepcopy(site)
    for node in plain["nodes"].values():
        node["temperature"] = {"unit": "degC", "accuracy": "0.3 K"}
    replayed(tmp_path / "a", site, totals())
    read = {"supply.temperature": np.append(HOT, 80), "return.temperature": np.append(COLD, 50)}
    replayed(tmp_path / "b", plain, totals() | read)
    found, expected = archive(tmp_path / "a", site)[1], archive(tmp_path / "b", plain)[1]
    assert (found["energy_gj"], found["energy_u95_gj"]) == approx((expected["energy_gj"], expected["energy_u95_gj"]))


def test_a_standstill_is_idle_in_both_lines(tmp_path):
    site = totals_site()
    volumes = VOLUMES * [1, 1, 0, 0, 0, 1, 1, 1, 1]
    replayed(tmp_path, site, totals(volumes))
    assert archive(tmp_path, site)[1]["energy_gj"] == approx(heat_gj(volumes).sum())
    for section, name in (("circuits", "main"), ("nodes", "supply"), ("nodes", "return")):
        seconds = archive(tmp_path, site, name=name, section=section)[1]["seconds"]
        assert (seconds["idle"], seconds["fault"]) == (3 * 3600, 0)


def test_a_gap_is_booked_at_its_own_mean_temperatures(tmp_path):
    site = totals_site()
    replayed(tmp_path, site, totals(), np.r_[0:3, 7:10])
    total = archive(tmp_path, site)[1]
    gap = slice(2, 7)
    means = ([np.average(line[gap], weights=VOLUMES[gap])] for line in (HOT, COLD))
    (in_gap,) = heat_gj([VOLUMES[gap].sum()], *means)
    assert total["total_gj"] == approx(np.delete(heat_gj(VOLUMES), gap).sum() + in_gap)
    assert total["estimated_by_counter_gj"] == approx(4 / 5 * in_gap)  # the first hour was recorded
    assert verifies(tmp_path) is True


@pytest.mark.parametrize("names", [["e8"], ["e8", "e9", "supply.counter"]])
def test_a_reset_costs_its_own_hour_and_no_other(tmp_path, names):
    site = totals_site()
    columns = totals()
    for name in names:
        columns[name][4:] -= columns[name][4] - 1
    replayed(tmp_path, site, columns)
    expected = [*heat_gj(VOLUMES)[:3], None, *heat_gj(VOLUMES)[4:]]
    assert [row["energy_gj"] for row in archive(tmp_path, site)[0][:9]] == approx(expected)


@pytest.mark.parametrize("name", ["e8", "supply.counter"])
@pytest.mark.parametrize(("missed", "reading"), [(4, np.nan), (1, np.nan), (1, 0.0)])
def test_totals_whose_steps_cover_different_times_give_no_temperature(tmp_path, name, missed, reading):
    site = totals_site()
    columns = totals()
    columns[name][3 : 3 + missed] = reading
    replayed(tmp_path, site, columns)
    expected = heat_gj(VOLUMES).tolist()
    expected[2 : 3 + missed] = [None] * (missed + 1)
    assert [row["energy_gj"] for row in archive(tmp_path, site)[0][:9]] == approx(expected)
    assert verifies(tmp_path) is True


@pytest.mark.parametrize("node", ["supply", "north.in"])
def test_a_replay_in_pieces_gives_the_same_even_across_a_renaming(tmp_path, node):
    replayed(tmp_path, totals_site(), totals(), slice(0, 4))
    site = totals_site(node)
    replayed(tmp_path, site, totals(node=node), slice(4, None))
    assert [row["energy_gj"] for row in archive(tmp_path, site)[0][:9]] == approx(heat_gj(VOLUMES))
    assert verifies(tmp_path) is True
    site["nodes"]["return"]["temperature"]["formula"] += " + 1"
    assert recalculate(tmp_path, site)
    assert archive(tmp_path, site)[1]["energy_gj"] == approx(heat_gj(VOLUMES, cold=COLD + 1).sum())
    assert verifies(tmp_path) is True


async def test_live_metering_gives_the_same_and_shows_the_temperatures(tmp_path):
    site = totals_site(live=True)
    plant = Simulation(tmp_path, site, START)
    for hour, values in enumerate(zip(*totals().values(), strict=True)):
        plant.field.values = dict(zip((0, 2, 4), values, strict=True))
        if not hour:
            await plant.start()
        await plant.run(1)
    shown = plant.meter.compiled.figures.snapshot(plant.meter.latest.outcome)
    await plant.stop()
    assert [node["temperature_c"] for node in shown["nodes"].values()] == approx([44, 86])
    assert (shown["signals"]["e8"]["value"], shown["signals"]["e8"]["unit"]) == (approx(3.5 * 86), "m3*degC/h")
    assert archive(tmp_path, site)[1]["energy_gj"] == approx(heat_gj(VOLUMES).sum())
    assert verifies(tmp_path) is True


def test_an_advance_is_the_step_of_one_period():
    site = {"site": SITE["site"], "signals": {"v": {"unit": "l"}, "step": {"formula": "advance(v)", "unit": "l"}}}
    compiled = compile_site(site)
    readings = Readings.of(steps(0, 0.5), np.array([[100.0], [107.0], [114.0]]))
    signals = compiled.figures.snapshot(compiled.plant.evaluate(compiled.tracker().feed(readings).readings))["signals"]
    assert (signals["step"]["value"], signals["v"]["value"], signals["v"]["unit"]) == (approx(7), approx(42), "l/h")


def averaging_site(formula="(t_a + t_b) / 2"):
    site = copy.deepcopy(SITE)
    site["signals"] = {name: {"unit": "degC", "uncertainty": "2 K"} for name in ("t_a", "t_b")}
    site["nodes"]["supply"]["temperature"] = {"formula": formula, "unit": "degC"}
    return site


READ = flows(10) | {"t_a": 92.0, "t_b": 88.0}


def test_the_archive_has_the_errors_of_the_inputs_and_a_wrong_formula_is_recalculated(tmp_path):
    fill(tmp_path, averaging_site("t_a"), steps(0, 3), READ)
    site = averaging_site()
    site["signals"]["outdoor"] = {"unit": "degC"}
    assert recalculate(tmp_path, site)
    total = archive(tmp_path, site)[1]
    assert total["energy_gj"] == approx(3 * GJ_IN_HOUR)
    of_each = 3 * 36e-3 * IAPWS97(T=363.15, P=0.6).cp
    others = 2 / math.sqrt(3) * math.hypot(0.01 * 3 * GJ_IN_HOUR, 3 * 36e-3 * 4.18 * 0.3)
    assert total["energy_u95_gj"] == approx(math.hypot(of_each, of_each, others), rel=0.02)
    assert verifies(tmp_path) is True
    site["nodes"]["supply"]["temperature"]["formula"] = "outdoor + 90"
    with pytest.raises(BadInput, match="outdoor was not recorded"):
        recalculate(tmp_path, site)


@pytest.mark.parametrize("recalculated", [False, True])
def test_a_counter_is_bridged_across_a_bad_input_and_a_stop(tmp_path, recalculated):
    site = averaging_site()
    supply = site["nodes"]["supply"]
    supply["counter"] = supply.pop("flow") | {"unit": "kg"}
    times = steps(0, 6.1)[np.r_[0:20, 29:37]]
    t_b = np.where((times > START + HOUR / 2) & (times < START + 2.5 * HOUR), np.nan, 88.0)
    fill(tmp_path, site, times, READ | {"t_b": t_b, "supply.counter": 5e6 + (times - START) / 100})
    if recalculated:
        site["signals"]["t_a"]["uncertainty"] = "1 K"
        assert recalculate(tmp_path, site, START + HOUR)
    total = archive(tmp_path, site)[1]
    assert total["total_gj"] == approx(6 * GJ_IN_HOUR)
    assert total["estimated_by_counter_gj"] == approx((11 + 9) / 6 * GJ_IN_HOUR)
    assert verifies(tmp_path) is True


def test_a_statement_lists_the_instruments_behind_a_formula():
    subject = Subject(Owner("circuits", "main"), compile_site(averaging_site()).site)
    assert {"t_a", "t_b"} <= subject.signals.keys()


def parallel_site(**settings):
    site = simple_site(**{"period": "1 h"} | settings)
    site["signals"] = {name: {"unit": "m3", "max_advance": 20} for name in ("v1", "v2")}
    site["signals"]["second"] = {"formula": "rate(v2)", "unit": "m3/h"}
    site["nodes"]["supply"]["flow"] = {"formula": "rate(v1) + second", "unit": "m3/h"}
    return site


def parallel_totals():
    passed = np.append(0, np.cumsum(VOLUMES))
    temperatures = {"supply.temperature": np.full(10, 80.0), "return.temperature": np.full(10, 50.0)}
    return temperatures | {"v1": 1000 + 0.75 * passed, "v2": 500 + 0.25 * passed}


PARALLEL_GJ = heat_gj(VOLUMES, [80] * 9, [50] * 9)


@pytest.mark.parametrize("settings", [{}, {"period": "15 min", "hold": "1 h"}])
def test_a_rate_does_not_depend_on_the_period(tmp_path, settings):
    site = parallel_site(**settings)
    replayed(tmp_path, site, parallel_totals())
    assert archive(tmp_path, site)[1]["energy_gj"] == approx(PARALLEL_GJ.sum())


@pytest.mark.parametrize("lost", ["rows", "temperature"])
def test_a_flow_from_counters_is_bridged_and_uncertain_as_one_counter_is(tmp_path, lost):
    site = parallel_site()
    site["signals"]["v1"]["resolution"] = 0.3
    site["signals"]["v2"]["resolution"] = 0.4
    plain = simple_site(period="1 h")
    del plain["nodes"]["supply"]["flow"]
    plain["nodes"]["supply"]["counter"] = {"unit": "m3", "max_flow": "20 m3/h", "resolution": 0.5}
    columns = parallel_totals()
    columns["supply.counter"] = columns["v1"] + columns["v2"]
    columns["return.temperature"][3:7] = np.nan
    rows = np.r_[0:3, 7:10] if lost == "rows" else slice(None)
    replayed(tmp_path / "a", site, columns, rows)
    replayed(tmp_path / "b", plain, columns, rows)
    found, expected = archive(tmp_path / "a", site)[1], archive(tmp_path / "b", plain)[1]
    assert found["total_gj"] == approx(PARALLEL_GJ.sum())
    assert found["estimated_by_counter_gj"] == approx(expected["estimated_by_counter_gj"])
    if lost == "temperature":  # steps of 0.3 and 0.4 add up in squares to one of 0.5
        assert found["energy_u95_gj"] == approx(expected["energy_u95_gj"])
    assert verifies(tmp_path / "a") is True


def test_a_flow_that_is_read_is_not_made_up_for_a_gap(tmp_path):
    site = parallel_site()
    site["signals"]["second"] = {"unit": "m3/h"}
    replayed(tmp_path, site, parallel_totals() | {"second": np.ones(10)}, np.r_[0:3, 7:10])
    assert not archive(tmp_path, site)[1]["estimated_gj"]


def test_a_dead_thermometer_in_a_mean_is_a_fault(tmp_path):
    site = averaging_site()
    times = steps(0, 3)
    fill(tmp_path, site, times, READ | {"t_b": np.where(times < START + HOUR, 88.0, 0.0)})
    total = archive(tmp_path, site)[1]
    assert (total["energy_gj"], total["seconds"]["fault"]) == (approx(GJ_IN_HOUR), 2 * 3600)
