"""Humid natural gas as the fluid of a node. All of it flows through the meter, and only its dry part is booked."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Codes, Floats
from ..states import Cause
from . import if97
from .dry_gas import COMPOSITION_SLACK, METHODS, DryGas, Inputs, composition_of
from .gerg91 import STANDARD_PRESSURE, STANDARD_TEMPERATURE
from .humidity import Vapour, dry_density, most_vapour, vapour_held
from .state import FluidState, Shift

HUMIDITIES = ("relative_humidity", "absolute_humidity")
CONDITIONS = ("temperature", "pressure", "density", *HUMIDITIES)
"""The inputs that describe the line. The others are the gas's quality."""

# No fuel line is outside these, and the equations give numbers without meaning there.
_COLDEST = 200.0
_HOTTEST = 500.0
_HIGHEST_PRESSURE = 70e6
# A hygrometer in saturated gas reads past its scale; this much beyond its limit of error is still believed.
_HUMIDITY_MARGIN = 0.03
_STEPS = {"temperature": 1e-4, "heating_value": 100.0, "standard_density": 1e-6, "absolute_humidity": 1e-7}
_FRACTION_STEP = 1e-5  # pyaga8 takes compositions that differ by less than 1e-7 for the same.


class _Mixture(NamedTuple):
    gas: DryGas
    vapour: Vapour
    density: Floats
    dry_share: Floats
    enthalpy: Floats


