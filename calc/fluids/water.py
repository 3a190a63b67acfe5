"""Water, condensate and steam as the fluids of a node. The phase is declared, and the wrong one is a fault."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Codes, Flags, Floats
from ..states import Cause
from . import if97
from .kappa_fit import fitted_kappa
from .state import FluidState, Shift
from .viscosity import liquid_viscosity_slope, viscosity, viscosity_slopes

LimitOf = Callable[[str], Floats]

# Relative standard uncertainties of IF97 itself. Regions 3 and 5 count with their phase.
_U_ENTHALPY = 0.15e-2
_U_DENSITY = {1: 0.0015e-2, 2: 0.025e-2}

_SATURATION_MARGIN = 5.0  # K beyond the sensors' limits: a line of saturated steam is seldom exactly saturated.


@dataclass(frozen=True)
class Water:
    """Liquid water, from `temperature` and `pressure`. At or above its boiling point it is a fault.

    >>> inputs = {"temperature": np.array([403.15, 403.15]), "pressure": np.array([0.83062e6, 0.26e6])}
    >>> state = Water().state(inputs, lambda name: np.zeros(2), viscous=False)
    >>> print(f"{state.density[0]:.3f} kg/m³", Cause(state.cause[1]).name)
    935.123 kg/m³ BOILING
    """

    def state(self, inputs: Mapping[str, Floats], limit_of: LimitOf, viscous: bool) -> FluidState:
        T, p = inputs["temperature"], inputs["pressure"]
        boiling = _phase_boundary(p) <= T
        phase = if97.liquid(np.where(boiling, np.nan, T), p)
        cause = _cause(phase, boiling & if97.in_range(T, p), Cause.BOILING)
        return _single_phase(phase, T, cause, viscous, region=1)


@dataclass(frozen=True)
class Condensate:
    """Water that may be at its boiling point: above it by no more than its sensors' limits, it is saturated."""

    def state(self, inputs: Mapping[str, Floats], limit_of: LimitOf, viscous: bool) -> FluidState:
        return _up_to_saturation(inputs, limit_of, viscous, region=1)


@dataclass(frozen=True)
class Steam:
    """Superheated steam. Below its boiling point by no more than its sensors' limits, it is saturated."""

    kappa_fit: bool = False

    def state(self, inputs: Mapping[str, Floats], limit_of: LimitOf, viscous: bool) -> FluidState:
        state = _up_to_saturation(inputs, limit_of, viscous, region=2)
        return _with_fitted_kappa(state) if self.kappa_fit else state


@dataclass(frozen=True)
class SaturatedSteam:
    """Steam on the saturation line, from `pressure` or else `temperature`, with an optional `dryness` x.

    Wet steam is a homogeneous mixture, 1/ρ = x/ρ″ + (1 − x)/ρ′ and h = x h″ + (1 − x) h′, with the vapour's μ and κ.

    >>> state = SaturatedSteam().state({"pressure": np.array([1e6])}, lambda name: np.zeros(1), viscous=False)
    >>> print(f"{state.temperature[0] - 273.15:.2f} °C, {state.enthalpy[0] / 1e3:.1f} kJ/kg")
    179.89 °C, 2777.1 kJ/kg
    """

    kappa_fit: bool = False

    def state(self, inputs: Mapping[str, Floats], limit_of: LimitOf, viscous: bool) -> FluidState:
        governing = "pressure" if "pressure" in inputs else "temperature"
        p = inputs["pressure"] if governing == "pressure" else if97.saturation_pressure(inputs["temperature"])
        T = if97.saturation_temperature(p) if governing == "pressure" else inputs["temperature"]
        slope = if97.saturation_slope(T, p)
        dT, dp = (slope, 1.0) if governing == "pressure" else (1.0, 1 / slope)

        vapour = if97.vapour(T, p)
        cause = _cause(vapour, np.zeros(np.shape(T), dtype=np.bool_), Cause.NONE)
        state = _single_phase(vapour, T, cause, viscous, region=2)
        by_input = {name: Shift() for name in inputs}
        by_input[governing] = _along(vapour, dT, dp, state.by_input)
        state = replace(state, by_input=by_input)

        if governing == "pressure" and "temperature" in inputs:
            excess = np.abs(inputs["temperature"] - T) - _SATURATION_MARGIN
            if (excess > 0).any():
                cause[excess > _tolerance(limit_of, slope)] = Cause.NOT_SATURATED
            cause[~(if97.in_range(inputs["temperature"], p) & np.isfinite(vapour.density))] = Cause.IMPOSSIBLE_STATE
        if "dryness" in inputs:
            state = _wet(dry=state, vapour=vapour, x=inputs["dryness"], governing=governing, dT=dT, dp=dp)
        return _with_fitted_kappa(state) if self.kappa_fit else state


