"""A signal of the site file as a channel of the model."""

import math
from dataclasses import replace
from zlib import crc32

from ...calc.plant import spec
from ..plant.free_signal import FreeCounter
from ..plant.signal import Counter, Dp, Flow, HeatRegister, Metered, Pressure, RowAmount, Signal, Totaliser
from ..protocols import protocol_of
from ..site import Site
from ..units import Kind

HOUR_S = 3600.0
_LEAST_AVERAGING_S = 60.0
ATMOSPHERE = "site.atmospheric_pressure"
STANDARD_ATMOSPHERE = spec.Channel(ATMOSPHERE, constant=101_325.0)

# More than any one pipe carries; the bound on a reading whose instrument states no range.
_MOST = {Kind.MASS_FLOW: 3e4, Kind.VOLUME_FLOW: 1e3, Kind.PRESSURE: 1e8, Kind.POWER: 2e10}
_MOST_COUNTED = _MOST | {Kind.VOLUME_FLOW: 30.0}
_MOST_OF_UNKNOWN = 1e12
# A lone reading up to 50 t/h, 50 m³/h or 100 kPa may be a real draw-off, however small the readings around it.
_LEAST_SPIKE = {Kind.MASS_FLOW: 50 / 3.6, Kind.VOLUME_FLOW: 50 / 3600, Kind.PRESSURE: 1e5}
# NAMUR NE 43 counts 3.8 to 20.5 mA as a measurement, both ends included.
_UNDER_RANGE, _OVER_RANGE = 0.0125 + 1e-7, 0.03125 + 1e-7
# A flow meter past its range is flagged and still booked, but not at several times its range.
_FLOW_OVER_RANGE = 5.0


def channel_of(name: str, signal: Signal, site: Site) -> spec.Channel:
    unit = signal.reading_unit
    low, high = (unit.to_si(end) for end in signal.range or (-math.inf, math.inf))
    plausible = (
        max(low - _UNDER_RANGE * signal.span, signal.POSSIBLE[0] - 1e-12),
        min(high + _OVER_RANGE * signal.span, signal.POSSIBLE[1] + 1e-12),
    )
    raw = signal.raw
    if isinstance(signal, Metered):
        most = _FLOW_OVER_RANGE * max(abs(low), abs(high)) if signal.range else _MOST[signal.kind]
        plausible = -most, most
        if signal.square_root and isinstance(raw, spec.Loop):
            raw = replace(raw, exponent=2.0 if isinstance(signal, Dp) else 0.5)
    counter = None
    if isinstance(signal, Totaliser):
        counter = _counter(signal, site)
        plausible = (-math.inf, math.inf)
    if isinstance(signal, RowAmount) and (top := signal.amount("max_flow")):
        high = top
        plausible = -_FLOW_OVER_RANGE * top, _FLOW_OVER_RANGE * top
    if isinstance(signal, Counter):
        low, high = signal.amount("min_flow") or -math.inf, signal.amount("max_flow") or math.inf
    return spec.Channel(
        name,
        factor=unit.factor / (HOUR_S if is_per_row(signal) else 1.0),
        offset=unit.offset,
        constant=signal.amount("value"),
        low=low,
        high=high,
        plausible=plausible,
        raw=raw,
        gauge_of=ATMOSPHERE if isinstance(signal, Pressure) and signal.gauge else None,
        fallback=signal.amount("fallback"),
        correction=signal.correction() if isinstance(signal, Flow) else (),
        counter=counter,
    )


def billed(channel: spec.Channel, period: float) -> spec.Channel:
    """The channel of a sealed register. It needs no other reading, so what it advanced while unread is measured."""
    assert channel.counter
    counter = replace(
        channel.counter,
        is_register=False,
        averaging=max(channel.counter.averaging, _LEAST_AVERAGING_S),
        is_taken_as_read=period >= 24 * HOUR_S and not channel.counter.is_refresh_stated,
    )
    return replace(channel, counter=counter)


def as_part_flow(channel: spec.Channel, signal: Signal) -> spec.Channel:
    """The channel of a free flow that feeds a node. It is believed as far as a node's own would be."""
    if signal.value is not None or isinstance(signal, Totaliser):
        return channel
    if signal.range:
        most = _FLOW_OVER_RANGE * max(abs(channel.low), abs(channel.high))
        least = -most if channel.low < 0 else -_UNDER_RANGE * signal.span
        return replace(channel, plausible=(least, most), at_rest_below=0.0)
    most = _MOST[signal.kind]
    least_spike = None if channel.formula else _LEAST_SPIKE[signal.kind]
    return replace(channel, plausible=(-most, most), at_rest_below=0.0, least_spike=least_spike)


def is_per_row(signal: Signal) -> bool:
    """Whether a file gives the amount of each row. The ledger keeps that as a rate, in the signal's unit an hour."""
    return isinstance(signal, RowAmount) or (isinstance(signal, HeatRegister) and signal.per_row)


def watched(channel: spec.Channel, signal: Signal) -> spec.Channel:
    """The channel, with the rules that judge a reading by its neighbours."""
    if signal.value is not None or signal.formula is not None or isinstance(signal, Totaliser):
        return channel
    if isinstance(signal, Metered) and not signal.range and not (isinstance(signal, RowAmount) and signal.max_flow):
        channel = replace(channel, least_spike=_LEAST_SPIKE[signal.kind])
    if signal.frozen_after is not None:
        at_rest_below = (signal.amount("cutoff") or 0.0) if isinstance(signal, Metered) else None
        channel = replace(channel, frozen_after_ms=math.ceil(1000 * signal.frozen_after), at_rest_below=at_rest_below)
    return channel


def _counter(signal: Totaliser, site: Site) -> spec.Counter:
    rated = None
    if isinstance(signal, Counter):
        # EN 1434 meters take twice their permanent flow for short times.
        rated = signal.amount("max_flow") or 2 * (signal.amount("permanent_flow") or 0.0)
    elif isinstance(signal, HeatRegister):
        rated = signal.amount("max_power")
    elif isinstance(signal, FreeCounter) and signal.max_advance:
        rated = signal.max_advance * signal.own_unit.factor
    rollover = signal.rollover
    resolution = signal.resolution
    device_period = None
    if signal.device:
        device = site.devices[signal.device]
        rollover = rollover or protocol_of(device).rollover(signal)
        resolution = resolution or protocol_of(device).resolution(signal)
        device_period = device.period
    unit = signal.reading_unit.factor
    return spec.Counter(
        max_rate=2 * rated if rated else _MOST_COUNTED.get(signal.kind, _MOST_OF_UNKNOWN),
        is_rated=bool(rated),
        is_register=isinstance(signal, HeatRegister),
        per_row=is_per_row(signal),
        unit=unit,
        count=signal.scale * unit,
        zero=signal.offset * unit,
        serial=crc32(signal.serial_number.encode()) if signal.serial_number else 0,
        rollover=rollover and rollover * unit,
        resolution=(resolution or 0.0) * unit,
        refresh=max(signal.refresh or 0.0, device_period or 0.0),
        is_refresh_stated=bool(signal.refresh),
        hold=max(site.site.hold_ms / 1000, 3 * (device_period or 0.0)),
        averaging=max(signal.averaging if isinstance(signal, Counter | FreeCounter) else 0.0, device_period or 0.0),
        confirmation=2 * (device_period or 0.0),
    )
