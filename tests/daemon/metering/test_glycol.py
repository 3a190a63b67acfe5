"""Glycol from the site file to the ledger, against CoolProp, fluids and GTC."""

import copy
import math

import fluids
import GTC
import numpy as np
import pytest
from pytest import approx

from heatledger.config.load import site_from_data
from heatledger.config.outline import outline
from heatledger.config.problems import SiteError
from heatledger.daemon.errors import BadInput
from heatledger.daemon.language.sources import source_words
from heatledger.daemon.language.words import Words
from support.bench import Bench, budget_of, site_of
from support.booking import GJ_IN_HOUR, SITE, recalculate, steps, verifies
from support.design import run_of, study_of
from support.glycol import ETHYLENE, LOOP, PROPYLENE, coolprop, enthalpy_difference, glycol_node
from support.sites import archive, events, fill, flows

VOLUME_METER = {"unit": "m3/h", "uncertainty": "1 %"}
ORIFICE = {
    "dp": {"unit": "kPa", "uncertainty": "0.1 %"},
    "meter": {"type": "orifice", "taps": "corner", "bore": "50 mm", "expansion": "0 1/K"},
    "pipe": {"diameter": "100 mm", "expansion": "0 1/K"},
}


def loop(meter, **mixture):
    return {"supply": glycol_node(**mixture), "return": glycol_node(**mixture, **meter)}


def orifice_flow(x, t, dp, density_factor=1.0, viscosity_factor=1.0, name=PROPYLENE):
    rho = coolprop("D", name, x, t) * density_factor
    mu = coolprop("V", name, x, t) * viscosity_factor
    run = {"D": 0.1, "D2": 0.05, "meter_type": "ISO 5167 orifice", "taps": "corner"}
    return fluids.differential_pressure_meter_solver(
        **run, rho=rho, mu=mu, k=1.3, P1=3e5, P2=3e5 - dp, epsilon_specified=1.0
    )


@pytest.mark.parametrize(("t1", "t2"), [(80, 60), (0, -5), (-4, -10)])
@pytest.mark.parametrize("metering", ["volume", "mass", "dp"])
@pytest.mark.parametrize(("name", "basis"), [(PROPYLENE, "mass"), (ETHYLENE, "volume")])
def test_power_and_its_budget_agree_with_gtc(name, basis, metering, t1, t2):
    def power(share, t1, t2, heat_capacity, density, viscosity):
        x = share if basis == "mass" else share * 1113 / (share * 1113 + (1 - share) * 998.2)
        flow = {
            "volume": lambda: 25 / 3600 * coolprop("D", name, x, t2) * density,
            "mass": lambda: 25 / 3.6,
            "dp": lambda: orifice_flow(x, t2, 25e3, density, viscosity, name),
        }[metering]()
        return flow * heat_capacity * enthalpy_difference(name, x, t1, t2) / 1e3

    percent = 30 if basis == "mass" else 32.3
    inputs = {
        f"{name}.concentration.{percent}%": GTC.ureal(0.3, 0.01),
        "supply.temperature": GTC.ureal(t1, 0.05),
        "return.temperature": GTC.ureal(t2, 0.05),
        f"{name}.heat_capacity": GTC.ureal(1, math.sqrt(0.01**2 - 0.004**2)),
        f"{name}.density": GTC.ureal(1, 0.004),
        f"{name}.viscosity": GTC.ureal(1, 0.05),
    }
    centre = np.array([one.x for one in inputs.values()])
    expected = power(*centre)
    for one, step in zip(inputs.values(), 1e-4 * np.eye(len(inputs)), strict=True):
        expected += (power(*centre + step) - power(*centre - step)) / 2e-4 * (one - one.x)

    meter = {"volume": {"flow": VOLUME_METER}, "mass": {"flow": VOLUME_METER | {"unit": "t/h"}}, "dp": ORIFICE}
    bench = Bench(loop(meter[metering], fluid=name, concentration=f"30 % by {basis}"), LOOP)
    found = bench.live({"supply.temperature": t1, "return.temperature": t2, "return.flow": 25, "return.dp": 25})["main"]
    assert found["state"] == "ok"
    assert found["power_kw"] == approx(expected.x, rel=1e-7)
    budget = budget_of(found)
    for source, one in inputs.items():
        assert abs(budget[source]) == approx(GTC.component(expected, one), rel=1e-3, abs=1e-6), source
    if metering != "dp":
        assert found["power_u95_kw"] == approx(2 * (expected * GTC.ureal(1, 0.005)).u, rel=1e-4)


@pytest.mark.parametrize(("keys", "expected"), [({}, 0.02), ({"properties_uncertainty": "0.5 %"}, 0.005)])
def test_the_properties_uncertainty_scales_the_heat_of_two_meters_over_hours(keys, expected):
    exact = {"temperature": {"unit": "degC"}, "flow": {"unit": "m3/h"}, "concentration_uncertainty": "0 %"}
    nodes = {name: glycol_node(**exact, **keys) for name in ("supply", "return")}
    bench = Bench(nodes, {"main": LOOP["main"] | {"scheme": "two-meters"}}, period="1 h")
    readings = {"supply.temperature": [90, 80, 70], "return.temperature": 65, "supply.flow": 30, "return.flow": 29.8}
    total = bench.totals(readings, interval=1)["main"]
    assert total.u95("energy") / total["energy"] == approx(expected)


