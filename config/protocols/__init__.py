"""The table of protocols, and what follows from it: a device, a signal's address, and how that is decoded.

A new protocol is a module beside this one. It is named here in `PROTOCOLS`, `AnyDevice` and the bases of `Address`.
"""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, get_args

from pydantic import PlainSerializer, PlainValidator, ValidationInfo, field_validator

from ..base import Context, Mistake, Model, suggest
from .mbus import M_BUS, MBusAddress, MBusSerial, MBusTcp
from .modbus import MODBUS, ModbusAddress, ModbusSerial, ModbusTcp
from .mqtt import MQTT, Mqtt, MqttAddress
from .opcua import OPC_UA, OpcUa, OpcUaAddress
from .row import Protocol

PROTOCOLS = (MODBUS, OPC_UA, M_BUS, MQTT)
AnyDevice = ModbusTcp | ModbusSerial | OpcUa | MBusSerial | MBusTcp | Mqtt

RESCALING = ("scale", "offset")
"""The driver applies these last, as number × scale + offset, so a stored reading can be given others afterwards."""

_PROTOCOL_OF = {model: protocol for protocol in PROTOCOLS for model in protocol.devices}
_MODELS = {word: model for model in _PROTOCOL_OF for word in get_args(model.model_fields["protocol"].annotation)}
"""The device model for each word that the key `protocol` takes."""
_OWNERS = {key: [p for p in PROTOCOLS if key in p.own_keys] for protocol in PROTOCOLS for key in protocol.own_keys}
"""The protocols that take each signal key."""


class Address(MqttAddress, MBusAddress, OpcUaAddress, ModbusAddress):
    """A reading is (number + `plus`) × 10^(`exponent` − `decimals`) × `scale`, converted to `unit`, + `offset`."""

    @field_validator("device")
    @classmethod
    def _known_device(cls, name: str | None, info: ValidationInfo) -> str | None:
        if name is not None and info.context is not None and name not in info.context.devices:
            known = [str(device) for device in info.context.devices]
            if name not in known:
                raise ValueError(f"there is no device {name!r}; {suggest(name, known)}")
        return name

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.scale == 0:
            yield "scale", "may not be zero"
        given = [key for key in _OWNERS if getattr(self, key) is not None]
        if self.device is None:
            if given:
                yield given[0], "needs 'device' beside it, to say which device is read"
            return
        written = context.devices.get(self.device)
        if written is None:  # YAML reads a name such as 12 as a number
            written = next((device for name, device in context.devices.items() if str(name) == self.device), None)
        model = _model_of(written)
        if written is None or model is None:
            return  # the device reports this itself
        protocol = _PROTOCOL_OF[model]
        foreign = [key for key in given if key not in protocol.own_keys]
        for key in foreign:
            owners = " or ".join(owner.title for owner in _OWNERS[key])
            yield key, f"is for {owners}, but '{self.device}' speaks {protocol.title}; use {protocol.use}"
        if not foreign:
            yield from protocol.address_mistakes(self, written if isinstance(written, dict) else dict(written))

    def wire_key(self) -> tuple[object, ...] | None:
        """Equal for two signals that read the same value of the same device, however each then scales it."""
        if self.device is None:
            return None
        return (self.device, *(getattr(self, key) for protocol in PROTOCOLS for key in protocol.value_keys))


class _Unknown(Model):
    """Stands in for a device whose protocol is missing or misspelt, so that the mistake is put on that key."""

    protocol: Any = None

    @classmethod
    def expand(cls, written: Any) -> Any:
        if not isinstance(written, dict):
            return written
        known = {key for model in _MODELS.values() for key in model.model_fields} - {"protocol"}
        return {key: value for key, value in written.items() if key not in known}

    @classmethod
    def _keys(cls) -> list[str]:
        return list(dict.fromkeys(key for model in _MODELS.values() for key in model.model_fields))

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.protocol is None:
            yield "protocol", f"this key is required; use one of: {', '.join(_MODELS)}"
        else:
            yield "protocol", f"{self.protocol!r} is not known; {suggest(self.protocol, _MODELS)}"


def _model_of(written: object) -> type[Model] | None:
    """The model for a device as it is written, or None if it names no known protocol."""
    protocol = written.get("protocol") if isinstance(written, dict) else getattr(written, "protocol", None)
    return _MODELS.get(protocol) if isinstance(protocol, str) else None


def _device(written: object, info: ValidationInfo) -> Model:
    model: type[Model] = _model_of(written) or _Unknown
    return written if isinstance(written, model) else model.model_validate(written, context=info.context)


Device = Annotated[
    AnyDevice,
    PlainValidator(_device, json_schema_input_type=AnyDevice),
    PlainSerializer(lambda device: device, return_type=Any),
]


def protocol_of(device: Device) -> Protocol:
    return _PROTOCOL_OF[type(device)]


def decoding(device: Device, signal: Address) -> Mapping[str, object]:
    """All that decides the number that a driver yields for a signal, by the name of its key in the site file.

    Every key of the device and of the signal's address counts, unless the protocol's row declares that it does not.
    Defaults are worked in, so stating one changes nothing. Compare two results with `differing`; the values are not
    meant to be shown. A change between two site files is of one of four kinds:

    - A key of `RESCALING` differs. The number changes, but a recalculation can work it out from the stored one.
    - Any other key here differs. The stored number cannot be read again, so a recalculation must refuse.
    - `location` differs. That is not held here, because a device that has moved still gives the same numbers.
      A recalculation goes ahead, and can mention the move. The name of the device counts nowhere.
    - Only a timeout, a login or the like differs. That bears on nothing but the connection.

    A reload therefore connects anew if the two devices are unequal or a decoding differs, and it takes a reading
    for the sequel of the last one only if neither the decoding nor the signal's `unit` differs.

    The byte order that a Modbus profile gives is known only to the drivers. `drivers.field.decoding` works that in
    too, so the daemon calls this function through it.
    """
    protocol = protocol_of(device)
    of_device = {key: value for key, value in device if key not in (*protocol.location_keys, *protocol.link_keys)}
    of_device["protocol"] = protocol.name  # the variants of one protocol differ only in how they carry the same data
    of_signal = {key: getattr(signal, key) for key in protocol.address.model_fields if key not in ("device", "unit")}
    return {**of_device, **of_signal, **protocol.resolved(device, signal)}


def location(device: Device) -> Mapping[str, object]:
    """Where a device is found, such as its host and port, by the name of each key in the site file."""
    return {key: value for key, value in device if key in protocol_of(device).location_keys}


def differing(old: Mapping[str, object], new: Mapping[str, object]) -> list[str]:
    """The keys in which two results of `decoding`, or of `location`, differ."""
    return [key for key in {**old, **new} if old.get(key) != new.get(key)]
