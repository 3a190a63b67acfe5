"""The `devices` section: how each device is reached."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, get_args
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, PlainValidator, ValidationInfo

from .base import Context, Delay, Duration, FilePath, Mistake, Model, Secret, Text, suggest

MAX_REGISTERS = 125
"""The most that one Modbus reply can hold."""
MAX_TIMEOUT = 60.0


def _whole(written: object) -> object:
    if isinstance(written, bool):
        raise ValueError(f"should be a whole number, not {str(written).lower()}")
    return written


def _upper(written: object) -> object:
    return written.upper() if isinstance(written, str) else written


def _parity(written: object) -> object:
    word = written.lower() if isinstance(written, str) else written
    return {"n": "none", "e": "even", "o": "odd"}.get(word, word) if isinstance(word, str) else word


def _brief(seconds: float) -> float:
    if seconds > MAX_TIMEOUT:
        raise ValueError(f"should be at most {MAX_TIMEOUT:g} s, not {seconds:g} s")
    return seconds


def _host(host: str) -> str:
    if not host or "/" in host or host.count(":") == 1 or any(letter.isspace() for letter in host):
        raise ValueError(f"{host!r} is not a host name or IP address, such as 192.168.1.20; the port goes in 'port'")
    return host


def _url(url: str) -> str:
    if "@" in url:
        raise ValueError("a login may not stand in the address; use 'username' and 'password'")
    try:
        parts = urlsplit(url)
        valid = parts.scheme == "opc.tcp" and parts.hostname and parts.port
    except ValueError:
        valid = False
    if not valid:
        raise ValueError(f"{url!r} is not an OPC UA address with a port, such as opc.tcp://192.168.1.20:4840")
    return url


Whole = Annotated[int, BeforeValidator(_whole)]
Order = Annotated[Literal["ABCD", "CDAB", "BADC", "DCBA"], BeforeValidator(_upper)]
Timeout = Annotated[Duration, AfterValidator(_brief)]


class Modbus(Model):
    """What all Modbus devices have in common."""

    unit_id: Annotated[Whole, Field(ge=0, le=255)] = 1
    """The device's address on its bus."""
    timeout: Timeout = 1.0
    """How long to wait for a connection, and for each reply."""
    period: Duration | None = None
    """How often to poll it, if not at the site's period."""
    profile: Text | None = None
    """A known register map, whose values signals name with `point`."""
    order: Order | None = None
    """The byte order of signals that state none. By default the profile's, or ABCD."""
    address_base: Annotated[Literal[0, 1], BeforeValidator(_whole)] = 0
    """1 if the signals' addresses count from one, as some manuals do."""
    max_registers: Annotated[Whole, Field(ge=1, le=MAX_REGISTERS)] = MAX_REGISTERS
    """The longest read."""
    max_gap: Annotated[Whole, Field(ge=0, le=MAX_REGISTERS)] = 0
    """How many unused registers a read may span."""
    quiet_time: Annotated[Delay, AfterValidator(_brief)] | None = None
    """How long to leave the device alone after a timeout, while a late reply may come. By default `timeout`."""
    pause: Annotated[Delay, AfterValidator(_brief)] = 0.0
    """The least silence before each request, for devices that need more than the standard's."""


class ModbusTcp(Modbus):
    """A Modbus device on the network, or behind a gateway."""

    protocol: Literal["modbus-tcp", "modbus-rtu-tcp"]
    host: Annotated[Text, AfterValidator(_host)]
    port: Annotated[Whole, Field(ge=1, le=65535)] = 502

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.protocol == "modbus-rtu-tcp" and self.unit_id == 0:
            yield "unit_id", "0 is the broadcast address, which no device answers"


