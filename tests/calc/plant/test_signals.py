"""Raw signals, stacked ranges, fallbacks and the states that follow from readings."""

import numpy as np
import pytest
from iapws import IAPWS97

from heatledger.calc.states import State
from support.bench import Bench

NAN = np.nan
WATER = {"temperature": "70 degC", "pressure": "1 MPa"}
VENTURI = {
    "meter": {"type": "venturi-machined", "bore": "60 mm", "expansion": "0 1/K"},
    "pipe": {"diameter": "100 mm", "expansion": "0 1/K"},
}
ONE_METER = {"main": {"scheme": "one-meter", "supply": "s", "return": "r"}}
H90, H50 = (1e3 * IAPWS97(T=celsius + 273.15, P=1).h for celsius in (90, 50))


def flow_through_venturi(kpa):
    return 0.995 * np.pi / 4 * 0.06**2 * np.sqrt(2e3 * np.array(kpa) * IAPWS97(T=343.15, P=1).rho / (1 - 0.6**4))


def flows(bench, columns, **options):
    return bench.figures.nodes(bench.outcome(columns, **options))[4, 0]


def states(codes):
    return " ".join(State(code).key for code in codes)


@pytest.mark.parametrize(
    ("signal", "readings", "celsius"),
    [
        ({"raw": "4-20 mA", "range": [10, 170]}, [4, 12, 20.5, 3.8, 3.6, 21, 0], [10, 90, 175, 8, NAN, NAN, NAN]),
        ({"raw": "0-5 mA", "range": [0, 150]}, [1, 5], [30, 150]),
        ({"raw": [0, 27648], "range": [0, 150]}, [13824, 32767, -32768], [75, NAN, NAN]),
        ({"raw": "Pt100"}, [119.3971, 138.5055, 0, 1e6], [50, 100, NAN, NAN]),
        ({"raw": "100P"}, [139.1059], [100]),
        ({"raw": "100M"}, [164.2], [150]),
    ],
)
def test_raw_signals_and_broken_loops(signal, readings, celsius):
    bench = Bench({"a": WATER | {"temperature": {"unit": "degC", **signal}}})
    outcome = bench.outcome({"a.temperature": readings})
    assert outcome.temperature[0] - 273.15 == pytest.approx(celsius, abs=2e-4, nan_ok=True)
    for sample in np.flatnonzero(np.isnan(celsius)):
        assert bench.figures.reason(outcome, 0, sample) == "a.temperature: the raw signal shows a broken sensor or loop"


def test_square_root_extraction_in_the_transmitter_or_here():
    loop = {"raw": "4-20 mA", "square_root": True}
    rooted = Bench({"a": WATER | VENTURI | {"dp": {"unit": "kPa", "range": [0, 40], **loop}}})
    assert flows(rooted, {"a.dp": [12, 20, 3.9]}) == pytest.approx(flow_through_venturi([10, 40, 0]))
    plain = Bench({"a": {"flow": {"unit": "kg/s", "range": [0, 10], **loop}}})
    assert flows(plain, {"a.flow": [8, 20, 3.9]}) == pytest.approx([5, 10, 0])


@pytest.mark.parametrize(
    ("atmosphere", "mpa"), [(None, 0.591657500), ("750 mmHg", 0.590324291), ({"unit": "hPa"}, 0.5883325)]
)
def test_gauge_pressure(atmosphere, mpa):
    bench = Bench({"a": WATER | {"pressure": {"unit": "kgf/cm2", "gauge": True}}}, atmospheric_pressure=atmosphere)
    assert bench.live({"a.pressure": 5, "site.atmospheric_pressure": 980})["a"]["pressure_mpa"] == pytest.approx(mpa)


def test_a_failed_barometer_is_named():
    bench = Bench({"a": WATER | {"pressure": {"unit": "bar", "gauge": True}}}, atmospheric_pressure={"unit": "hPa"})
    live = bench.live({"a.pressure": 5, "site.atmospheric_pressure": NAN})["a"]
    assert live["state"] == "fault" and live["reason"].startswith("site.atmospheric_pressure: ")


def test_volume_is_at_the_nodes_own_conditions_and_follows_the_calibration():
    flow = {"unit": "m3/h", "calibration": [["10 m3/h", "2 %"], [100, "-1 %"]]}
    true = np.array([5 / 1.02, 55 * (1 / 1.02 + 1 / 0.99) / 2, 100 / 0.99, 200 / 0.99])
    measured = flows(Bench({"a": WATER | {"flow": flow}}), {"a.flow": [5, 55, 100, 200]})
    assert measured == pytest.approx(true / 3600 * IAPWS97(T=343.15, P=1).rho)


