"""Modbus, as the field sees it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from ...config.base import KeyPath
from ...config.protocols import Address
from ..driver import Driver
from ..polling import Clock, Poller
from ..sharing import SharedLinks
from . import checks
from .layout import ModbusDevice, endpoint, resolve

if TYPE_CHECKING:
    from .line import Line


class ModbusDriver(Driver[ModbusDevice]):
    """Devices on one serial port or gateway share a connection, which lasts until the last of them is closed."""

    def __init__(self, clock: Clock) -> None:
        super().__init__(clock)
        self._lines: SharedLinks[ModbusDevice, Line] = SharedLinks(endpoint)

    def open(self, name: str, device: ModbusDevice, signals: Sequence[Address]) -> Poller:
        from .poller import ModbusPoller

        return ModbusPoller(name, device, signals, self._line(device), self._clock)

    @staticmethod
    def mistakes(
        devices: Mapping[str, ModbusDevice], signals: Mapping[KeyPath, Address]
    ) -> Iterable[tuple[KeyPath, str]]:
        return checks.mistakes(devices, signals)

    @staticmethod
    def with_defaults(device: ModbusDevice, signal: Address) -> Address:
        if device.profile is None:
            return signal
        try:
            order = resolve(device, signal).cells["value"].order
        except (OSError, KeyError):
            return signal  # a site file in the ledger may name a profile or a point that this release lacks
        return signal.model_copy(update={"order": order})

    def _line(self, device: ModbusDevice) -> "Line":
        """A line outlives its connection, because it knows which replies may still be on their way."""
        from .line import Line

        return self._lines.of(device, Line)


DRIVER = ModbusDriver