def _phase_boundary(p: Floats) -> Floats:
    """The boiling point; above the critical pressure, the critical temperature parts water from steam."""
    return if97.saturation_temperature(np.minimum(p, if97.CRITICAL_PRESSURE))


def _tolerance(limit_of: LimitOf, slope: Floats) -> Floats:
    """How far from the saturation line, in K, the errors of the two sensors can put a state."""
    return limit_of("temperature") + slope * limit_of("pressure")


def _cause(phase: if97.Properties, wrong_phase: Flags, fault: Cause) -> Codes:
    cause = np.zeros(phase.density.shape, dtype=np.uint8)
    cause[~np.isfinite(phase.density)] = Cause.IMPOSSIBLE_STATE
    cause[wrong_phase] = fault
    return cause


def _model_errors(region: int, enthalpy: Floats, volume_share: Floats | float = 1.0) -> dict[str, Shift]:
    return {
        f"if97.enthalpy_region_{region}": Shift(enthalpy=_U_ENTHALPY * enthalpy),
        f"if97.density_region_{region}": Shift(density=_U_DENSITY[region] * volume_share),
    }


def _single_phase(phase: if97.Properties, T: Floats, cause: Codes, viscous: bool, region: int) -> FluidState:
    mu = mu_by_temperature = mu_by_pressure = None
    if viscous:
        mu = viscosity(T, phase.density)
        # Water is the hot path, and its pressure hardly moves its viscosity.
        mu_by_temperature, mu_by_pressure = (
            (liquid_viscosity_slope(T), None) if region == 1 else viscosity_slopes(phase, mu)
        )
    return FluidState(
        temperature=T,
        pressure=phase.pressure,
        density=phase.density,
        enthalpy=phase.enthalpy,
        cause=cause,
        by_input={
            "temperature": Shift(
                temperature=1.0,
                enthalpy=phase.cp,
                density=-phase.expansivity,
                viscosity=mu_by_temperature,
            ),
            "pressure": Shift(
                pressure=1 / phase.pressure,
                enthalpy=phase.enthalpy_by_pressure,
                density=phase.compressibility,
                viscosity=mu_by_pressure,
            ),
        },
        by_model_error=_model_errors(region, phase.enthalpy),
        viscosity=mu,
        kappa=phase.kappa if viscous and region == 2 else None,
    )


def _along(
    phase: if97.Properties, dT: Floats | float, dp: Floats | float | None, partial: Mapping[str, Shift]
) -> Shift:
    """The shift of a phase whose temperature and pressure move together."""
    density, enthalpy = _changes(phase, dT, 0.0 if dp is None else dp)
    per_kelvin = partial["temperature"].viscosity
    per_pascal = partial["pressure"].viscosity
    direct = 0.0 if dp is None or per_pascal is None else per_pascal * dp
    return Shift(
        temperature=dT,
        enthalpy=enthalpy,
        pressure=None if dp is None else dp / phase.pressure,
        density=density,
        viscosity=None if per_kelvin is None else per_kelvin * dT + direct,
    )


