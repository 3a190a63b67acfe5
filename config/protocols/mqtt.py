"""MQTT: a broker, and the keys of a signal that arrives through one."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from ..base import Duration, Mistake, Text
from .row import Host, Protocol, SharedKeys, Watched, Whole


class Mqtt(Watched):
    """An MQTT broker."""

    heartbeat: ClassVar[None] = None

    protocol: Literal["mqtt"]
    host: Host
    port: Annotated[Whole, Field(ge=1, le=65535)] = 1883
    period: Duration | None = None
    """How often values are due."""


class MqttAddress(SharedKeys):
    """The keys of a signal on a broker."""

    topic: Text | None = None
    key: Text | None = None
    time_key: Text | None = None


def _address_mistakes(signal: MqttAddress, device: Mapping[str, Any]) -> Iterator[Mistake]:
    if signal.topic is None:
        yield "device", f"'{signal.device}' speaks MQTT, so the signal needs 'topic'"


MQTT = Protocol(
    name="mqtt",
    title="MQTT",
    devices=(Mqtt,),
    address=MqttAddress,
    value_keys=("topic", "key"),
    use="'topic'",
    location_keys=("host", "port"),
    link_keys=("period", "frozen_after"),
    address_mistakes=_address_mistakes,
    resolved=lambda device, signal: {"no_value": frozenset(signal.no_value)},
    describe=lambda device: f"{device.host}:{device.port}",
)
