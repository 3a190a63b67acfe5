"""Reads each device once, and adds the hints that its protocol has for what looks wrong."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, NamedTuple

from ...config.protocols import Device, protocol_of
from ...config.protocols.modbus import MODBUS
from ...config.site import Site
from ...drivers.field import Field
from . import modbus
from .findings import Finding, Survey
from .reading import read_once


class _Probing(NamedTuple):
    address: Callable[[Any], str]
    add_hints: Callable[[Field, Site, Survey], Awaitable[None]] | None = None


_PROBING = {MODBUS.name: _Probing(address=modbus.address, add_hints=modbus.add_hints)}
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
        await asyncio.gather(*(_add_hints(connections, site, each) for each in surveys))
    finally:
        await connections.close()
    return surveys


async def _first_look(connections: Field, site: Site, name: str, device: Device) -> Survey:
    named = {key: signal for key, _, signal in site.signals() if signal.device == name}
    signals = list(named.values())
    readings, error = await read_once(connections.open(name, device, signals), signals, site)
    return Survey(name, device, list(map(Finding, named, signals, readings)), error)


async def _add_hints(connections: Field, site: Site, survey: Survey) -> None:
    if add_hints := _probing(survey.device).add_hints:
        await add_hints(connections, site, survey)
