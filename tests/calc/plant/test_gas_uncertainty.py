"""The uncertainty of gas, its energy and a boiler's efficiency."""

import math
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heatledger.calc.fluids.humidity import Vapour, dry_density, most_vapour, vapour_held
from support import oracles
from support.bench import Bench, budget_of
from support.oracles import expanded, spread, within

STEEL = {"expansion": f"{oracles.EXPANSION} 1/K"}
ORIFICE = {
    "meter": {"type": "orifice", "taps": "corner", "bore": "75 mm", **STEEL},
    "pipe": {"diameter": "150 mm", **STEEL},
}
RUNS = {"orifice": ORIFICE, "venturi": ORIFICE | {"meter": {"type": "venturi-machined", "bore": "75 mm", **STEEL}}}
FUEL = {"fuel": {"scheme": "fuel", "supply": "a"}}


def standard_flow(humidity, p, T, rho_c, pv, rho_v, relative, rho_wet=None):
    """To within the orifice's constant, with C, ε and K held."""
    vapour = vapour_held(Vapour(pv, rho_v), humidity, relative)
    rho_wet = rho_wet or dry_density(T, p - vapour.pressure, 0.998, rho_c, 293.15, 101325) + vapour.density
    return math.sqrt(rho_wet) * (1 - vapour.density / rho_wet) / rho_c


@pytest.mark.parametrize(
    ("name", "relative", "computed", "measured"),
    [
        ("p", True, 0.56171, 0),
        ("T", True, -0.53049, 0),
        ("rho_c", True, -0.46951, -1),
        ("rho_wet", True, None, 0.56494),
        ("humidity", True, -0.06171, -0.06494),
        ("humidity", False, -0.06171, -0.06494),
        ("pv", True, -0.03122, 0),
        ("rho_v", True, -0.03049, -0.06494),
        ("rho_v", False, 0.03122, 0),
    ],
)
def test_the_published_table_of_sensitivities(name, relative, computed, measured):
    pv, rho_v = map(float, most_vapour(np.array(323.15), np.array(0.2e6)))
    dry = dry_density(323.15, 0.2e6 - 0.9 * pv, 0.998, 0.68, 293.15, 101325)
    assert (dry, dry + 0.9 * rho_v) == pytest.approx((1.152238, 1.227065), abs=1e-6)
    point = {"humidity": 0.9 * (1 if relative else rho_v), "p": 0.2e6, "T": 323.15, "rho_c": 0.68}
    point |= {"pv": pv, "rho_v": rho_v, "relative": relative}
    for inputs, expected in ((point, computed), (point | {"rho_wet": 1.227065}, measured)):
        if expected is not None:
            up, down = (standard_flow(**inputs | {name: inputs[name] * factor}) for factor in (1 + 1e-6, 1 - 1e-6))
            assert math.log(up / down) / 2e-6 == pytest.approx(expected, abs=5e-6)


def signal(unit):
    """With a standard uncertainty of 1 % of the reading."""
    return {"unit": unit, "uncertainty": "2 %"}


@cache
def bench_of(method="gerg-91-mod", meter="venturi", humidity="relative_humidity", densitometer=False, **gas):
    gas |= {"method": method, "heating_value": signal("MJ/m3")}
    if method == "gerg-91-mod":
        gas |= {"standard_density": signal("kg/m3"), "nitrogen": signal("%"), "carbon_dioxide": signal("%")}
    else:
        gas["composition"] = {name: signal("%") for name in ("methane", "ethane", "nitrogen", "carbon_dioxide")}
    node = {"fluid": "natural-gas", "gas": gas, "temperature": signal("K"), "pressure": signal("MPa")}
    node |= {"dp": signal("kPa"), **RUNS[meter]} if meter in RUNS else {"flow": signal(meter)}
    node |= {humidity: signal("%" if humidity == "relative_humidity" else "kg/m3")} if humidity else {}
    return Bench({"a": node | ({"density": signal("kg/m3")} if densitometer else {})}, FUEL)


