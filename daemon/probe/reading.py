"""One reading of a signal, judged as metering would judge it, and then by common sense."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...calc.plant.readings import Readings
from ...calc.plant.signals import Signals
from ...calc.states import Quality
from ...config.compile.channels import channel_of
from ...config.plant.signal import Signal, Totaliser
from ...config.protocols.mbus import MBus
from ...config.site import Site
from ...config.units import Kind
from ...drivers.polling import Detail, Poller

# In SI: -60 to 700 °C, and from a full vacuum to 40 MPa.
_LIKELY = {Kind.TEMPERATURE: (213.15, 973.15), Kind.PRESSURE: (-1.1e5, 4e7)}
_LIKELY_SIZES = (1e-6, 1e12)
SILENT = (Quality.OFFLINE, Quality.NO_REPLY)


@dataclass(frozen=True)
class Reading:
    value: float | None
    """In the signal's unit; None unless good."""
    quality: Quality
    sound: bool
    """Good, and also a number that a plant could show."""
    detail: Detail


async def read_once(poller: Poller, signals: Sequence[Signal], site: Site) -> tuple[list[Reading], str | None]:
    """The readings, and what failed."""
    poll = await poller.read()
    readings = []
    for signal, number, code, detail in zip(signals, poll.values.tolist(), poll.quality, poller.details(), strict=True):
        value = number
        quality = Quality(code)
        if not quality and not isinstance(signal, Totaliser):
            value, quality = _converted(signal, number, site)
            if quality:
                detail = replace(detail, remark=f"{quality.text}: it reads {number:.7g}")
        # An M-Bus meter states its own coding and unit, so no setting can have garbled its number.
        is_likely = isinstance(site.devices.get(signal.device or ""), MBus) or _likely(signal, value)
        readings.append(Reading(None if quality else value, quality, not quality and is_likely, detail))
    return readings, poll.error


def _converted(signal: Signal, number: float, site: Site) -> tuple[float, Quality]:
    """What the instrument shows: a loop current or a resistance in the signal's unit, checked against its range."""
    channel = replace(channel_of("signal", signal, site), gauge_of=None, correction=())
    with np.errstate(all="ignore"):
        values, quality = Signals([channel], []).convert(Readings.of(np.zeros(1, np.int64), np.array([[number]])))
    return signal.own_unit.from_si(values.item()) if signal.raw else number, Quality(quality.item())


def _likely(signal: Signal, value: float) -> bool:
    if value and not signal.raw and not _LIKELY_SIZES[0] <= abs(value) <= _LIKELY_SIZES[1]:
        return False
    low, high = _LIKELY.get(signal.own_unit.kind, (-math.inf, math.inf))
    return signal.range is not None or low <= signal.own_unit.to_si(value) <= high