def _changes(phase: if97.Properties, dT: Floats | float, dp: Floats | float) -> tuple[Floats, Floats]:
    """dln ρ and dh."""
    return phase.compressibility * dp - phase.expansivity * dT, phase.cp * dT + phase.enthalpy_by_pressure * dp


def _up_to_saturation(inputs: Mapping[str, Floats], limit_of: LimitOf, viscous: bool, region: int) -> FluidState:
    T, p = inputs["temperature"], inputs["pressure"]
    boundary = _phase_boundary(p)
    overshoot = T - boundary if region == 1 else boundary - T
    crossed = (overshoot > 0) & if97.in_range(T, p)
    saturated = np.zeros_like(crossed)
    dT_by_pressure: Floats | float = 0.0
    if crossed.any():
        slope = if97.saturation_slope(boundary, p)
        saturated = crossed & (overshoot <= _tolerance(limit_of, slope)) & (p < if97.CRITICAL_PRESSURE)
        T = np.where(saturated, boundary, T)
        dT_by_pressure = np.where(saturated, slope, 0.0)
    wrong_phase = crossed & ~saturated

    evaluate, fault = (if97.liquid, Cause.BOILING) if region == 1 else (if97.vapour, Cause.CONDENSED)
    phase = evaluate(np.where(wrong_phase, np.nan, T), p)
    cause = _cause(phase, wrong_phase, fault)
    cause[saturated & (cause == Cause.NONE)] = Cause.SATURATED
    state = _single_phase(phase, T, cause, viscous, region)
    # A state taken as saturated follows its pressure along the line, and its thermometer has no say.
    by_input = {
        "temperature": _along(phase, np.where(saturated, 0.0, 1.0), None, state.by_input),
        "pressure": _along(phase, dT_by_pressure, 1.0, state.by_input),
    }
    return replace(state, by_input=by_input)


def _wet(
    dry: FluidState, vapour: if97.Properties, x: Floats, governing: str, dT: Floats | float, dp: Floats | float
) -> FluidState:
    liquid = if97.liquid(vapour.temperature, vapour.pressure)
    density = 1 / (x / vapour.density + (1 - x) / liquid.density)
    void = x * density / vapour.density  # The vapour's share of the volume.
    vapour_density, vapour_enthalpy = _changes(vapour, dT, dp)
    liquid_density, liquid_enthalpy = _changes(liquid, dT, dp)
    along = replace(
        dry.by_input[governing],
        density=void * vapour_density + (1 - void) * liquid_density,
        enthalpy=x * vapour_enthalpy + (1 - x) * liquid_enthalpy,
    )
    by_dryness = Shift(
        density=density * (1 / liquid.density - 1 / vapour.density), enthalpy=vapour.enthalpy - liquid.enthalpy
    )
    cause = dry.cause.copy()
    cause[~((x > 0) & (x <= 1) & np.isfinite(density))] = Cause.IMPOSSIBLE_STATE
    errors = _model_errors(1, (1 - x) * liquid.enthalpy, 1 - void) | _model_errors(2, x * vapour.enthalpy, void)
    return replace(
        dry,
        density=density,
        enthalpy=x * vapour.enthalpy + (1 - x) * liquid.enthalpy,
        cause=cause,
        by_input={**dry.by_input, governing: along, "dryness": by_dryness},
        by_model_error=errors,
    )


def _with_fitted_kappa(state: FluidState) -> FluidState:
    if state.kappa is None:
        return state
    fitted, u = fitted_kappa(state.temperature, state.pressure)
    # The fit comes with no range of pressure. Where it is undefined or runs away, the exact exponent stays.
    usable = np.abs(fitted / state.kappa - 1) <= 0.05
    return replace(
        state,
        kappa=np.where(usable, fitted, state.kappa),
        by_model_error={**state.by_model_error, "kappa_fit": Shift(kappa=np.where(usable, u, 0.0))},
    )