def test_the_whole_model_keeps_the_table_and_adds_the_paths_through_temperature():
    point = {"temperature": 323.15, "pressure": 0.2, "relative_humidity": 90, "dp": 0.2, "density": 1.227065}
    point |= {"standard_density": 0.68, "nitrogen": 1, "carbon_dioxide": 0.2, "heating_value": 33.5}

    def sensitivities(bench, *names):
        total = bench.totals({f"a.{name}": value for name, value in point.items()})["a"]
        return [100 * total[f"standard_volume:u:a.{name}"] / total["standard_volume"] for name in names]

    # A Venturi tube's C is constant. K still follows p and ρc, which moves each figure by a few thousandths.
    computed = sensitivities(bench_of(), "pressure", "standard_density", "relative_humidity", "temperature")
    assert computed[:3] == pytest.approx([0.56171, -0.46951, -0.06171], abs=3e-3)
    assert computed[3] == pytest.approx(-1.5, abs=0.03)
    measured = sensitivities(bench_of(densitometer=True), "density", "standard_density", "relative_humidity")
    assert measured == pytest.approx([0.56494, -1, -0.06494], abs=3e-3)


@settings(max_examples=30)
@given(
    method=st.sampled_from(["gerg-91-mod", "aga8-detail", "gerg-2008"]),
    meter=st.sampled_from(["orifice", "m3/s", "kg/s"]),
    humidity=st.sampled_from(["relative_humidity", "absolute_humidity", None]),
    densitometer=st.booleans(),
    reference=st.sampled_from(["20 degC", "0 degC"]),
    T=st.floats(255, 273) | st.floats(274, 345),
    mpa=st.floats(0.12, 6),
    phi=st.floats(0.05, 0.95),
    inert=st.floats(0.5, 3),
)
def test_the_budget_is_the_derivative_of_the_whole_model(
    method, meter, humidity, densitometer, reference, T, mpa, phi, inert
):
    bench = bench_of(method, meter, humidity, densitometer, reference_temperature=reference)
    point = {"temperature": T, "pressure": mpa, "dp": 10, "flow": 1, "density": 7.5 * mpa, "heating_value": 34}
    point |= {"relative_humidity": 100 * phi, "absolute_humidity": phi * oracles.most_vapour(T, mpa * 1e6)[1]}
    point |= {"standard_density": 0.78, "nitrogen": inert, "carbon_dioxide": 1, "methane": 95 - inert, "ethane": 4}
    names = bench.plant.signals.measured
    # Sample 0 is the point; then each signal in turn is moved up, and then each down.
    moves = 1e-4 * np.vstack([np.zeros(len(names)), np.eye(len(names)), -np.eye(len(names))])
    readings, durations = bench.standing({name: point[name[2:]] * (1 + moves[:, i]) for i, name in enumerate(names)})
    samples = np.arange(len(moves))
    rows = list(map(bench.named, bench.accounts.integrate(bench.plant.evaluate(readings), samples, durations, samples)))
    for owner, measure in (("a", "mass"), ("a", "standard_volume"), ("fuel", "energy")):
        value, *moved = (row[owner][measure] for row in rows)
        slopes = np.subtract(*np.reshape(moved, (2, -1))) / 2e-4 / value
        budget = [100 * rows[0][owner].shares(measure).get(name, 0.0) / value for name in names]
        assert budget == pytest.approx(slopes, rel=1e-3, abs=1e-4)


LOADS, HOURS = (0.4, 1.0), (500, 220)
ANALYSIS = {"methane": (94, 0.003), "ethane": (4, 0.05), "nitrogen": (2, 0.1)}
RATINGS = {
    "instruments": {"accuracy": "0.3 % of span"},
    "complex": {"accuracy": "0.3 % of span", "complex_accuracy": "1.2 %"},
    "recorded": {"accuracy": "0.3 % of span", "extra": {"chart_reading": "0.25 % of span"}},
}


