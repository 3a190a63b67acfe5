"""Mass flow and enthalpy of the benchmark's orifice, a sample at a time, as other libraries' users would get them."""

import numpy as np
import seuif97
from fluids import differential_pressure_meter_solver
from iapws import IAPWS97

from .plants import BORE, DIAMETER, EXPANSION

_DENSITY, _ENTHALPY, _VISCOSITY = 2, 4, 24  # seuif97's numbers for them


def iapws_water(t, p):
    """ρ, h and μ in SI, from °C and MPa."""
    state = IAPWS97(T=t + 273.15, P=p)
    return state.rho, 1e3 * state.h, state.mu


def seuif97_water(t, p):
    return seuif97.pt(p, t, _DENSITY), 1e3 * seuif97.pt(p, t, _ENTHALPY), seuif97.pt(p, t, _VISCOSITY)


def seuif97_block(ts, ps):
    """The quickest way to call it: a list of results for each property, with h in kJ/kg."""
    return [list(map(seuif97.pt, ps, ts, [wanted] * len(ts))) for wanted in (_DENSITY, _ENTHALPY, _VISCOSITY)]


def orifice_loop(water, readings):
    """Flow in kg/s and enthalpy in J/kg, for readings whose last axis is °C, MPa and kPa."""
    results = []
    for t, p, dp in readings.reshape(-1, 3).tolist():
        density, enthalpy, viscosity = water(t, p)
        growth = 1 + EXPANSION * (t - 20)
        flow = differential_pressure_meter_solver(
            D=DIAMETER * growth,
            D2=BORE * growth,
            P1=1e6 * p,
            P2=1e6 * p - 1e3 * dp,
            rho=density,
            mu=viscosity,
            k=1.0,
            epsilon_specified=1.0,
            taps="corner",
        )
        results.append((flow, enthalpy))
    return np.array(results).T.reshape(2, *readings.shape[:-1])


def power(water, readings):
    """Watts by sample and circuit, from readings by sample, node and signal."""
    flow, enthalpy = orifice_loop(water, readings)
    carried = flow * enthalpy
    return carried[:, 0::2] - carried[:, 1::2]
