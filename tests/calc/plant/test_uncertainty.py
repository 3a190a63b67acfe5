"""Budgets against the published case and GTC; shared sources; and the ways of rating an installation."""

import math

import numpy as np
import pytest
from GTC import component, sqrt, ureal
from iapws import IAPWS97

from support.bench import Bench, budget_of

SUPPLY, RETURN, COLD = IAPWS97(T=365.85, P=0.8306), IAPWS97(T=327.95, P=0.5374), IAPWS97(T=278.15, P=0.101325)
TWO_METERS = {"main": {"scheme": "two-meters", "supply": "supply", "return": "return"}}
ONE_METER = {"main": {"scheme": "one-meter", "supply": "supply", "return": "return", "flow_from": "supply"}}
ORIFICE = {
    "meter": {"type": "orifice", "taps": "corner", "bore": "50 mm", "expansion": "0 1/K"},
    "pipe": {"diameter": "100 mm", "expansion": "0 1/K"},
}


def line(state, **keys):
    return {"temperature": {"value": f"{state.T} K"}, "pressure": f"{state.P} MPa", **keys}


def rated(state, u95_kelvin):
    temperature = {"value": f"{state.T} K", "uncertainty": f"{u95_kelvin} K"}
    return line(state, temperature=temperature, flow={"unit": "t/h", "uncertainty": "1 %"})


def published_case(method, supply_kelvin=0.5, return_kelvin=0.5, samples=1):
    nodes = {"supply": rated(SUPPLY, supply_kelvin), "return": rated(RETURN, return_kelvin)}
    bench = Bench(nodes, TWO_METERS, uncertainty={"method": method})
    return bench.totals({"supply.flow": [204.813] * samples, "return.flow": 200})["main"]


@pytest.mark.parametrize("samples", [1, 3600])
@pytest.mark.parametrize(("method", "percent"), [("by-source", 3.27), ("independent", 3.36)])
def test_an_hour_is_as_uncertain_as_a_second(method, percent, samples):
    total = published_case(method, samples=samples)
    assert total["energy"] / samples * 3600 == pytest.approx(33.68402e9, abs=5e3)
    assert 100 * total.u95("energy") / total["energy"] == pytest.approx(percent, abs=0.005)


def test_the_published_independent_method_and_its_signed_errors():
    # The thermometers that, with IF97's own 0.3 %, give the published U(h1) and U(h2).
    kelvin = [math.sqrt(u95**2 - 0.003**2) * s.h / s.cp for s, u95 in ((SUPPLY, 0.0085), (RETURN, 0.0123))]
    total = published_case("independent", *kelvin)
    assert 100 * total.u95("energy") / total["energy"] == pytest.approx(3.78, abs=0.005)

    sources = ("supply.mass_flow", "supply.enthalpy", "return.mass_flow", "return.enthalpy")
    percents = np.array([200 * total.shares("energy")[source] / total["energy"] for source in sources])
    assert percents[[0, 2]] == pytest.approx([2.36474, -1.36474], abs=5e-6)
    signs = np.array([(1, 1, 1, 1), (1, 1, -1, -1), (1, 1, -1, 1), (-1, 1, 1, 1)])
    assert signs @ percents == pytest.approx([1.33, 7.42, 4.06, -3.40], abs=0.005)


@pytest.mark.parametrize("scheme", ["two-meters", "supply-makeup", "return-makeup"])
def test_the_published_power_with_cold_water(scheme):
    flow = {"unit": "t/h"}
    nodes = {"s": line(SUPPLY, flow=flow), "r": line(RETURN, flow=flow), "m": {"flow": flow}, "c": line(COLD)}
    circuit = {"scheme": scheme, "supply": "s", "return": "r", "cold_water": "c"}
    circuit |= {"makeup": "m"} if "makeup" in scheme else {}
    live = Bench(nodes, {"main": circuit}).live({"s.flow": 204.813, "r.flow": 200, "m.flow": 4.813})["main"]
    assert live["power_kw"] * 3.6e-3 == pytest.approx(33.58237, abs=5e-6)
    assert live["leak_kg_s"] * 3.6 == pytest.approx(4.813)


