"""Free signals and formulas at one operating point: values, faults, and budgets against GTC."""

import json
import math

import GTC
import numpy as np
import pytest
from iapws import IAPWS97
from pytest import approx

from heatledger.calc.plant.excerpt import excerpt
from heatledger.calc.plant.model import Plant
from heatledger.calc.plant.readings import Readings
from heatledger.config.load import site_from_data
from heatledger.daemon.calculator.operating_point import OperatingPoint
from heatledger.daemon.figures.live import Figures
from heatledger.daemon.figures.signals import signal_values
from support.bench import budget_of
from support.command import heatledger
from support.sites import simple_site, write_site

ROOT_3 = math.sqrt(3)
FORCE = {
    "m": {"value": "100 kg", "accuracy": "0.0002 %"},
    "Q": {"value": 20, "accuracy": "0.001 %"},
    "g": {"value": "9.81056 m/s2", "accuracy": "0.00001 m/s²"},
    "p": {"unit": "hPa", "accuracy": "0.1 kPa"},
    "phi": {"unit": "%", "accuracy": 3},
    "t": {"unit": "degC", "uncertainty": "0.2 K"},
    "F": {"formula": "m * g * Q * (1 - rho / 8000)", "unit": "N"},
    "rho": {"formula": "(0.34848 * p - 0.009 * phi * exp(0.061 * t)) / (273.15 + t)", "unit": "kg/m3"},
}
THERMOMETERS = {name: {"unit": "degC", "uncertainty": "0.4 K"} for name in ("t_a", "t_b")}


def alone(**signals):
    return {"site": {"name": "Bench", "timezone": "UTC"}, "signals": signals}


def loop(supply, back=None, **signals):
    site = simple_site() | {"signals": THERMOMETERS | signals}
    for node, temperature in (("supply", supply), ("return", back)):
        if temperature:
            site["nodes"][node]["temperature"] = {"unit": "degC"} | temperature
    return site


def point(site, **numbers):
    named = {name.replace("__", "."): number for name, number in numbers.items()}
    return OperatingPoint(site_from_data(site, "site.yaml").site, named)


def shares(signal):
    return {entry["source"]: entry["u"] for entry in signal["budget"]}


def test_the_lever_force_standard_gives_its_value_and_the_budget_of_gtc(tmp_path):
    inputs = {
        "m": GTC.ureal(100, 100 * 2e-6 / ROOT_3),
        "Q": GTC.ureal(20, 20 * 1e-5 / ROOT_3),
        "g": GTC.ureal(9.81056, 1e-5 / ROOT_3),
        "p": GTC.ureal(1000, 1 / ROOT_3),
        "phi": GTC.ureal(50, 3 / ROOT_3),
        "t": GTC.ureal(20, 0.1),
    }
    m, ratio, g, p, phi, t = inputs.values()
    force = m * g * ratio * (1 - (0.34848 * p - 0.009 * phi * GTC.exp(0.061 * t)) / (273.15 + t) / 8000)
    arguments = "calc", write_site(tmp_path / "site.yaml", alone(**FORCE)), "--set=p=1000", "--set=phi=50", "--set=t=20"
    signals = json.loads(heatledger(*arguments, "--json").stdout)["signals"]
    assert signals["rho"]["value"] == approx(1.183543, abs=5e-7)
    assert (signals["F"]["value"], signals["F"]["unit"]) == (approx(19_618.217, abs=5e-4), "N")
    assert shares(signals["F"]) == approx({name: GTC.component(force, one) for name, one in inputs.items()}, rel=1e-9)
    assert signals["F"]["u95"] == approx(2 * force.u, rel=1e-9)
    assert "19618.22 ± 0.23 N" in heatledger(*arguments).stdout


@pytest.mark.parametrize(
    ("written", "value", "u95", "unit"),
    [
        ({"value": "300 W/m2", "uncertainty": "10 W/m^2"}, 300, 10, "W/m2"),
        ({"value": 4, "unit": "m/s", "uncertainty": "5 %"}, 4, 0.2, "m/s"),
        ({"value": "1 bar", "unit": "hPa", "uncertainty": 2}, 1000, 2, "hPa"),
        ({"value": "0,5", "uncertainty": "±0.01"}, 0.5, 0.01, ""),
        ({"value": "-8 °C", "uncertainty": "1 % of span", "range": [-50, 50]}, -8, 1, "°C"),
        ({"value": "40 %RH", "uncertainty": "2 %RH"}, 40, 2, "%RH"),
        ({"value": "68 degF", "uncertainty": "1 K"}, 68, 1.8, "degF"),
        ("3 N", 3, None, "N"),
    ],
)
def test_a_free_signal_takes_any_unit(written, value, u95, unit):
    signal = point(alone(x=written)).figures()["signals"]["x"]
    assert (signal["value"], signal["u95"], signal["unit"]) == (approx(value), approx(u95), unit)


