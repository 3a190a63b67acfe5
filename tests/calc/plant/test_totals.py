"""The rule for totals, on sums that are small enough to work by hand."""

import numpy as np
import pytest

from heatledger.calc.plant import totals
from heatledger.calc.plant.totals import ENERGY, FieldSums, efficiency
from heatledger.calc.states import State

NAN = np.nan


def sums_of(fields):
    arrays = {field: np.array(values, float) for field, values in fields.items()}
    return FieldSums(arrays, len(next(iter(arrays.values()))))


def same(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-12, equal_nan=True)


def test_the_stored_names_are_those_of_the_first_ledgers():
    parts = totals.measured_ms, totals.estimated, totals.estimated_ms
    assert [part(ENERGY) for part in parts] == ["energy:ms", "energy:estimated", "energy:estimated_ms"]
    assert totals.GAP_FIELDS == ("energy:gap", "energy:gap_ms")
    assert totals.share(totals.MASS, "supply.dp") == "mass:u:supply.dp"
    assert totals.omits(totals.LEAK, "supply.dp") == "leak:omits:supply.dp"
    assert totals.state_ms(State.LOW_DT) == "ms:low_dt"


def test_an_amount_that_was_not_measured_is_not_zero():
    sums = sums_of({"energy": [5, 0, 0], "energy:ms": [10, 10, 0]})
    same(sums.amount(ENERGY), [5, 0, NAN])
    same(sums.u95(ENERGY), [0, 0, NAN])
    same(sums.amount(totals.LEAK), [NAN] * 3)


def test_a_field_that_some_hours_lack_is_unknown():
    sums = sums_of({"energy:ms": [20, 20, 20, 20], "later": [0, 3, 0, 7], "later:ms": [0, 10, 20, 20]})
    same(sums.throughout("later", ENERGY), [NAN, NAN, 0, 7])
    same(sums.throughout("never", ENERGY), [NAN] * 4)
    assert "later" in sums and "never" not in sums


def test_estimates_of_every_basis_add_up():
    sums = sums_of({"energy:estimated": [2], "energy:estimated_ms": [500], "energy:gap": [3], "energy:gap_ms": [1500]})
    same(sums.estimate(ENERGY), [5])
    same(sums.estimated_s(ENERGY), [2])
    same(sums.amount(ENERGY), [NAN])


def test_shares_combine_in_quadrature_and_an_unstated_uncertainty_is_unknown():
    shares = {"energy:u:a": [3, 0, 0], "energy:u:b": [-4, 0, 0], "energy:omits:c": [1, 1, 1], "leak:u:a": [9, 9, 9]}
    sums = sums_of({"energy": [100, 100, 0], "energy:ms": [1, 1, 1], **shares})
    same(sums.u95(ENERGY), [10, NAN, 0])
    assert sums.omitted(ENERGY) == ["c"]


def test_efficiency_cancels_a_shared_source_and_needs_fuel():
    # Relative shares of 3 % and 4 % give 5 % of 0.9. The shared source moves both by 1 %.
    of_heat = {"water": np.full(2, 2.7), "shared": np.full(2, 0.9)}
    of_fuel = {"gas": np.full(2, 4.0), "shared": np.full(2, 1.0)}
    found = efficiency(np.full(2, 90.0), np.array([100.0, 0.0]), of_heat, of_fuel)
    same(found.ratio, [0.9, NAN])
    same(found.u95, [2 * 0.05 * 0.9, NAN])


@pytest.mark.filterwarnings("error")
def test_a_mean_is_by_mass_or_else_by_time():
    by_mass = {"weight": [2, 0, 0], "weight_temperature": [700, 0, 0]}
    sums = sums_of({**by_mass, "time": [4, 4, 0], "time_temperature": [1200, 1200, 0]})
    same(sums.temperature(), [350, 300, NAN])
