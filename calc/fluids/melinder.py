"""Melinder's polynomials for glycol in water (Properties of Secondary Working Fluids for Indirect Systems, 2010).

A property is Σ c (x − x₀)ⁱ (t − t₀)ʲ, with x in percent by mass and t in °C. The coefficients are read from the
package SecondaryCoolantProps. Its own functions take one value at a time, and clamp what is out of range.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial, polynomial

from ..arrays import Floats

ZERO_CELSIUS = 273.15
_PERCENT = 100.0


class Curve(NamedTuple):
    """One property of one mixture. Both fields are coefficients of rising powers of t in °C."""

    value: Floats
    by_fraction: Floats
    """The derivative by the mass fraction."""


@dataclass(frozen=True)
class Curves:
    freezing_point: float
    """In K."""
    density: Curve
    heat_capacity: Curve
    enthalpy: Curve
    """The exact integral of the heat capacity from 0 °C."""
    log_viscosity: Curve
    """The natural logarithm of the viscosity in mPa s."""


@cache
def curves_of(glycol: str, mass_fraction: float) -> Curves:
    """The caller has checked the range of `mass_fraction`."""
    import scp  # type: ignore[import-untyped]

    fluid = scp.get_fluid(glycol, concentration=mass_fraction)
    curve = partial(_curve, x_offset=_PERCENT * mass_fraction - fluid.x_base, t_base=fluid.t_base)
    heat_capacity = curve(fluid.coefficient_specific_heat())
    return Curves(
        freezing_point=ZERO_CELSIUS + fluid.freeze_point(mass_fraction),
        density=curve(fluid.coefficient_density()),
        heat_capacity=heat_capacity,
        enthalpy=Curve(*map(_integral, heat_capacity)),
        log_viscosity=curve(fluid.coefficient_viscosity()),
    )


def value_at(coefficients: Floats, t: Floats) -> Floats:
    """A polynomial of a `Curve` at t in °C."""
    return np.asarray(polynomial.polyval(t, coefficients), np.float64)


def slope_at(coefficients: Floats, t: Floats) -> Floats:
    """Its derivative by temperature."""
    return value_at(coefficients[1:] * np.arange(1, len(coefficients)), t)


def _integral(coefficients: Floats) -> Floats:
    return np.asarray(polynomial.polyint(coefficients), np.float64)


def _curve(rows: Sequence[Sequence[float]], x_offset: float, t_base: float) -> Curve:
    """`rows` has a row for each power of x − x₀, and in it a coefficient for each power of t − t₀."""
    table = np.zeros((len(rows), max(map(len, rows))))  # by power of x − x₀, and by power of t itself
    for power, row in enumerate(rows):
        of_celsius = Polynomial(row)(Polynomial([-t_base, 1.0])).coef
        table[power, : len(of_celsius)] = of_celsius
    powers = x_offset ** np.arange(len(rows))
    slopes = np.arange(1, len(rows)) * powers[:-1]
    return Curve(value=powers @ table, by_fraction=_PERCENT * slopes @ table[1:])