def test_each_source_agrees_with_gtc():
    """Two machined Venturi tubes, whose C is a constant, with gauge pressures and one barometer."""
    signals = {
        "temperature": {"unit": "K", "accuracy": "class A"},
        "pressure": {"unit": "MPa", "gauge": True, "range": [0, 1.6], "accuracy": "0.5 % of span"},
        "dp": {"unit": "Pa", "range": [0, 4e4], "accuracy": ["0.1 % of span", "0.05 %"]},
        "meter": {"type": "venturi-machined", "bore": "60 mm", "expansion": "0 1/K"},
        "pipe": ORIFICE["pipe"],
    }
    bench = Bench(
        {"supply": signals, "return": signals}, TWO_METERS, atmospheric_pressure={"value": "0.1 MPa", "accuracy": "2 %"}
    )
    inputs = {}

    def error(source, u):
        return inputs.setdefault(source, ureal(0, u))

    given, heat_flows = {}, []
    for name, state, dp in (("supply", SUPPLY, 3e4), ("return", RETURN, 2.8e4)):
        given |= {f"{name}.temperature": state.T, f"{name}.pressure": state.P - 0.1, f"{name}.dp": dp}
        dT = error(f"{name}.temperature", (0.15 + 0.002 * (state.T - 273.15)) / 3**0.5)
        dP = error(f"{name}.pressure", 0.008 / 3**0.5) + error("site.atmospheric_pressure", 0.002 / 3**0.5)
        rho = state.rho * (1 - state.alfav * dT + state.xkappa * dP) * (1 + error("if97.density_region_1", 1.5e-5))
        h = state.h + state.cp * dT + (IAPWS97(T=state.T, P=state.P + 1e-4).h - state.h) / 1e-4 * dP
        d, D = 0.06 * (1 + error(f"{name}.bore", 2e-4)), 0.1 * (1 + error(f"{name}.pipe_diameter", 1e-3))
        C = 0.995 * (1 + error(f"{name}.discharge_coefficient", 0.005))
        true_dp = dp + error(f"{name}.dp", math.hypot(40, 5e-4 * dp) / 3**0.5)
        q = math.pi / 4 * d**2 * C * sqrt(2 * true_dp * rho / (1 - (d / D) ** 4))
        heat_flows.append(q * h * (1 + error("if97.enthalpy_region_1", 0.0015)))
    power, live = heat_flows[0] - heat_flows[1], bench.live(given)["main"]
    assert (live["power_kw"], live["power_u95_kw"]) == pytest.approx((power.x, 2 * power.u), rel=1e-7)
    assert budget_of(live) == pytest.approx({name: component(power, x) for name, x in inputs.items()}, rel=1e-5)


def test_a_matched_pair_has_a_common_error_and_a_small_difference():
    circuits = {"main": ONE_METER["main"] | {"temperature_pair": {"uncertainty": "0.05 K"}}}
    bench = Bench({"supply": rated(SUPPLY, 0.5), "return": line(RETURN)}, circuits)
    live = bench.live({"supply.flow": 3.6})["main"]
    assert budget_of(live)["main.temperature_common"] == pytest.approx(0.25 * (SUPPLY.cp - RETURN.cp))
    assert budget_of(live)["main.temperature_difference"] == pytest.approx(0.025 * (SUPPLY.cp + RETURN.cp) / 2)
    assert live["omitted_sources"] == ["supply.pressure", "return.pressure"]


def test_two_returns_matched_to_one_supply_each_keep_their_difference():
    nodes = {"supply": rated(SUPPLY, 0.5), "return": line(RETURN), "other": line(RETURN)}
    pair = ONE_METER["main"] | {"temperature_pair": {"uncertainty": "0.05 K"}}
    live = Bench(nodes, {"main": pair, "second": pair | {"return": "other"}}).live({"supply.flow": 3.6})
    for name in ("main", "second"):
        shares = [u for source, u in budget_of(live[name]).items() if "temperature" in source]
        assert math.hypot(*shares) == pytest.approx(math.hypot(0.025 * 4.19, 0.25 * (SUPPLY.cp - RETURN.cp)), rel=0.01)


def test_one_instrument_read_by_two_nodes_is_one_source():
    flow = {"unit": "kg/s", "column": "G", "uncertainty": "1 %"}
    bench = Bench({"supply": line(SUPPLY, flow=flow), "return": line(RETURN, flow=flow)}, TWO_METERS)
    budget = budget_of(bench.live({"supply.flow": 1, "return.flow": 1})["main"])
    assert (budget["supply.flow"], budget["return.flow"]) == pytest.approx((0.005 * (SUPPLY.h - RETURN.h), 0))


