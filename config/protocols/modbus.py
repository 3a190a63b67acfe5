"""Modbus in the site file: the keys of a device, and of a signal that is read from one."""

import struct
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from ..base import Context, Duration, Mistake, Model, Number, Text
from ..units import parse_unit
from .row import Host, Index, Protocol, SharedKeys, Timeout, Wait, Watched, Whole, listed, not_boolean

MAX_REGISTERS = 125
"""The most that one Modbus reply can hold."""
LAST_REGISTER = 65535
CUSTOMARY = {
    "int16": (0x7FFF, 0x8000),
    "uint16": (0xFFFF,),
    "int32": (0x7FFF_FFFF, 0x8000_0000),
    "uint32": (0x7FFF_FFFF, 0x8000_0000, 0xFFFF_FFFF),
    "int64": ((1 << 63) - 1, 1 << 63),
    "uint64": ((1 << 64) - 1,),
}
"""The bit patterns that devices commonly send for no value."""


def width(type: str) -> int:
    """The number of registers that a type takes."""
    return int(type[-2:]) // 16


def _upper(written: object) -> object:
    return written.upper() if isinstance(written, str) else written


def _parity(written: object) -> object:
    word = written.lower() if isinstance(written, str) else written
    return {"n": "none", "e": "even", "o": "odd"}.get(word, word) if isinstance(word, str) else word


def _bit_range(written: object) -> object:
    return [written, written] if isinstance(written, int) else written


def _unit(text: str) -> str:
    parse_unit(text)
    return text


Type = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64", "bcd16", "bcd32", "bcd64"]
Lapse = Literal["unit_id", "length", "extra_registers", "stray_bytes"]
Lapses = Annotated[tuple[Lapse, ...], BeforeValidator(listed, json_schema_input_type=Lapse | list[Lapse])]
Order = Annotated[Literal["ABCD", "CDAB", "BADC", "DCBA"], BeforeValidator(_upper)]
Bits = Annotated[tuple[Index, Index], BeforeValidator(_bit_range, json_schema_input_type=int | tuple[int, int])]
Codes = Annotated[tuple[Whole, ...], BeforeValidator(listed, json_schema_input_type=int | list[int])]


class Place(Model):
    """Where a number lies in a Modbus device, and how it is coded."""

    holding: Index | None = None
    """The address of a holding register (function 3)."""
    input: Index | None = None
    """The address of an input register (function 4)."""
    type: Type | None = None
    order: Order | None = None
    """The order of the bytes on the wire, A being the highest. By default the device's."""
    bits: Bits | None = None
    """One bit, or [lowest, highest], of an unsigned number. Bit 0 is the lowest; [8, 15] is the high byte."""

    @property
    def start(self) -> int | None:
        """The address as written, in whichever table."""
        return self.input if self.holding is None else self.holding

    def _place_mistakes(self, base: int) -> Iterator[tuple[str, str]]:
        key = "input" if self.holding is None else "holding"
        if self.holding is not None and self.input is not None:
            yield "input", "give either 'holding' or 'input'"
        if self.start is not None and self.start < base:
            yield key, "should be 1 or more, as the device has 'address_base: 1'"
        if self.start is not None and self.start - base + width(self.type or "uint16") - 1 > LAST_REGISTER:
            yield key, f"runs past the last register, {LAST_REGISTER}; a manual's 400001 or 300001 is address 0"
        if self.bits is not None and self.type is not None:
            if not self.type.startswith("uint"):
                yield "bits", f"needs an unsigned type, such as uint16, not {self.type}"
            elif not self.bits[0] <= self.bits[1] < 16 * width(self.type):
                yield "bits", f"should be one bit or [lowest, highest], from 0 to {16 * width(self.type) - 1}"


class Register(Place):
    """Another register of the same device, which a reading depends on."""

    type: Type = "uint16"

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.start is None:
            yield "", "needs 'holding' or 'input'"


class Heartbeat(Register):
    """A register whose value must keep changing. A bare number is the address of a holding register."""

    @classmethod
    def expand(cls, written: Any) -> Any:
        return {"holding": written} if isinstance(written, int) else written


class Modbus(Watched):
    """What all Modbus devices have in common."""

    unit_id: Annotated[Whole, Field(ge=0, le=255)] = 1
    """The device's address on its bus."""
    timeout: Timeout = 1.0
    """How long to wait for a connection, and for each reply."""
    period: Duration | None = None
    """How often to poll it, if not at the site's period."""
    heartbeat: Heartbeat | None = None
    """A register whose value must keep changing, such as `{holding: 6}`."""
    profile: Text | None = None
    """A known register map, whose values signals name with `point`."""
    order: Order | None = None
    """The byte order of signals that state none. By default the profile's, or ABCD."""
    address_base: Annotated[Literal[0, 1], BeforeValidator(not_boolean)] = 0
    """1 if the signals' addresses count from one, as some manuals do."""
    max_registers: Annotated[Whole, Field(ge=1, le=MAX_REGISTERS)] = MAX_REGISTERS
    """The longest read."""
    max_gap: Annotated[Whole, Field(ge=0, le=MAX_REGISTERS)] = 0
    """How many unused registers a read may span."""
    quiet_time: Wait | None = None
    """How long to leave the device alone after a timeout, while a late reply may come."""
    pause: Wait = 0.0
    """The least silence before each request, for devices that need more than the standard's."""

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.heartbeat is not None:
            yield from ((("heartbeat", key), text) for key, text in self.heartbeat._place_mistakes(self.address_base))
            if width(self.heartbeat.type) > self.max_registers:
                yield "max_registers", f"is too few for the heartbeat, which is a {self.heartbeat.type}"


