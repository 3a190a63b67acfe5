"""Reads each device once, and adds the hints that its protocol has for what looks wrong."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, NamedTuple

from ...config.protocols import Device, protocol_of
from ...config.protocols.mbus import M_BUS
from ...config.protocols.modbus import MODBUS
from ...config.site import Site
from ...drivers.field import Field
from ...drivers.modbus.poller import ModbusPoller
from ...drivers.polling import Poller
from . import mbus, modbus
from .findings import Finding, Survey
from .reading import SILENT, read_once
from .thermometers import note_swapped

_WORTH_TIMING = 0.8
"""A first poll that takes over this share of the period is timed again, as it also had to connect."""


class _Probing(NamedTuple):
    address: Callable[[Any], str]
    add_hints: Callable[[Field, Site, Survey], Awaitable[None]] | None = None


_PROBING = {
    MODBUS.name: _Probing(address=modbus.address, add_hints=modbus.add_hints),
    M_BUS.name: _Probing(address=M_BUS.describe, add_hints=mbus.add_hints),
}
"""A protocol that is not listed gets no hints, and its devices are described as `check` describes them."""


def _probing(device: Device) -> _Probing:
    protocol = protocol_of(device)
    return _PROBING.get(protocol.name) or _Probing(address=protocol.describe)


def address_of(device: Device) -> str:
    return _probing(device).address(device)


async def survey(site: Site, devices: Mapping[str, Device]) -> list[Survey]:
    connections = Field()
    try:
        surveys = await asyncio.gather(*(_first_look(connections, site, *each) for each in devices.items()))
        if any((each.poll_seconds or 0) > _WORTH_TIMING * each.period for each in surveys):
            await asyncio.gather(*map(_time_again, surveys))
        await asyncio.gather(*(_add_hints(connections, site, each) for each in surveys))
    finally:
        await connections.close()
    note_swapped(site, [finding for each in surveys for finding in each.findings])
    return surveys


async def _first_look(connections: Field, site: Site, name: str, device: Device) -> Survey:
    named = {key: signal for key, _, signal in site.signals() if signal.device == name}
    signals = list(named.values())
    poller = connections.open(name, device, signals)
    started = time.monotonic()
    readings, error = await read_once(poller, signals, site)
    has_answered = any(reading.quality not in SILENT for reading in readings)
    return Survey(
        name=name,
        device=device,
        poller=poller,
        findings=list(map(Finding, named, signals, readings)),
        error=error,
        period=max(device.period or 0.0, site.site.period),
        poll_seconds=_poll_seconds(poller, started) if has_answered else None,
    )


def _poll_seconds(poller: Poller, started: float) -> float:
    """How long the poll that has just ended would take in steady metering."""
    return time.monotonic() - started - (poller.lingered if isinstance(poller, ModbusPoller) else 0.0)


async def _time_again(survey: Survey) -> None:
    if survey.poll_seconds is None:
        return
    started = time.monotonic()
    poll = await survey.poller.read()
    if any(quality not in SILENT for quality in poll.quality):
        survey.poll_seconds = _poll_seconds(survey.poller, started)
    if survey.poll_seconds > survey.period:
        interval = math.ceil(survey.poll_seconds / survey.period) * survey.period
        survey.hints.append(
            f"a poll takes {survey.poll_seconds:.3g} s, which is longer than the period of {survey.period:g} s, "
            f"so the device will be read about every {interval:g} s"
        )


async def _add_hints(connections: Field, site: Site, survey: Survey) -> None:
    if add_hints := _probing(survey.device).add_hints:
        await add_hints(connections, site, survey)