class ModbusSerial(Modbus):
    """A Modbus device on a serial line."""

    protocol: Literal["modbus-rtu", "modbus-ascii"]
    port: Annotated[str, Field(min_length=1)]
    """Such as /dev/ttyUSB0 or COM3."""
    baud: Annotated[Whole, Field(ge=300, le=4_000_000)] = 9600
    parity: Annotated[Literal["none", "even", "odd"], BeforeValidator(_parity)] = "none"
    data_bits: Literal[7, 8] = 8
    stop_bits: Annotated[Literal[1, 2], BeforeValidator(_whole)] = 1

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.unit_id == 0:
            yield "unit_id", "0 is the broadcast address, which no device answers"
        if self.protocol == "modbus-rtu" and self.data_bits != 8:
            yield "data_bits", "Modbus RTU needs 8 data bits; 7 is for modbus-ascii"
        if "://" in self.port:
            yield "port", "should be a serial port, such as /dev/ttyUSB0 or COM3; for a gateway use modbus-rtu-tcp"


class OpcUa(Model):
    """An OPC UA server."""

    protocol: Literal["opcua"]
    url: Annotated[str, AfterValidator(_url)]
    timeout: Timeout = 4.0
    """How long to wait for each reply."""
    period: Duration | None = None
    """How often to poll it, if not at the site's period."""
    max_nodes: Annotated[Whole, Field(ge=1, le=10_000)] = 1000
    """The most nodes in one read. A lower limit of the server's is found and kept to."""
    security: Literal["none", "sign", "sign-and-encrypt"] = "none"
    security_policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "Basic256Sha256"
    server_certificate: FilePath | None = None
    """The server's own certificate. No other is accepted."""
    certificate: FilePath | None = None
    """The certificate that heatledger shows to the server."""
    private_key: FilePath | None = None
    """The key of `certificate`."""
    username: Text | None = None
    password: Secret | None = None
    user_certificate: FilePath | None = None
    """For a login by certificate."""
    user_private_key: FilePath | None = None
    """The key of `user_certificate`."""

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        needs = {
            "server_certificate": "the server's certificate, so that no other server can pose as it",
            "certificate": "the certificate that heatledger shows to the server",
            "private_key": "the key of heatledger's certificate",
        }
        for key, what in needs.items():
            if self.security != "none" and getattr(self, key) is None:
                yield "security", f"needs '{key}': the file with {what}"
        for key in (*needs, "security_policy"):
            if self.security == "none" and key in self.model_fields_set:
                yield key, "has no effect without 'security'; set that to sign or sign-and-encrypt"
        for pair in (("username", "password"), ("user_certificate", "user_private_key")):
            for key, other in (pair, pair[::-1]):
                if getattr(self, key) is not None and getattr(self, other) is None:
                    yield key, f"needs '{other}' beside it"
        if self.username is not None and self.user_certificate is not None:
            yield "user_certificate", "log in with either 'username' or 'user_certificate'"


AnyDevice = ModbusTcp | ModbusSerial | OpcUa

PROTOCOLS: dict[str, type[AnyDevice]] = {
    protocol: model for model in get_args(AnyDevice) for protocol in get_args(model.model_fields["protocol"].annotation)
}


class _Unknown(Model):
    """Stands in for a device whose protocol is missing or misspelt, so that the mistake is put on that key."""

    protocol: Any = None

    @classmethod
    def expand(cls, written: Any) -> Any:
        if not isinstance(written, dict):
            return written
        known = {key for model in PROTOCOLS.values() for key in model.model_fields} - {"protocol"}
        return {key: value for key, value in written.items() if key not in known}

    @classmethod
    def _keys(cls) -> list[str]:
        return list(dict.fromkeys(key for model in PROTOCOLS.values() for key in model.model_fields))

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.protocol is None:
            yield "protocol", f"this key is required; use one of: {', '.join(PROTOCOLS)}"
        else:
            yield "protocol", f"{self.protocol!r} is not known; {suggest(self.protocol, PROTOCOLS)}"


def model_of(written: object) -> type[AnyDevice] | None:
    """The model for a device as it is written, or None if it names no known protocol."""
    protocol = written.get("protocol") if isinstance(written, dict) else getattr(written, "protocol", None)
    return PROTOCOLS.get(protocol) if isinstance(protocol, str) else None


def _device(written: object, info: ValidationInfo) -> Model:
    model: type[Model] = model_of(written) or _Unknown
    return written if isinstance(written, model) else model.model_validate(written, context=info.context)


Device = Annotated[
    AnyDevice,
    PlainValidator(_device, json_schema_input_type=AnyDevice),
    PlainSerializer(lambda device: device, return_type=Any),
]
