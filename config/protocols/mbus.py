"""Wired M-Bus (EN 13757): its devices, and the keys of a signal on one."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from ..base import Duration, Mistake, Text
from .row import Host, Index, Protocol, SharedKeys, Timeout, Watched, Whole


class MBus(Watched):
    heartbeat: ClassVar[None] = None

    address: Annotated[Whole, Field(ge=0, le=250)] | None = None
    """Its primary address."""
    id: Text | None = None
    """Its secondary address: the eight digits of its number."""
    period: Duration | None = None
    timeout: Timeout = 2.0


class MBusSerial(MBus):
    """A meter behind a level converter on a serial port."""

    protocol: Literal["mbus"]
    port: Annotated[str, Field(min_length=1)]
    baud: Annotated[Whole, Field(ge=300, le=38_400)] = 2400


class MBusTcp(MBus):
    """A meter behind a converter on the network."""

    protocol: Literal["mbus-tcp"]
    host: Host
    port: Annotated[Whole, Field(ge=1, le=65535)] = 10001


class MBusAddress(SharedKeys):
    """The keys of a signal on an M-Bus meter."""

    point: Text | None = None
    storage: Index | None = None
    tariff: Index | None = None
    subunit: Index | None = None


def _address_mistakes(signal: MBusAddress, device: Mapping[str, Any]) -> Iterator[Mistake]:
    if signal.point is None:
        yield "device", f"'{signal.device}' speaks M-Bus, so the signal needs 'point'"


M_BUS = Protocol(
    name="mbus",
    title="M-Bus",
    devices=(MBusSerial, MBusTcp),
    address=MBusAddress,
    value_keys=("point", "storage", "tariff", "subunit"),
    use="'point'",
    location_keys=("host", "port"),
    link_keys=("baud", "timeout", "period", "frozen_after"),
    address_mistakes=_address_mistakes,
    resolved=lambda device, signal: {"no_value": frozenset(signal.no_value)},
    describe=lambda device: str(device.port),
)
