"""Dry natural gas from its standard density, nitrogen and carbon dioxide: GERG-91 mod (GOST 30319).

T is in K and p in Pa. ρc is the density at 20 °C and 101.325 kPa; xa and xy are the mole fractions of N₂ and CO₂.
"""

import numpy as np

from ..arrays import Floats

STANDARD_TEMPERATURE = 293.15
STANDARD_PRESSURE = 101_325.0

_GAS_CONSTANT = 8314.5  # J/(kmol K)
_MAX_STEPS = 16
_LIQUID_LIKE = 0.5  # A smaller Z is far beyond what two virial coefficients describe.

# Virial coefficients, each c0 + c1 T + c2 T². Those of the hydrocarbons are also quadratics in their heat H.
_B1 = (
    (-0.425468, 2.865e-3, -4.62073e-6),
    (8.77118e-4, -5.56281e-6, 8.81514e-9),
    (-8.24747e-7, 4.31436e-9, -6.08319e-12),
)
_C1 = (
    (-0.302488, 1.95861e-3, -3.16302e-6),
    (6.46422e-4, -4.22876e-6, 6.88157e-9),
    (-3.32805e-7, 2.2316e-9, -3.67713e-12),
)
_B2, _B23, _B3 = (
    (-0.1446, 7.4091e-4, -9.1195e-7),
    (-0.339693, 1.61176e-3, -2.04429e-6),
    (-0.86834, 4.0376e-3, -5.1657e-6),
)
_C2, _C223 = (7.8498e-3, -3.9895e-5, 6.1187e-8), (5.52066e-3, -1.68609e-5, 1.57169e-8)
_C233, _C3 = (3.58783e-3, 8.06674e-6, -3.25798e-8), (2.0513e-3, 3.4888e-5, -8.3703e-8)


def standard_compressibility(rho_c: Floats, xa: Floats, xy: Floats) -> Floats:
    """Zc, at 20 °C and 101.325 kPa."""
    return 1 - (0.0741 * rho_c - 0.006 - 0.063 * xa - 0.0575 * xy) ** 2


def compressibility(T: Floats | float, p: Floats | float, rho_c: Floats, xa: Floats, xy: Floats) -> Floats:
    """Z = 1 + B n/Z + C (n/Z)², with n = p/(R T); NaN where that has no root on the gas's branch.

    >>> print(f"{compressibility(290.0, 6e6, np.array(0.699957), np.array(0.003), np.array(0.006)):.6f}")
    0.880087
    """
    second, third = _virial_coefficients(T, rho_c, xa, xy)
    n = p / (_GAS_CONSTANT * T)
    b, c = second * n, third * n * n
    z = np.ones_like(b)
    unsettled = np.ones(np.shape(b), bool)
    for _ in range(_MAX_STEPS):
        # Newton's method. A settled sample stays put, so its result does not depend on its neighbours.
        step = (((z - 1) * z - b) * z - c) / ((3 * z - 2) * z - b) * unsettled
        z = z - step
        unsettled = np.abs(step) > 1e-9
        if not unsettled.any():
            break
    return np.where(~unsettled & (z > _LIQUID_LIKE), z, np.nan)


def viscosity(T: Floats, p: Floats, rho_c: Floats, xa: Floats, xy: Floats) -> Floats:
    """The viscosity in Pa s: that of the dilute gas, corrected for pressure by way of the pseudo-critical point."""
    critical_p = 2.9585e6 * (1.608 - 0.05994 * rho_c + xy - 0.392 * xa)
    critical_T = 88.25 * (0.9915 + 1.759 * rho_c - xy - 1.681 * xa)
    dilute = 3.24e-6 * (np.sqrt(T) + 1.37 - 9.09 * rho_c**0.125) / (np.sqrt(rho_c) + 2.08 - 1.5 * (xa + xy))
    result: Floats = dilute * (1 + (p / critical_p) ** 2 / (30 * (T / critical_T - 1)))
    return result


def isentropic_exponent(T: Floats, p: Floats, rho_c: Floats, xa: Floats) -> Floats:
    ratio = 1e-6 * p / T
    dilute = 1.556 * (1 + 0.074 * xa) - 3.9e-4 * T * (1 - 0.68 * xa) - 0.208 * rho_c
    result: Floats = dilute + ratio**1.43 * (384 * (1 - xa) * ratio**0.8 + 26.4 * xa)
    return result


def _virial_coefficients(T: Floats | float, rho_c: Floats, xa: Floats, xy: Floats) -> tuple[Floats, Floats]:
    """B in m³/kmol and C in m⁶/kmol², of a mixture of one equivalent hydrocarbon (1), N₂ (2) and CO₂ (3)."""

    def at(row: tuple[float, float, float]) -> Floats | float:
        return row[0] + (row[1] + row[2] * T) * T

    xe = 1 - xa - xy
    molar_mass = (24.05525 * standard_compressibility(rho_c, xa, xy) * rho_c - 28.0135 * xa - 44.01 * xy) / xe
    heat = 128.64 + 47.479 * molar_mass
    b1, c1 = (at(rows[0]) + (at(rows[1]) + at(rows[2]) * heat) * heat for rows in (_B1, _C1))
    b2, b3 = at(_B2), at(_B3)
    second = xe * (xe * b1 + xa * (0.72 + 1.875e-5 * (320 - T) ** 2) * (b1 + b2) - 1.73 * xy * np.sqrt(b1 * b3))
    second += xa * xa * b2 + 2 * xa * xy * at(_B23) + xy * xy * b3
    e, a, y = xe * np.cbrt(c1), xa * np.cbrt(at(_C2)), xy * np.cbrt(at(_C3))
    third = e * (e * e + 3 * (0.92 + 0.0013 * (T - 270)) * a * (e + a) + 2.76 * y * (e + y) + 6.6 * a * y)
    third += a * a * a + 3 * xa * xy * (xa * at(_C223) + xy * at(_C233)) + y * y * y
    return second, third
