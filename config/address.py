"""The keys of a signal that say where and how it is read."""

import re
from collections.abc import Callable, Iterator
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, WrapValidator, field_validator

from .base import Context, Mistake, Model, Number, Text, suggest
from .devices import Modbus, OpcUa, Order, Whole, model_of
from .units import parse_unit

Type = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
LAST_REGISTER = 65535

_GUID = r"[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}"
_BASE64 = r"(?=.)(?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?"
NODE_ID = re.compile(
    rf"(?:ns=(?P<index>[0-9]{{1,4}});|nsu=(?P<uri>[^;]+);)?(?P<id>i=[0-9]{{1,10}}|s=.+|g={_GUID}|b={_BASE64})"
)


def width(type: str) -> int:
    """The number of registers that a type takes."""
    return int(type[-2:]) // 16


def _listed(written: object) -> object:
    return written if isinstance(written, list | tuple) else [written]


def _bit_range(written: object) -> object:
    return [written, written] if isinstance(written, int) else written


def _exact(written: object, to_float: Callable[[object], float]) -> float:
    number = to_float(written)
    return written if isinstance(written, int) else number  # a float would round a 64-bit code


def _node_id(text: str) -> str:
    parts = NODE_ID.fullmatch(text)
    if not parts or (parts["id"].startswith("i=") and int(parts["id"][2:]) >= 1 << 32):
        raise ValueError(f"{text!r} is not a node id, such as 'nsu=urn:plant;s=T1' or 'ns=2;i=1001'")
    return text


def _unit(text: str) -> str:
    parse_unit(text)
    return text


Index = Annotated[Whole, Field(ge=0)]
Bits = Annotated[tuple[Index, Index], BeforeValidator(_bit_range, json_schema_input_type=int | tuple[int, int])]
Codes = Annotated[tuple[Whole, ...], BeforeValidator(_listed, json_schema_input_type=int | list[int])]
Marker = Annotated[Number, WrapValidator(_exact)]
Markers = Annotated[tuple[Marker, ...], BeforeValidator(_listed, json_schema_input_type=float | list[float])]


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

    def _place_mistakes(self, base: int) -> Iterator[Mistake]:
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
_CODING_KEYS = ("type", "bits", *HELPERS)
_MODBUS_KEYS = ("holding", "input", "point", "order", *_CODING_KEYS)


class Address(Place):
    """A reading is (number + `plus`) × 10^(`exponent` − `decimals`) × `scale`, converted to `unit`, + `offset`."""

    device: Text | None = None
    node_id: Annotated[str, AfterValidator(_node_id)] | None = None
    """OPC UA: `nsu=urn:plant;s=T1`, or `ns=2;s=T1`."""
    point: Text | None = None
    """A named value of the device's profile."""
    unit: Text | None = None
    """The unit of the reading, after `scale` and `offset`."""
    scale: Number = 1.0
    offset: Number = 0.0
    no_value: Markers = ()
    """Raw codes that the device sends in place of a value."""
    status: Status | None = None
    exponent: Power | None = None
    """The number is multiplied by ten to the power of this register."""
    decimals: Power | None = None
    """The number has as many decimal places as this register says."""
    unit_code: UnitCode | None = None
    plus: Part | None = None

    @field_validator("device")
    @classmethod
    def _known_device(cls, name: str | None, info: ValidationInfo) -> str | None:
        if name is not None and info.context is not None:
            known = [str(device) for device in info.context.devices]
            if name not in known:
                raise ValueError(f"there is no device {name!r}; {suggest(name, known)}")
        return name

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.scale == 0:
            yield "scale", "may not be zero"
        modbus_keys = [key for key in _MODBUS_KEYS if getattr(self, key) is not None]
        if self.device is None:
            for key in [*modbus_keys, *(["node_id"] if self.node_id else [])][:1]:
                yield key, "needs 'device' beside it, to say which device is read"
            return
        written = context.devices.get(self.device)
        if written is None:  # YAML reads a name such as 12 as a number
            written = next((device for name, device in context.devices.items() if str(name) == self.device), None)
        model = model_of(written)
        if model is OpcUa:
            for key in modbus_keys:
                yield key, f"is for Modbus, but '{self.device}' speaks OPC UA; use 'node_id'"
            if self.node_id is None and not modbus_keys:
                yield "device", f"'{self.device}' speaks OPC UA, so the signal needs 'node_id'"
        elif model is not None and issubclass(model, Modbus):
            base = written.get("address_base") if isinstance(written, dict) else getattr(written, "address_base", 0)
            yield from self._modbus_mistakes(1 if base == 1 else 0)

    def _modbus_mistakes(self, base: int) -> Iterator[Mistake]:
        if self.node_id is not None:
            yield "node_id", f"is for OPC UA, but '{self.device}' speaks Modbus; use 'holding' or 'input'"
            return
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

    def wire_key(self) -> tuple[object, ...] | None:
        """Equal for two signals that read the same value of the same device, however each then scales it."""
        if self.device is None:
            return None
        return (self.device, self.holding, self.input, self.bits, self.node_id, self.point)

    def rollover_hint(self) -> float | None:
        """The span after which a plain unsigned counter starts again, in `unit`."""
        if not (self.type or "").startswith("uint") or self.plus or self.exponent or self.decimals or self.unit_code:
            return None
        bits = self.bits[1] - self.bits[0] + 1 if self.bits else 16 * width(self.type or "")
        return float(1 << bits) * abs(self.scale)