def test_each_source_has_a_customers_words():
    bench = Bench(loop(ORIFICE, fluid=ETHYLENE, concentration="30 % by volume"), LOOP)
    found = bench.live({"supply.temperature": 10, "return.temperature": 0, "return.dp": 25})["main"]
    assert {source_words(source, {}, Words("en")) for source in budget_of(found) if "glycol" in source} == {
        "Heat capacity of the ethylene glycol (assumed uncertainty)",
        "Density of the ethylene glycol (assumed uncertainty)",
        "Viscosity of the ethylene glycol (assumed uncertainty)",
        "Concentration of the ethylene glycol, by mass: 32.3%",
    }


def test_a_pressure_is_shown_if_there_is_one_and_moves_no_heat():
    nodes = loop({"flow": VOLUME_METER, "pressure": "1.6 MPa"})
    found = Bench(nodes, LOOP).live({"supply.temperature": 45, "return.temperature": 35, "return.flow": 3.6})
    assert (found["supply"]["pressure_mpa"], found["return"]["pressure_mpa"]) == (None, approx(1.6))
    assert found["main"]["power_kw"] == approx(1.01623 * 39.104, rel=2e-5)


def refusal(nodes, circuits=None):
    with pytest.raises(SiteError) as refused:
        site_from_data(site_of(nodes, circuits), "site.yaml")
    return str(refused.value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"concentration": None}, "glycol needs this key"),
        ({"concentration": "30 %"}, "say which is meant: '30 % by mass' or '30 % by volume'"),
        ({"concentration": 0.3}, "should be like '30 % by mass'"),
        ({"concentration": "0.3 % by mass"}, "should be from 1 to 60 % by mass"),
        ({"concentration": "61 % by mass"}, "should be from 1 to 60 % by mass"),
        ({"concentration": "-30 % by volume"}, "should be from 1 to 59.1 % by volume"),
        ({"concentration": "58 % by volume", "fluid": ETHYLENE}, "should be from 1 to 57.3 % by volume"),
        ({"fluid": "water", "pressure": "3 bar"}, "applies to 'fluid: ethylene-glycol' or 'fluid: propylene-glycol'"),
        ({"temperature": None, "pressure": "3 bar"}, "temperature: this key is required"),
        ({"concentration_uncertainty": "50 %"}, "should be at most 20 %"),
    ],
)
def test_mistakes_of_a_node(keys, message):
    assert message in refusal({"loop": glycol_node(**keys)})


@pytest.mark.parametrize("written", ["60 % by mass", "32,5% by Weight", "59.1 % by volume"])
def test_concentrations_as_people_write_them(written):
    bench = Bench({"loop": glycol_node(concentration=written)})
    x = {"60": 0.6, "32": 0.325, "59": 0.591 * 1036 / (0.591 * 1036 + 0.409 * 998.2)}[written[:2]]
    assert bench.live({"loop.temperature": -10})["loop"]["density_kg_m3"] == approx(coolprop("D", PROPYLENE, x, -10))


WATER = {"temperature": {"unit": "degC"}, "pressure": "3 bar"}


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (WATER, "'supply' is propylene-glycol 30 % by mass, but 'other' is water, since it has no 'fluid'"),
        (glycol_node(ETHYLENE), "but 'other' is ethylene-glycol 30 % by mass"),
        (glycol_node(concentration="30 % by volume"), "but 'other' is propylene-glycol 30 % by volume"),
        (glycol_node(properties_uncertainty="1 %"), "give both the same 'properties_uncertainty'"),
    ],
)
@pytest.mark.parametrize(("scheme", "role"), [("one-meter", "return"), ("single-pipe", "cold_water")])
def test_a_circuit_has_one_mixture(other, message, scheme, role):
    nodes = {"supply": glycol_node(flow=VOLUME_METER), "other": other}
    assert message in refusal(nodes, {"main": {"scheme": scheme, "supply": "supply", role: "other"}})


@pytest.mark.parametrize("scheme", ["single-pipe", "source"])
def test_heat_is_never_counted_from_the_arbitrary_zero_alone(scheme):
    circuits = {"main": {"scheme": scheme, "supply": "supply"}}
    assert "from which temperature" in refusal({"supply": glycol_node(flow=VOLUME_METER)}, circuits)


def test_a_balance_may_set_water_against_glycol_that_is_topped_up():
    nodes = loop({"flow": VOLUME_METER}) | {
        "top-up": {"flow": {"unit": "kg/s"}},
        "store": glycol_node(temperature="10 degC"),
        "hot": WATER | {"pressure": "0.6 MPa", "flow": {"unit": "kg/s"}},
        "cool": WATER | {"pressure": "0.6 MPa"},
    }
    circuits = {
        "main": LOOP["main"] | {"scheme": "return-makeup", "makeup": "top-up", "cold_water": "store"},
        "primary": {"scheme": "one-meter", "supply": "hot", "return": "cool"},
        "loss": {"scheme": "balance", "add": "primary", "subtract": "main"},
    }
    readings = {"supply.temperature": 45, "return.temperature": 35, "return.flow": 3.6, "top-up.flow": 0.1}
    found = Bench(nodes, circuits).live(readings | {"hot.temperature": 90, "cool.temperature": 50, "hot.flow": 10})
    delivered = 1.01623 * 39.104 + 0.1 * enthalpy_difference(PROPYLENE, 0.3, 45, 10) / 1e3
    assert found["loss"]["power_kw"] == approx(GJ_IN_HOUR / 3.6e-3 - delivered, abs=1e-3)


