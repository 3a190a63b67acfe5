"""IF97 and viscosity against the iapws package and the releases' own check values."""

import numpy as np
import pytest
from iapws import IAPWS97
from numpy.testing import assert_allclose

from heatledger.calc.fluids import if97
from heatledger.calc.fluids.viscosity import viscosity


def assert_agrees(phase, states):
    def oracle(name):
        return np.array([getattr(state, name) for state in states])

    assert_allclose(phase.density, oracle("rho"), rtol=1e-9)
    assert_allclose(phase.enthalpy, oracle("h") * 1e3, rtol=1e-9)
    assert_allclose(phase.cp, oracle("cp") * 1e3, rtol=1e-9)
    assert_allclose(phase.expansivity, oracle("alfav"), rtol=1e-9)
    assert_allclose(phase.compressibility, oracle("xkappa") * 1e-6, rtol=1e-9)
    assert_allclose(phase.kappa, oracle("w") ** 2 * oracle("rho") / (oracle("P") * 1e6), rtol=1e-9)
    assert_allclose(viscosity(phase.temperature, phase.density), oracle("mu"), rtol=1e-9)


@pytest.mark.parametrize(("evaluate", "region"), [(if97.liquid, 1), (if97.vapour, 2)])
def test_a_whole_region_agrees_with_iapws(evaluate, region):
    rng = np.random.default_rng(region)
    T = rng.uniform(273.15, 623.15 if region == 1 else 1073.15, 900)
    p = 10 ** rng.uniform(np.log10(612), 8, T.size)
    states = [state for state in (IAPWS97(T=t, P=x / 1e6) for t, x in zip(T, p, strict=True)) if state.region == region]
    assert len(states) > 300
    assert_agrees(evaluate([s.T for s in states], [s.P * 1e6 for s in states]), states)


@pytest.mark.parametrize(
    ("evaluate", "T", "mpa", "region"),
    [(if97.liquid, 630, 25, 3), (if97.vapour, 660, 25, 3), (if97.vapour, 630, 17.5, 3), (if97.vapour, 1100, 5, 5)],
)
def test_regions_3_and_5_sit_beside_ordinary_states(evaluate, T, mpa, region):
    states = [IAPWS97(T=T, P=mpa), IAPWS97(T=400 if evaluate is if97.liquid else 600, P=1)]
    assert states[0].region == region
    assert_agrees(evaluate([s.T for s in states], [s.P * 1e6 for s in states]), states)


@pytest.mark.parametrize(("evaluate", "dryness"), [(if97.liquid, 0), (if97.vapour, 1)])
def test_the_saturation_line_agrees_with_iapws(evaluate, dryness):
    p = np.geomspace(1e3, 16.5e6, 60)
    states = [IAPWS97(P=x / 1e6, x=dryness) for x in p]
    T = if97.saturation_temperature(p)
    assert_allclose(T, [state.T for state in states], rtol=1e-12)
    assert_allclose(if97.saturation_pressure(T), p, rtol=1e-10)
    assert_agrees(evaluate(T, p), states)


def test_saturation_in_region_3_keeps_the_phases_apart():
    T = if97.saturation_temperature(20e6)
    assert if97.liquid(T, 20e6).density == pytest.approx(IAPWS97(P=20, x=0).rho, rel=1e-9)
    assert if97.vapour(T, 20e6).density == pytest.approx(IAPWS97(P=20, x=1).rho, rel=1e-9)


def test_published_check_values():
    water, steam = if97.liquid(300, 3e6), if97.vapour(700, 30e6)
    assert f"{1 / water.density:.11f} {water.enthalpy / 1e3:.6f}" == "0.00100215168 115.331273"
    assert f"{1 / steam.density:.11f} {steam.enthalpy / 1e3:.5f}" == "0.00542946619 2631.49474"
    assert_allclose(if97.vapour([473.15, 653.15], [1e6, 2.5e6]).kappa, [1.299081, 1.288295], rtol=0, atol=5e-7)


@pytest.mark.parametrize(
    ("flow_c", "return_c", "expected", "digit"),
    [(70, 30, (4.087442, 4.162135), 1e-6), (42, 40, (230.11 * 0.018, 230.29 * 0.018), 0.01 * 0.018)],
)
def test_heat_coefficients_at_16_bar(flow_c, return_c, expected, digit):
    water = if97.liquid(np.array([flow_c, return_c]) + 273.15, 1.6e6)
    k = (water.enthalpy[0] - water.enthalpy[1]) * water.density / (flow_c - return_c) / 1e6
    assert_allclose(k, expected, rtol=0, atol=digit / 2)


def test_a_large_block_keeps_its_shape_and_equals_its_states_alone():
    T = np.random.default_rng(1).uniform(280, 440, (3, 1700))
    block = if97.liquid(T, 1e6).enthalpy
    assert block.shape == T.shape
    for index in [(0, 0), (1, 347), (1, 348), (2, 1699)]:
        assert block[index] == pytest.approx(if97.liquid(T[index], 1e6).enthalpy, rel=1e-12)


def test_outside_the_range_is_nan():
    T, p = [273.0, 300, 300, np.nan, 2300, 1200], [1e6, 101e6, -1, 1e6, 1e6, 51e6]
    assert np.isnan([if97.liquid(T, p).density, if97.vapour(T, p).density]).all()
    assert np.isnan([if97.saturation_pressure([273, 648]), if97.saturation_temperature([600, 23e6])]).all()
