"""The simulator's gas, which must do without pyaga8."""

import subprocess
import sys

import numpy as np
import pyaga8
import pytest

from heatledger.daemon.demo.physics import COMPOSITION, GAS_PRESSURE, gas


def gerg_2008(celsius, pascal):
    mixture = pyaga8.Composition()
    for name, fraction in COMPOSITION.items():
        setattr(mixture, name, fraction)
    state = pyaga8.Gerg2008()
    state.set_composition(mixture)
    state.temperature = celsius + 273.15
    state.pressure = pascal / 1e3
    state.calc_density(0)
    state.calc_properties()
    return state


def test_the_gas_is_that_of_gerg_2008():
    temperatures = np.linspace(1, 20, 39)
    ours = gas(temperatures, np.zeros(39))
    states = [gerg_2008(t, GAS_PRESSURE) for t in temperatures]
    standard = gerg_2008(20, 101_325)
    assert ours.dry_density == pytest.approx([state.d * state.mm for state in states], rel=1e-6)
    assert ours.standard_density == pytest.approx(standard.d * standard.mm, rel=1e-8)
    assert ours.kappa == pytest.approx(gerg_2008(10, GAS_PRESSURE).kappa, rel=1e-8)


def test_the_simulator_needs_no_pyaga8():
    code = "import sys; sys.modules['pyaga8'] = None; import heatledger.daemon.demo.boiler_house"
    subprocess.run([sys.executable, "-c", code], check=True)
