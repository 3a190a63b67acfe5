"""The public functions: the daemon's own equations for scalars, or arrays that broadcast together.

Units are SI: K, absolute Pa, m, kg/s, J/kg and W. A value that cannot be computed is NaN, beside a `Cause`.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Codes, Floats
from .fluids.glycol import GLYCOLS, Glycol
from .fluids.if97 import saturation_pressure as saturation_pressure
from .fluids.if97 import saturation_temperature as saturation_temperature
from .fluids.state import Fluid, FluidState
from .fluids.water import SaturatedSteam, Steam, Water
from .meters.corrections import mean_edge_radius as mean_edge_radius
from .meters.devices import DEVICES, geometry_mistakes
from .meters.flow import DpMeters
from .meters.run import Expansion
from .meters.run import MeterRun as MeterRun
from .meters.steels import STEEL_NAMES, expansion_of
from .schemes import SCHEMES, Lines
from .sensors import RTD_CURVES
from .states import Cause

_ZERO_CELSIUS = 273.15
_BLOCK = 8192  # The intermediates of this many states stay in the processor's cache.
_PLAIN_SCHEMES = ("one-meter", "two-meters", "supply-makeup", "return-makeup", "single-pipe")


@dataclass(frozen=True)
class FluidProperties:
    """Each field has the shape of the arguments. Where `cause` is a fault, the properties are NaN."""

    temperature: Floats
    pressure: Floats
    density: Floats
    enthalpy: Floats
    viscosity: Floats
    """Dynamic, in Pa s."""
    isentropic_exponent: Floats | None
    """None for a liquid."""
    cause: Codes


@dataclass(frozen=True)
class MeterFlow:
    """Each field has the shape of the arguments. Where `cause` is a fault, all are NaN."""

    mass_flow: Floats
    relative_u95: Floats
    """The expanded uncertainty (k = 2) of the mass flow, as a fraction of it."""
    beta: Floats
    reynolds: Floats
    discharge_coefficient: Floats
    expansibility: Floats
    edge_factor: Floats
    roughness_factor: Floats
    loss: Floats
    """The permanent pressure loss, in Pa."""
    cause: Codes


def water(temperature: ArrayLike, pressure: ArrayLike) -> FluidProperties:
    """Liquid water by IAPWS-IF97. At or above its boiling point it is a fault, and never steam.

    >>> print(f"{water(300.0, 3e6).enthalpy:.3f} J/kg")
    115331.273 J/kg
    >>> hot = water(403.15, [0.83062e6, 0.26e6])
    >>> print(hot.density.round(3), Cause(hot.cause[1]).text)
    [935.123     nan] water would boil at this temperature and pressure
    """
    return _properties(Water(), temperature=temperature, pressure=pressure)


def steam(temperature: ArrayLike, pressure: ArrayLike) -> FluidProperties:
    """Superheated steam by IAPWS-IF97. Below its boiling point it is a fault, and never water.

    >>> print(f"{steam(473.15, 1e6).isentropic_exponent:.6f}")
    1.299081
    """
    return _properties(Steam(), temperature=temperature, pressure=pressure)


def saturated_steam(
    *, pressure: ArrayLike | None = None, temperature: ArrayLike | None = None, dryness: ArrayLike = 1.0
) -> FluidProperties:
    """Steam on the saturation line, from one of pressure and temperature. Wet steam is a homogeneous mixture.

    >>> print(f"{saturated_steam(pressure=1e6).temperature:.6f} K")
    453.035632 K
    """
    if pressure is not None and temperature is None:
        return _properties(SaturatedSteam(), pressure=pressure, dryness=dryness)
    if temperature is not None and pressure is None:
        return _properties(SaturatedSteam(), temperature=temperature, dryness=dryness)
    raise ValueError("saturated steam takes either pressure or temperature")


def glycol(name: str, mass_fraction: float, temperature: ArrayLike) -> FluidProperties:
    """`ethylene-glycol` or `propylene-glycol` in water, by Melinder. Frozen or above 100 °C it is a fault.

    The enthalpy is zero at 0 °C, and the pressure is NaN. A mass fraction outside 0 to 0.6 is a ValueError.

    >>> brine = glycol("propylene-glycol", 0.3, [273.15, 258.15])
    >>> print(brine.density.round(2), Cause(brine.cause[1]).text)
    [1031.56     nan] the glycol mixture would freeze at this temperature
    """
    _check_name("glycol", name, GLYCOLS)
    return _properties(Glycol(name, float(mass_fraction)), temperature=temperature)


def dp_flow(
    run: MeterRun, dp: ArrayLike, fluid: FluidProperties, *, u_dp: ArrayLike = 0.0, u_density: ArrayLike = 0.0
) -> MeterFlow:
    """qm = (π/4) d² C E Ksh Kp ε √(2 Δp ρ), by ISO 5167-1 and GOST 8.586.1.

    `u_dp` and `u_density` are relative standard uncertainties. A geometry outside the limits of use is a ValueError.

    >>> run = MeterRun("orifice", bore=0.0928, diameter=0.2069, taps="corner",
    ...                bore_expansion=steel_expansion("12Kh18N10T"), pipe_expansion=steel_expansion("steel-20"))
    >>> flow = dp_flow(run, 6300 * 9.80665, water(403.15, 0.83062e6))
    >>> print(f"{flow.mass_flow * 3.6:.3f} t/h ± {flow.relative_u95:.2%}")
    161.550 t/h ± 0.51%
    """
    _check_name("device", run.device, DEVICES)
    if mistakes := geometry_mistakes(run):
        raise ValueError("; ".join(message for _, message in mistakes))
    shape = np.broadcast_shapes(*map(np.shape, (dp, fluid.density, u_dp, u_density)))

    def row(values: ArrayLike) -> Floats:
        return np.broadcast_to(np.asarray(values, np.float64), shape).reshape(1, -1)

    fluid_cause = row(fluid.cause).astype(np.uint8)
    signal = row(dp)
    properties = map(row, (fluid.temperature, fluid.pressure, fluid.density, fluid.enthalpy))
    temperature, pressure, density, enthalpy = properties
    kappa = None if fluid.isentropic_exponent is None else row(fluid.isentropic_exponent)
    state = FluidState(
        temperature=temperature,
        pressure=pressure,
        density=density,
        enthalpy=enthalpy,
        cause=fluid_cause,
        by_input={},
        by_model_error={},
        viscosity=row(fluid.viscosity),
        kappa=kappa,
    )
    flow = DpMeters([run]).flow(signal, state)

    cause = np.maximum(flow.cause, fluid_cause)
    cause[signal == 0] = Cause.NO_FLOW
    cause[signal < 0] = Cause.REVERSE_FLOW
    cause[np.isnan(signal)] = Cause.BAD_READING
    shares = [*flow.by_model_error.values(), flow.by_dp * row(u_dp), flow.by_density * row(u_density)]
    details = flow.details()
    factors = ("beta", "reynolds", "discharge_coefficient", "expansibility", "edge_factor", "roughness_factor")
    fields = {
        "mass_flow": flow.mass_flow,
        "relative_u95": 2 * np.sqrt(sum(np.square(share) for share in shares)),
        "loss": details["loss_kpa"] * 1e3,
        **{name: details[name] for name in factors},
    }
    known = {name: _unless_fault(values, cause, shape) for name, values in fields.items()}
    return MeterFlow(**known, cause=cause.reshape(shape)[()])


def heat_power(
    scheme: str,
    *,
    h1: ArrayLike,
    q1: ArrayLike | None = None,
    q2: ArrayLike | None = None,
    qm: ArrayLike | None = None,
    h2: ArrayLike | None = None,
    hc: ArrayLike | None = None,
) -> Floats:
    """The power of one circuit from mass flows q and enthalpies h: 1 is supply, 2 return, m make-up, c cold water.

    Give exactly what the scheme's formula uses; `two-meters` and `single-pipe` take hc as zero if it is left out.

    >>> power = heat_power("two-meters", q1=204.813 / 3.6, h1=388.910e3, q2=200 / 3.6, h2=229.849e3)
    >>> print(f"{power * 3600 / 1e9:.3f} GJ/h")
    33.684 GJ/h
    """
    _check_name("scheme", scheme, _PLAIN_SCHEMES)
    written = {"q1": q1, "q2": q2, "qm": qm, "h1": h1, "h2": h2, "hc": hc}
    given = {symbol: np.asarray(value, np.float64) for symbol, value in written.items() if value is not None}
    has_cold = hc is not None or "cold_water" in SCHEMES[scheme].required
    terms = SCHEMES[scheme].terms(Lines(["1"], ["2"], ["m"], ["c"] if has_cold else [], "2" if q1 is None else "1"))
    needed = {symbol for term in terms for symbol in (f"q{term.flow}", f"h{term.enthalpy}")}
    if needed != given.keys():
        raise ValueError(f"{scheme} is {SCHEMES[scheme].formula}, so it takes {', '.join(sorted(needed))}")
    parts = [term.sign * given[f"q{term.flow}"] * given[f"h{term.enthalpy}"] for term in terms]
    return sum(parts[1:], parts[0])


def steel_expansion(name: str) -> Expansion:
    """A steel's coefficients of thermal expansion, for a `MeterRun`. The name may be Latin or Cyrillic.

    >>> steel_expansion("12Х18Н10Т")
    (16.206, 6.571, 0.0)
    """
    try:
        return expansion_of(name)
    except KeyError:
        raise ValueError(f"{name!r} is not a known steel; use one of: {', '.join(STEEL_NAMES)}") from None


def rtd_temperature(curve: str, resistance: ArrayLike) -> Floats:
    """K from ohms, by IEC 60751 or GOST 6651; NaN outside the curve's range.

    >>> print(f"{rtd_temperature('Pt100', 138.5055):.2f} K")
    373.15 K
    """
    _check_name("thermometer", curve, RTD_CURVES)
    return RTD_CURVES[curve].temperature(resistance) + _ZERO_CELSIUS


def rtd_resistance(curve: str, temperature: ArrayLike) -> Floats:
    """Ohms from K; the inverse of `rtd_temperature`.

    >>> rtd_resistance("100M", [273.15, 323.15]).round(2).tolist()
    [100.0, 121.4]
    """
    _check_name("thermometer", curve, RTD_CURVES)
    return RTD_CURVES[curve].resistance(np.asarray(temperature, np.float64) - _ZERO_CELSIUS)


def _check_name(kind: str, name: str, known: Iterable[str]) -> None:
    if name not in known:
        raise ValueError(f"{name!r} is not a known {kind}; use one of: {', '.join(known)}")


def _properties(fluid: Fluid, **inputs: ArrayLike) -> FluidProperties:
    arrays = np.broadcast_arrays(*(np.asarray(values, np.float64) for values in inputs.values()))
    shape = arrays[0].shape
    flat = {name: array.ravel() for name, array in zip(inputs, arrays, strict=True)}
    table = np.empty((6, arrays[0].size))
    cause = np.empty(arrays[0].size, np.uint8)
    for first in range(0, max(len(cause), 1), _BLOCK):
        block = slice(first, first + _BLOCK)
        with np.errstate(all="ignore"):
            state = fluid.state({name: row[block] for name, row in flat.items()}, lambda name: np.zeros(1), True)
        cause[block] = state.cause
        found = state.temperature, state.pressure, state.density, state.enthalpy, state.viscosity, state.kappa
        for row, values in zip(table, found, strict=True):
            if values is not None:
                row[block] = values
    table[:, np.flatnonzero(cause >= Cause.NO_SOLUTION)] = np.nan
    temperature, pressure, density, enthalpy, viscosity, kappa = table.reshape(len(table), *shape)
    exponent = None if state.kappa is None else kappa
    return FluidProperties(
        temperature=temperature,
        pressure=pressure,
        density=density,
        enthalpy=enthalpy,
        viscosity=viscosity,
        isentropic_exponent=exponent,
        cause=cause.reshape(shape)[()],
    )


def _unless_fault(values: Floats, cause: Codes, shape: tuple[int, ...]) -> Floats:
    """In the caller's shape, so that scalars give scalars."""
    return np.where(cause < Cause.NO_SOLUTION, values, np.nan).reshape(shape)[()]
