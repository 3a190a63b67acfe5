"""M-Bus, as the field sees it."""

from collections.abc import Iterable, Mapping, Sequence

from ...config.base import KeyPath
from ...config.protocols import Address
from ...config.protocols.mbus import MBusDevice
from ...config.units import parse_unit
from ..driver import Driver
from ..polling import Clock, Poller
from ..sharing import SharedLinks
from .bus import Bus
from .connection import endpoint
from .poller import MBusPoller


class MBusDriver(Driver[MBusDevice]):
    """Meters on one serial port or converter share a bus, also from one site file to the next."""

    def __init__(self, clock: Clock) -> None:
        super().__init__(clock)
        self._buses: SharedLinks[MBusDevice, Bus] = SharedLinks(endpoint)

    def open(self, name: str, device: MBusDevice, signals: Sequence[Address]) -> Poller:
        return MBusPoller(name, device, signals, self._buses.of(device, Bus), self._clock)

    @staticmethod
    def load_libraries() -> None:
        parse_unit("kWh")  # a meter may answer in any unit, and the first uncommon one loads pint

    @staticmethod
    def mistakes(
        devices: Mapping[str, MBusDevice], signals: Mapping[KeyPath, Address]
    ) -> Iterable[tuple[KeyPath, str]]:
        first_at: dict[tuple[object, int], str] = {}
        for name, device in devices.items():
            if device.address is None or device.id is None:
                continue
            first = first_at.setdefault((endpoint(device), device.address), name)
            if devices[first].id != device.id:
                cure = "meters that share an address are read by 'id' alone, so leave 'address' out"
                yield ("devices", name, "address"), f"is also that of '{first}' on the same bus; {cure}"


DRIVER = MBusDriver
