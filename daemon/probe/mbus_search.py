"""What `probe --scan` and `probe --browse` do on an M-Bus, and how their arguments are read."""

import math
import os
import re
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from pydantic import ValidationError

from ...config.base import explain
from ...config.protocols.mbus import LAST_ADDRESS, USUAL_BAUD, USUAL_PORT, MBusDevice, MBusSerial, MBusTcp, where
from ...config.protocols.row import MAX_TIMEOUT
from ...config.units import NUMBER, Kind, parse_quantity
from ...drivers.mbus.connection import baud_of, endpoint
from ...drivers.mbus.scan import Found, Scanner
from ...drivers.polling import Unreachable
from ..errors import BadInput

SCHEMES = ("mbus://", "mbus-tcp://")
_SERIAL_PORT = re.compile(r"/dev/(tty|serial/|cu\.|pts/).+|(\\\\\.\\)?COM\d+", re.IGNORECASE)
_HOST = re.compile(r"[\d.]+|[^/\\]+:\d+")
_HOST_NAME = re.compile(r"[\w.-]+(?<!\.yaml)(?<!\.yml)(?<!\.json)", re.IGNORECASE)
_ANSWER_BITS = 330
_ANSWER_MARGIN = 0.2
"""A meter begins to answer within 330 bit times and 50 ms. The rest is for a USB adapter or a network."""
_EXAMPLES = "such as /dev/ttyUSB0, COM3 or mbus-tcp://192.168.1.40:10001"


class Plan(NamedTuple):
    addresses: Sequence[int]
    searches_ids: bool
    timeout: float | None


def plan(addresses: str | None, searches_ids: bool, timeout: str | None) -> Plan:
    found = Plan(_addresses(addresses), searches_ids, None if timeout is None else _seconds(timeout))
    if not found.addresses and not searches_ids:
        raise BadInput("With '--addresses none' and --no-ids there is nothing to scan.")
    return found


def names_bus(source: str, may_be_host_name: bool) -> bool:
    """Whether the argument is a serial port or a converter, and so is no site file."""
    if source.startswith(SCHEMES) or _is_serial(source):
        return True
    is_host = _HOST.fullmatch(source) or (may_be_host_name and _HOST_NAME.fullmatch(source))
    return bool(is_host) and not os.path.exists(source)


def _is_serial(source: str) -> bool:
    if source.startswith("mbus://") or _SERIAL_PORT.fullmatch(source):
        return True
    return os.path.exists(source) and Path(source).is_char_device()


def bus_at(source: str, baud: int | None) -> MBusDevice:
    """A device that stands for the whole bus."""
    keys: dict[str, Any] = {"address": 0}
    try:
        if _is_serial(source):
            port = source.removeprefix("mbus://")
            return MBusSerial(protocol="mbus", port=port, baud=USUAL_BAUD if baud is None else baud, **keys)
        if baud is not None:
            raise BadInput("--baud is for a serial port; a converter on the network has its own setting.")
        url = urlsplit("//" + source.removeprefix("mbus-tcp://"))
        tcp_port = USUAL_PORT if url.port is None else url.port
        return MBusTcp(protocol="mbus-tcp", host=url.hostname or "", port=tcp_port, **keys)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        raise BadInput(f"{source}: '{error['loc'][0]}': {explain(error)}.") from None
    except ValueError:
        raise BadInput(f"{source} should be {_EXAMPLES}.") from None


def buses_of(devices: Iterable[MBusDevice]) -> list[MBusDevice]:
    """One device for each bus and baud rate."""
    return list({(endpoint(device), baud_of(device)): device for device in devices}.values())


async def scan(bus: MBusDevice, plan: Plan, say: Callable[[str], None]) -> AsyncIterator[Found]:
    """Raises Unreachable if there is no connection."""
    patience = plan.timeout or _ANSWER_BITS / (baud_of(bus) or USUAL_BAUD) + _ANSWER_MARGIN
    scanner = Scanner(bus.model_copy(update={"timeout": max(bus.timeout, patience)}), patience)
    try:
        if plan.addresses:
            seconds = math.ceil(patience * len(plan.addresses))
            say(f"{where(bus)}: trying the primary addresses, which takes {seconds} s and a few more for each meter.")
            async for found in scanner.by_address(plan.addresses):
                yield found
        if plan.searches_ids:
            say(f"{where(bus)}: searching for further meters by id.")
            async for found in scanner.by_id():
                yield found
    finally:
        scanner.close()


async def browse(devices: Iterable[MBusDevice]) -> AsyncIterator[Found]:
    """What each of these meters answers, in their order."""
    scanners: dict[object, Scanner] = {}
    try:
        for device in devices:
            scanner = scanners.setdefault(endpoint(device), Scanner(device, device.timeout))
            try:
                yield await scanner.read(device)
            except Unreachable as error:
                yield Found(device, None, str(error))
    finally:
        for scanner in scanners.values():
            scanner.close()


def _addresses(written: str | None) -> Sequence[int]:
    if written is None:
        return range(LAST_ADDRESS + 1)
    found: set[int] = set()
    for part in [] if written.strip() == "none" else written.split(","):
        ends = re.fullmatch(r"\s*([0-9]{1,3})\s*(?:-\s*([0-9]{1,3})\s*)?", part)
        if not ends or not int(ends[1]) <= int(ends[2] or ends[1]) <= LAST_ADDRESS:
            raise BadInput(
                f"--addresses: {written!r} should be such as 5, 1-20,31 or none, within 0 to {LAST_ADDRESS}."
            )
        found.update(range(int(ends[1]), int(ends[2] or ends[1]) + 1))
    return sorted(found)


def _seconds(written: str) -> float:
    with suppress(ValueError):
        seconds = parse_quantity(f"{written} s" if re.fullmatch(NUMBER, written) else written, Kind.TIME).si
        if 0 < seconds <= MAX_TIMEOUT:
            return seconds
    raise BadInput(f"--timeout: {written!r} should be a time of up to {MAX_TIMEOUT:g} s, such as '2 s' or 500ms.")
