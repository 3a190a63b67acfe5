"""The viscosity of water and steam."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from .coefficients import VISCOSITY_DENSE, VISCOSITY_DILUTE
from .if97 import CRITICAL_TEMPERATURE, Properties

_CRITICAL_DENSITY = 322.0
_H = {(i, j): h for i, j, h in VISCOSITY_DENSE}
_DENSE = [[_H.get((i, j), 0.0) for j in range(1 + max(j for k, j in _H if k == i))] for i in range(6)]


def viscosity(T: ArrayLike, density: ArrayLike) -> Floats:
    """μ = μ0(T) μ1(T, ρ) in Pa s, from K and kg/m³: IAPWS R12-08 in its industrial form, up to 900 °C.

    That form leaves out the critical enhancement, which matters only within a few kelvin of the critical point.

    >>> print(f"{viscosity(298.15, 998.0) * 1e6:.6f} µPa s")
    889.735100 µPa s
    """
    inverse = CRITICAL_TEMPERATURE / np.asarray(T, dtype=np.float64)
    reduced = np.asarray(density, dtype=np.float64) / _CRITICAL_DENSITY
    excess = reduced - 1
    dense = _polynomial([_polynomial(row, excess) for row in _DENSE], inverse - 1)
    result: Floats = 1e-4 * np.exp(reduced * dense) / (np.sqrt(inverse) * _polynomial(VISCOSITY_DILUTE, inverse))
    return result


def liquid_viscosity_slope(T: Floats) -> Floats:
    """Roughly dln μ/dT of water in 1/K, from Vogel's μ ∝ exp(570.6/(T − 140)); within 10 % from 0 to 220 °C.

    It serves only the uncertainty budget, where viscosity acts through Re and so very weakly.
    """
    return -570.6 / (T - 140) ** 2


def viscosity_slopes(phase: Properties, value: Floats) -> tuple[Floats, Floats]:
    """∂ln μ/∂T and ∂ln μ/∂p of a phase whose viscosity is `value`, by differences."""
    step = 1e-6
    by_temperature = (viscosity(phase.temperature * (1 + step), phase.density) / value - 1) / (step * phase.temperature)
    by_density = (viscosity(phase.temperature, phase.density * (1 + step)) / value - 1) / step
    return by_temperature - by_density * phase.expansivity, by_density * phase.compressibility


def _polynomial(rising: Sequence[Floats | float], x: Floats) -> Floats:
    total = rising[-1] * x
    for coefficient in rising[-2:0:-1]:
        total += coefficient
        total *= x
    return total + rising[0]
