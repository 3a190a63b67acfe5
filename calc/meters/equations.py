"""The equations of ISO 5167's primary devices, on arrays. D is in metres and `ratio` is Δp/p."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats

INCH = 0.0254


@dataclass(frozen=True, slots=True)
class Discharge:
    """C = constant + Σ a (1e6/Re)^n for one geometry, which is worked out once and not at each step towards Re."""

    constant: Floats | float
    terms: tuple[tuple[Floats, float], ...] = ()
    """Pairs of a and n."""

    def at(self, ln_re: Floats) -> tuple[Floats, Floats]:
        """C and dln C/dln Re."""
        x = np.log(1e6) - ln_re
        slope = np.zeros_like(x)
        value = self.constant + slope
        for a, n in self.terms:
            term = a * np.exp(n * x)
            value += term
            slope -= n * term
        return value, slope / value


class Expansibility(NamedTuple):
    """ε, dln ε/dln(Δp/p) and dln ε/dln κ."""

    value: Floats
    by_ratio: Floats
    by_kappa: Floats


def orifice_discharge(beta: Floats, D: Floats, taps: str | None) -> Discharge:
    """The Reader-Harris/Gallagher equation (ISO 5167-2, 5.3.2.1), with A = (19000 β/Re)^0.8 and M = 2 L2/(1 − β):

        C = 0.5961 + 0.0261 β² − 0.216 β⁸ + 0.000521 (1e6 β/Re)^0.7 + (0.0188 + 0.0063 A) β^3.5 (1e6/Re)^0.3
            + (0.043 + 0.080 exp(−10 L1) − 0.123 exp(−7 L1)) (1 − 0.11 A) β⁴/(1 − β⁴) − 0.031 (M − 0.8 M^1.1) β^1.3

    Below D = 71.12 mm it adds 0.011 (0.75 − β)(2.8 − D/25.4 mm).

    >>> C, _ = orifice_discharge(np.array(92.9742 / 207.174), np.array(0.207174), "corner").at(np.log(1299379))
    >>> print(f"{C:.6f}")
    0.602307
    """
    beta2 = beta**2
    ln_beta = np.log(beta)
    beta4 = beta2**2
    a = 0.019**0.8 * np.exp(0.8 * ln_beta)  # A at Re = 1e6.
    beta35 = np.exp(3.5 * ln_beta)
    constant = 0.5961 + 0.0261 * beta2 - 0.216 * beta4**2 + 0.011 * _small_pipe(beta, D)
    terms = [(0.000521 * np.exp(0.7 * ln_beta), 0.7), (0.0188 * beta35, 0.3), (0.0063 * a * beta35, 1.1)]
    if taps != "corner":  # There L1 = L2 = 0, and both terms vanish.
        L1, L2 = (INCH / D, INCH / D) if taps == "flange" else (1.0, 0.47)
        upstream = (0.043 + 0.080 * np.exp(-10 * L1) - 0.123 * np.exp(-7 * L1)) * beta4 / (1 - beta4)
        m = 2 * L2 / (1 - beta)
        constant += upstream - 0.031 * (m - 0.8 * m**1.1) * np.exp(1.3 * ln_beta)
        terms.append((-0.11 * a * upstream, 0.8))
    return Discharge(constant, tuple(terms))


def isa_nozzle_discharge(beta: Floats, D: Floats, taps: str | None) -> Discharge:
    """C = 0.99 − 0.2262 β^4.1 − (0.00175 β² − 0.0033 β^4.15)(1e6/Re)^1.15 (ISO 5167-3)."""
    return Discharge(0.99 - 0.2262 * beta**4.1, ((0.0033 * beta**4.15 - 0.00175 * beta**2, 1.15),))


def long_radius_discharge(beta: Floats, D: Floats, taps: str | None) -> Discharge:
    """C = 0.9965 − 0.00653 (1e6 β/Re)^0.5 (ISO 5167-3)."""
    return Discharge(0.9965, ((-0.00653 * np.sqrt(beta), 0.5),))


def venturi_nozzle_discharge(beta: Floats, D: Floats, taps: str | None) -> Discharge:
    """C = 0.9858 − 0.196 β^4.5 (ISO 5167-3)."""
    return Discharge(0.9858 - 0.196 * beta**4.5)


def orifice_discharge_u95(beta: Floats, D: Floats, Re: Floats) -> Floats:
    """The expanded uncertainty of an orifice's C in % (ISO 5167-2, 5.3.3.1).

    >>> print(f"{orifice_discharge_u95(np.array(0.7), np.array(0.2), np.array(1e6)):.3f}")
    0.667
    """
    basic = np.where(beta > 0.6, 1.667 * beta - 0.5, np.maximum(0.7 - beta, 0.5))
    return basic + 0.9 * _small_pipe(beta, D) + 0.5 * ((beta > 0.5) & (Re < 1e4))


def orifice_expansibility(beta: Floats, ratio: Floats, kappa: Floats) -> Expansibility:
    """ε = 1 − (0.351 + 0.256 β⁴ + 0.93 β⁸)(1 − (1 − Δp/p)^(1/κ)), for Δp/p ≤ 0.25 (ISO 5167-2, 5.3.2.2).

    >>> print(f"{orifice_expansibility(np.array(0.701073), np.array(0.0064), np.array(1.288295)).value:.6f}")
    0.997678
    """
    beta4 = (beta**2) ** 2
    shape = 0.351 + (0.256 + 0.93 * beta4) * beta4
    exponent = np.log1p(-ratio) / kappa
    power = np.exp(exponent)
    value = 1 - shape * (1 - power)
    by_exponent = shape * power / value
    return Expansibility(value, -by_exponent * ratio / (kappa * (1 - ratio)), -by_exponent * exponent)


def nozzle_expansibility(beta: Floats, ratio: Floats, kappa: Floats) -> Expansibility:
    """Isentropic expansion through a nozzle or Venturi tube, for τ = 1 − Δp/p ≥ 0.75 (ISO 5167-3 and -4):

        ε² = κ τ^(2/κ)/(κ − 1) · (1 − β⁴)/(1 − β⁴ τ^(2/κ)) · (1 − τ^((κ − 1)/κ))/(1 − τ)

    >>> print(f"{nozzle_expansibility(np.array(0.5), np.array(0.0), np.array(1.3)).value:.6f}")
    1.000000
    """
    ratio = np.maximum(ratio, 1e-30)  # The equation is 0/0 at no flow.
    beta4 = (beta**2) ** 2
    ln_tau = np.log1p(-ratio)
    power = np.exp(2 * ln_tau / kappa)
    approach = 1 / (1 - beta4 * power)
    z = ln_tau * (kappa - 1) / kappa
    drop = np.expm1(z) / z
    value = np.sqrt(power * (1 - beta4) * approach * drop * -ln_tau / ratio)
    by_power = 2 * approach / kappa
    by_z = np.exp(z) / drop
    by_ratio = -ratio / (1 - ratio) * (by_power + by_z / ln_tau) - 1
    return Expansibility(value, by_ratio / 2, ((by_z - 1) / (kappa - 1) - by_power * ln_tau) / 2)


def jet_loss(beta: Floats, c: Floats) -> Floats:
    """The share of Δp that an orifice or nozzle loses: (S − c β²)/(S + c β²), S = √(1 − β⁴(1 − c²)), c = C Ksh Kp.

    >>> print(f"{6300 * jet_loss(np.array(0.448773), np.array(0.602307 * 1.00395)):.0f}")
    4916
    """
    s = np.sqrt(1 - beta**4 * (1 - c**2))
    share: Floats = (s - c * beta**2) / (s + c * beta**2)
    return share


def diffuser_loss(beta: Floats, c: Floats) -> Floats:
    """An upper estimate of the share of Δp that a Venturi loses: 5 to 20 %, by a diffuser that we know nothing of."""
    return np.full_like(c, 0.2)


def _small_pipe(beta: Floats, D: Floats) -> Floats:
    return (0.75 - beta) * np.maximum(2.8 - D / INCH, 0)