@pytest.mark.parametrize("block", [1, None])
@pytest.mark.parametrize(
    ("narrow", "wide", "used"),
    [
        ([5, 9.5, 9.95, 9.5, 8.9], [5.1, 9.6, 10.1, 9.6, 9.0], [5, 9.5, 10.1, 9.6, 8.9]),  # hysteresis
        ([10.3, NAN, 5], [30, 5.1, 5.1], [30, 5.1, 5]),  # the narrow one saturates, then fails
        ([5, 9.95, 10.3], [NAN, NAN, NAN], [5, 9.95, NAN]),  # the wide one has failed
    ],
)
def test_stacked_ranges(narrow, wide, used, block):
    dp = [{"unit": "kPa", "range": [0, top]} for top in (63, 10)]
    bench = Bench({"a": WATER | VENTURI | {"dp": dp}})
    measured = flows(bench, {"a.dp1": wide, "a.dp2": narrow}, block=block)
    assert measured == pytest.approx(flow_through_venturi(used), nan_ok=True)


def test_of_three_ranges_only_the_one_in_use_is_in_the_budget():
    dp = [{"unit": "kPa", "range": [0, top], "uncertainty": "0.2 % of span"} for top in (1, 10, 63)]
    bench = Bench({"a": WATER | VENTURI | {"dp": dp}})
    total = bench.totals({"a.dp1": 1.03, "a.dp2": 5, "a.dp3": 5.1})["a"]
    shares = [total[f"mass:u:a.dp{place}"] / total["mass"] for place in (1, 2, 3)]
    assert shares == pytest.approx([0, 0.5 * 0.01 / 5, 0])


def heat_meter(circuit=None, temperature=None, **flow):
    supply = WATER | {"temperature": {"unit": "degC", **(temperature or {})}, "flow": {"unit": "kg/s", **flow}}
    return Bench({"s": supply, "r": WATER | {"temperature": "50 degC"}}, {"main": ONE_METER["main"] | (circuit or {})})


def test_each_second_is_in_one_state_and_only_measured_power_is_booked():
    bench = heat_meter({"min_dt": "3 K"}, range=[1, 10], cutoff="0.2 kg/s")
    columns = {
        "s.flow": [5, 0.1, 0, 0.5, 11, 5, 0.5, 5, -3, -0.05, 5],
        "s.temperature": [90, 90, NAN, 90, 90, 50, 50, NAN, 90, 90, 190],
    }
    expected = "ok idle idle low_flow high_flow low_dt low_flow fault fault idle fault"
    assert states(bench.outcome(columns).circuit_state[0]) == expected
    total = bench.totals(columns)["main"]
    assert total["energy"] == pytest.approx(16.5 * (H90 - H50))
    assert {state: total[f"ms:{state}"] / 1000 for state in expected.split()} == {
        state: expected.split().count(state) for state in expected.split()
    }


def test_there_is_no_cut_off_unless_set_and_cooling_counts_negative():
    total = heat_meter().totals({"s.flow": [1e-6, 1], "s.temperature": [90, 10]})["main"]
    assert total["energy"] == pytest.approx(1e-6 * (H90 - H50) + 1e3 * IAPWS97(T=283.15, P=1).h - H50, rel=1e-9)


def test_a_reading_stands_until_the_next_or_for_one_period():
    total = heat_meter().totals({"s.flow": [1, 10, 100], "s.temperature": 90}, times=[0, 2.5, 60])["s"]
    assert (total["mass"], total["ms:ok"]) == pytest.approx((2.5 + 10 + 100, 4500))


def test_what_rests_on_a_fallback_is_estimated_and_never_measured():
    bench = heat_meter(temperature={"fallback": "90 degC"}, fallback=2, accuracy="1 %")
    columns = {"s.flow": [5, NAN, 0, 7], "s.temperature": [90, 90, NAN, NAN]}
    total = bench.totals(columns)["main"]
    assert (total["energy"], total["energy:estimated"]) == pytest.approx((5 * (H90 - H50), 9 * (H90 - H50)))
    assert (total["ms:fault"], total["energy:estimated_ms"], total["ms:idle"]) == (2000, 2000, 1000)
    assert total["energy:u:s.flow"] == pytest.approx(0.01 / 3**0.5 * total["energy"])
    live = bench.live(columns)
    assert (live["s"]["temperature_c"], live["main"]["power_kw"], live["main"]["state"]) == (None, None, "fault")
    assert live["main"]["estimated_kw"] == pytest.approx(7e-3 * (H90 - H50))


def test_an_idle_make_up_line_needs_no_cold_water():
    nodes = {
        "s": WATER | {"temperature": "90 degC", "flow": "2 kg/s"},
        "r": WATER | {"temperature": "50 degC"},
        "m": {"flow": {"unit": "kg/s"}},
        "c": WATER | {"temperature": {"unit": "degC"}},
    }
    circuit = {"scheme": "supply-makeup", "supply": "s", "return": "r", "makeup": "m", "cold_water": "c"}
    bench, columns = Bench(nodes, {"main": circuit}), {"m.flow": [0, 0.1], "c.temperature": NAN}
    assert states(bench.outcome(columns).circuit_state[0]) == "ok fault"
    assert bench.totals(columns)["main"]["energy"] == pytest.approx(2 * (H90 - H50))


def test_mean_temperatures_are_weighted_by_mass():
    total = heat_meter().totals({"s.flow": [1, 3], "s.temperature": [60, 100]})
    assert total["s"]["weight_temperature"] / total["s"]["weight"] - 273.15 == pytest.approx(90)
    assert total["r"]["weight"] == 4
