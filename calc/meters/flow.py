"""Mass flow through differential-pressure meters, with its sensitivities (ISO 5167-1, GOST 8.586.1).

    qm = (π/4) d² C E Ksh Kp ε √(2 Δp ρ)        E = 1/√(1 − β⁴)        Re = 4 qm/(π D μ)

All in SI units, with d and D at the fluid's temperature.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Codes, Flags, Floats
from ..fluids.state import FluidState
from ..states import Cause
from .corrections import U_EDGE_RADIUS, edge_factor, roughness_uncertainty
from .devices import DEVICES, MAX_DP_RATIO, TAPS, reynolds_limits
from .equations import Discharge
from .run import Expansion, MeterRun

_TOLERANCE = 1e-11
_MAX_STEPS = 12
_ROUGHNESS_JUMP = 5e-3  # Ksh jumps by less than this between its bands of Re; a flow inside a jump has no exact root.
_WARMING = 10.0  # K, the step over which the slight effect of thermal expansion on C, E and ε is differenced.


@dataclass(frozen=True, slots=True)
class DpFlow:
    """Arrays shaped [nodes, samples]. Each `by_x` is dln q/dln x of the whole model, with Re's feedback and ε."""

    mass_flow: Floats
    """Of all that flows, in kg/s; 0 at Δp ≤ 0, where `cause` is none."""
    cause: Codes
    by_dp: Floats
    by_density: Floats
    by_viscosity: Floats
    by_pressure: Floats | None
    """Through ε alone. Like `by_kappa`, None for a liquid."""
    by_kappa: Floats | None
    by_temperature: Floats
    """dln q/dT in 1/K, through thermal expansion alone."""
    by_model_error: dict[str, Floats | float]
    """The signed relative standard uncertainty of q from each source, with the standard's sensitivities."""
    details: Callable[[], dict[str, Floats]]
    """Call it for the intermediates, by JSON key."""


def group_key(run: MeterRun) -> Hashable:
    """Runs with equal keys can be computed together."""
    return run.device, run.taps, _has_edge(run), _has_roughness(run), len(run.calibration)


def _has_edge(run: MeterRun) -> bool:
    return run.edge_radius is not None and DEVICES[run.device].has_edge


def _has_roughness(run: MeterRun) -> bool:
    return run.roughness is not None and DEVICES[run.device].roughness_factor is not None


def _column(values: Iterable[float | None]) -> Floats:
    """A value for each node; NaN where it has none."""
    return np.array([np.nan if value is None else value for value in values], dtype=np.float64)[:, np.newaxis]


def _unless_given(given: Floats, default: Floats | float) -> Floats:
    return np.where(np.isnan(given), default, given)


class _Length:
    """A diameter of each node: L = L20 (1 + α(t) (t − 20))."""

    def __init__(self, at_20: Iterable[float], expansions: Sequence[Expansion]) -> None:
        self._at_20 = _column(at_20)
        self._a = [_column(expansion[k] * 1e-6 / 1000**k for expansion in expansions) for k in range(3)]

    def at(self, t_c: Floats) -> tuple[Floats, Floats]:
        """L and dln L/dT."""
        a0, a1, a2 = self._a
        rise = t_c - 20
        curved = a2 * t_c
        linear = a1 + curved
        alpha = a0 + linear * t_c
        growth = 1 + alpha * rise
        return self._at_20 * growth, (alpha + (linear + curved) * rise) / growth


class _Calibration:
    """Each node's measured C: straight lines over ln Re between its points, and level beyond them."""

    def __init__(self, runs: Sequence[MeterRun]) -> None:
        re, c = np.array([run.calibration for run in runs], dtype=np.float64).T[..., np.newaxis]
        self.constant: Floats = c[0]
        widths = np.diff(np.log(re), axis=0)
        self._segments = list(zip(np.log(re[:-1]), widths, np.diff(c, axis=0) / widths, strict=True))

    def at(self, ln_re: Floats) -> tuple[Floats, Floats]:
        """C and dln C/dln Re."""
        slope = np.zeros_like(ln_re)
        value = self.constant + slope
        for start, width, gradient in self._segments:
            along = ln_re - start
            value += gradient * np.clip(along, 0, width)
            slope += gradient * ((along >= 0) & (along < width))
        return value, slope / value


class _Solution(NamedTuple):
    discharge: Floats
    roughness_factor: Floats | float
    ln_re: Floats
    """Where the two were evaluated: no lower than half the limit of use."""
    slope: Floats
    """dln(C Ksh)/dln Re."""
    found: Flags


