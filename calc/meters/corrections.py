"""GOST 8.586's corrections to the flow: Kp for a blunt orifice edge and Ksh for a rough pipe. Lengths are in metres."""

import math
from typing import Literal

import numpy as np

from ..arrays import Floats, Indices

Medium = Literal["liquid", "steam", "gas"]

_YEAR = 365.25 * 86400
_WORN_RADIUS: dict[Medium, float] = {"liquid": 0.190e-3, "gas": 0.195e-3, "steam": 0.200e-3}

U_EDGE_RADIUS = 0.25
"""The relative standard uncertainty assumed for an edge radius, which is seldom measured."""

# The standard's steel pipes, from new to heavily scaled: equivalent roughness and its expanded uncertainty.
_PIPES = ((0.03e-3, 1.0), (0.10e-3, 1.0), (0.15e-3, 0.33), (0.25e-3, 0.20), (1.25e-3, 0.60), (2e-3, 1.0))

_BAND_TOPS = np.log10([1e4, 1e5, 3e6])
# The upper limit of roughness is A0 β^A1 + A2. For each band of Re, each A as a cubic in lg Re, lowest power first.
_UPPER_LIMIT = np.array(
    [
        [(0.718866, 0, 0, 0), (-3.887, 0, 0, 0), (0.364, 0, 0, 0)],
        [(8.87, -3.7114, 0.41841, 0), (6.7307, -5.5844, 0.732485, 0), (-10.244, 5.7094, -0.76477, 0)],
        [
            (27.23, -11.458, 1.6117, -0.07567),
            (-25.928, 12.426, -2.09397, 0.106143),
            (1.7622, -3.8765, 1.05567, -0.076764),
        ],
        [
            (16.5416, -6.60709, 0.88147, -0.039226),
            (322.594, -132.2, 17.795, -0.799765),
            (-92.029, 37.935, -5.1885, 0.23583),
        ],
    ]
).transpose(1, 2, 0)

_NOZZLE_BETA = (0.35, 0.36, 0.38, 0.40, 0.42, 0.44, 0.46, 0.48, 0.50, 0.60, 0.70, 0.77)
_NOZZLE_LIMIT = (8.0, 5.9, 4.3, 3.4, 2.8, 2.4, 2.1, 1.9, 1.8, 1.4, 1.3, 1.2)  # 1e4 Ra/D


def mean_edge_radius(initial: float, interval_s: float, medium: Medium) -> float:
    """The mean over an interval of τ years of an edge that wears towards a: a − (3/τ)(a − r0)(1 − exp(−τ/3)).

    >>> print(f"{mean_edge_radius(0.04e-3, 2 * 365.25 * 86400, 'liquid') * 1e3:.6f} mm")
    0.080519 mm
    """
    # An edge that starts blunter than wear would leave it does not sharpen.
    worn = max(_WORN_RADIUS[medium], initial)
    age = interval_s / (3 * _YEAR)
    return initial if age <= 0 else worn + (worn - initial) * math.expm1(-age) / age


def edge_factor(radius: Floats, bore: Floats) -> tuple[Floats, Floats]:
    """Kp = 0.9826 + (r/d + 0.0007773)^0.6, or 1 up to r/d = 0.0004; and dln Kp/dln r.

    >>> print(f"{edge_factor(np.array(0.080519e-3), np.array(0.0929742))[0]:.5f}")
    1.00395
    """
    ratio = radius / bore
    sharp = ratio <= 0.0004
    base = ratio + 0.0007773
    power = base**0.6
    factor = np.where(sharp, 1.0, 0.9826 + power)
    return factor, np.where(sharp, 0.0, 0.6 * ratio * power / (base * factor))


def roughness_uncertainty(roughness: float) -> float:
    """The relative standard uncertainty of an equivalent roughness: that of the nearest tabulated steel pipe."""
    return min(_PIPES, key=lambda pipe: abs(pipe[0] - roughness))[1] / 2


def orifice_roughness_factor(beta: Floats, relative_roughness: Floats, lg_re: Floats) -> tuple[Floats, Floats]:
    """Ksh = 1 + 5.22 β^3.5 (λ − λ*) and dln Ksh/dln Re, from Rsh/D and lg Re, for Re up to 1e8.

    λ is the pipe's friction factor, and λ* that at the nearest roughness that needs no correction. The limits are
    not rounded as in the standard's tables, so Ksh moves smoothly with the flow within each band of Re.

    >>> factor, _ = orifice_roughness_factor(np.array(0.6), np.array(0.5 / 200), np.array(6.0))
    >>> print(f"{factor:.6f}")
    1.007958
    """
    band = np.asarray(sum(lg_re > top for top in _BAND_TOPS), dtype=np.intp)
    factor = _orifice_factor(beta, relative_roughness, lg_re, band)
    if not (np.abs(factor - 1) > 0).any():
        return factor, np.zeros_like(factor)
    # The step stays in its band, since the bands do not quite join.
    step = 1e-4
    stepped = _orifice_factor(beta, relative_roughness, lg_re + step, band)
    return factor, np.where(factor == 1, 0.0, (stepped / factor - 1) / (step * math.log(10)))


