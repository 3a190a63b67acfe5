"""Water vapour in a gas, and the dry part that is left. In K, absolute Pa and kg/m³."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from . import if97

_TRIPLE_POINT = 273.16, 611.657
_SUBLIMATION = ((-21.2144006, 0.00333333333), (27.3203819, 1.20666667), (-6.10598130, 1.70333333))


class Vapour(NamedTuple):
    """Water vapour's partial pressure and density."""

    pressure: Floats
    density: Floats


def most_vapour(T: Floats, p: Floats) -> Vapour:
    """The most that a gas can hold: saturation over water or, below 0 °C, ice; above the boiling point, steam at p.

    >>> most = most_vapour(np.array([323.15, 230.0]), np.array(0.2e6))
    >>> print(f"{most.pressure[0]:.0f} Pa, {most.density[0]:.5f} kg/m³; over ice {most.pressure[1]:.5f} Pa")
    12351 Pa, 0.08314 kg/m³; over ice 8.94735 Pa
    """
    pressure = np.minimum(if97.saturation_pressure(T), p)
    density = if97.vapour(T, pressure).density
    if (frozen := T < if97.LOWEST_TEMPERATURE).any():
        # IAPWS R14-08, equation 6. So thin a vapour is an ideal gas.
        theta = T / _TRIPLE_POINT[0]
        over_ice = _TRIPLE_POINT[1] * np.exp(sum(a * theta**b for a, b in _SUBLIMATION) / theta)
        pressure = np.where(frozen, over_ice, pressure)
        density = np.where(frozen, over_ice / (if97.GAS_CONSTANT * T), density)
    return Vapour(pressure, density)


def vapour_held(most: Vapour, humidity: Floats, relative: bool) -> Vapour:
    """φ pv and f = φ ρv, from the relative humidity φ or the absolute one f."""
    if relative:
        return Vapour(humidity * most.pressure, humidity * most.density)
    return Vapour(humidity / most.density * most.pressure, humidity)


def dry_density(T: Floats, p_dry: Floats, K: Floats, rho_c: Floats, Tc: float, pc: float) -> Floats:
    """ρdry = ρc p_dry Tc/(pc T K), at the dry part's own pressure p_dry = p − φ pv."""
    return rho_c * p_dry * Tc / (pc * T * K)
