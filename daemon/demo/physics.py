"""The simulator's own water, gas and orifice. Nothing here uses `calc`, so the truth can be held against it.

Temperatures are in °C, and all else is in SI.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from iapws import IAPWS97

from ...calc.arrays import Floats

COMPOSITION = {"methane": 0.95, "ethane": 0.028, "propane": 0.007, "nitrogen": 0.011, "carbon_dioxide": 0.004}
GAS_PRESSURE = 0.4e6
# The dry gas by GERG-2008, written out because pyaga8 is not on every machine. The demo's site file meters by GERG-91.
_GAS_DENSITY = {1.0: 2.991325894, 7.0: 2.925129318, 14.0: 2.851604700, 20.0: 2.791535094}
"""By temperature, at that pressure."""
_GAS_STANDARD_DENSITY = 0.702932530
_GAS_KAPPA = 1.303326571
"""At 10 °C."""
_GAS_VISCOSITY = 10.6e-6
_PLATE_EXPANSION = 16.6e-6
_PIPE_EXPANSION = 11.7e-6


class Water(NamedTuple):
    density: Floats
    enthalpy: Floats
    viscosity: Floats


@cache
def _isobar(pressure: float) -> list[np.polynomial.Chebyshev]:
    """iapws is too slow to be asked for each of some weeks' samples, so it is interpolated."""
    temperatures = 66 + 64 * np.polynomial.chebyshev.chebpts2(16)
    states = [IAPWS97(T=t + 273.15, P=pressure / 1e6) for t in temperatures]
    columns = zip(*((state.rho, 1e3 * state.h, state.mu) for state in states), strict=True)
    return [np.polynomial.Chebyshev.fit(temperatures, column, 15) for column in columns]


def water(temperature: Floats, pressure: float) -> Water:
    """From 2 to 130 °C."""
    return Water(*(curve(temperature) for curve in _isobar(pressure)))


class Gas(NamedTuple):
    dry_density: Floats
    vapour_density: Floats
    standard_density: float
    kappa: float


@cache
def _saturated(temperature: float) -> tuple[float, float]:
    state = IAPWS97(T=temperature + 273.15, x=1)
    return 1e6 * state.P, state.rho


def gas(temperature: Floats, humidity: Floats) -> Gas:
    """From 1 to 20 °C, at `GAS_PRESSURE`."""
    grid = np.arange(1.0, 21.0).tolist()
    density = np.polynomial.Polynomial.fit(list(_GAS_DENSITY), list(_GAS_DENSITY.values()), 3)(temperature)
    vapour_pressure, vapour_density = (
        humidity * np.interp(temperature, grid, column) for column in zip(*map(_saturated, grid), strict=True)
    )
    dry = density * (1 - vapour_pressure / GAS_PRESSURE)
    return Gas(dry, vapour_density, _GAS_STANDARD_DENSITY, _GAS_KAPPA)


@dataclass(frozen=True)
class Orifice:
    """With corner taps, by ISO 5167-2, solved for the Δp that a flow makes. Sizes are at 20 °C."""

    bore: float
    diameter: float

    def dp_of_water(self, flow: Floats, temperature: Floats, state: Water) -> Floats:
        return self._incompressible(flow, temperature, state.density, state.viscosity)

    def dp_of_gas(self, dry_flow: Floats, temperature: Floats, pressure: float, state: Gas) -> Floats:
        density = state.dry_density + state.vapour_density
        beta = self.bore / self.diameter
        dp = least = self._incompressible(dry_flow * density / state.dry_density, temperature, density, _GAS_VISCOSITY)
        for _ in range(5):
            expanded = 1 - (1 - dp / pressure) ** (1 / state.kappa)
            dp = least / (1 - (0.351 + 0.256 * beta**4 + 0.93 * beta**8) * expanded) ** 2
        return dp

    def _incompressible(self, flow: Floats, temperature: Floats, density: Floats, viscosity: Floats | float) -> Floats:
        d = self.bore * (1 + _PLATE_EXPANSION * (temperature - 20))
        D = self.diameter * (1 + _PIPE_EXPANSION * (temperature - 20))
        beta = d / D
        Re = 4 * flow / (np.pi * viscosity * D)
        C = (
            0.5961
            + 0.0261 * beta**2
            - 0.216 * beta**8
            + 0.000521 * (1e6 * beta / Re) ** 0.7
            + (0.0188 + 0.0063 * (19000 * beta / Re) ** 0.8) * beta**3.5 * (1e6 / Re) ** 0.3
        )
        dp: Floats = (flow / (C * np.pi / 4 * d**2)) ** 2 * (1 - beta**4) / (2 * density)
        return dp
