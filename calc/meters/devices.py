"""The primary devices of ISO 5167 and GOST 8.586, one row each, and their limits of use."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from . import corrections, equations
from .equations import Discharge, Expansibility
from .run import MeterRun

TAPS = ("corner", "flange", "d-and-d/2")
MAX_DP_RATIO = 0.25
"""The highest Δp/p at which the equations for ε hold."""

Range = tuple[float, float]


@dataclass(frozen=True)
class PrimaryDevice:
    """Lengths are in metres. Uncertainties are as the standards print them: expanded (k = 2), in %."""

    title: str
    diameter: Range
    beta: Range
    reynolds: Callable[[float, float, str | None], Range]
    """From β, D and the taps."""
    discharge: Callable[[Floats, Floats, str | None], Discharge]
    """From β, D and the taps."""
    discharge_u95: Callable[[Floats, Floats, Floats], Floats | float]
    """From β, D and Re."""
    expansibility_u95: Callable[[Floats, Floats, Floats], Floats]
    """From β, Δp/p and κ."""
    loss: Callable[[Floats, Floats], Floats]
    """The share of Δp that is lost, from β and C Ksh Kp."""
    expansibility: Callable[[Floats, Floats, Floats], Expansibility] = equations.nozzle_expansibility
    """From β, Δp/p and κ."""
    roughness_factor: Callable[[Floats, Floats, Floats], tuple[Floats, Floats]] | None = None
    """Ksh and dln Ksh/dln Re, from β, Rsh/D and lg Re; None where GOST has no such correction."""
    smallest_bore: float = 0.0
    has_taps: bool = False
    """Whether its tappings are a choice among `TAPS`."""
    has_edge: bool = False
    """Whether Kp applies."""


def _orifice_reynolds(beta: float, D: float, taps: str | None) -> Range:
    if taps == "flange":
        return max(5000, 170_000 * beta**2 * D), 1e8
    return (5000 if beta <= 0.56 else 16_000 * beta**2), 1e8


def _venturi_expansibility_u95(beta: Floats, ratio: Floats, kappa: Floats) -> Floats:
    return (4 + 100 * beta**8) * ratio


def _venturi_tube(finish: str, C: float, u95: float, diameter: Range, beta: Range, reynolds: Range) -> PrimaryDevice:
    return PrimaryDevice(
        title=f"{finish} Venturi tube",
        diameter=diameter,
        beta=beta,
        reynolds=lambda beta, D, taps: reynolds,
        discharge=lambda beta, D, taps: Discharge(C),
        discharge_u95=lambda beta, D, Re: u95,
        expansibility_u95=_venturi_expansibility_u95,
        loss=equations.diffuser_loss,
    )


DEVICES: dict[str, PrimaryDevice] = {
    "orifice": PrimaryDevice(
        title="orifice",
        diameter=(0.05, 1.0),
        beta=(0.1, 0.75),
        smallest_bore=0.0125,
        reynolds=_orifice_reynolds,
        discharge=equations.orifice_discharge,
        discharge_u95=equations.orifice_discharge_u95,
        expansibility=equations.orifice_expansibility,
        expansibility_u95=lambda beta, ratio, kappa: 3.5 * ratio / kappa,
        loss=equations.jet_loss,
        roughness_factor=corrections.orifice_roughness_factor,
        has_taps=True,
        has_edge=True,
    ),
    "isa-1932-nozzle": PrimaryDevice(
        title="ISA 1932 nozzle",
        diameter=(0.05, 0.5),
        beta=(0.3, 0.8),
        reynolds=lambda beta, D, taps: (7e4 if beta < 0.44 else 2e4, 1e7),
        discharge=equations.isa_nozzle_discharge,
        discharge_u95=lambda beta, D, Re: np.maximum(2 * beta - 0.4, 0.8),
        expansibility_u95=lambda beta, ratio, kappa: 2 * ratio,
        loss=equations.jet_loss,
        roughness_factor=corrections.nozzle_roughness_factor,
    ),
    "long-radius-nozzle": PrimaryDevice(
        title="long-radius nozzle",
        diameter=(0.05, 0.63),
        beta=(0.2, 0.8),
        reynolds=lambda beta, D, taps: (1e4, 1e7),
        discharge=equations.long_radius_discharge,
        discharge_u95=lambda beta, D, Re: 2.0,
        expansibility_u95=lambda beta, ratio, kappa: 2 * ratio,
        loss=equations.jet_loss,
    ),
    "venturi-nozzle": PrimaryDevice(
        title="Venturi nozzle",
        diameter=(0.065, 0.5),
        beta=(0.316, 0.775),
        smallest_bore=0.05,
        reynolds=lambda beta, D, taps: (1.5e5, 2e6),
        discharge=equations.venturi_nozzle_discharge,
        discharge_u95=lambda beta, D, Re: 1.2 + 1.5 * beta**4,
        expansibility_u95=_venturi_expansibility_u95,
        loss=equations.diffuser_loss,
        roughness_factor=corrections.nozzle_roughness_factor,
    ),
    "venturi-cast": _venturi_tube(
        finish="as-cast", C=0.984, u95=0.7, diameter=(0.1, 0.8), beta=(0.3, 0.75), reynolds=(2e5, 2e6)
    ),
    "venturi-machined": _venturi_tube(
        finish="machined", C=0.995, u95=1.0, diameter=(0.05, 0.25), beta=(0.4, 0.75), reynolds=(2e5, 1e6)
    ),
    "venturi-welded": _venturi_tube(
        finish="rough-welded", C=0.985, u95=1.5, diameter=(0.2, 1.2), beta=(0.4, 0.7), reynolds=(2e5, 2e6)
    ),
}


def reynolds_limits(run: MeterRun) -> Range:
    """The range of Re in which a run may be used: its calibration's, or the standard's for its size at 20 °C.

    >>> reynolds_limits(MeterRun("isa-1932-nozzle", bore=0.044, diameter=0.1))
    (20000.0, 10000000.0)
    """
    if len(run.calibration) > 1:
        return run.calibration[0][0], run.calibration[-1][0]
    return DEVICES[run.device].reynolds(round(run.bore / run.diameter, 12), run.diameter, run.taps)


def geometry_mistakes(run: MeterRun) -> list[tuple[str, str]]:
    """Each of "diameter" and "bore" that is outside the device's limits of use at 20 °C, with what would be right.

    >>> geometry_mistakes(MeterRun("orifice", bore=0.08, diameter=0.1, taps="corner"))
    [('bore', 'the orifice needs a bore of 12.5 to 75 mm in a pipe of 100 mm (β from 0.1 to 0.75), not 80 mm')]
    """
    device = DEVICES[run.device]
    mistakes = []
    if not _inside(run.diameter, *device.diameter):
        allowed = _span(*device.diameter)
        mistakes.append(("diameter", f"the {device.title} needs a pipe of {allowed}, not {run.diameter * 1e3:g} mm"))
    low, high = max(device.smallest_bore, device.beta[0] * run.diameter), device.beta[1] * run.diameter
    if low < high and not _inside(run.bore, low, high):
        message = (
            f"the {device.title} needs a bore of {_span(low, high)} in a pipe of {run.diameter * 1e3:g} mm "
            f"(β from {device.beta[0]} to {device.beta[1]}), not {run.bore * 1e3:g} mm"
        )
        mistakes.append(("bore", message))
    return mistakes


def _inside(value: float, low: float, high: float) -> bool:
    # A size exactly on a limit must not fail by the rounding of its conversion to metres.
    return low * (1 - 1e-12) <= value <= high * (1 + 1e-12)


def _span(low: float, high: float) -> str:
    """Word a range of lengths. It is rounded inwards to 0.01 mm, so that either end can be typed in as it stands."""
    return f"{math.ceil(low * 1e5 - 1e-8) / 100:g} to {math.floor(high * 1e5 + 1e-8) / 100:g} mm"
