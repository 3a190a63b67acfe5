"""Glycol's properties, against CoolProp, which codes Melinder's polynomials independently."""

import numpy as np
import pytest
from iapws import IAPWS97
from pytest import approx

from heatledger.calc.library import glycol
from heatledger.calc.states import Cause, State
from support.glycol import ETHYLENE, PROPYLENE, coolprop, enthalpy_difference

# By mass, at t1 and t2: ρ, cp, h(t1) − h(t2), μ in mPa s, the freezing point, and by how much water overstates heat.
CHECK_VALUES = [
    (ETHYLENE, 0.2, 6, 12, 1026.43, 3881.8, -23.259, 2.111, -7.95, 5.4),
    (ETHYLENE, 0.3, -5, 0, 1044.97, 3658.1, -18.252, 4.298, -14.58, None),
    (ETHYLENE, 0.3, 45, 35, 1031.32, 3761.4, 37.753, 1.445, -14.58, 6.7),
    (ETHYLENE, 0.4, 80, 60, 1029.11, 3669.7, 74.049, 1.082, -23.81, 8.1),
    (PROPYLENE, 0.2, 6, 12, 1017.31, 3960.2, -23.724, 2.670, -7.17, 4.3),
    (PROPYLENE, 0.3, -5, 0, 1031.56, 3802.6, -18.979, 7.117, -12.79, None),
    (PROPYLENE, 0.3, 45, 35, 1016.23, 3897.2, 39.104, 1.808, -12.79, 4.5),
    (PROPYLENE, 0.4, 80, 60, 1006.31, 3833.9, 77.299, 1.283, -20.57, 5.9),
]


@pytest.mark.parametrize(("name", "x", "t1", "t2", "density", "cp", "dh", "mu", "freezes", "excess"), CHECK_VALUES)
def test_check_values(name, x, t1, t2, density, cp, dh, mu, freezes, excess):
    def at(*celsius):
        return glycol(name, x, np.array(celsius) + 273.15)

    found = at(t1, t2)
    assert found.density[1] == approx(density, abs=0.005)
    assert np.diff(at(t2 - 0.01, t2 + 0.01).enthalpy).item() / 0.02 == approx(cp, abs=0.05)
    assert -np.diff(found.enthalpy).item() / 1e3 == approx(dh, abs=0.0005)
    assert found.viscosity[1] * 1e3 == approx(mu, abs=0.0005)
    assert at(freezes - 0.006, freezes + 0.006).cause.tolist() == [Cause.GLYCOL_FROZEN, Cause.NONE]
    if excess:
        supply, back = (IAPWS97(T=t + 273.15, P=0.3) for t in (t1, t2))
        as_glycol = found.density[1] * -np.diff(found.enthalpy).item() / 1e3
        assert 100 * (back.rho * (supply.h - back.h) / as_glycol - 1) == approx(excess, abs=0.05)


@pytest.mark.parametrize("name", [ETHYLENE, PROPYLENE])
@pytest.mark.parametrize("x", [0.01, 0.15, 0.3, 0.45, 0.6])
def test_the_whole_range_agrees_with_coolprop(name, x):
    celsius = np.linspace(coolprop("T_freeze", name, x, 20) - 273.15 + 0.01, 100, 12)
    found = glycol(name, x, celsius + 273.15)
    assert found.density == approx([coolprop("D", name, x, t) for t in celsius], rel=1e-10)
    assert found.viscosity == approx([coolprop("V", name, x, t) for t in celsius], rel=1e-6)
    above_last = found.enthalpy - found.enthalpy[-1]
    assert above_last == approx([enthalpy_difference(name, x, t, 100) for t in celsius], rel=1e-9)
    # CoolProp's own enthalpy has a pressure term as well.
    assert above_last[0] == approx(coolprop("H", name, x, celsius[0]) - coolprop("H", name, x, 100), rel=5e-4)


def test_nothing_is_clamped():
    found = glycol(PROPYLENE, 0.3, [273.15, 373.15, 373.16, np.inf, 260.0, -1e300, np.nan])
    hot, frozen = Cause.GLYCOL_TOO_HOT, Cause.GLYCOL_FROZEN
    assert found.cause.tolist() == [Cause.NONE, Cause.NONE, hot, hot, frozen, frozen, Cause.IMPOSSIBLE_STATE]
    assert hot.state == frozen.state == State.FAULT
    assert found.enthalpy[0] == 0
    assert np.isnan([found.density[2:], found.enthalpy[2:], found.viscosity[2:]]).all()
    for x in (30, 0.61, -0.1, np.nan):
        with pytest.raises(ValueError, match="mass fraction"):
            glycol(PROPYLENE, x, 300)
