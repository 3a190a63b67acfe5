"""OPC UA, as the field sees it."""

from collections.abc import Sequence
from importlib import import_module

from ...config.protocols import Address
from ...config.protocols.opcua import OpcUa
from ..driver import Driver
from ..polling import Clock, Poller
from .namespaces import NamespaceMemory


class OpcUaDriver(Driver[OpcUa]):
    def __init__(self, clock: Clock) -> None:
        super().__init__(clock)
        self._memories: dict[str, NamespaceMemory] = {}
        """By the address of each server, so that they outlast a reload."""

    def open(self, name: str, device: OpcUa, signals: Sequence[Address]) -> Poller:
        from .poller import OpcUaPoller

        memory = self._memories.setdefault(device.url, NamespaceMemory())
        return OpcUaPoller(name, device, signals, memory, self._clock)

    @staticmethod
    def load_libraries() -> None:
        """Loading the OPC UA library takes seconds on a small machine."""
        import_module(".session", __package__)


DRIVER = OpcUaDriver