@dataclass(frozen=True)
class NaturalGas:
    """From `temperature`, `pressure`, `heating_value` and the inputs of its method; a humidity and `density` if known.

    >>> given = {"temperature": 323.15, "pressure": 0.2e6, "relative_humidity": 0.9, "heating_value": 33.5e6,
    ...          "standard_density": 0.68, "nitrogen": 0.01, "carbon_dioxide": 0.002}
    >>> inputs = {name: np.array([value]) for name, value in given.items()}
    >>> state = NaturalGas().state(inputs, lambda name: np.zeros(1), viscous=False)
    >>> print(f"{state.density[0]:.2f} kg/m³, of which {state.dry_share[0]:.1%} is dry")
    1.23 kg/m³, of which 93.9% is dry
    """

    method: str = "gerg-91-mod"
    reference_temperature: float = STANDARD_TEMPERATURE
    u_compressibility: float = 5e-4
    """The relative standard uncertainty of K."""

    @np.errstate(all="ignore")
    def state(self, inputs: Inputs, limit_of: Callable[[str], Floats], viscous: bool) -> FluidState:
        inputs, cause = self._admitted(inputs, limit_of)
        # Layer 0 is the state itself. Each further layer has one input moved, if any error acts on that input.
        steps = {name: _step(name, inputs[name]) for name in inputs if limit_of(name).any()}
        layers = {name: np.repeat(values[None], 1 + len(steps), axis=0) for name, values in inputs.items()}
        for layer, (name, step) in enumerate(steps.items(), 1):
            layers[name][layer] += step
        mixture = self._mixture(layers)
        gas = DryGas(*(field[0] for field in mixture.gas))
        density = mixture.density[0]
        dry_share = mixture.dry_share[0]
        sound = (dry_share > 0) & (density > 0) & (gas.viscosity > 0) & (gas.kappa > 1) & np.isfinite(gas.z)
        cause[~sound & (cause < Cause.NO_SOLUTION)] = Cause.IMPOSSIBLE_STATE

        layer_of = {name: layer for layer, name in enumerate(steps, 1)}
        by_input = {name: _shift(name, mixture, layer_of.get(name, 0), steps.get(name, 1.0)) for name in inputs}
        by_input["temperature"] = replace(by_input["temperature"], temperature=1.0)
        by_input["pressure"] = replace(by_input["pressure"], pressure=1 / inputs["pressure"])
        u = self.u_compressibility
        of_method = {f"{self.method}.compressibility": Shift(density=-u * dry_share, dry_share=-u * (1 - dry_share))}
        return FluidState(
            temperature=inputs["temperature"],
            pressure=inputs["pressure"],
            density=density,
            enthalpy=mixture.enthalpy[0],
            cause=cause,
            by_input=by_input,
            by_model_error={} if "density" in inputs else of_method,
            viscosity=gas.viscosity,
            kappa=gas.kappa,
            dry_share=dry_share,
            standard_density=gas.standard_density,
            details={
                "standard_density_kg_m3": gas.standard_density,
                "compressibility_factor": gas.z,
                "compressibility_ratio": gas.z / gas.standard_z,
                "vapour_pressure_kpa": mixture.vapour.pressure[0] / 1e3,
                "absolute_humidity_kg_m3": mixture.vapour.density[0],
                "dry_density_kg_m3": density * dry_share,
                "heating_value_mj_m3": inputs["heating_value"] / 1e6,
            },
        )

    def _admitted(self, inputs: Inputs, limit_of: Callable[[str], Floats]) -> tuple[Inputs, Codes]:
        """Clip the humidity to its scale. Return the inputs, and the cause that they alone give the node."""
        T = inputs["temperature"]
        p = inputs["pressure"]
        method = METHODS[self.method]
        cause = np.zeros(T.shape, np.uint8)
        if "density" not in inputs:
            # The limits on standard density are for 20 °C.
            warmed = inputs.get("standard_density", 0 * T) * self.reference_temperature / STANDARD_TEMPERATURE
            cause[method.outside({**inputs, "standard_density": warmed})] = Cause.OUTSIDE_GAS_METHOD
        possible = (T >= _COLDEST) & (T <= _HOTTEST) & (p > 0) & (p <= _HIGHEST_PRESSURE)
        for name in inputs.keys() & HUMIDITIES:
            most = 1.0 if name == "relative_humidity" else most_vapour(np.where(possible, T, np.nan), p).density
            held = np.clip(inputs[name], 0.0, most)
            excess = np.abs(inputs[name] - held)
            # A limit that is a share of an absurd reading must not excuse it.
            allowed = np.minimum(limit_of(name), 1.0) + _HUMIDITY_MARGIN * most
            cause[~(excess <= allowed)] = Cause.IMPOSSIBLE_HUMIDITY
            inputs = {**inputs, name: held}
        if method.takes_composition:
            total = np.sum(list(composition_of(inputs).values()), axis=0)
            cause[~(np.abs(total - 1) <= COMPOSITION_SLACK)] = Cause.BAD_COMPOSITION
        cause[~possible] = Cause.IMPOSSIBLE_STATE
        return inputs, cause

    def _mixture(self, inputs: Inputs) -> _Mixture:
        T, p = inputs["temperature"], inputs["pressure"]
        T = np.where((T > _COLDEST - 1) & (T < _HOTTEST + 1), T, np.nan)
        vapour = Vapour(np.zeros_like(T), np.zeros_like(T))
        for name in inputs.keys() & HUMIDITIES:
            vapour = vapour_held(most_vapour(T, p), inputs[name], relative=name == "relative_humidity")
        p_dry = p - vapour.pressure
        reference = self.reference_temperature
        gas = METHODS[self.method].properties(T, p_dry, inputs, reference)
        density = inputs.get("density")
        if density is None:
            K = gas.z / gas.standard_z
            density = (
                dry_density(T=T, p_dry=p_dry, K=K, rho_c=gas.standard_density, Tc=reference, pc=STANDARD_PRESSURE)
                + vapour.density
            )
        return _Mixture(
            gas, vapour, density, 1 - vapour.density / density, inputs["heating_value"] / gas.standard_density
        )


def _step(name: str, value: Floats) -> Floats | float:
    if name in ("pressure", "density"):
        return 1e-6 * value
    if name == "temperature":
        # Away from 0 °C, where the vapour's pressure over ice and over water do not quite join.
        return np.where(value < if97.LOWEST_TEMPERATURE, -_STEPS[name], _STEPS[name])
    return _STEPS.get(name, _FRACTION_STEP)


def _shift(name: str, mixture: _Mixture, layer: int, step: Floats | float) -> Shift:
    def relative(values: Floats) -> Floats:
        change: Floats = (values[layer] / values[0] - 1) / step
        return change

    enthalpy = (mixture.enthalpy[layer] - mixture.enthalpy[0]) / step
    if name == "heating_value":
        return Shift(enthalpy=enthalpy)
    of_line = Shift(
        density=relative(mixture.density),
        viscosity=relative(mixture.gas.viscosity),
        kappa=relative(mixture.gas.kappa),
        dry_share=relative(mixture.dry_share),
    )
    if name in CONDITIONS:
        return of_line
    return replace(of_line, enthalpy=enthalpy, standard_density=relative(mixture.gas.standard_density))
