"""OPC UA, as the field sees it."""

from collections.abc import Sequence
from importlib import import_module

from ...config.protocols import Address
from ...config.protocols.opcua import OpcUa
from ..driver import Driver
from ..polling import Poller


class OpcUaDriver(Driver[OpcUa]):
    def open(self, name: str, device: OpcUa, signals: Sequence[Address]) -> Poller:
        from .poller import OpcUaPoller

        return OpcUaPoller(name, device, signals, self._clock)

    @staticmethod
    def load_libraries() -> None:
        """Loading the OPC UA library takes seconds on a small machine."""
        import_module(".session", __package__)


DRIVER = OpcUaDriver