class ModbusTcp(Modbus):
    """A Modbus device on the network, or behind a gateway."""

    protocol: Literal["modbus-tcp", "modbus-rtu-tcp"]
    host: Host
    port: Annotated[Whole, Field(ge=1, le=65535)] = 502
    tolerate: Lapses = ()
    """The ways in which its replies may depart from Modbus TCP."""

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.tolerate and self.protocol != "modbus-tcp":
            yield "tolerate", "is only for modbus-tcp, as nothing but its unit and its length identifies an RTU reply"
        yield from super().mistakes(context)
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
    stop_bits: Annotated[Literal[1, 2], BeforeValidator(not_boolean)] = 1

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        yield from super().mistakes(context)
        if self.unit_id == 0:
            yield "unit_id", "0 is the broadcast address, which no device answers"
        if self.protocol == "modbus-rtu" and self.data_bits != 8:
            yield "data_bits", "Modbus RTU needs 8 data bits; 7 is for modbus-ascii"
        if "://" in self.port:
            yield "port", "should be a serial port, such as /dev/ttyUSB0 or COM3; for a gateway use modbus-rtu-tcp"


class Power(Register):
    """A register that holds a power of ten."""

    type: Literal["int16", "uint16", "int32", "uint32"] = "int16"


class Status(Register):
    """A register that tells whether a reading is good."""

    type: Literal["uint16", "uint32", "uint64"] = "uint16"
    mask: Annotated[Whole, Field(ge=1)] | None = None
    """The bits that count. By default all do."""
    good: Annotated[Codes, Field(min_length=1)] = (0,)
    """The codes that mean good, after `mask`."""

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        yield from super().mistakes(context)
        every = (1 << 16 * width(self.type)) - 1
        if self.mask is not None and self.mask > every:
            yield "mask", f"has more bits than a {self.type}"
        elif any(code & ~(self.mask or every) for code in self.good):
            yield "good", f"holds a code that cannot occur within the mask 0x{self.mask or every:X}"


class UnitCode(Register):
    """A register that tells the unit of a reading."""

    codes: Annotated[dict[Whole, Annotated[Text, AfterValidator(_unit)]], Field(min_length=1)]
    """The unit that each code stands for. Any other code makes the reading bad."""

    def __hash__(self) -> int:
        return hash((self.holding, self.input))


class Part(Register):
    """The second part of a total."""

    type: Type
    scale: Number = 1.0
    """What one count of this part is worth, in counts of the first."""


HELPERS = ("plus", "exponent", "decimals", "unit_code", "status")
"""The keys that name a further register."""


