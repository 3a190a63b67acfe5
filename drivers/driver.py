"""What the field asks of each protocol's package."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Generic, TypeVar

from ..config.base import KeyPath
from ..config.protocols import Address
from .polling import Clock, Poller

Device = TypeVar("Device")


class Driver(ABC, Generic[Device]):
    """Opens the devices of one protocol, and keeps whatever they share.

    The package that a protocol's row names has a module `driver`, whose `DRIVER` is a subclass of this. Every command
    that reads a site file imports that module, so it leaves the import of its libraries to the methods that need them.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock

    @abstractmethod
    def open(self, name: str, device: Device, signals: Sequence[Address]) -> Poller:
        """A poller for `signals`. Nothing is sent until it is read."""

    @staticmethod
    def load_libraries() -> None:
        """Import whatever takes so long to load that a first poll would be booked as a fault."""

    @staticmethod
    def mistakes(devices: Mapping[str, Device], signals: Mapping[KeyPath, Address]) -> Iterable[tuple[KeyPath, str]]:
        """The mistakes that only the driver can see, given its own devices and all the signals of the site."""
        return ()

    @staticmethod
    def with_defaults(device: Device, signal: Address) -> Address:
        """The signal, with the defaults written out that only the driver knows."""
        return signal
