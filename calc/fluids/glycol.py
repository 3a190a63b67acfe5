"""Ethylene or propylene glycol in water as the fluid of a node. Frozen or above 100 °C it is a fault."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Codes, Floats
from ..states import Cause
from .melinder import ZERO_CELSIUS, curves_of, slope_at, value_at
from .state import FluidState, Shift

GLYCOLS = {"ethylene-glycol": 1113.0, "propylene-glycol": 1036.0}
"""The density of each pure glycol at 20 °C, in kg/m³."""
_WATER_DENSITY = 998.2

MAX_MASS_FRACTION = 0.6
MAX_TEMPERATURE = ZERO_CELSIUS + 100.0

# The polynomials come with no uncertainty. That of ρ·cp is assumed, and these are its parts. The first two add up to
# one in squares, so heat from a volume meter has the whole of it. Their sizes follow how far ASHRAE's data differ.
_DENSITY_SHARE = 0.4
_HEAT_CAPACITY_SHARE = math.sqrt(1 - _DENSITY_SHARE**2)
_VISCOSITY_SHARE = 5.0


def mass_fraction_of(glycol: str, volume_fraction: float) -> float:
    """x = v ρg / (v ρg + (1 − v) ρw), where v is the glycol's share of the volumes before mixing, at 20 °C.

    >>> print(f"{mass_fraction_of('ethylene-glycol', 0.3):.1%}")
    32.3%
    """
    glycol_mass = volume_fraction * GLYCOLS[glycol]
    return glycol_mass / (glycol_mass + (1 - volume_fraction) * _WATER_DENSITY)


def volume_fraction_of(glycol: str, mass_fraction: float) -> float:
    """The inverse of `mass_fraction_of`."""
    glycol_volume = mass_fraction / GLYCOLS[glycol]
    return glycol_volume / (glycol_volume + (1 - mass_fraction) / _WATER_DENSITY)


@dataclass(frozen=True)
class Glycol:
    """A mixture, from `temperature`. Its enthalpy is zero at 0 °C. A `pressure` moves none of its properties.

    >>> inputs = {"temperature": np.array([308.15, 258.15])}
    >>> state = Glycol("ethylene-glycol", 0.3).state(inputs, lambda name: np.zeros(2), viscous=False)
    >>> print(f"{state.density[0]:.2f} kg/m³", Cause(state.cause[1]).name)
    1031.32 kg/m³ GLYCOL_FROZEN
    """

    glycol: str
    mass_fraction: float
    u_properties: float = 0.0
    """The relative standard uncertainty of ρ·cp."""
    u_mass_fraction: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.mass_fraction <= MAX_MASS_FRACTION:
            raise ValueError(f"the mass fraction should be from 0 to {MAX_MASS_FRACTION}, not {self.mass_fraction}")

    @property
    def freezing_point(self) -> float:
        return curves_of(self.glycol, self.mass_fraction).freezing_point

    def state(self, inputs: Mapping[str, Floats], limit_of: Callable[[str], Floats], viscous: bool) -> FluidState:
        curves = curves_of(self.glycol, self.mass_fraction)
        T = inputs["temperature"]
        cause = self._cause(inputs)
        t = np.where(cause == Cause.NONE.value, T - ZERO_CELSIUS, np.nan)
        density = value_at(curves.density.value, t)
        enthalpy = value_at(curves.enthalpy.value, t)

        viscosity = viscosity_by_temperature = viscosity_by_fraction = None
        if viscous:
            viscosity = 1e-3 * np.exp(value_at(curves.log_viscosity.value, t))
            viscosity_by_temperature = slope_at(curves.log_viscosity.value, t)
            viscosity_by_fraction = self.u_mass_fraction * value_at(curves.log_viscosity.by_fraction, t)
        by_input = {
            "temperature": Shift(
                temperature=1.0,
                enthalpy=value_at(curves.heat_capacity.value, t),
                density=slope_at(curves.density.value, t) / density,
                viscosity=viscosity_by_temperature,
            )
        }
        if "pressure" in inputs:
            by_input["pressure"] = Shift(pressure=1 / inputs["pressure"])
        of_concentration = Shift(
            enthalpy=self.u_mass_fraction * value_at(curves.enthalpy.by_fraction, t),
            density=self.u_mass_fraction * value_at(curves.density.by_fraction, t) / density,
            viscosity=viscosity_by_fraction,
        )
        return FluidState(
            temperature=T,
            pressure=inputs.get("pressure", np.full(T.shape, np.nan)),
            density=density,
            enthalpy=enthalpy,
            cause=cause,
            by_input=by_input,
            by_model_error=self._model_errors(enthalpy, of_concentration),
            viscosity=viscosity,
        )

    def _cause(self, inputs: Mapping[str, Floats]) -> Codes:
        T = inputs["temperature"]
        cause = np.zeros(T.shape, np.uint8)
        cause[np.isnan(T)] = Cause.IMPOSSIBLE_STATE
        if "pressure" in inputs:
            cause[~(inputs["pressure"] > 0)] = Cause.IMPOSSIBLE_STATE
        cause[self.freezing_point > T] = Cause.GLYCOL_FROZEN
        cause[T > MAX_TEMPERATURE] = Cause.GLYCOL_TOO_HOT
        return cause

    def _model_errors(self, enthalpy: Floats, of_concentration: Shift) -> dict[str, Shift]:
        """Supply and return share each source, so an error of cp scales their difference, wherever zero is."""
        percent = round(100 * self.mass_fraction, 1)
        return {
            f"{self.glycol}.heat_capacity": Shift(enthalpy=_HEAT_CAPACITY_SHARE * self.u_properties * enthalpy),
            f"{self.glycol}.density": Shift(density=_DENSITY_SHARE * self.u_properties),
            f"{self.glycol}.viscosity": Shift(viscosity=_VISCOSITY_SHARE * self.u_properties),
            f"{self.glycol}.concentration.{percent:g}%": of_concentration,
        }
