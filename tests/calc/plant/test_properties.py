"""What must hold for any readings."""

import json
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heatledger.calc.states import Cause, State
from support.bench import Bench

STEEL = {"material": "steel-20"}
RUN = {
    "meter": {"type": "orifice", "taps": "flange", "bore": "60 mm", "edge_radius": "0.1 mm", **STEEL},
    "pipe": {"diameter": "100 mm", "roughness": "0.3 mm", **STEEL},
}


def signal(unit, **keys):
    return {"unit": unit, "accuracy": "0.5 %", **keys}


def line(**keys):
    return {"temperature": signal("degC"), "pressure": signal("MPa"), **keys}


NODES = {
    "steam": line(fluid="steam", dp=[signal("kPa", range=[0, 10]), signal("kPa", range=[0, 63])], **RUN),
    "wet": {"fluid": "saturated-steam", "pressure": signal("MPa"), "dryness": signal("%"), "flow": signal("m3/h")},
    "supply": line(dp=signal("kPa"), pressure=signal("MPa", gauge=True), **RUN),
    "back": line(fluid="condensate", flow=signal("t/h", fallback=10)),
    "makeup": {"counter": signal("kg", max_flow="10 kg/s")},
    "cold": line(),
    "gas": line(
        fluid="natural-gas",
        gas={key: signal("%") for key in ("nitrogen", "carbon_dioxide")}
        | {"standard_density": signal("kg/m3"), "heating_value": signal("MJ/m3")},
        **{"relative_humidity": signal("%"), "dp": signal("kPa"), **RUN},
    ),
    "analysed": line(
        fluid="natural-gas",
        gas={"composition": {"methane": signal("%"), "ethane": "5 %"}, "heating_value": "35 MJ/m3"},
        **{"absolute_humidity": signal("g/m3"), "flow": signal("t/h")},
    ),
}
CIRCUITS = {
    "source": {
        **{"scheme": "source", "supply": ["steam", "wet", "supply"], "return": "back"},
        **{"makeup": "makeup", "cold_water": "cold", "fired_by": "fuel"},
    },
    "house": {"scheme": "two-meters", "supply": "supply", "return": "back", "heat_register": {"unit": "GJ"}},
    "fuel": {"scheme": "fuel", "supply": ["gas", "analysed"]},
    "losses": {"scheme": "balance", "add": "fuel", "subtract": "source"},
}
USUAL = {
    **{"steam.temperature": 250, "steam.pressure": 1, "steam.dp1": 9.5, "steam.dp2": 9.5, "wet.pressure": 0.8},
    **{"wet.dryness": 85, "wet.flow": 500, "supply.temperature": 110, "supply.pressure": 0.7, "supply.dp": 30},
    **{"back.temperature": 60, "back.pressure": 0.3, "back.flow": 45, "makeup.counter": 20, "cold.temperature": 8},
    **{"cold.pressure": 0.3, "gas.temperature": 10, "gas.pressure": 0.4, "gas.relative_humidity": 50, "gas.dp": 10},
    **{"gas.standard_density": 0.75, "gas.nitrogen": 1, "gas.carbon_dioxide": 1, "gas.heating_value": 34},
    **{"analysed.temperature": 20, "analysed.pressure": 0.3, "analysed.absolute_humidity": 5, "analysed.flow": 1},
    **{"analysed.methane": 95, "house.heat_register": 1, "site.atmospheric_pressure": 100},
}
ABSURD = (0.0, -0.0, -1.0, -1e300, 1e300, 1e-300, 5e-324, np.nan, np.inf, -np.inf)
SETTINGS = {"standard": "gost-8.586", "atmospheric_pressure": signal("kPa")}


@cache
def bench_by(method):
    return Bench(NODES, CIRCUITS, uncertainty={"method": method}, **SETTINGS)


BENCHES = st.sampled_from(["by-source", "independent"]).map(bench_by)


