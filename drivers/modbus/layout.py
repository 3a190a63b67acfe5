"""From signals as they are written to the cells that hold them, and the reads that fetch those."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ...config.protocols import Address
from ...config.protocols.modbus import Modbus, ModbusSerial, ModbusTcp, Place, width
from ...config.units import parse_unit
from .. import profiles, serial_port

ModbusDevice = ModbusTcp | ModbusSerial
HOLDING, INPUT = 3, 4
"""The tables, by the function that reads them."""


class Block(NamedTuple):
    """A run of registers, addressed as on the wire."""

    function: int
    start: int
    size: int

    @property
    def end(self) -> int:
        return self.start + self.size

    def label(self, base: int) -> str:
        first, last = self.start + base, self.end - 1 + base
        return f"{'holding' if self.function == HOLDING else 'input'} {first}" + (f"-{last}" if last > first else "")


@dataclass(frozen=True)
class Cell:
    """One number in the device."""

    function: int
    start: int
    type: str
    order: str
    bits: tuple[int, int] | None

    @property
    def span(self) -> Block:
        return Block(self.function, self.start, width(self.type))


@dataclass(frozen=True)
class Reading:
    """A signal with its profile, address base, byte order and units worked in."""

    signal: Address
    """As the site file has it."""
    spec: Address
    """The signal or its profile's point, with the signal's own `status` and `no_value`."""
    cells: Mapping[str, Cell]
    """"value", and each further register by its key."""
    units: Mapping[int, tuple[float, float]]
    """For each unit code, the factor and offset that follow `spec.scale`."""
    factor: float
    offset: float
    """The last step, into the signal's unit."""


def byte_positions(type: str, order: str) -> list[int]:
    """Where on the wire each byte of a number lies, the highest first."""
    words = range(width(type))
    in_word = (1, 0) if order in ("BADC", "DCBA") else (0, 1)
    return [2 * word + byte for word in (words[::-1] if order in ("CDAB", "DCBA") else words) for byte in in_word]


def endpoint(device: ModbusDevice) -> object:
    """Equal for devices that share a connection."""
    if isinstance(device, ModbusTcp):
        return device.host.lower(), device.port
    return serial_port.identity(device.port)


def line_settings(device: ModbusDevice) -> dict[str, object]:
    """What devices on one connection must agree on."""
    serial = ("baud", "parity", "data_bits", "stop_bits") if isinstance(device, ModbusSerial) else ()
    return {key: getattr(device, key) for key in ("protocol", *serial)}


def conversion(source: str | None, target: str | None) -> tuple[float, float]:
    """The factor and offset from one unit to another. Raises ValueError if they are of different kinds."""
    if source is None or target is None or source == target:
        return 1.0, 0.0
    given = parse_unit(source)
    wanted = parse_unit(target, given.kind)
    return given.factor / wanted.factor, wanted.from_si(given.offset)


def resolve(device: Modbus, signal: Address) -> Reading:
    profile = profiles.load(device.profile) if device.profile else None
    spec = signal
    factor = 1.0
    offset = signal.offset
    if profile and signal.point:
        point = profile.points[signal.point]
        own: dict[str, object] = {"status": signal.status or point.status}
        if signal.no_value:
            own["no_value"] = point.no_value + signal.no_value
        spec = point.model_copy(update=own)
        slope, shift = conversion(point.unit, signal.unit)
        factor = slope * signal.scale
        offset = (point.offset * slope + shift) * signal.scale + signal.offset
    order = signal.order or device.order or spec.order or (profile.order if profile else "ABCD")

    def cell(place: Place, base: int) -> Cell:
        assert place.start is not None and place.type is not None
        function = INPUT if place.holding is None else HOLDING
        own_order = None if place is spec else place.order
        return Cell(function, place.start - base, place.type, own_order or order, place.bits)

    base = device.address_base if spec is signal else 0
    cells = {"value": cell(spec, base)}
    for key in ("plus", "exponent", "decimals", "unit_code"):
        if (place := getattr(spec, key)) is not None:
            cells[key] = cell(place, base)
    if spec.status:
        cells["status"] = cell(spec.status, device.address_base if signal.status else 0)
    codes = spec.unit_code.codes if spec.unit_code else {}
    units = {code: conversion(unit, spec.unit) for code, unit in codes.items()}
    return Reading(signal=signal, spec=spec, cells=cells, units=units, factor=factor, offset=offset)


def max_gap(device: Modbus) -> int:
    if device.profile and "max_gap" not in device.model_fields_set:
        return profiles.load(device.profile).max_gap
    return device.max_gap


def spans(reading: Reading, longest: int, gap: int) -> dict[str, Block]:
    """For each cell, what must come in one reply: the value, with all its further registers that a read can reach."""
    found = {key: cell.span for key, cell in reading.cells.items()}
    together = ["value"]
    joint = found["value"]
    for key in [*found] * len(found):  # one register may bridge the gap to another
        first, second = sorted((joint, found[key]))
        if key not in together and (wider := _join(first, second, longest, gap)):
            together.append(key)
            joint = wider
    return found | dict.fromkeys(together, joint)


def plan(wanted: Iterable[Block], longest: int, gap: int) -> tuple[list[Block], dict[Block, int]]:
    """The reads that cover `wanted` and cut none of them, and for each of `wanted` the number of its read."""
    blocks: list[Block] = []
    found = {}
    for span in sorted(set(wanted)):
        if blocks and (joined := _join(blocks[-1], span, longest, gap)):
            blocks[-1] = joined
        else:
            blocks.append(span)
        found[span] = len(blocks) - 1
    return blocks, found


def _join(first: Block, second: Block, longest: int, gap: int) -> Block | None:
    size = max(first.end, second.end) - first.start
    if first.function == second.function and second.start - first.end <= gap and size <= longest:
        return Block(first.function, first.start, size)
    return None
