"""The checks that a reviewer would make of a duty and of the meter that is to measure it."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ..fluids import if97
from ..meters.devices import reynolds_limits
from ..states import Cause
from .bench import Duty
from .findings import Finding
from .roughness import is_corrected, roughness_limits
from .sizing import flashing_finding, ratio_finding, reynolds_finding

_POORLY_USED = 0.25  # of a Δp transmitter's range, at the design flow: half the flow that it could measure.
_ROUNDING = 1 + 1e-6


def fluid_findings(duty: Duty) -> Iterator[Finding]:
    """Check the fluid's state. If this finds an error, the fluid has no properties to design with."""
    shown = duty.conditions.signals.values[:, 0]
    row = {name: place for place, name in enumerate(duty.channels)}
    given = {name: float(shown[row[channel]]) for name, channel in duty.node.inputs.items()}
    unusable = [name for name, value in given.items() if math.isnan(value)]
    for name in unusable:
        yield Finding("error", "impossible_value", (name,))
    cause = Cause(duty.fluid.cause.item())
    if unusable or cause == Cause.NONE:
        return
    if cause in (Cause.BOILING, Cause.CONDENSED, Cause.NOT_SATURATED, Cause.SATURATED):
        with np.errstate(all="ignore"):
            values = {
                "temperature": given["temperature"],
                "pressure": given["pressure"],
                "boiling_point": float(if97.saturation_temperature(min(given["pressure"], if97.CRITICAL_PRESSURE))),
                "vapour_pressure": float(
                    np.fmin(if97.saturation_pressure(given["temperature"]), if97.CRITICAL_PRESSURE)
                ),
            }
        yield Finding("warning" if cause == Cause.SATURATED else "error", cause.name.lower(), ("fluid",), values)
    else:
        yield Finding("warning" if cause < Cause.NO_SOLUTION else "error", cause.name.lower(), ("fluid",))


def range_findings(duty: Duty) -> Iterator[Finding]:
    """Find the instruments whose range does not cover the design conditions, leaving out the Δp transmitters."""
    for name, channel in ((name, duty.channels[channel]) for name, channel in duty.node.inputs.items()):
        value = duty.values.get(channel.name, channel.constant)
        if value is not None and not channel.low - 1e-9 <= value <= channel.high + 1e-9:
            ends = {"value": value, "low": channel.low, "high": channel.high}
            in_own_unit = {key: (amount - channel.offset) / channel.factor for key, amount in ends.items()}
            yield Finding("error", "out_of_range", (name, "range"), in_own_unit)


def meter_findings(duty: Duty, bore: float, dp: float, flow: float, details: Mapping[str, float]) -> Iterator[Finding]:
    """Check the meter. `details` are its intermediate values at the design flow."""
    run = duty.sized(bore)
    lowest, highest = reynolds_limits(run)
    if not lowest <= details["reynolds"] <= highest:
        yield reynolds_finding(flow, details["reynolds"], lowest, highest)
    if dp > duty.ratio_dp * _ROUNDING:
        yield ratio_finding(duty, dp)
    if dp >= duty.flashing_dp:
        yield flashing_finding(duty, dp)
    yield from _transmitter_findings(duty, bore, dp)

    limits = roughness_limits(run, np.array(details["beta"]), np.array(details["reynolds"]))
    least, most = map(float, limits)
    values = {"roughness": duty.roughness or 0.0, "least": least, "limit": most, "factor": details["roughness_factor"]}
    keys = "pipe", "roughness"
    if run.calibration:
        return
    if duty.roughness is None:
        yield Finding("warning", "roughness_unknown", keys, values)
    elif is_corrected(run):
        if details["roughness_factor"] != 1:
            yield Finding("warning", "roughness_corrected", keys, values)
    elif duty.roughness > most:
        yield Finding("error", "too_rough" if duty.device.roughness_factor else "too_rough_for_device", keys, values)
    elif duty.roughness < least:
        yield Finding("error", "too_smooth", keys, values)


def _transmitter_findings(duty: Duty, bore: float, dp: float) -> Iterator[Finding]:
    low, high = duty.dp_range
    narrowest = duty.channels[duty.node.flow_channels[0]].high
    if dp > high * _ROUNDING:
        values = {"dp": dp, "limit": high, "possible": duty.flow(bore, high)}
        yield Finding("warning", "dp_above_range", ("dp", "range"), values)
    elif dp < low:
        yield Finding("error", "dp_below_range", ("dp",), {"dp": dp, "limit": low})
    elif math.isinf(high):
        yield Finding("warning", "dp_without_range", ("dp", "range"), {"dp": dp})
    elif dp < _POORLY_USED * narrowest:
        yield Finding("warning", "dp_range_wide", ("dp", "range"), {"dp": dp, "ratio": dp / narrowest})