def shares_of(supply, given, **settings):
    """The budget of a one-meter circuit, as standard uncertainties in % of its power."""
    live = Bench({"supply": supply, "return": line(RETURN)}, ONE_METER, **settings).live(given)["main"]
    return {source: 100 * u / live["power_kw"] for source, u in budget_of(live).items()}


@pytest.mark.parametrize(("standard", "divisor"), [("iso-5167", 3**0.5), ("gost-8.586", 2)])
def test_each_instrument_on_its_own_with_the_computer(standard, divisor):
    supply = line(SUPPLY, flow={"unit": "kg/s", "accuracy": "1 %"})
    shares = shares_of(supply, {"supply.flow": 5}, standard=standard, uncertainty={"computer": "0.1 %"})
    assert (shares["supply.flow"], shares["site.computer"]) == pytest.approx((1 / divisor, 0.1 / divisor))
    assert "site.clock" not in shares and "site.sampling" not in shares


@pytest.mark.parametrize(("dp", "source", "percent"), [(3, "supply.dp1.complex", 0.8), (30, "supply.dp2.complex", 0.4)])
def test_a_certified_complex_replaces_the_errors_of_its_instruments_in_the_flow(dp, source, percent):
    ranges = [
        {"unit": "kPa", "range": [0, top], "accuracy": "1 %", "complex_accuracy": limit}
        for top, limit in ((4, "0.8 %"), (40, "0.4 %"))
    ]
    supply = line(SUPPLY, temperature={"value": f"{SUPPLY.T} K", "uncertainty": "1 K"}, dp=ranges, **ORIFICE)
    shares = shares_of(supply, {"supply.dp1": min(dp, 4.1), "supply.dp2": dp}, standard="gost-8.586")
    assert {name: share for name, share in shares.items() if ".dp" in name} == {source: pytest.approx(percent / 2)}
    # The thermometer still acts on the enthalpy.
    assert shares["supply.temperature"] == pytest.approx(50 * SUPPLY.cp / (SUPPLY.h - RETURN.h))


def test_separately_recorded_parameters_add_named_terms():
    dp = {"unit": "kPa", "range": [0, 40], "extra": {"chart_reading": "0.5 % of span", "averaging": "0.2 %"}}
    meter = {"type": "venturi-machined", "bore": "60 mm", "expansion": "0 1/K", "extra": {"chart_speed": "0.3 %"}}
    supply = line(SUPPLY, dp=dp, meter=meter, pipe=ORIFICE["pipe"])
    shares = shares_of(supply, {"supply.dp": 20}, standard="gost-8.586", uncertainty={"sampling": "0.6 %"})
    names = ("supply.dp.chart_reading", "supply.dp.averaging", "supply.meter.chart_speed", "site.sampling")
    assert [shares[name] for name in names] == pytest.approx([0.25, 0.05, 0.15, 0.3])


@pytest.mark.parametrize(
    ("grade", "flow", "percent"), [(1, 100, 1.01), (1, 0.1, 3.5), (2, 10, 2.2), (2, 0.1, 5), (3, 10, 3.5), (3, 1, 5)]
)
def test_classes_of_en_1434(grade, flow, percent):
    supply = line(SUPPLY, flow={"unit": "m3/h", "accuracy": f"class {grade}", "permanent_flow": "100 m3/h"})
    assert shares_of(supply, {"supply.flow": flow})["supply.flow"] == pytest.approx(percent / 3**0.5)


def test_a_root_extracting_transmitter_is_rated_on_its_output():
    dp = {"unit": "kPa", "range": [0, 40], "raw": "4-20 mA", "square_root": True, "uncertainty": "0.5 % of span"}
    meter = {"type": "venturi-machined", "bore": "60 mm", "expansion": "0 1/K"}
    shares = shares_of(line(SUPPLY, dp=dp, meter=meter, pipe=ORIFICE["pipe"]), {"supply.dp": 12})
    assert shares["supply.dp"] == pytest.approx(0.25 / 0.5)


def test_totals_say_for_how_long_a_source_was_left_out():
    assert published_case("by-source", samples=5)["energy:omits:supply.pressure"] == 5000