class ModbusAddress(SharedKeys, Place):
    """The keys of a signal on a Modbus device."""

    point: Text | None = None
    """A named value of the device's profile."""
    status: Status | None = None
    exponent: Power | None = None
    """The number is multiplied by ten to the power of this register."""
    decimals: Power | None = None
    """The number has as many decimal places as this register says."""
    unit_code: UnitCode | None = None
    plus: Part | None = None

    def modbus_mistakes(self, base: int) -> Iterator[Mistake]:
        """`base` is the address of the device's first register, 0 or 1."""
        if self.point is not None:
            for key in ("holding", "input", "type", "bits", "plus", "exponent", "decimals", "unit_code"):
                if getattr(self, key) is not None:
                    yield key, "comes from the profile; leave out either this key or 'point'"
        elif self.start is None:
            yield "device", f"'{self.device}' speaks Modbus, so the signal needs 'holding', 'input' or 'point'"
        elif self.type is None:
            yield "type", "this key is required; use one such as float32, int16, uint16, uint32"
        else:
            yield from self._place_mistakes(base)
            yield from self._marker_mistakes(self.type)
        for key in HELPERS:
            if (register := getattr(self, key)) is not None:
                yield from (((key, inner), text) for inner, text in register._place_mistakes(base))
        if self.unit_code is not None:
            yield from self._unit_mistakes(self.unit_code)

    def _marker_mistakes(self, type: str) -> Iterator[Mistake]:
        span = 1 << 16 * width(type)
        for code in self.no_value:
            if not type.startswith("float") and (code != int(code) or not -span // 2 <= code < span):
                yield "no_value", f"{code} cannot occur in a {type}; give the raw code, before 'scale' and 'offset'"

    def _unit_mistakes(self, unit_code: UnitCode) -> Iterator[Mistake]:
        if self.unit is None:
            yield "unit_code", "needs 'unit' beside it, to which readings are converted"
            return
        try:
            kind = parse_unit(self.unit).kind
        except ValueError:
            return  # a mistake of the signal, which knows what kind of unit it needs
        for code, text in unit_code.codes.items():
            if parse_unit(text).kind is not kind:
                yield ("unit_code", "codes", code), f"{text!r} cannot be converted to the signal's {self.unit!r}"


def stated_patterns(spec: ModbusAddress) -> set[int]:
    """The bit patterns that `no_value` names. For a float or BCD, a code may be its bits or the number itself."""
    assert spec.type is not None
    span = 1 << 16 * width(spec.type)
    if spec.type.startswith("float"):
        found = {code for code in spec.no_value if isinstance(code, int) and 0 <= code < span}
        for code in spec.no_value:
            if abs(code) <= float(np.finfo(spec.type).max):
                found.add(int.from_bytes(struct.pack(">f" if spec.type == "float32" else ">d", code)))
        return found | {span // 2} if 0 in found else found  # minus zero
    codes = {int(code) % span for code in spec.no_value}
    if spec.type.startswith("bcd"):
        return {int(str(code), 16) if code < _bcd_span(spec.type) else code for code in codes}
    return codes


def customary_patterns(place: Place, signal: ModbusAddress) -> tuple[int, ...]:
    """The bit patterns in one of a signal's places that are no value, unless its range or counting explains them."""
    return () if place.bits or _takes_every_code(signal) else CUSTOMARY.get(place.type or "", ())


def _takes_every_code(signal: ModbusAddress) -> bool:
    return not signal.no_value and "no_value" in signal.model_fields_set


def _bcd_span(type: str) -> int:
    return int(10 ** (4 * width(type)))


def _effective_order(place: Place, default: str) -> str:
    """A number of one register has no order of words, so only the order of its two bytes counts."""
    order = place.order or default
    if place.type is not None and width(place.type) == 1:
        return {"CDAB": "ABCD", "DCBA": "BADC"}.get(order, order)
    return order


def _resolved(device: Modbus, signal: ModbusAddress) -> dict[str, object]:
    order = signal.order or device.order or (f"that of {device.profile}" if device.profile else "ABCD")
    found: dict[str, object] = {"order": _effective_order(signal, order)}
    for key in HELPERS:
        if (register := getattr(signal, key)) is not None:
            found[key] = dict(register) | {"order": _effective_order(register, order)}
    if signal.point is None:
        found["profile"] = None  # it gives such a signal nothing but its order
        found["no_value"] = frozenset((*stated_patterns(signal), *customary_patterns(signal, signal)))
    else:
        found["no_value"] = None if _takes_every_code(signal) else frozenset(signal.no_value)
        if signal.status is None:
            found["address_base"] = 0  # a profile's own addresses always count from zero
    if signal.point is not None or signal.unit_code is not None:
        found["unit"] = signal.unit  # the driver converts the reading to it
    return found


def _describe(device: ModbusTcp | ModbusSerial) -> str:
    if isinstance(device, ModbusSerial):
        return f"{device.port}, {device.baud} baud, unit {device.unit_id}"
    return f"{device.host}:{device.port}, unit {device.unit_id}"


def _address_mistakes(signal: ModbusAddress, device: Mapping[str, Any]) -> Iterator[Mistake]:
    return signal.modbus_mistakes(base=1 if device.get("address_base") == 1 else 0)


def _resolution(signal: ModbusAddress) -> float | None:
    is_whole_number = signal.type is not None and not signal.type.startswith("float") and not signal.plus
    return abs(signal.scale) if is_whole_number else None


def _rollover(signal: ModbusAddress) -> float | None:
    """Only a plain unsigned number is known to start again when its bits or digits are full."""
    if signal.type is None or not signal.type.startswith(("uint", "bcd")):
        return None
    if signal.plus or signal.exponent or signal.decimals or signal.unit_code:
        return None
    if signal.type.startswith("bcd"):
        return _bcd_span(signal.type) * abs(signal.scale)
    bits = signal.bits[1] - signal.bits[0] + 1 if signal.bits else 16 * width(signal.type)
    return float(1 << bits) * abs(signal.scale)


MODBUS = Protocol(
    name="modbus",
    title="Modbus",
    devices=(ModbusTcp, ModbusSerial),
    address=ModbusAddress,
    value_keys=("holding", "input", "point", "bits"),
    use="'holding' or 'input'",
    location_keys=("host", "port"),
    link_keys=(
        *("heartbeat", "frozen_after"),
        *("timeout", "period", "quiet_time", "pause", "max_registers", "max_gap"),
        *("baud", "parity", "data_bits", "stop_bits", "tolerate"),
    ),
    address_mistakes=_address_mistakes,
    resolved=_resolved,
    describe=_describe,
    resolution=_resolution,
    rollover=_rollover,
)
