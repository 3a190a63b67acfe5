"""Resistance thermometers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from heatledger.calc.sensors import RTD_CURVES


@pytest.mark.parametrize(
    ("name", "ohms"),
    [
        ("Pt100", [80.3063, 119.3971, 138.5055, 157.3251, 175.8560]),
        ("100P", [80.0009, 119.6990, 139.1059, 158.2208, 177.0436]),
        ("100M", [78.4551, 121.4000, 142.8000, 164.2000, 185.6000]),
        ("100M-426", [78.7, 121.3, 142.6, 163.9, 185.2]),
    ],
)
def test_resistance_at_check_points(name, ohms):
    assert_allclose(RTD_CURVES[name].resistance([-50, 50, 100, 150, 200]), ohms, rtol=0, atol=5.1e-5)


@pytest.mark.parametrize(("name", "r0"), [("Pt500", 500), ("Pt1000", 1000), ("50P", 50), ("50M", 50)])
def test_the_name_gives_the_resistance_at_zero(name, r0):
    assert RTD_CURVES[name].resistance(0) == r0


@pytest.mark.parametrize("name", RTD_CURVES)
def test_temperature_inverts_resistance_over_the_whole_range(name):
    curve = RTD_CURVES[name]
    t = np.linspace(curve.lowest_c, curve.highest_c, 2000).reshape(2, -1)
    assert_allclose(curve.temperature(curve.resistance(t)), t, rtol=0, atol=1e-9)


def test_cold_copper_agrees_with_the_inverse_polynomial_of_gost_6651():
    x = np.linspace(-0.79, 0, 50)
    expected = 233.87 * x + 7.9370 * x**2 - 2.0062 * x**3 - 0.3953 * x**4
    assert_allclose(RTD_CURVES["100M"].temperature(100 * (1 + x)), expected, rtol=0, atol=0.002)


def test_outside_the_range_is_nan():
    assert np.isnan(RTD_CURVES["Pt100"].temperature([0, -1, 18.5, 390.5, 1e300, np.inf, np.nan])).all()
    assert np.isnan(RTD_CURVES["100M"].resistance([-181, 201, np.inf, np.nan])).all()