def test_a_shared_source_cancels_through_a_chain_and_an_own_accuracy_adds_one():
    site = alone(
        **THERMOMETERS,
        k="2",
        nothing={"formula": "t_a - t_a", "unit": "K"},
        mean={"formula": "(t_a + t_b) / 2", "unit": "degC"},
        rest={"formula": "k * mean - t_a", "unit": "degC", "uncertainty": "0.1 K"},
    )
    signals = point(site, t_a=70.1, t_b=60.3).figures()["signals"]
    assert (signals["nothing"]["value"], signals["nothing"]["u95"], signals["nothing"]["budget"]) == (0, 0, [])
    assert (signals["rest"]["value"], signals["rest"]["omitted_sources"]) == (approx(60.3), ["k"])
    assert shares(signals["rest"]) == approx({"t_b": 0.2, "rest": 0.05})


def test_one_thermometer_in_the_formulas_of_two_nodes_is_one_source():
    site = loop({"formula": "t_a"}, {"formula": "t_a - drop"}, drop={"unit": "K", "uncertainty": "0.1 K"})
    circuit = point(site, t_a=90, drop=40, supply__flow=10).figures()["circuits"]["main"]
    hot, cold = IAPWS97(T=363.15, P=0.6), IAPWS97(T=323.15, P=0.6)
    t_a, drop = GTC.ureal(0, 0.2), GTC.ureal(0, 0.05)
    power = 10 * ((hot.h + hot.cp * t_a) - (cold.h + cold.cp * (t_a - drop)))
    budget = budget_of(circuit)
    assert circuit["power_kw"] == approx(power.x)
    assert [budget["t_a"], budget["drop"]] == approx([GTC.component(power, one) for one in (t_a, drop)], rel=1e-4)
    assert circuit["omitted_sources"] == []


def test_a_signal_of_a_node_keeps_its_source_and_its_own_unit():
    site = simple_site()
    site["nodes"]["return"]["flow"] = {"formula": "q * 3.6", "inputs": {"q": "supply.flow"}, "unit": "t/h"}
    site["circuits"]["main"]["scheme"] = "two-meters"
    site["nodes"]["supply"]["pressure"] = {"value": "5 bar", "gauge": True}
    site["signals"] = {"p": {"formula": "p", "inputs": {"p": "supply.pressure"}}}
    figures = point(site, supply__flow=10, supply__temperature=90, return__temperature=50).figures()
    circuit = figures["circuits"]["main"]
    assert (circuit["leak_kg_s"], circuit["leak_u95_kg_s"]) == approx((0, 0), abs=1e-12)
    assert budget_of(circuit)["supply.flow"] == approx(0.01 / ROOT_3 * circuit["power_kw"])
    assert figures["signals"]["p"]["value"] == approx(5)


def test_a_difference_of_matched_thermometers_has_only_the_error_of_the_pair():
    site = simple_site()
    site["circuits"]["main"]["temperature_pair"] = {"uncertainty": "0.1 K"}
    inputs = {"a": "supply.temperature", "b": "return.temperature"}
    site["signals"] = {"dt": {"formula": "a - b", "inputs": inputs, "unit": "K"}}
    signal = point(site, supply__temperature=90, return__temperature=50).figures()["signals"]["dt"]
    assert shares(signal) == approx({"main.temperature_difference": 0.05})


def test_a_pair_of_formulas_adds_its_error_to_those_of_their_inputs():
    site = loop({"formula": "t_a"}, {"formula": "t_b"})
    site["circuits"]["main"]["temperature_pair"] = {"uncertainty": "0.1 K"}
    budget = budget_of(point(site, t_a=90, t_b=50, supply__flow=10).figures()["circuits"]["main"])
    assert [budget["t_a"], budget["main.temperature_difference"]] == approx([10 * 4.2 * 0.2, 10 * 4.19 * 0.05], 2e-3)
    assert any("inputs still count" in str(warning) for warning in site_from_data(site, "site.yaml").warnings)


def test_an_unrated_input_is_omitted_from_the_circuit():
    site = loop({"formula": "t_a + bias", "accuracy": "0.1 K"}, bias="0.5 K")
    figures = point(site, t_a=90, supply__flow=10, return__temperature=50).figures()
    assert figures["circuits"]["main"]["omitted_sources"] == ["bias"]
    assert any("leave out bias" in str(warning) for warning in site_from_data(site, "site.yaml").warnings)


@pytest.mark.parametrize(
    ("temperature", "reason"),
    [
        ({"formula": "t_a / (t_a - 20.1)"}, "supply.temperature: the formula divides by zero"),
        ({"formula": "exp(100 * t_a)"}, "supply.temperature: the formula overflows"),
        ({"formula": "t_a + t_b ^ 0"}, "--set t_b=NUMBER is missing (in degC)"),
        ({"formula": "5 * t_a", "range": [0, 90]}, "supply.temperature: the value is far outside"),
        ({"formula": "t_a - 20.1"}, "supply.temperature: there is no value"),
    ],
)
def test_a_fault_names_its_cause(temperature, reason):
    figures = point(loop(temperature), t_a=20.1, supply__flow=10, return__temperature=10).figures()
    assert (figures["circuits"]["main"]["state"], figures["circuits"]["main"]["power_kw"]) == ("fault", None)
    assert figures["nodes"]["supply"]["reason"].startswith(reason)