class DpMeters:
    """Meter runs of one `group_key`, computed together; row i of every array belongs to run i.

    >>> from heatledger.calc.fluids.water import Water
    >>> inputs = {"temperature": np.array([[343.15]]), "pressure": np.array([[0.6e6]])}
    >>> water = Water().state(inputs, lambda name: np.zeros((1, 1)), viscous=True)
    >>> meters = DpMeters([MeterRun("venturi-machined", bore=0.05, diameter=0.1)])
    >>> print(f"{meters.flow(np.array([[25e3]]), water).mass_flow[0, 0]:.2f} kg/s")
    14.11 kg/s
    """

    def __init__(self, runs: Sequence[MeterRun]) -> None:
        if len({group_key(run) for run in runs}) != 1:
            raise ValueError("meter runs that are computed together need one and the same group_key")
        first = runs[0]
        self._device = DEVICES[first.device]
        self._taps = first.taps
        if self._device.has_taps and first.taps not in TAPS:
            raise ValueError(f"the {self._device.title} needs taps, one of {', '.join(TAPS)}")
        self._bore = _Length((run.bore for run in runs), [run.bore_expansion for run in runs])
        self._diameter = _Length((run.diameter for run in runs), [run.pipe_expansion for run in runs])
        self._edge_radius = _column(run.edge_radius for run in runs) if _has_edge(first) else None
        self._roughness = _column(run.roughness for run in runs) if _has_roughness(first) else None
        self._calibration = _Calibration(runs) if first.calibration else None
        self._lowest_re = _column(reynolds_limits(run)[0] for run in runs)
        self._highest_re = _column(reynolds_limits(run)[1] for run in runs)
        # Far below their limit the equations for C run away, so C keeps the value that it has here.
        self._held_ln_re = np.log(self._lowest_re / 2)
        self._u_bore = _column(run.u_bore for run in runs)
        self._u_diameter = _column(run.u_diameter for run in runs)
        self._u_discharge = _column(run.u_discharge for run in runs)
        self._u_installation = _column(run.u_installation for run in runs)
        self._u_edge = _column(run.u_edge for run in runs)
        self._u_roughness = _column(run.u_roughness for run in runs)
        self._u_pipe_roughness = _column(roughness_uncertainty(run.roughness or 0.0) for run in runs)

    @np.errstate(all="ignore")
    def flow(self, dp: Floats, fluid: FluidState) -> DpFlow:
        """The flow at Δp in Pa. The fluid's state must have its viscosity."""
        if fluid.viscosity is None:
            raise ValueError("a differential-pressure meter needs the fluid's viscosity")
        device = self._device
        kappa = fluid.kappa
        t_c = fluid.temperature - 273.15
        impossible = dp >= fluid.pressure
        dp = np.where(impossible, np.nan, np.maximum(dp, 0))
        ratio = dp / fluid.pressure
        d, d_rate = self._bore.at(t_c)
        D, D_rate = self._diameter.at(t_c)
        beta = d / D
        approach2 = _approach_squared(beta)
        kp, kp_by_radius = (1.0, 0.0) if self._edge_radius is None else edge_factor(self._edge_radius, d)
        expansibility = None if kappa is None else device.expansibility(beta, ratio, kappa)
        epsilon = 1.0 if expansibility is None else expansibility.value

        # The flow and Re that C Ksh = 1 would give.
        ideal = math.pi / 4 * kp * epsilon * d**2 * np.sqrt(2 * approach2 * dp * fluid.density)
        re_per_flow = 4 / math.pi / (D * fluid.viscosity)
        solution = self._solve(ideal * re_per_flow, beta, D)
        c = solution.discharge * solution.roughness_factor
        mass_flow = ideal * c
        mass_flow[dp == 0] = 0
        reynolds = mass_flow * re_per_flow

        # More flow raises Re, which moves C, which moves the flow.
        gain = 1 / (1 - solution.slope)
        by_density = gain / 2
        by_viscosity = -solution.slope * gain
        by_pressure = None if expansibility is None else -gain * expansibility.by_ratio

        # Ksh's own change with the geometry is left out: it is about a hundredth of this small term.
        warm_beta = beta * (1 + _WARMING * (d_rate - D_rate))
        warm_D = D * (1 + _WARMING * D_rate)
        warming = np.sqrt(_approach_squared(warm_beta) / approach2)
        warming *= self._discharge(warm_beta, warm_D).at(solution.ln_re)[0] / solution.discharge
        if kappa is not None:
            warming *= device.expansibility(warm_beta, ratio, kappa).value / epsilon
        by_temperature = gain * ((2 - kp_by_radius) * d_rate + (warming - 1) / _WARMING) + by_viscosity * D_rate

        u_discharge = _unless_given(self._u_discharge, device.discharge_u95(beta, D, reynolds) / 200)
        errors: dict[str, Floats | float] = {
            "discharge_coefficient": u_discharge + self._u_installation,
            "bore": 2 * self._u_bore * approach2,
            "pipe_diameter": 2 * self._u_diameter * (1 - approach2),
        }
        if kappa is not None:
            errors["expansibility"] = device.expansibility_u95(beta, ratio, kappa) / 200
        if self._edge_radius is not None:
            errors["edge_factor"] = _unless_given(self._u_edge, kp_by_radius * U_EDGE_RADIUS)
        if self._roughness is not None:
            default = np.abs(1 - 1 / solution.roughness_factor) * self._u_pipe_roughness
            errors["roughness_factor"] = _unless_given(self._u_roughness, default)

        cause = np.zeros(mass_flow.shape, dtype=np.uint8)
        cause[reynolds < self._lowest_re] = Cause.REYNOLDS_LOW
        cause[reynolds > self._highest_re] = Cause.REYNOLDS_HIGH
        if kappa is not None:
            cause[ratio > MAX_DP_RATIO] = Cause.DP_RATIO_HIGH
        cause[~(solution.found & (mass_flow >= 0) & (mass_flow < np.inf))] = Cause.NO_SOLUTION
        cause[impossible] = Cause.DP_ABOVE_PRESSURE
        cause[dp == 0] = Cause.NONE

        @np.errstate(all="ignore")
        def details() -> dict[str, Floats]:
            values: dict[str, Floats | float] = {
                "working_bore_mm": d * 1e3,
                "working_diameter_mm": D * 1e3,
                "beta": beta,
                "velocity_of_approach": np.sqrt(approach2),
                "reynolds": reynolds,
                "discharge_coefficient": solution.discharge,
                "expansibility": epsilon,
                "edge_factor": kp,
                "roughness_factor": solution.roughness_factor,
                "loss_kpa": device.loss(beta, c * kp) * dp * 1e-3,
            }
            return {key: np.broadcast_to(value, mass_flow.shape) for key, value in values.items()}

        return DpFlow(
            mass_flow=mass_flow,
            cause=cause,
            by_dp=by_density if by_pressure is None else by_density - by_pressure,
            by_density=by_density,
            by_viscosity=by_viscosity,
            by_pressure=by_pressure,
            by_kappa=None if expansibility is None else gain * expansibility.by_kappa,
            by_temperature=by_temperature,
            by_model_error=errors,
            details=details,
        )

    def _discharge(self, beta: Floats, D: Floats) -> Discharge | _Calibration:
        return self._calibration or self._device.discharge(beta, D, self._taps)

    def _solve(self, ideal_re: Floats, beta: Floats, D: Floats) -> _Solution:
        """Newton's method on ln Re = ln(ideal Re · C Ksh)."""
        curve = self._discharge(beta, D)
        correction = self._device.roughness_factor
        # The floor keeps the logarithm finite at no flow.
        target = np.log(np.maximum(ideal_re, 1e-30))
        ln_re = target + np.log(curve.constant)
        ksh: Floats | float = 1.0
        for _ in range(_MAX_STEPS):
            held = np.maximum(ln_re, self._held_ln_re)
            discharge, slope = curve.at(held)
            if correction is not None and self._roughness is not None:
                ksh, ksh_slope = correction(beta, self._roughness / D, held / math.log(10))
                slope += ksh_slope
            slope *= ln_re > self._held_ln_re
            residual = target + np.log(discharge * ksh) - ln_re
            unsettled = np.abs(residual) > _TOLERANCE
            if not unsettled.any():
                break
            # A settled sample stays put, so its result does not depend on how long its neighbours take.
            ln_re += residual * unsettled / (1 - slope)
        found = np.abs(residual) <= (_TOLERANCE if self._roughness is None else _ROUGHNESS_JUMP)
        return _Solution(discharge, ksh, held, slope, found)


def _approach_squared(beta: Floats) -> Floats:
    return 1 / (1 - (beta**2) ** 2)
