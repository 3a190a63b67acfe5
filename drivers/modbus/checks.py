"""Mistakes that take a profile, or several devices, to see."""

from collections.abc import Iterator, Mapping

from ...config.base import KeyPath, suggest
from ...config.protocols import Address
from ...config.units import parse_unit
from .. import profiles
from .layout import ModbusDevice, conversion, endpoint, line_settings, resolve

Mistakes = Iterator[tuple[KeyPath, str]]


def mistakes(devices: Mapping[str, ModbusDevice], signals: Mapping[KeyPath, Address]) -> Mistakes:
    yield from _shared_lines(devices)
    known = profiles.names()
    usable = {}
    for name, device in devices.items():
        if device.profile is None or device.profile in known:
            usable[name] = device
        else:
            yield ("devices", name, "profile"), f"{device.profile!r} is not known; {suggest(device.profile, known)}"
    for path, signal in signals.items():
        if signal.device in usable:
            yield from (((*path, key), text) for key, text in _signal(usable[signal.device], signal))


def _shared_lines(devices: Mapping[str, ModbusDevice]) -> Mistakes:
    first_on: dict[object, str] = {}
    for name, device in devices.items():
        first = first_on.setdefault(endpoint(device), name)
        theirs = line_settings(devices[first])
        for key, value in line_settings(device).items():
            if value != theirs[key]:
                yield ("devices", name, key), f"is {value}, but '{first}' on the same port has {theirs[key]}"


def _signal(device: ModbusDevice, signal: Address) -> Iterator[tuple[str, str]]:
    if signal.point is not None:
        if device.profile is None:
            yield "point", f"needs a 'profile' on the device '{signal.device}'; {suggest('', profiles.names())}"
            return
        points = profiles.load(device.profile).points
        if signal.point not in points:
            yield "point", f"{device.profile} has no point {signal.point!r}; {suggest(signal.point, points)}"
            return
        if unit := points[signal.point].unit:
            try:
                conversion(unit, signal.unit or "")
            except ValueError:
                kind = parse_unit(unit).kind
                yield "point", f"gives {kind.label}, so the signal's 'unit' should be one such as {kind.examples}"
                return
    try:
        cells = resolve(device, signal).cells
    except ValueError:
        return  # an unknown unit, which the signal itself reports
    widest = max(cells.values(), key=lambda cell: cell.span.size)
    if widest.span.size > device.max_registers:
        yield "device", f"has 'max_registers: {device.max_registers}', too few for a {widest.type}"
