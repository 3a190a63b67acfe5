"""Wired M-Bus (EN 13757): its devices, and the keys of a signal on one."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, Field

from ..base import Context, Duration, Mistake, Text, suggest
from ..units import Kind, parse_unit
from .row import Host, Index, Protocol, SharedKeys, Timeout, Watched, Whole

POINTS = {
    "energy": Kind.ENERGY,
    "cooling_energy": Kind.ENERGY,
    "volume": Kind.VOLUME,
    "mass": Kind.MASS,
    "flow": Kind.VOLUME_FLOW,
    "mass_flow": Kind.MASS_FLOW,
    "power": Kind.POWER,
    "supply_temperature": Kind.TEMPERATURE,
    "return_temperature": Kind.TEMPERATURE,
    "temperature_difference": Kind.TEMPERATURE,
    "external_temperature": Kind.TEMPERATURE,
    "pressure": Kind.PRESSURE,
}
DIFFERENCE = "temperature_difference"
"""The point that is converted without the zero of its unit."""
LAST_ADDRESS = 250
ANY_METER = 254
"""Every meter answers this address, so it suits only a bus with one."""
ID_DIGITS = 8
USUAL_BAUD = 2400
USUAL_PORT = 10001


def _address(address: int) -> int:
    if not 0 <= address <= LAST_ADDRESS and address != ANY_METER:
        raise ValueError(f"should be from 0 to {LAST_ADDRESS}, not {address}; the meter's own number goes in 'id'")
    return address


def _id(written: str) -> str:
    """Spreadsheets drop leading zeros, so they are put back."""
    if not re.fullmatch(rf"[0-9]{{1,{ID_DIGITS}}}", written.strip()):
        raise ValueError(f'{written!r} is not the {ID_DIGITS} digits of a meter\'s number, such as "01234567"')
    return written.strip().zfill(ID_DIGITS)


def _vife(written: str) -> str:
    digits = written.replace(" ", "").upper()
    if not re.fullmatch(r"3B|3C|7F|FF([0-9A-F]{2})+", digits):
        raise ValueError(f"{written!r} should be 3B, 3C, or a maker's own code as 'probe' lists it, such as FF 02")
    return bytes.fromhex(digits).hex(" ").upper()


class MBus(Watched):
    """What all M-Bus meters have in common."""

    heartbeat: ClassVar[None] = None

    address: Annotated[Whole, AfterValidator(_address)] | None = None
    """Its primary address."""
    id: Annotated[Text, AfterValidator(_id)] | None = None
    """The eight digits of its number. Alone it is the secondary address; beside `address`, a check of who answers."""
    period: Duration = 15 * 60.0
    """How often to read it. Each reading costs a battery meter some of its life."""
    timeout: Timeout = 2.0
    """How long to wait for a connection, for a reply to begin, and for each further part of it."""
    max_telegrams: Annotated[Whole, Field(ge=1, le=100)] = 16
    """The most telegrams that one reading asks for."""

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.address is None and self.id is None:
            yield "", "needs 'address', or 'id' with the meter's number; 'heatledger probe --scan' finds both"


class MBusSerial(MBus):
    """A meter behind a level converter on a serial port."""

    protocol: Literal["mbus"]
    port: Annotated[str, Field(min_length=1)]
    """Such as /dev/ttyUSB0 or COM3."""
    baud: Annotated[Whole, Field(ge=300, le=38_400)] = USUAL_BAUD

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        yield from super().mistakes(context)
        if "://" in self.port:
            yield "port", "should be a serial port, such as /dev/ttyUSB0 or COM3; on the network use mbus-tcp"


class MBusTcp(MBus):
    """A meter behind a converter on the network."""

    protocol: Literal["mbus-tcp"]
    host: Host
    port: Annotated[Whole, Field(ge=1, le=65535)] = USUAL_PORT


MBusDevice = MBusSerial | MBusTcp


class MBusAddress(SharedKeys):
    """The keys of a signal on an M-Bus meter."""

    point: Text | None = None
    """A named value: of an M-Bus meter, such as `energy`, or of a Modbus device's profile."""
    storage: Index | None = None
    """M-Bus: the number of a stored value. The current one is 0."""
    tariff: Index | None = None
    subunit: Index | None = None
    vife: Annotated[Text, AfterValidator(_vife)] | None = None
    """M-Bus: the code that marks the record, such as a maker's own `FF 02`."""
    occurrence: Annotated[Whole, Field(ge=1)] | None = None
    """M-Bus: which of several records to take, counted from 1, where nothing else tells them apart."""


def _address_mistakes(signal: MBusAddress, device: Mapping[str, Any]) -> Iterator[Mistake]:
    if signal.point is None:
        yield "device", f"'{signal.device}' speaks M-Bus, so the signal needs 'point', such as 'point: energy'"
        return
    if signal.point not in POINTS:
        yield "point", f"M-Bus has no point {signal.point!r}; {suggest(signal.point, POINTS)}"
        return
    try:
        unit = parse_unit(signal.unit or "")
    except ValueError:
        return  # the signal itself reports a unit that is missing or unknown
    kind = POINTS[signal.point]
    if unit.kind is not kind:
        yield "point", f"gives {kind.label}, so the signal's 'unit' should be one such as {kind.examples}"


def _resolved(device: MBus, signal: MBusAddress) -> dict[str, object]:
    return {
        "storage": signal.storage or 0,
        "tariff": signal.tariff or 0,
        "subunit": signal.subunit or 0,
        "no_value": frozenset(signal.no_value),
        "unit": signal.unit,  # the driver converts the reading to it
    }


def where(device: MBusDevice) -> str:
    """The bus that a meter is on."""
    if isinstance(device, MBusSerial):
        return device.port
    return f"[{device.host}]:{device.port}" if ":" in device.host else f"{device.host}:{device.port}"


def _describe(device: MBusDevice) -> str:
    parts = [where(device)]
    if isinstance(device, MBusSerial):
        parts.append(f"{device.baud} baud")
    if device.address is not None:
        parts.append(f"address {device.address}")
    if device.id is not None:
        parts.append(f"id {device.id}")
    return ", ".join(parts)


M_BUS = Protocol(
    name="mbus",
    title="M-Bus",
    devices=(MBusSerial, MBusTcp),
    address=MBusAddress,
    value_keys=("point", "storage", "tariff", "subunit", "vife", "occurrence"),
    use="'point'",
    # A meter's answer names it, so a change of meter is seen there, and a new `id` must not bar `recalc` from the past.
    location_keys=("host", "port", "address", "id"),
    link_keys=("baud", "timeout", "period", "max_telegrams", "frozen_after"),
    address_mistakes=_address_mistakes,
    resolved=_resolved,
    describe=_describe,
)
