"""GOST's corrections and steels. No published flow has Ksh ≠ 1, so its figures come from a separate calculation."""

import numpy as np
import pytest
from fluids.friction import Colebrook

from heatledger.calc.meters.corrections import edge_factor, mean_edge_radius, orifice_roughness_factor
from heatledger.calc.meters.steels import STEEL_NAMES, expansion_of

YEAR = 365.25 * 86400


def ksh(beta, relative_roughness, reynolds):
    return orifice_roughness_factor(np.array(beta), np.array(relative_roughness), np.log10(reynolds))[0]


def test_mean_edge_radius():
    assert mean_edge_radius(0.04e-3, 2 * YEAR, "liquid") == pytest.approx(0.080519e-3, abs=5e-10)
    assert mean_edge_radius(0.05e-3, YEAR, "steam") == pytest.approx(0.072439e-3, abs=5e-10)
    assert mean_edge_radius(0.04e-3, 0, "gas") == 0.04e-3
    assert mean_edge_radius(0.04e-3, 1e6 * YEAR, "gas") == pytest.approx(0.195e-3, rel=1e-5)
    assert mean_edge_radius(0.3e-3, YEAR, "gas") == 0.3e-3


def test_a_sharp_edge_needs_no_correction():
    factor, _ = edge_factor(np.array([0.0004, 0.00040001]), np.array(1.0))
    assert factor.tolist() == [1, pytest.approx(1.00008, abs=5e-6)]


@pytest.mark.parametrize(
    ("beta", "reynolds", "relative_roughness", "expected"),
    [(0.5, 2e5, 5e-3, 1.004203), (0.6, 1e6, 2.5e-3, 1.007958), (0.7, 1e6, 1e-3, 1.007311)],
)
def test_roughness_factor_of_an_orifice(beta, reynolds, relative_roughness, expected):
    assert ksh(beta, relative_roughness, reynolds) == pytest.approx(expected, abs=5e-7)


@pytest.mark.parametrize(
    ("beta", "limits"),
    [
        (0.3, (15, 15, 15, 15, 15, 14.7, 15, 14.1, 13.1)),
        (0.5, (11.0, 7.70, 4.87, 3.28, 2.18, 1.58, 1.23, 1.04, 0.874)),
        (0.65, (4.20, 2.99, 1.86, 1.16, 0.751, 0.550, 0.443, 0.350, 0.303)),
    ],
)
def test_the_correction_starts_at_the_limit_of_roughness(beta, limits):
    reynolds, limit = [1e4, 3e4, 1e5, 3e5, 1e6, 3e6, 1e7, 3e7, 1e8], np.pi * 1e-4 * np.array(limits)
    assert (ksh(beta, limit * 0.994, reynolds) == 1).all()
    assert (ksh(beta, limit * 1.006, reynolds) > 1).all()


def test_a_pipe_that_is_too_smooth_lowers_the_flow():
    limit = np.pi * 1e-4 * 0.0163
    assert ksh(0.7, limit * 1.01, 3e7) == 1
    expected = 5.22 * 0.7**3.5 * (Colebrook(3e7, 1e-6) - Colebrook(3e7, limit))
    assert ksh(0.7, 1e-6, 3e7) - 1 == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["12Kh18N10T", "12kh18n10t", "12Х18Н10Т", "12х18н10т", "12X18H10T", "12X18Н10T"], (16.206, 6.571, 0)),
        (["steel-20", "Steel 20", "20", "Сталь 20", "ст.20", "P265GH", "aisi-1020"], (11.1, 7.7, -3.4)),
        (["09G2S", "09Г2С", "S355J2"], (10.68, 12, 0)),
        (["20K", "20К"], (10.8, 10, 0)),
        (["AISI 304", "304", "316L", "1.4301", "EN 1.4404"], (15.325, 11.25, 0)),
    ],
)
def test_a_steel_has_many_spellings(names, expected):
    assert {expansion_of(name) for name in names} == {expected}


def test_every_listed_steel_expands_plausibly_and_others_are_unknown():
    for name in STEEL_NAMES:
        assert 9 < np.polyval(expansion_of(name)[::-1], 0.1) < 17, name
    for name in ("brass", "", "steel", "2.0", "12Kh18"):
        with pytest.raises(KeyError):
            expansion_of(name)