@pytest.mark.parametrize("own", [False, True])
def test_a_fallback_makes_the_result_an_estimate(own):
    site = loop({"formula": "middle"}, middle={"formula": "(t_a + t_c) / 2", "unit": "degC"}, t_c={"unit": "degC"})
    site["signals"]["middle" if own else "t_c"]["fallback"] = 90 if own else 100
    found = point(site, t_a=80, supply__flow=10, return__temperature=50)
    figures = found.figures()
    circuit = figures["circuits"]["main"]
    expected = 10 * (IAPWS97(T=363.15, P=0.6).h - IAPWS97(T=323.15, P=0.6).h)
    assert (circuit["state"], circuit["power_kw"], circuit["estimated_kw"]) == ("fault", None, approx(expected))
    assert (figures["signals"]["middle"]["value"], figures["signals"]["middle"]["estimate"]) == (None, 90)
    assert signal_values(found.plant, found.outcome)[:, 0] == approx([80, np.nan, np.nan, np.nan], nan_ok=True)


def test_formulas_of_one_shape_keep_their_own_inputs_and_units():
    site = alone(
        a={"unit": "degC", "uncertainty": "1 K"},
        b={"unit": "bar", "uncertainty": "10 %"},
        x={"formula": "2 * a", "unit": "kPa"},
        y={"formula": "2 * b", "unit": "degF"},
        z={"formula": "2 * y", "unit": "N"},
    )
    signals = point(site, a=3, b=5).figures()["signals"]
    assert [signals[name][key] for name in "xyz" for key in ("value", "u95")] == approx([6, 2, 10, 1, 20, 2])


@pytest.mark.parametrize("wanted", [([], ["main"], []), ([], [], ["dt"])])
def test_an_excerpt_keeps_what_its_formulas_need(wanted):
    inputs = {"a": "supply.temperature", "b": "return.temperature"}
    site = loop({"formula": "mean(t_a, t_b)"}, dt={"formula": "a - b", "inputs": inputs}, other={"unit": "N"})
    site["circuits"]["main"]["temperature_pair"] = "1 %"
    whole = point(site, t_a=90, t_b=88, supply__flow=10, return__temperature=50)
    part = Plant(excerpt(whole.plant.spec, *wanted))
    values = np.array([[whole.numbers[name] for name in part.signals.measured]], float)
    snapshot = Figures(part).snapshot(part.evaluate(Readings.of(np.zeros(1, np.int64), values)), *wanted)
    assert "other" not in part.signals.row
    assert snapshot == Figures(whole.plant).snapshot(whole.outcome, *wanted)


def with_flow(formula, **signals):
    site = simple_site() | {"signals": signals}
    site["nodes"]["supply"]["flow"] = {"formula": formula, "unit": "t/h", "range": [0, 1000]}
    return site


def supply_at(site, **numbers):
    return point(site, supply__temperature=90, return__temperature=50, **numbers).figures()["nodes"]["supply"]


def test_a_counter_in_an_unknown_unit_shares_no_error_in_a_difference():
    site = with_flow("rate(v) - rate(n)", v={"unit": "t", "uncertainty": "2 %"}, n={"uncertainty": "2 %"})
    flow = GTC.ureal(10, 0.1) - GTC.ureal(9, 0.09)
    assert supply_at(site, v=10.0, n=9.0)["mass_flow_u95_percent"] == approx(200 * flow.u / flow.x)


@pytest.mark.parametrize(
    ("first", "state"),
    [(100, "ok"), (105, "high_flow"), (499, "high_flow"), (501, "fault"), (5, "low_flow"), (0, "ok")],
)
def test_a_meter_in_a_sum_is_believed_as_far_as_a_nodes_own(first, state):
    meter = {"unit": "t/h", "range": [10, 100]}
    node = supply_at(with_flow("q1 + q2", q1=meter, q2=meter), q1=first, q2=50)
    assert (node["state"], node["mass_flow_kg_s"]) == (state, None if state == "fault" else approx((first + 50) / 3.6))


def test_a_counter_enters_a_sum_after_its_calibration():
    site = with_flow("2 * rate(v)")
    site["nodes"]["supply"]["flow"]["inputs"] = {"v": "branch.counter"}
    site["nodes"]["branch"] = {"counter": {"unit": "t", "calibration": [["10 t/h", "25 %"]]}}
    assert supply_at(site, branch__counter=9.0)["mass_flow_kg_s"] == approx(2 * 9 / 1.25 / 3.6)
