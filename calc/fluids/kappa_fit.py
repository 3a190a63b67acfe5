"""The fit for steam's isentropic exponent that small flow computers use (O. Byts, Lviv Polytechnic, 2020)."""

import numpy as np

from ..arrays import Floats

_LOWEST_C = 97.0
# The top of the band in °C; its method error; a0, a1 and a2 as polynomials in T/100, highest power first.
_BANDS = (
    (
        350.0,
        0.0072,
        (2.2039e-3, -5.7263e-2, 5.9141e-1, -3.0336, 7.725, -7.8102),
        (-9.5634e-3, 2.0267e-1, -1.6089, 5.6809, -7.5455),
        (-4.399e-4, -7.8874e-3, 1.3591),
    ),
    (
        590.0,
        0.0262,
        (1.1773e-4, -2.8718e-3, 2.3125e-2, -6.1223e-2),
        (-1.5532e-3, 4.7092e-2, -5.2875e-1, 2.6039, -4.7479),
        (2.2798e-3, -7.9756e-2, 1.0078, -5.4924, 12.248),
    ),
    (
        800.0,
        0.0119,
        (-1.4095e-5, 4.3459e-4, -4.4885e-3, 1.5565e-2),
        (5.6991e-4, -1.7517e-2, 1.8030e-1, -6.2141e-1),
        (5.0151e-3, -1.1572e-1, 1.9127),
    ),
)


def fitted_kappa(T: Floats, p: Floats) -> tuple[Floats, Floats]:
    """κ = a0 p² + a1 p + a2 and its relative standard uncertainty, from K and Pa. NaN outside 97 to 800 °C.

    The published method errors are read as expanded uncertainties (k = 2).

    >>> kappa, u = fitted_kappa(np.array(473.15), np.array(1e6))
    >>> print(f"{kappa:.2f} {u:.4f}")
    1.30 0.0036
    """
    t = T - 273.15
    x = T / 100
    mpa = p * 1e-6
    kappa = u = np.full(np.shape(T), np.nan)
    for top, error, a0, a1, a2 in reversed(_BANDS):
        inside = (t >= _LOWEST_C) & (t <= top)
        kappa = np.where(inside, (np.polyval(a0, x) * mpa + np.polyval(a1, x)) * mpa + np.polyval(a2, x), kappa)
        u = np.where(inside, error / 2, u)
    return kappa, u
