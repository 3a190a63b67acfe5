"""Heat that cannot be true, and the order of evidence for time that was not measured."""

import math

import numpy as np
import pytest
from iapws import IAPWS97

from heatledger.calc.plant.accounts import Accounts
from heatledger.calc.plant.evidence import Evidence
from heatledger.calc.plant.excerpt import excerpt
from heatledger.calc.plant.model import Plant
from heatledger.calc.plant.readings import Readings
from heatledger.calc.plant.totals import FieldSums
from heatledger.calc.states import CircuitCause, Quality, State
from heatledger.config.compile.plant import plant_spec
from heatledger.config.load import site_from_data
from heatledger.config.problems import SiteError
from support.bench import site_of

NAN = math.nan
FLOW = {"flow": {"unit": "kg/s", "accuracy": "1 %", "range": [0, 20]}}
COUNTER = {"counter": {"unit": "kg", "resolution": 1}}


def enthalpy(celsius):
    return IAPWS97(T=celsius + 273.15, P=0.6).h * 1e3


HEAT = enthalpy(90) - enthalpy(50)
"""Of a kilogram."""


def line(meter=(), **thermometer):
    return {"temperature": {"unit": "degC", "accuracy": "class A", **thermometer}, "pressure": "0.6 MPa", **dict(meter)}


def loop(meter=FLOW, back=(), **circuit):
    return {"s": line(meter), "r": line(back)}, {"c": {"scheme": "one-meter", "supply": "s", "return": "r", **circuit}}


class Run:
    """Samples of an hour each. A counter's column is its settled flow."""

    def __init__(self, site, columns, marks=(), unrecorded=False, bridged=None, spread=0.0, revision=2):
        self.plant = plant = Plant(plant_spec(site_from_data(site_of(*site, period="1 h"), "site.yaml").site, revision))
        names = [name.partition(":")[0] for name in plant.signals.columns]
        values = np.column_stack(np.broadcast_arrays(*(np.atleast_1d(columns[name]) for name in names))).astype(float)
        count = len(values)
        self.readings = Readings.of(np.arange(count) * 3_600_000, values)
        for name, quality in dict(marks).items():
            self.readings.quality[:, np.array(names) == name] = quality
        bridged = bridged or {}
        evidence = Evidence(
            unrecorded=np.broadcast_to(unrecorded, count),
            spread=np.full((len(plant.signals.counters), count), spread),
            bridged_rows=np.array([plant.signals.row[name] for name in bridged], np.intp),
            bridged=np.repeat(np.array(list(bridged.values())).reshape(-1, 1) + 273.15, count, axis=1),
        )
        self.outcome = plant.evaluate(self.readings, evidence=evidence)
        accounts = Accounts(plant)
        table = accounts.integrate(self.outcome, np.arange(count), np.full(count, 3_600_000), np.array([0])).T
        self.sums = {
            a.name: FieldSums(dict(zip(a.fields, table[a.start :], strict=False)), 1) for a in accounts.accounts
        }

    def verdict(self, name="c"):
        row = self.plant.circuit_row[name]
        return State(self.outcome.circuit_state[row, -1]), CircuitCause(self.outcome.circuit_cause[row, -1])

    def bases(self, name="c", measure="energy"):
        parts = self.sums[name].estimates_by_basis(measure)
        return {basis: amount.item() / 3600 for basis, amount in parts.items() if not np.isnan(amount)}


def read(supply=90, back=50, **more):
    return {"s.temperature": supply, "r.temperature": back, "s.flow": 10, "s.counter": 10} | {
        name.replace("_", ".", 1): value for name, value in more.items()
    }


FINE = State.OK, CircuitCause.NONE
AGAINST = State.FAULT, CircuitCause.AGAINST_MODE


@pytest.mark.parametrize(
    ("keys", "supply", "back", "verdict", "sign"),
    [
        ({}, 50, 90, (State.LOW_DT, CircuitCause.REVERSED), 1),
        ({}, 50, 50.1, FINE, 1),
        ({"mode": "heating"}, 50, 90, AGAINST, NAN),
        ({"mode": "heating"}, 50, 50.1, FINE, 1),
        ({"mode": "cooling", "min_dt": "3 K"}, 6, 12, FINE, -1),
        ({"mode": "cooling"}, 12, 6, AGAINST, NAN),
        ({"mode": "both", "min_dt": "3 K"}, 6, 12, FINE, 1),
        ({"mode": "both", "min_dt": "3 K"}, 10, 12, (State.LOW_DT, CircuitCause.NONE), 1),
        ({"mode": "both", "changeover": "25 degC"}, 6, 12, FINE, 1),
        ({"mode": "both", "changeover": "25 degC"}, 12, 6, AGAINST, NAN),
        ({"mode": "both", "changeover": "25 degC"}, 50, 90, AGAINST, NAN),
        ({"mode": "both", "changeover": "25 degC"}, 90, 50, FINE, 1),
    ],
)
def test_the_sign_of_heat_is_held_to_the_mode(keys, supply, back, verdict, sign):
    run = Run(loop(**keys), read(supply, back))
    assert run.verdict() == verdict
    expected = sign * 36_000 * (enthalpy(supply) - enthalpy(back))
    assert run.sums["c"].total("energy") == pytest.approx(expected, nan_ok=True)