@st.composite
def series(draw, samples=5):
    """Readings within a tenth of the usual ones, a few of them replaced by anything at all."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    columns = {name: usual * rng.uniform(0.9, 1.1, samples) for name, usual in USUAL.items()}
    columns["makeup.counter"].sort()
    columns["analysed.methane"][:] = 95
    spoilt = st.tuples(st.sampled_from(list(USUAL)), st.integers(0, samples - 1), st.sampled_from(ABSURD) | st.floats())
    for name, sample, value in draw(st.lists(spoilt, max_size=4)):
        columns[name][sample] = value
    return columns


def integrate(bench, readings, durations):
    return bench.accounts.integrate(bench.plant.evaluate(readings), np.arange(len(readings)), durations, np.array([0]))


@settings(max_examples=8)
@given(BENCHES, series())
def test_a_block_gives_what_its_samples_give_one_by_one(bench, columns):
    whole, durations = bench.standing(columns)
    single, _ = bench.standing(columns, block=1)
    # The flow that is shown for a counter knows as much as its block; what is booked for it is compared below.
    shown = np.r_[bench.plant.signals.flow_columns, bench.plant.signals.rate_columns]
    single.values[:, shown] = whole.values[:, shown]
    single.quality[:, shown] = whole.quality[:, shown]
    np.testing.assert_array_equal(single.values, whole.values)
    np.testing.assert_array_equal(single.quality, whole.quality)
    assert bench.totals(columns, block=1) == bench.totals(columns)
    samples = np.arange(len(whole))
    together = bench.accounts.integrate(bench.plant.evaluate(whole), samples, durations, samples)
    apart = np.concatenate([integrate(bench, single[[sample]], durations[[sample]]) for sample in samples])
    np.testing.assert_allclose(together, apart, rtol=1e-7, atol=1e-3)


@settings(max_examples=20)
@given(BENCHES, series(), st.integers(0, 4), st.integers(1, 999))
def test_splitting_an_interval_changes_neither_energy_nor_uncertainty(bench, columns, sample, milliseconds):
    readings, durations = bench.standing(columns)
    samples, pieces = np.insert(np.arange(5), sample, sample), np.insert(durations, sample, milliseconds)
    pieces[sample + 1] -= milliseconds
    halves = bench.accounts.integrate(bench.plant.evaluate(readings), samples, pieces, np.array([0, sample + 1]))
    whole, split = bench.named(integrate(bench, readings, durations)[0]), bench.named(halves.sum(0))
    for name in CIRCUITS:
        assert split[name] == pytest.approx(whole[name], rel=1e-9, abs=1e-6)
        assert split[name].u95("energy") == pytest.approx(whole[name].u95("energy"), rel=1e-9)


def assert_sound(bench, columns):
    readings, durations = bench.standing(columns)
    outcome = bench.plant.evaluate(readings)
    totals = integrate(bench, readings, durations)[0]
    assert np.isfinite(totals).all()
    for account in bench.named(totals).values():
        assert sum(value for field, value in account.items() if field.startswith("ms:")) <= durations.sum()
    assert all(Cause(cause).text for cause in outcome.cause[outcome.node_state != State.OK])
    power = bench.figures.circuits(outcome)[0]
    assert (np.isnan(power) == (outcome.circuit_state >= State.FAULT)).all()
    assert not (np.abs(power) > 1e10).any()
    json.dumps(bench.figures.snapshot(outcome), allow_nan=False)
    return outcome


@pytest.mark.filterwarnings("error")
@settings(max_examples=20)
@given(BENCHES, series())
def test_any_readings_give_a_state_and_finite_totals(bench, columns):
    assert_sound(bench, columns)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [name for name in USUAL if name != "house.heat_register"])
def test_each_signal_at_each_absurd_value(name):
    bench, usual = bench_by("by-source"), USUAL[name]
    outcome = assert_sound(bench, USUAL | {"makeup.counter": np.arange(12), name: [usual, *ABSURD, usual]})
    if name != "makeup.counter":  # its first step ends in the first absurd value
        assert set(outcome.node_state[:, 0]) <= {State.OK, State.IDLE}
    row = bench.plant.node_row.get(name.split(".")[0], bench.plant.node_row["supply"])
    for sample in (8, 9, 10) if "steam.dp" not in name else ():  # The other transmitter stands in.
        assert outcome.node_state[row, sample] == State.FAULT
        assert name in bench.figures.reason(outcome, row, sample)


@given(st.floats(60, 170), st.floats(20, 60), st.floats(1, 20), st.floats(0.1, 500), st.floats(0, 1))
def test_the_algebraically_equal_schemes_agree(equal_schemes, t1, t2, tc, q1, lost):
    columns = {"s.temperature": t1, "r.temperature": t2, "c.temperature": tc}
    columns |= {"s.flow": q1, "r.flow": q1 * (1 - lost), "m.flow": q1 * lost}
    live = equal_schemes.live(columns)
    powers = [live[name]["power_kw"] for name in equal_schemes.plant.circuit_row if not name.startswith("pipe")]
    assert powers == pytest.approx([powers[0]] * 5, rel=1e-9, abs=1e-6)
    assert live["balance"]["power_u95_kw"] == pytest.approx(live["two-meters"]["power_u95_kw"], rel=1e-9)


@pytest.fixture(scope="module")
def equal_schemes():
    cold = {"temperature": signal("degC"), "pressure": "1 MPa"}
    nodes = {name: cold | {"flow": signal("kg/s")} for name in "sr"} | {"m": {"flow": signal("kg/s")}, "c": cold}
    pair = {"supply": "s", "return": "r", "cold_water": "c"}
    circuits = {
        "two-meters": {"scheme": "two-meters", **pair},
        **{name: {"scheme": name, **pair, "makeup": "m"} for name in ("supply-makeup", "return-makeup", "source")},
        **{f"pipe {name}": {"scheme": "single-pipe", "supply": name, "cold_water": "c"} for name in "sr"},
        "balance": {"scheme": "balance", "add": "pipe s", "subtract": "pipe r"},
    }
    return Bench(nodes, circuits)