def boiler(rating):
    composition = {name: {"value": f"{x} %", "accuracy": f"{100 * limit} %"} for name, (x, limit) in ANALYSIS.items()}
    gas = {
        "fluid": "natural-gas",
        "gas": {"composition": composition, "heating_value": {"value": "34 MJ/m3", "accuracy": "0.4 %"}},
        "temperature": {"value": "323.15 K", "accuracy": "1 K"},
        "pressure": {"value": "0.2 MPa", "accuracy": "1.5 kPa"},
        "relative_humidity": {"value": "80 %", "range": [0, 100], "accuracy": "5 % of span"},
    }
    if rating == "linear":
        gas["flow"] = {"unit": "m3/s", "accuracy": "1 %"}
    else:
        gas |= {"dp": {"unit": "kPa", "range": [0, 16], **RATINGS[rating]}, **ORIFICE}
    water = {"temperature": {"value": "363.15 K", "accuracy": "0.3 K"}, "pressure": "1 MPa"}
    nodes = {"a": gas, "w": water | {"flow": {"unit": "kg/s", "accuracy": "0.5 %"}}}
    circuits = FUEL | {
        "heat": {"scheme": "single-pipe", "supply": "w", "fired_by": "fuel"},
        "losses": {"scheme": "balance", "add": "fuel", "subtract": "heat"},
    }
    return Bench(nodes, circuits, period="1 h", uncertainty={"computer": "0.3 %"})


def humid(T, p, phi, *fractions):
    """ρdry, f, κ and ρc."""
    composition, (pv, rho_v) = dict(zip(ANALYSIS, fractions, strict=True)), oracles.most_vapour(T, p)
    _, dry, kappa = oracles.aga8(T, p - phi * pv, composition)
    return dry, phi * rho_v, kappa, oracles.aga8(293.15, 101325, composition)[1]


@cache
def boiler_trials(rating, load):
    """True dry mass flow, standard flow, fuel power and heat."""
    own = rating != "complex"
    T, p, phi = 323.15 + own * within("T"), 0.2e6 + own * 1.5e3 * within("p"), 0.8 + 0.05 * within("φ")
    fractions = [x * (1 + limit * within(name)) for name, (x, limit) in ANALYSIS.items()]
    dry, f, kappa, rho_c = oracles.through(humid, T, p, phi, *fractions)
    dry = dry / (1 + 0.001 * expanded("K"))
    if rating == "linear":
        mass = 0.4 * load * (1 + 0.01 * within("meter")) * dry
    else:
        dp = 16e3 * (load**2 + own * 0.003 * within("Δp") + (rating == "recorded") * 0.0025 * within("chart"))
        d, D = 0.075 * (1 + 4e-4 * expanded("d")), 0.15 * (1 + 2e-3 * expanded("D"))
        # Viscosity moves C by a few parts in 1e5 here, so methane's will do.
        mass = oracles.through(oracles.orifice_flow, d, D, 323.15, p, dp, dry + f, 11.9e-6, float(kappa.mean()))
        mass *= oracles.orifice_errors("gas", dp, p, float(kappa.mean())) * dry / (dry + f)
        mass *= 1 + (not own) * 0.012 * within("complex")
    computer = 1 + 0.003 * within("computer")
    h = oracles.through(lambda T: oracles.water_state(T, 1e6, False)[1], 363.15 + 0.3 * within("water T"))
    heat = 50 * load * (1 + 0.005 * within("water meter")) * h * (1 + 0.003 * expanded("IF97"))
    return computer * np.array([mass, mass / rho_c, mass / rho_c * 34e6 * (1 + 0.004 * within("H")), heat])


def readings(load):
    return {"a.dp": 16 * load**2, "a.flow": 0.4 * load, "w.flow": 50 * load}