def test_a_counter_books_cooling_below_zero_and_says_when_the_mixture_would_freeze(tmp_path):
    nodes = loop({"counter": {"unit": "m3", "accuracy": "1 %", "max_flow": "99 m3/h"}}, pressure="3 bar")
    site = site_of(nodes, {"main": LOOP["main"] | {"mode": "cooling"}}, period="10 min")
    times = steps(0, 3.1)
    supply = np.full(len(times), -5.0)
    supply[8] = -13
    supply[14] = 101
    readings = {"supply.temperature": supply, "return.temperature": 0.0, "return.counter": 6.0 * np.arange(len(times))}
    fill(tmp_path, site, times, readings)
    rows = archive(tmp_path, site)[0][:3]
    in_step = 6 * 1031.56 * 18.979e-6
    assert [row["energy_gj"] for row in rows] == approx([6 * in_step, 5 * in_step, 5 * in_step], rel=3e-5)
    assert [row["seconds"]["fault"] for row in rows] == [0, 600, 600]
    said = " ".join(event.text for event in events(tmp_path))
    assert "would freeze at this temperature" in said
    assert "above 100 °C" in said
    assert verifies(tmp_path) is True


def test_recalc_from_water_to_glycol_and_to_another_concentration(tmp_path):
    returns = np.repeat([50.0, -5.0], 6)
    fill(tmp_path, SITE, steps(0, 2), flows(10) | {"return.temperature": returns})
    assert [row["energy_gj"] for row in archive(tmp_path, SITE)[0]] == [approx(GJ_IN_HOUR), None]
    for x in (0.3, 0.4):
        site = copy.deepcopy(SITE)
        for node in site["nodes"].values():
            node |= {"fluid": ETHYLENE, "concentration": f"{100 * x:g} % by mass"}
        recalculate(tmp_path, site)
        expected = [36_000 * enthalpy_difference(ETHYLENE, x, 90, t) / 1e9 for t in (50, -5)]
        assert [row["energy_gj"] for row in archive(tmp_path, site)[0]] == approx(expected, rel=1e-9)
        assert verifies(tmp_path) is True
    site["nodes"]["supply"]["concentration"] = site["nodes"]["return"]["concentration"] = "35 % by mass"
    with pytest.raises(BadInput, match="same 'fluid' and 'concentration'"):
        recalculate(tmp_path, site, only=["nodes.supply.concentration"])


def test_a_loop_without_pressure_verifies_and_never_gets_a_mean_pressure(tmp_path):
    without = SITE | {"nodes": {"supply": glycol_node(flow={"unit": "kg/s"}), "return": glycol_node()}}
    fill(tmp_path, SITE, steps(0, 1), flows(10))
    fill(tmp_path, without, steps(1, 2), flows(10))
    rows, total = archive(tmp_path, without, name="supply", section="nodes")
    assert [row["pressure_mpa"] for row in (*rows, total)] == [approx(0.6), None, None]
    assert total["temperature_c"] == approx(90)
    assert verifies(tmp_path) is True


def test_the_independent_method_keeps_the_properties_shared():
    nodes = loop({"flow": {"unit": "m3/h"}}, temperature={"unit": "degC"}, concentration_uncertainty="0 %")
    bench = Bench(nodes, LOOP, uncertainty={"method": "independent"})
    found = bench.live({"supply.temperature": 80, "return.temperature": 60, "return.flow": 25})["main"]
    assert found["power_u95_kw"] / found["power_kw"] == approx(0.02)


def test_the_outline_shows_the_concentration():
    site = Bench({"loop": glycol_node(concentration="30% by volume")}).loaded.site
    assert "  loop  propylene-glycol 30 % by volume; temperature in degC" in outline(site)


def test_a_bore_is_designed_below_zero():
    node = run_of() | ORIFICE | {"fluid": PROPYLENE, "concentration": "30 % by mass"}
    flow = f"{orifice_flow(0.3, -5, 25e3)} kg/s"
    study = study_of(node, {"temperature": -5, "pressure": 0.3}, "iso-5167", flow=flow, dp="25 kPa")
    assert study.bore == approx(0.05, rel=1e-7)
    with pytest.raises(BadInput, match=r"would freeze at this temperature; give one from -12\.7\d+ °C to 100 °C"):
        study_of(node, {"temperature": -13, "pressure": 0.3}, flow=flow)
    with pytest.raises(BadInput, match="a design needs the 'pressure'"):
        study_of(node | {"pressure": None}, {"temperature": -5}, flow=flow)
