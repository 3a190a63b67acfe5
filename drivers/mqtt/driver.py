"""MQTT, as the field sees it."""

from collections.abc import Sequence
from importlib import import_module

from ...config.protocols import Address
from ...config.protocols.mqtt import Mqtt
from ..driver import Driver
from ..polling import Poller


class MqttDriver(Driver[Mqtt]):
    def open(self, name: str, device: Mqtt, signals: Sequence[Address]) -> Poller:
        from .subscriber import MqttSubscriber

        return MqttSubscriber(name, device, signals, self._clock)

    @staticmethod
    def load_libraries() -> None:
        import_module(".subscriber", __package__)


DRIVER = MqttDriver