def nozzle_roughness_factor(beta: Floats, relative_roughness: Floats, lg_re: Floats) -> tuple[Floats, Floats]:
    """Ksh = 1 + A β⁴ (0.045 lg(1e4 Rsh/D) − 0.025) above the limit of roughness, and dln Ksh/dln Re.

    For ISA 1932 and Venturi nozzles. A = 1 − (lg Re − 6)²/4 below Re = 1e6, and 1 from there on.

    >>> factor, _ = nozzle_roughness_factor(np.array(0.7), np.array(1e-3), np.array(6.0))
    >>> print(f"{factor:.6f}")
    1.004802
    """
    scaled = 1e4 * relative_roughness
    rough = scaled / math.pi > np.interp(beta, _NOZZLE_BETA, _NOZZLE_LIMIT)
    full = np.where(rough, beta**4 * (0.045 * np.log10(scaled) - 0.025), 0.0)
    shortfall = np.minimum(lg_re - 6, 0)
    factor = 1 + full * (1 - shortfall**2 / 4)
    return factor, -full * shortfall / (2 * math.log(10) * factor)


def orifice_roughness_limits(beta: Floats, lg_re: Floats) -> tuple[Floats, Floats]:
    """The range of Ra/D in which an orifice needs no correction."""
    band = np.asarray(sum(lg_re > top for top in _BAND_TOPS), dtype=np.intp)
    lowest, highest = _smooth_limits(beta, np.minimum(lg_re, 8), band)
    return 1e-4 * lowest, 1e-4 * highest


def nozzle_roughness_limit(beta: Floats) -> Floats:
    """The Ra/D up to which an ISA 1932 or Venturi nozzle needs no correction."""
    return 1e-4 * np.interp(beta, _NOZZLE_BETA, _NOZZLE_LIMIT)


def _orifice_factor(beta: Floats, relative_roughness: Floats, lg_re: Floats, band: Indices) -> Floats:
    lowest, highest = _smooth_limits(beta, np.minimum(lg_re, 8), band)
    nearest = np.clip(relative_roughness, math.pi * 1e-4 * lowest, math.pi * 1e-4 * highest)
    if not (np.abs(nearest - relative_roughness) > 0).any():
        return np.ones_like(nearest)
    inverse_re = np.exp(-math.log(10) * lg_re)
    return 1 + 5.22 * beta**3.5 * (_friction(relative_roughness, inverse_re) - _friction(nearest, inverse_re))


def _smooth_limits(beta: Floats, lg_re: Floats, band: Indices) -> tuple[Floats, Floats]:
    """The range of 1e4 Ra/D in which an orifice needs no correction."""
    a0, a1, a2 = (
        b0[band] + lg_re * (b1[band] + lg_re * (b2[band] + lg_re * b3[band])) for b0, b1, b2, b3 in _UPPER_LIMIT
    )
    highest = np.minimum(a0 * np.where(band == 0, beta, np.minimum(beta, 0.65)) ** a1 + a2, 15)
    top_band = band == len(_BAND_TOPS)
    if not top_band.any():
        return np.zeros_like(highest), highest
    narrow = 7.1592 - 12.387 * beta - (2.0118 - 3.469 * beta) * lg_re + (0.1382 - 0.23762 * beta) * lg_re**2
    wide = -0.892353 + 0.24308 * lg_re - 0.0162562 * lg_re**2
    return np.where(top_band, np.maximum(np.where(beta < 0.65, narrow, wide), 0), 0.0), highest


def _friction(relative_roughness: Floats, inverse_re: Floats) -> Floats:
    """The standard's explicit form of Colebrook's equation."""
    kd = 0.26954 * relative_roughness
    kr = 5.035 * inverse_re
    inner = np.log10(kd - kr * np.log10(kd + 3.3333 * kr))
    friction: Floats = 1 / (1.74 - 2 * np.log10(2 * relative_roughness - 37.36 * inverse_re * inner)) ** 2
    return friction
