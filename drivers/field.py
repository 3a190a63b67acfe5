"""The daemon's one door to the field: it opens devices of any protocol, and owns their connections."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING

from ..config.address import Address
from ..config.base import KeyPath
from ..config.devices import Device, ModbusSerial, ModbusTcp, OpcUa
from .modbus.checks import mistakes as modbus_mistakes
from .modbus.layout import ModbusDevice, endpoint
from .polling import Clock, Poll, Poller

if TYPE_CHECKING:
    from .modbus.line import Line

__all__ = ["Field", "Poll", "Poller", "load_libraries", "mistakes"]


class Field:
    """Devices on one serial port or gateway share a connection, which lasts until the last of them is closed."""

    def __init__(self, clock: Clock = time.monotonic) -> None:
        """`clock` times the rest after failures."""
        self._clock = clock
        self._lines: list[tuple[ModbusDevice, Line]] = []
        self._pollers: list[Poller] = []

    def open(self, name: str, device: Device, signals: Sequence[Address]) -> Poller:
        """A poller for `signals`, in which `mistakes` has found none. Nothing is sent until it is read."""
        poller: Poller
        if isinstance(device, OpcUa):
            from .opcua.poller import OpcUaPoller

            poller = OpcUaPoller(name, device, signals, self._clock)
        else:
            from .modbus.poller import ModbusPoller

            poller = ModbusPoller(name, device, signals, self._line(device), self._clock)
        self._pollers = [other for other in self._pollers if not other.closed] + [poller]
        return poller

    async def close(self) -> None:
        await asyncio.gather(*(poller.close() for poller in self._pollers))

    def _line(self, device: ModbusDevice) -> "Line":
        """A line outlives its connection, because it knows which replies may still be on their way."""
        from .modbus.line import Line

        wanted = endpoint(device)
        for first, line in self._lines:
            if endpoint(first) == wanted:  # found anew each time: a port's link moves when its adapter is replugged
                return line
        self._lines.append((device, line := Line()))
        return line


def load_libraries(devices: Mapping[str, Device]) -> None:
    """Loading the OPC UA library takes seconds on a small machine, which a first poll would book as a fault."""
    if any(isinstance(device, OpcUa) for device in devices.values()):
        import_module(".opcua.session", __package__)


def mistakes(devices: Mapping[str, Device], signals: Mapping[KeyPath, Address]) -> list[tuple[KeyPath, str]]:
    """The mistakes in a site file that only the drivers can see, each with its key's path from the top of the file."""
    modbus = {name: device for name, device in devices.items() if isinstance(device, ModbusTcp | ModbusSerial)}
    return list(modbus_mistakes(modbus, signals))