def test_heating_and_cooling_are_split_sample_by_sample_and_unknown_in_the_first_revision():
    sums = Run(loop(mode="both"), read([90, 6], [50, 12])).sums["c"]
    assert sums.heating() == pytest.approx(36_000 * HEAT)
    assert sums.cooling() == pytest.approx(36_000 * (enthalpy(12) - enthalpy(6)))
    assert Run(loop(mode="cooling"), read(6, 12)).sums["c"].cooling() == pytest.approx(sums.cooling())
    old = Run(loop(), read(50, 90), revision=1)
    assert old.verdict() == FINE
    assert np.isnan(old.sums["c"].heating())


@pytest.mark.parametrize(
    ("supply", "back", "rejected"), [(10, 9.7, False), (10, 9.5, True), (10, 0, True), (0, 10, True), (0.1, 0, False)]
)
def test_flows_that_disagree_are_a_fault_unless_they_are_noise(supply, back, rejected):
    run = Run(loop(back=FLOW, scheme="two-meters", max_imbalance="4 %"), read(s_flow=supply, r_flow=back))
    assert run.verdict() == ((State.FAULT, CircuitCause.IMBALANCE) if rejected else FINE)
    assert run.sums["c"].amount("leak") == pytest.approx(3600 * (supply - back))


def test_the_steps_of_two_counters_are_neither_an_imbalance_nor_reversed_heat():
    coarse = {"counter": {"unit": "kg", "resolution": 3600}}
    site = loop(coarse, coarse, scheme="two-meters", max_imbalance="4 %", mode="heating")
    assert Run(site, read(s_counter=1, r_counter=2)).verdict() == FINE
    dead = Run(site, read(s_counter=1, r_counter=0))
    assert dead.verdict() == (State.FAULT, CircuitCause.IMBALANCE)
    assert dead.bases() == {}


@pytest.mark.parametrize(
    ("thermometer", "reading", "state"),
    [
        ({}, 0, State.FAULT),
        ({}, 0.01, State.OK),
        ({"no_value": []}, 0, State.OK),
        ({"raw": "Pt100"}, 100, State.FAULT),
        ({"raw": "4-20 mA", "range": [0, 150]}, 4, State.FAULT),
    ],
)
def test_exactly_zero_degrees_is_no_value(thermometer, reading, state):
    nodes, circuits = loop()
    assert Run((nodes | {"r": line(**thermometer)}, circuits), read(back=reading)).verdict()[0] == state


def test_cold_water_may_be_at_zero_degrees():
    circuits = {"c": {"scheme": "single-pipe", "supply": "s", "cold_water": "r"}}
    assert Run((loop()[0], circuits), read(back=0)).verdict() == FINE


@pytest.mark.parametrize(
    ("fluid", "keys", "dp", "state"),
    [
        ("steam", {}, 10, State.IDLE),
        ("steam", {"cutoff": 0}, 10, State.IDLE),
        ("steam", {}, 100, State.FAULT),
        ("water", {}, 10, State.IDLE),
        ("water", {"cutoff": 0}, 10, State.OK),
    ],
)
def test_a_dp_within_its_own_error_is_no_flow(fluid, keys, dp, state):
    node = line(
        {
            "fluid": fluid,
            "dp": {"unit": "Pa", "range": [0, 25000], "accuracy": "0.075 % of span", **keys},
            "meter": {"type": "orifice", "taps": "corner", "bore": "90 mm", "material": "12Kh18N10T"},
            "pipe": {"diameter": "150 mm", "material": "steel-20"},
        }
    )
    assert Run(({"s": node}, {"c": {"scheme": "single-pipe", "supply": "s"}}), read(60, s_dp=dp)).verdict()[0] == state


@pytest.mark.parametrize(
    ("register", "bridged", "unrecorded", "expected"),
    [
        (2e6, {"r.temperature": 50}, False, {"heat_register": 2e6}),
        (2e6, {}, True, {"heat_register": 2e6}),
        (NAN, {"r.temperature": 50}, False, {"counter": 10 * HEAT}),
        (NAN, {"r.temperature": 50}, True, {"counter": 10 * HEAT}),
        (NAN, {}, False, {"fallback": 10 * (enthalpy(90) - enthalpy(60))}),
    ],
)
def test_one_estimate_is_booked_in_the_order_of_evidence(register, bridged, unrecorded, expected):
    nodes, circuits = loop(COUNTER, heat_register={"unit": "J"})
    nodes["r"] = line(fallback=60)
    run = Run((nodes, circuits), read(back=NAN, c_heat_register=register), bridged=bridged, unrecorded=unrecorded)
    assert run.bases() == pytest.approx(expected)
    assert run.sums["c"].estimated_s("energy") == 3600
    assert run.verdict()[0] == (State.STOPPED if unrecorded else State.FAULT)
    assert run.sums["s"].total("mass") == pytest.approx(36_000)