@pytest.mark.parametrize("rating", [*RATINGS, "linear"])
def test_gas_energy_losses_and_efficiency_against_monte_carlo(rating):
    bench = boiler(rating)
    for load in LOADS:
        (mass, volume, fuel, heat), live = boiler_trials(rating, load), bench.live(readings(load))
        gas, efficiency = live["a"], 100 * heat / fuel
        for value, u95, trials in (
            (gas["mass_flow_kg_s"], gas["mass_flow_kg_s"] * gas["mass_flow_u95_percent"] / 100, mass),
            (gas["standard_flow_m3_s"], gas["standard_flow_m3_s"] * gas["standard_flow_u95_percent"] / 100, volume),
            (live["fuel"]["power_kw"], live["fuel"]["power_u95_kw"], fuel / 1e3),
            (live["losses"]["power_kw"], live["losses"]["power_u95_kw"], (fuel - heat) / 1e3),
            (live["heat"]["efficiency_percent"], live["heat"]["efficiency_u95_percent"], efficiency),
        ):
            assert value == pytest.approx(trials.mean(), abs=0.02 * spread(trials))
            assert u95 == pytest.approx(spread(trials), rel=0.02)

    month = bench.totals(readings(np.repeat(LOADS, HOURS)), interval=24)
    mass, volume, fuel, heat = sum(3600 * n * boiler_trials(rating, load) for load, n in zip(LOADS, HOURS, strict=True))
    for owner, measure, trials in (("a", "mass", mass), ("a", "standard_volume", volume), ("fuel", "energy", fuel)):
        assert month[owner][measure] == pytest.approx(trials.mean(), abs=0.02 * spread(trials))
        assert month[owner].u95(measure) == pytest.approx(spread(trials), rel=0.02)
    of_heat, of_fuel = (
        {source: share / month["heat"][measure] for source, share in month["heat"].shares(measure).items()}
        for measure in ("paired_heat", "paired_fuel")
    )
    relative = 2 * math.hypot(*(of_heat.get(source, 0) - of_fuel.get(source, 0) for source in of_heat | of_fuel))
    assert relative == pytest.approx(spread(heat / fuel) / (heat / fuel).mean(), rel=0.02)


def test_efficiency_counts_only_the_time_in_which_both_are_measured():
    bench, columns = boiler("linear"), {"a.flow": [0.4, np.nan, 0.4, 0.4, 0], "w.flow": [50, 50, np.nan, 0, 50]}
    total, one = bench.totals(columns)["heat"], bench.live(readings(1.0))
    assert total["paired_heat"] == pytest.approx(2 * 3.6e6 * one["heat"]["power_kw"])
    assert total["paired_fuel"] == pytest.approx(2 * 3.6e6 * one["fuel"]["power_kw"])
    efficiency = bench.figures.circuits(bench.outcome(columns))[5, bench.plant.circuit_row["heat"]]
    assert efficiency == pytest.approx([one["heat"]["efficiency_percent"], np.nan, np.nan, 0, np.nan], nan_ok=True)


@pytest.mark.parametrize("method", ["by-source", "independent"])
def test_two_lines_that_quote_one_certificate_share_its_errors(method):
    gas = {"standard_density": {"value": "0.7 kg/m3", "uncertainty": "1 %"}, "nitrogen": "1 %", "carbon_dioxide": "0 %"}
    gas["heating_value"] = {"value": "34 MJ/m3", "uncertainty": "0.6 %"}
    node = {"fluid": "natural-gas", "gas": gas, "temperature": "290 K", "pressure": "0.2 MPa", "flow": "1 kg/s"}
    circuits = {"fuel": {"scheme": "fuel", "supply": ["a", "b"]}}
    nodes = {"a": node, "b": node | {"flow": {"unit": "kg/s"}}}
    fuel = Bench(nodes, circuits, uncertainty={"method": method}).live({"b.flow": 1})["fuel"]
    shares = {source: 100 * u / fuel["power_kw"] for source, u in budget_of(fuel).items()}
    assert shares == pytest.approx({"a.standard_density": 0.5, "a.heating_value": 0.3}, rel=1e-5)
