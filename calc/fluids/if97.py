"""IAPWS-IF97 for arrays of any shape, in K, absolute Pa, kg/m³ and J/kg. Outside its range the result is NaN.

The caller names the phase, by calling `liquid` or `vapour`; `saturation_temperature` tells which is stable.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats
from . import coefficients
from .polynomial import Polynomial

GAS_CONSTANT = 461.526  # J/(kg K)
CRITICAL_TEMPERATURE = 647.096
CRITICAL_PRESSURE = 22.064e6
LOWEST_TEMPERATURE = 273.15
LOWEST_PRESSURE = 611.212677  # Saturation at 0 °C.
_REGION_1_TOP = 623.15
_REGION_2_TOP = 1073.15

_REGION_1 = Polynomial(coefficients.REGION_1)
_IDEAL = Polynomial(coefficients.REGION_2_IDEAL)
_RESIDUAL = Polynomial(coefficients.REGION_2_RESIDUAL)


@dataclass(frozen=True, slots=True)
class Properties:
    """One phase at given temperatures and pressures."""

    temperature: Floats
    pressure: Floats
    density: Floats
    enthalpy: Floats
    cp: Floats
    """∂h/∂T at constant pressure, J/(kg K)."""
    expansivity: Floats
    """α = −∂ln ρ/∂T at constant pressure, 1/K."""
    compressibility: Floats
    """∂ln ρ/∂p at constant temperature, 1/Pa."""

    @property
    def enthalpy_by_pressure(self) -> Floats:
        """∂h/∂p = (1 − T α)/ρ at constant temperature, J/(kg Pa)."""
        return (1 - self.temperature * self.expansivity) / self.density

    @property
    def kappa(self) -> Floats:
        """The isentropic exponent, w² ρ/p."""
        thermal = self.temperature * self.expansivity**2 / (self.density * self.cp)
        return 1 / (self.pressure * (self.compressibility - thermal))


def in_range(T: Floats, p: Floats) -> Flags:
    """Whether IF97 covers a state: 0 to 800 °C up to 100 MPa, and on to 2000 °C up to 50 MPa."""
    cool = (T <= _REGION_2_TOP) & (p <= 100e6)
    hot = (T <= 2273.15) & (p <= 50e6)
    return (T >= LOWEST_TEMPERATURE) & (p >= LOWEST_PRESSURE) & (cool | hot)


def saturation_pressure(T: ArrayLike) -> Floats:
    """Pa, by IF97 equation 30, from 273.15 K to the critical point.

    >>> print(f"{saturation_pressure(500.0):.2f}")
    2638897.76
    """
    n1, n2, n3, n4, n5, n6, n7, n8, n9, n10 = coefficients.SATURATION
    t = _within(T, LOWEST_TEMPERATURE, CRITICAL_TEMPERATURE)
    theta = t + n9 / (t - n10)
    a = (theta + n1) * theta + n2
    b = (n3 * theta + n4) * theta + n5
    c = (n6 * theta + n7) * theta + n8
    root: Floats = 2 * c / (np.sqrt(b * b - 4 * a * c) - b)
    return 1e6 * (root**2) ** 2


def saturation_temperature(p: ArrayLike) -> Floats:
    """K, by IF97 equation 31, from 611.213 Pa to the critical point.

    >>> print(f"{saturation_temperature(1e6):.6f}")
    453.035632
    """
    n1, n2, n3, n4, n5, n6, n7, n8, n9, n10 = coefficients.SATURATION
    beta = np.sqrt(np.sqrt(_within(p, LOWEST_PRESSURE, CRITICAL_PRESSURE) * 1e-6))
    e = (beta + n3) * beta + n6
    f = (n1 * beta + n4) * beta + n7
    g = (n2 * beta + n5) * beta + n8
    d = -2 * g / (f + np.sqrt(f * f - 4 * e * g))
    temperature: Floats = (n10 + d - np.sqrt((n10 - d) ** 2 - 4 * n9)) / 2
    return temperature


def saturation_slope(T: Floats, p: Floats) -> Floats:
    """dT/dp in K/Pa at a point of the saturation line, by implicit differentiation of IF97 equation 29.

    >>> print(f"{saturation_slope(saturation_temperature(1e6), np.array(1e6)) * 1e6:.1f} K/MPa")
    43.5 K/MPa
    """
    n1, n2, n3, n4, n5, n6, n7, _, n9, n10 = coefficients.SATURATION
    beta = np.sqrt(np.sqrt(p * 1e-6))
    theta = T + n9 / (T - n10)
    by_beta = 2 * beta * ((theta + n1) * theta + n2) + (n3 * theta + n4) * theta + n5
    by_theta = 2 * theta * ((beta + n3) * beta + n6) + (n1 * beta + n4) * beta + n7
    slope: Floats = -by_beta * beta / (4 * p * by_theta * (1 - n9 / (T - n10) ** 2))
    return slope


def liquid(T: ArrayLike, p: ArrayLike) -> Properties:
    """Water at or below its boiling point: region 1 (equation 7) up to 350 °C, then region 3.

    >>> water = liquid(300.0, 3e6)
    >>> print(f"{1 / water.density:.11f} m³/kg, {water.enthalpy:.3f} J/kg")
    0.00100215168 m³/kg, 115331.273 J/kg
    """
    T, p, shape = _flatten(T, p)
    with np.errstate(all="ignore"):
        pi, tau = p / 16.53e6, 1386 / T
        x, y = 7.1 - pi, tau - 1.222
        gx, gxx, gy, gyy, gxy = _REGION_1.derivatives(x, y)
        a, b = -pi / x, tau / y
        columns = _from_gibbs(T=T, p=p, gp=a * gx, gpp=a * a * gxx, gt=b * gy, gtt=b * b * gyy, gpt=a * b * gxy)
        return _complete(T, p, columns, T > _REGION_1_TOP, shape, dryness=0)


def vapour(T: ArrayLike, p: ArrayLike) -> Properties:
    """Steam at or above its boiling point: region 2 (equations 15 to 17), or else 3 or 5.

    >>> steam = vapour(700.0, 30e6)
    >>> print(f"{1 / steam.density:.11f} m³/kg, {steam.enthalpy:.2f} J/kg")
    0.00542946619 m³/kg, 2631494.74 J/kg
    """
    T, p, shape = _flatten(T, p)
    with np.errstate(all="ignore"):
        pi, tau = p * 1e-6, 540 / T
        y = tau - 0.5
        _, _, ideal_t, ideal_tt, _ = _IDEAL.derivatives(pi, tau)
        gx, gxx, gy, gyy, gxy = _RESIDUAL.derivatives(pi, y)
        b = tau / y
        columns = _from_gibbs(
            T=T, p=p, gp=1 + gx, gpp=gxx - 1, gt=ideal_t + b * gy, gtt=ideal_tt + b * b * gyy, gpt=b * gxy
        )
        n1, n2, n3 = coefficients.BOUNDARY_2_3
        beyond = (T > _REGION_2_TOP) | ((T > _REGION_1_TOP) & (pi > n1 + (n2 + n3 * T) * T))
        return _complete(T, p, columns, beyond, shape, dryness=1)


def _within(values: ArrayLike, low: float, high: float) -> Floats:
    array = np.asarray(values, dtype=np.float64)
    return np.where((array >= low) & (array <= high), array, np.nan)


def _flatten(T: ArrayLike, p: ArrayLike) -> tuple[Floats, Floats, tuple[int, ...]]:
    T, p = np.broadcast_arrays(np.asarray(T, dtype=np.float64), np.asarray(p, dtype=np.float64))
    return np.where(in_range(T, p), T, np.nan).ravel(), p.ravel(), T.shape


def _from_gibbs(T: Floats, p: Floats, gp: Floats, gpp: Floats, gt: Floats, gtt: Floats, gpt: Floats) -> list[Floats]:
    """The computed fields of `Properties`, from π γπ, π² γππ, τ γτ, τ² γττ and π τ γπτ."""
    rt = GAS_CONSTANT * T
    return [p / (rt * gp), rt * gt, -GAS_CONSTANT * gtt, (1 - gpt / gp) / T, -gpp / (gp * p)]


def _complete(
    T: Floats, p: Floats, columns: list[Floats], beyond: Flags, shape: tuple[int, ...], dryness: int
) -> Properties:
    for index in np.flatnonzero(beyond):
        for column, value in zip(columns, _rare_state(float(T[index]), float(p[index]), dryness), strict=True):
            column[index] = value
    return Properties(*(column.reshape(shape) for column in (T, p, *columns)))


def _rare_state(T: float, p: float, dryness: int) -> list[float]:
    """Regions 3 and 5, which heat networks hardly reach, come from the iapws package, a state at a time."""
    from iapws import IAPWS97

    # On the saturation line temperature and pressure do not tell the phase.
    saturated = abs(T - saturation_temperature(p)) < 1e-7
    try:
        with warnings.catch_warnings(action="ignore"):
            state = IAPWS97(P=p * 1e-6, x=dryness) if saturated else IAPWS97(P=p * 1e-6, T=T)
        return [float(v) for v in (state.rho, state.h * 1e3, state.cp * 1e3, state.alfav, state.xkappa * 1e-6)]
    except (ArithmeticError, RuntimeError, TypeError, ValueError):
        # Its iteration can fail next to the critical point.
        return [np.nan] * 5
