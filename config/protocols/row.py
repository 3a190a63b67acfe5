"""What a protocol has to say about itself, and the keys that all protocols share."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, WrapValidator

from ..base import Delay, Duration, Mistake, Model, Number, Text

MAX_TIMEOUT = 60.0


def not_boolean(written: object) -> object:
    if isinstance(written, bool):
        raise ValueError(f"should be a whole number, not {str(written).lower()}")
    return written


def _brief(seconds: float) -> float:
    if seconds > MAX_TIMEOUT:
        raise ValueError(f"should be at most {MAX_TIMEOUT:g} s, not {seconds:g} s")
    return seconds


def _host(host: str) -> str:
    if not host or "/" in host or host.count(":") == 1 or any(letter.isspace() for letter in host):
        raise ValueError(f"{host!r} is not a host name or IP address, such as 192.168.1.20; the port goes in 'port'")
    return host


def listed(written: object) -> object:
    return written if isinstance(written, list | tuple) else [written]


def _exact(written: object, to_float: Callable[[object], float]) -> float:
    number = to_float(written)
    return written if isinstance(written, int) else number  # a float would round a 64-bit code


Whole = Annotated[int, BeforeValidator(not_boolean)]
Index = Annotated[Whole, Field(ge=0)]
Host = Annotated[Text, AfterValidator(_host)]
Timeout = Annotated[Duration, AfterValidator(_brief)]
Wait = Annotated[Delay, AfterValidator(_brief)]
Marker = Annotated[Number, WrapValidator(_exact)]
Markers = Annotated[tuple[Marker, ...], BeforeValidator(listed, json_schema_input_type=float | list[float])]


class Watched(Model):
    """The key by which a device of any protocol is watched for frozen data."""

    frozen_after: Duration | None = None
    """How long its `heartbeat`, or without one all of its values, may stand before its data counts as frozen."""


class SharedKeys(Model):
    """The keys of a signal that every protocol takes."""

    device: Text | None = None
    unit: Text | None = None
    """The unit of the reading, after `scale` and `offset`."""
    scale: Number = 1.0
    offset: Number = 0.0
    no_value: Markers = ()
    """Raw codes that the device sends in place of a value."""


def _nothing(*_: object) -> None:
    return None


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """One row of `PROTOCOLS`. Its functions are handed only its own devices, and the signals on those.

    Every key of its models counts for `decoding`, unless `location_keys` or `link_keys` lists it.
    """

    name: str
    """The name of its package under `drivers/`."""
    title: str
    """Its name in messages."""
    devices: tuple[type[Model], ...]
    """Its device models. The `protocol` key of each lists the words that choose it."""
    address: type[SharedKeys]
    """The model of the keys that a signal on such a device takes."""
    value_keys: tuple[str, ...]
    """The signal keys that pick one value of the device. Two signals that agree in them read the same instrument."""
    use: str
    """The keys that a message offers in place of another protocol's."""
    location_keys: tuple[str, ...]
    """The device keys that say where the device is found."""
    link_keys: tuple[str, ...]
    """The device keys that say how to talk to it, such as times and logins. They cannot change a number."""
    address_mistakes: Callable[[Any, Mapping[str, Any]], Iterator[Mistake]]
    """Checks a signal, given the keys of its device as they are written, which may have mistakes of their own."""
    resolved: Callable[[Any, Any], Mapping[str, object]]
    """Given a device and a signal, the keys for which `decoding` holds their effect in place of what is written."""
    describe: Callable[[Any], str]
    """Where a device is, for `heatledger check`."""
    resolution: Callable[[Any], float | None] = _nothing
    """The smallest step of a signal, in its unit, if its coding tells."""
    rollover: Callable[[Any], float | None] = _nothing
    """The value at which a counter starts again from zero, in its unit, if its coding tells."""

    @cached_property
    def own_keys(self) -> tuple[str, ...]:
        """The signal keys that it adds to the shared ones, with `value_keys` first."""
        added = (key for key in self.address.model_fields if key not in SharedKeys.model_fields)
        return tuple(dict.fromkeys((*self.value_keys, *added)))