def test_no_fallback_is_booked_for_unrecorded_time():
    site = loop({"flow": {"unit": "kg/s", "fallback": 5}})
    assert Run(site, read(s_flow=NAN)).bases() == pytest.approx({"fallback": 5 * HEAT})
    assert Run(site, read(s_flow=NAN), unrecorded=True).bases() == {}


def test_forced_values_and_unbelieved_counters_are_estimates():
    forced = Run(loop(), read(), marks={"r.temperature": Quality.FORCED})
    assert forced.bases() == pytest.approx({"fallback": 10 * HEAT})
    unbelieved = Run(loop(COUNTER), read(), marks={"s.counter": Quality.UNBELIEVED})
    assert unbelieved.bases() == pytest.approx({"counter": 10 * HEAT})
    assert forced.verdict()[0] == unbelieved.verdict()[0] == State.FAULT


def test_an_impossible_temperature_is_bridged_and_is_no_end_of_a_bridge():
    run = Run(loop(COUNTER), read([90, 300]), bridged={"s.temperature": 90})
    assert run.bases() == pytest.approx({"counter": 10 * HEAT})
    believable = run.plant.believable(run.readings)[run.plant.signals.row["s.temperature"]]
    assert believable == pytest.approx([363.15, NAN], nan_ok=True)


def test_a_counted_amount_is_never_cut_off():
    run = Run(loop({"counter": {"unit": "kg", "cutoff": "20 kg/s"}}), read())
    assert run.verdict()[0] == State.LOW_FLOW
    assert run.sums["c"].amount("energy") == pytest.approx(36_000 * HEAT)


@pytest.mark.parametrize("hours", [1, 720])
def test_a_resolution_leaves_the_same_uncertainty_in_any_period(hours):
    site = loop({"counter": {"unit": "kg", "resolution": 100}})
    sums = Run(site, read(s_counter=[10] * hours + [0])).sums
    # Two independent readings, each cut down by anything up to one step.
    expected = math.sqrt(2 * 100**2 / 12)
    assert sums["s"].u95("mass") == pytest.approx(2 * expected)
    assert sums["c"].budget("energy")["s.counter.resolution"] == pytest.approx(expected * HEAT)


@pytest.mark.parametrize(
    ("factor", "keys", "disagrees"), [(1.01, {}, False), (1.04, {}, True), (1.04, {"accuracy": "4 %"}, False)]
)
def test_a_register_is_compared_over_the_time_that_both_cover(factor, keys, disagrees):
    site = loop(heat_register={"unit": "J", **keys})
    sums = Run(site, read(c_heat_register=[10 * HEAT * factor, NAN])).sums["c"]
    assert sums.register_s() == 3600
    assert sums.register_disagrees() == disagrees
    assert np.isnan(Run(site, read(c_heat_register=NAN)).sums["c"].register())


def balances():
    nodes, circuits = loop(mode="heating")
    nodes |= {"t": line(FLOW), "u": line()}
    circuits = {
        "outer": {"scheme": "balance", "add": "inner"},
        "inner": {"scheme": "balance", "add": "d", "subtract": "c"},
        "d": {"scheme": "one-meter", "supply": "t", "return": "u"},
        **circuits,
    }
    return nodes, circuits


@pytest.mark.parametrize("back", [NAN, 120])
def test_a_balance_keeps_what_its_other_members_measured(back):
    run = Run(balances(), read(back=[50, back], t_temperature=90, u_temperature=50, t_flow=15))
    for name in ("inner", "outer"):
        assert run.sums[name].amount("energy") == pytest.approx(5 * 3600 * HEAT)
        assert run.bases(name) == pytest.approx({"members": 15 * HEAT})
        assert run.verdict(name)[0] == State.FAULT
    assert set(Plant(excerpt(run.plant.spec, [], ["outer"])).circuit_row) == {"outer", "inner", "c", "d"}


def test_efficiency_leaves_out_rejected_heat():
    nodes, circuits = loop(mode="heating", fired_by="fuel")
    gas = {"standard_density": "0.68 kg/m3", "nitrogen": "1 %", "carbon_dioxide": "0.5 %", "heating_value": "34 MJ/m3"}
    nodes["g"] = {"fluid": "natural-gas", "gas": gas, "temperature": "10 degC", "pressure": "0.4 MPa"}
    nodes["g"]["flow"] = "0.04 kg/s"
    circuits["fuel"] = {"scheme": "fuel", "supply": "g"}
    run = Run((nodes, circuits), read(back=[50, 120]))
    assert run.sums["c"].efficiency().ratio == pytest.approx(10 * HEAT / (0.04 / 0.68 * 34e6))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"mode": "heat"}, "heating"),
        ({"changeover": "25 degC"}, "needs 'mode: both'"),
        ({"max_imbalance": "4 %"}, "needs the flow of 'r'"),
        ({"estimate": {"mean_of": "winter"}}, "or 'season'"),
    ],
)
def test_a_key_that_cannot_work_is_a_mistake(keys, words):
    with pytest.raises(SiteError, match=words):
        site_from_data(site_of(*loop(**keys)), "site.yaml")
