"""How rough a pipe may be for the equations of C to hold without a correction."""

import math

import numpy as np

from ..arrays import Flags, Floats
from ..meters.corrections import nozzle_roughness_limit, orifice_roughness_limits
from ..meters.devices import DEVICES
from ..meters.run import MeterRun

_MOST_RA = 3.2e-4  # Ra/D before a long-radius nozzle or a Venturi tube.


def roughness_limits(run: MeterRun, beta: Floats, reynolds: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest equivalent roughness, π Ra."""
    lowest, highest = np.zeros_like(beta), np.full_like(beta, _MOST_RA)
    if run.device == "orifice":
        lowest, highest = orifice_roughness_limits(beta, np.log10(reynolds))
    elif DEVICES[run.device].roughness_factor:
        highest = nozzle_roughness_limit(beta)
    return math.pi * run.diameter * lowest, math.pi * run.diameter * highest


def is_corrected(run: MeterRun) -> bool:
    """Whether Ksh, or the run's own calibration, allows for the roughness."""
    return bool(run.calibration) or (run.roughness is not None and DEVICES[run.device].roughness_factor is not None)


def is_too_rough(run: MeterRun, roughness: float | None, beta: Floats, reynolds: Floats) -> Flags:
    if roughness is None or is_corrected(run):
        return np.zeros(beta.shape, bool)
    return roughness > roughness_limits(run, beta, reynolds)[1]
