"""MQTT: a broker, and the keys of a signal that arrives through one."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, Field

from ..base import Context, Duration, FilePath, Mistake, Secret, Text
from .row import Host, Protocol, SharedKeys, Timeout, Watched, Whole

_PLAIN_PORT = 1883
_TLS_PORT = 8883
_LONGEST_TEXT = 500


def _line(text: str) -> str:
    if not text or len(text) > _LONGEST_TEXT or not text.isprintable():
        raise ValueError(f"should be one line of 1 to {_LONGEST_TEXT} characters")
    return text


def _topic(topic: str) -> str:
    if "+" in topic or "#" in topic:
        raise ValueError("a wildcard (+ or #) would blend the messages of several meters; give this one's whole topic")
    if topic.startswith(("$share/", "$queue/")):
        raise ValueError("a shared subscription gets only some of the messages; give the topic itself")
    return topic


Line = Annotated[Text, AfterValidator(_line)]


class Mqtt(Watched):
    """An MQTT broker."""

    heartbeat: ClassVar[None] = None

    protocol: Literal["mqtt"]
    host: Host
    port: Annotated[Whole, Field(ge=1, le=65535)] | None = None
    """By default 1883, or 8883 with `tls`."""
    period: Duration | None = None
    """How often values are due."""
    timeout: Timeout = 5.0
    """How long to wait for the broker to accept a connection or a subscription."""
    username: Line | None = None
    password: Secret | None = None
    tls: bool = False
    """Whether to encrypt. The broker's certificate is then always verified."""
    ca_certificate: FilePath | None = None
    """The certificate of the authority that signed the broker's, if the system does not know it."""
    certificate: FilePath | None = None
    """The certificate that heatledger shows to the broker."""
    private_key: FilePath | None = None
    """The key of `certificate`."""
    client_id: Line | None = None
    """The name of the session that the broker keeps, if the broker prescribes one."""

    @property
    def tcp_port(self) -> int:
        return self.port or (_TLS_PORT if self.tls else _PLAIN_PORT)

    @property
    def address(self) -> str:
        return f"{self.host}:{self.tcp_port}"

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        for key in ("ca_certificate", "certificate", "private_key"):
            if getattr(self, key) is not None and not self.tls:
                yield key, "has no effect without 'tls: true'"
        for key, other in (("password", "username"), ("certificate", "private_key"), ("private_key", "certificate")):
            if getattr(self, key) is not None and getattr(self, other) is None:
                yield key, f"needs '{other}' beside it"


class Choice(dict[str, str]):
    """The fields of `match`. Signals are told apart by their addresses, so it can be hashed."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


class MqttAddress(SharedKeys):
    """The keys of a signal on a broker."""

    topic: Annotated[Line, AfterValidator(_topic)] | None = None
    """MQTT: the whole topic, without wildcards."""
    key: Line | None = None
    """MQTT: the path to the value in a JSON message, such as `object.energy`. Without it the message is a number."""
    time_key: Line | None = None
    """MQTT: the path to the time of the reading."""
    match: Annotated[dict[Line, Line], AfterValidator(Choice)] | None = None
    """MQTT: only messages with these values count, such as `{id: "01234567"}`."""


def _address_mistakes(signal: MqttAddress, device: Mapping[str, Any]) -> Iterator[Mistake]:
    if signal.topic is None:
        yield "device", f"'{signal.device}' speaks MQTT, so the signal needs 'topic'"
    for key in ("time_key", "match"):
        if signal.key is None and getattr(signal, key) is not None:
            yield key, "needs 'key' beside it, to say where the value stands in the message"
    if signal.key is not None and signal.key == signal.time_key:
        yield "time_key", "is the same as 'key'; it should name the time of the reading"


MQTT = Protocol(
    name="mqtt",
    title="MQTT",
    devices=(Mqtt,),
    address=MqttAddress,
    value_keys=("topic", "key", "match"),
    use="'topic'",
    location_keys=("host", "port"),
    link_keys=(
        *("period", "frozen_after", "timeout", "client_id", "username", "password"),
        *("tls", "ca_certificate", "certificate", "private_key"),
    ),
    address_mistakes=_address_mistakes,
    resolved=lambda device, signal: {"no_value": frozenset(signal.no_value)},
    describe=lambda device: device.address,
)
