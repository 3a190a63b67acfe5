"""Counters through glitches, rollovers and resets, and a heat meter's own register."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from iapws import IAPWS97

from heatledger.calc.plant.totals import FieldSums
from support.bench import Bench

NAN = np.nan


def counted(readings, times=None, block=None, **keys):
    """The booked mass, the node's totals and the remarks, of a counter in kg that passes at most 20 kg/s."""
    bench = Bench({"a": {"counter": {"unit": "kg", "max_flow": "20 kg/s", **keys}}})
    total = bench.totals({"a.counter": readings}, times=times, block=block)["a"]
    return total["mass"], total, bench.remarks


@pytest.mark.parametrize("block", [1, None])
@pytest.mark.parametrize("keys", [{}, {"max_flow": None}, {"max_flow": None, "rollover": 65536}])
@pytest.mark.parametrize(
    "readings",
    [
        [40482.83, 0, 40482.83],
        [30.7, 23.1, 30.7],
        [30.7, 23.1, 23.1, 30.7],
        [40482.83, 0, 0, 0, 0, 0, 40482.83, 40482.83],
        [30.7, 23.1, 23.1, 23.1, 23.1, 30.7, 30.7],
        [30.7, 4e9, 30.7],
        [30.7, NAN, 0, 30.7, 30.7],
        [30.7, 0, NAN, 30.7, 30.7],
    ],
)
def test_a_false_reading_consumes_nothing(readings, keys, block):
    mass, _, remarks = counted(readings, block=block, **keys)
    assert mass == 0
    assert remarks


def test_consumption_goes_on_across_a_false_reading():
    assert counted([100, 105, 0, 115, 120])[0] == pytest.approx(20)


def test_a_reset_needs_confirmation_and_is_reported():
    mass, _, remarks = counted([5000, 5010, 0, 10, 20, 30])
    assert mass == pytest.approx(40)
    assert [remark.split()[:2] for remark in remarks] == [["read", "0"], ["was", "reset:"]]


def test_a_jump_upwards_that_stays_is_not_booked():
    assert counted([10, 20, 9000, 9010, 9020, 9030])[0] == pytest.approx(40)


@pytest.mark.parametrize(
    ("readings", "max_flow", "mass"),
    [
        ([65530, 4], "20 kg/s", 10),
        ([65530, 4], "1 kg/s", 0),
        ([65530, 0, 0, 0, 0], "20 kg/s", 6),
        ([60000, 0, 5000], None, 10536),
        ([60000, 50000, 60000], None, 0),
    ],
)
def test_a_rollover_counts_if_it_is_plausible_for_the_time(readings, max_flow, mass):
    assert counted(readings, rollover=65536, max_flow=max_flow)[0] == pytest.approx(mass)


def test_an_unsigned_register_knows_its_own_rollover():
    counter = {"unit": "kg", "device": "plc", "holding": 0, "type": "uint16", "scale": 0.1}
    bench = Bench({"a": {"counter": counter}}, devices={"plc": {"protocol": "modbus-tcp", "host": "127.0.0.1"}})
    assert bench.totals({"a.counter": [6553.0, 0.4]})["a"]["mass"] == pytest.approx(1)


def test_a_missing_reading_costs_nothing():
    mass, total, _ = counted([0, 10, NAN, 30, 40])
    assert (mass, total["ms:ok"], total["ms:fault"]) == pytest.approx((40, 4000, 0))


def test_what_passed_in_a_gap_is_booked_as_estimated_and_reported():
    mass, total, remarks = counted([0, 10, 600, 610], [0, 1, 60, 61])
    assert (mass, total["ms:ok"], total["ms:fault"]) == pytest.approx((30, 3000, 0))
    sums = FieldSums({field: np.array([value]) for field, value in total.items()}, 1)
    assert sums.estimate("mass") == pytest.approx(580)
    assert remarks == ["advanced by 590 while it was not being read; that amount is booked for that time"]


def test_a_coarse_counter_shows_a_steady_flow_and_books_every_step():
    bench = Bench({"a": {"counter": {"unit": "kg", "max_flow": "20 kg/s", "resolution": 100, "accuracy": "2 %"}}})
    columns = {"a.counter": np.arange(301) // 10 * 100}
    assert bench.figures.nodes(bench.outcome(columns))[4, 0, 60:-1] == pytest.approx(10)
    total = bench.totals(columns)["a"]
    assert (total["mass"], total.u95("mass")) == pytest.approx((3000, 3000 * 0.04 / 3**0.5))


@given(st.lists(st.integers(0, 20), min_size=2, max_size=40), st.integers(0, 999), st.integers(1, 5), st.data())
def test_the_total_is_what_the_counter_advanced_whatever_single_reading_is_false(steps, start, block, data):
    readings = (start + np.cumsum([0, *steps])) % 1000.0
    readings[data.draw(st.integers(1, len(steps) - 1))] += data.draw(st.sampled_from([0, 500, -500, 1e6]))
    assert counted(readings, block=block, rollover=1000)[0] == pytest.approx(sum(steps))


def test_a_heat_register_is_compared_over_the_time_that_we_measured():
    nodes = {"a": {"temperature": {"unit": "K"}, "pressure": "1 MPa", "counter": {"unit": "m3"}}}
    circuits = {"main": {"scheme": "single-pipe", "supply": "a", "heat_register": {"unit": "GJ"}}}
    columns = {
        "a.counter": [0, 10, 20, 30],
        "a.temperature": [350, NAN, 350, 350],
        "main.heat_register": [7, 10, 14, 19],
    }
    total, water = Bench(nodes, circuits, period="1 h").totals(columns)["main"], IAPWS97(T=350, P=1)
    assert (total["energy"], total["register"]) == pytest.approx((20 * water.rho * water.h * 1e3, 8e9))


def test_a_register_that_stops_with_the_thermometer_gives_way_to_the_counter():
    nodes = {"a": {"temperature": {"unit": "K"}, "pressure": "1 MPa", "counter": {"unit": "m3"}}}
    circuits = {"main": {"scheme": "single-pipe", "supply": "a", "heat_register": {"unit": "GJ"}}}
    columns = {
        "a.counter": 100 + 10.0 * np.arange(10),
        "a.temperature": [350] * 3 + [NAN] * 3 + [350] * 4,
        "main.heat_register": [7.0, 10.1, 13.2, 16.3, 16.3, 16.3, 16.3, 19.4, 22.5, 25.6],
    }
    total, water = Bench(nodes, circuits, period="1 h").totals(columns)["main"], IAPWS97(T=350, P=1)
    sums = FieldSums({field: np.array([value]) for field, value in total.items()}, 1)
    assert sums.estimate("energy") == pytest.approx(30 * water.rho * water.h * 1e3)
