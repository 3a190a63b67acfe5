"""The daemon's one door to the field: it opens devices of any protocol, and owns their connections."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import import_module
from typing import Any

from ..config import protocols
from ..config.base import KeyPath
from ..config.protocols import Address, Device, protocol_of
from .driver import Driver
from .polling import Clock, HeartbeatAddress, Poll, Poller
from .pushing import Subscriber

__all__ = ["Field", "Poll", "Poller", "Subscriber", "decoding", "heartbeat_of", "load_libraries", "mistakes"]


@cache
def _driver_class(package: str) -> type[Driver[Any]]:
    found: type[Driver[Any]] = import_module(f".{package}.driver", __package__).DRIVER
    return found


class Field:
    """Holds one driver for each protocol in use, and the pollers that they opened."""

    def __init__(self, clock: Clock = time.monotonic) -> None:
        """`clock` times the rest after failures."""
        self._clock = clock
        self._drivers: dict[str, Driver[Any]] = {}
        self._pollers: list[Poller] = []
        self._sweep_at = 0
        """Closed pollers are dropped when there are this many in all. To look each time would slow a large start."""

    def open(self, name: str, device: Device, signals: Sequence[Address]) -> Poller:
        """A poller for `signals`, in which `mistakes` has found none. Nothing is sent until it is read."""
        package = protocol_of(device).name
        if package not in self._drivers:
            self._drivers[package] = _driver_class(package)(self._clock)
        poller = self._drivers[package].open(name, device, signals)
        if len(self._pollers) >= self._sweep_at:
            self._pollers = [other for other in self._pollers if not other.closed]
            self._sweep_at = 2 * len(self._pollers)
        self._pollers.append(poller)
        return poller

    async def close(self) -> None:
        await asyncio.gather(*(poller.close() for poller in self._pollers))


def decoding(device: Device, signal: Address) -> Mapping[str, object]:
    """`config.protocols.decoding`, after the defaults that only a driver knows, such as a profile's byte order."""
    driver = _driver_class(protocol_of(device).name)
    return protocols.decoding(device, driver.with_defaults(device, signal))


def heartbeat_of(name: str, device: Device) -> list[Address]:
    """The device's heartbeat as one more signal to poll, or nothing if it has none. Every code is a value for it."""
    if device.heartbeat is None:
        return []
    return [HeartbeatAddress.model_construct(device=name, no_value=(), **dict(device.heartbeat))]


def load_libraries(devices: Mapping[str, Device]) -> None:
    """Load the slow libraries that these devices need, so that their first poll is not booked as a fault."""
    for package in _by_package(devices):
        _driver_class(package).load_libraries()


def mistakes(devices: Mapping[str, Device], signals: Mapping[KeyPath, Address]) -> list[tuple[KeyPath, str]]:
    """The mistakes in a site file that only the drivers can see, each with its key's path from the top of the file."""
    found: list[tuple[KeyPath, str]] = []
    for package, own in _by_package(devices).items():
        found += _driver_class(package).mistakes(own, signals)
    return found


def _by_package(devices: Mapping[str, Device]) -> dict[str, dict[str, Device]]:
    found: dict[str, dict[str, Device]] = {}
    for name, device in devices.items():
        found.setdefault(protocol_of(device).name, {})[name] = device
    return found
