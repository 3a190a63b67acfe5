"""The meters that `probe` found on an M-Bus: as text, as JSON, and as lines for a site file."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from ...config.outline import counted
from ...config.protocols.mbus import MBusSerial, where
from ...drivers.mbus.codes import COOLING_MEDIA, ELECTRICITY, GAS, MEDIA
from ...drivers.mbus.points import BACKWARD, FORWARD, Readout
from ...drivers.mbus.records import Function
from ...drivers.mbus.scan import Found
from ...drivers.mbus.telegram import status_text
from .mbus_records import Listed, identity, keys_text, listed
from .text import aligned, printable

_HEADING = ("value", "keys of a signal", "raw")
_REGISTERS = {"energy": "heat_register", "cooling_energy": "cooling_register"}
_TOTALS = ("volume", "mass")


def meter_text(found: Found) -> str:
    device = found.device
    place = f"id {device.id}" if device.address is None else f"address {device.address}"
    lines = [f"{where(device)}, {place}: {identity(found.readout) if found.readout else 'no meter could be read'}"]
    records = listed(found.readout) if found.readout else []
    shown = [each for each in records if each.keys or each.value is not None]
    if shown:
        lines += aligned([_HEADING, *map(_row, shown)])
    if others := len(records) - len(shown):
        lines.append(f"  No point reads {counted(others, 'other record')}, such as dates; --json lists them.")
    lines += (f"  Note: {note}" for note in _notes(found))
    return "\n".join(map(printable, lines)) + "\n"


def meter_json(found: Found) -> dict[str, Any]:
    readout = found.readout
    first = readout.first if readout else None
    return {
        "bus": where(found.device),
        "address": found.device.address,
        "id": first.id if first else found.device.id,
        "maker": first.maker if first else None,
        "medium": MEDIA.get(first.medium or 0) if first else None,
        "status": readout.status if readout else None,
        "telegrams": readout.count if readout else 0,
        "notes": list(_notes(found)),
        "records": [_record_json(each) for each in listed(readout)] if readout else [],
    }


def site_lines(meters: Sequence[Found]) -> str:
    """Sections of a site file: each meter, a circuit for its heat, and signals for its other current values."""
    sections: dict[str, list[str]] = {"devices": [], "circuits": [], "signals": []}
    names: set[str] = set()
    for found in meters:
        if found.readout is None or not found.readout.records:
            continue
        name = f"meter_{found.readout.first.id}"
        while name in names:  # ids are unique only for one maker
            name += "_2"
        names.add(name)
        current = _current(found.readout)
        sections["devices"].append(f"{name}: {{{_device_keys(found)}}}")
        sections["circuits"] += _circuit(name, found.readout, current)
        for point, each in current.items():
            if each.keys and point not in (*_REGISTERS, *_TOTALS):
                sections["signals"].append(f"{name}_{point}: {{device: {name}, {keys_text(each.keys)}}}")
    return "".join(f"{key}:\n" + "".join(f"  {line}\n" for line in lines) for key, lines in sections.items() if lines)


def _current(readout: Readout) -> dict[str, Listed]:
    """By point, the first record of the meter's own present values."""
    found: dict[str, Listed] = {}
    for each in listed(readout):
        if each.keys is None or {"storage", "tariff", "subunit"} & set(each.keys):
            continue
        is_beside_current = each.record.function is Function.ERROR_STATE and "occurrence" in each.keys
        is_makers_own = each.record.vife not in ("", FORWARD, BACKWARD)
        if not is_beside_current and not is_makers_own:
            found.setdefault(each.keys["point"], each)
    return found


def _device_keys(found: Found) -> str:
    """A primary address outlives a change of meter, but 0 is the one that every new meter comes with."""
    assert found.readout is not None
    device = found.device
    keys: dict[str, Any] = {"protocol": device.protocol}
    if isinstance(device, MBusSerial):
        keys |= {"port": json.dumps(device.port, ensure_ascii=False), "baud": device.baud}
    else:
        keys |= {"host": json.dumps(device.host, ensure_ascii=False), "port": device.port}
    if device.address is None or found.is_selectable:
        keys["id"] = found.readout.first.id
    else:
        keys["address"] = device.address
    if device.timeout != type(device).model_fields["timeout"].default:
        keys["timeout"] = f"{device.timeout:g} s"
    return keys_text(keys)


def _circuit(name: str, readout: Readout, current: dict[str, Listed]) -> Iterator[str]:
    if "energy" not in current and "cooling_energy" not in current:
        return
    if readout.first.medium in (ELECTRICITY, GAS):
        return
    yield f"{name}:"
    yield "  scheme: heat-meter"
    registers = {key: current[point] for point, key in _REGISTERS.items() if point in current}
    if "energy" not in current or readout.first.medium in COOLING_MEDIA:
        yield "  mode: cooling"
        registers = {"heat_register": current.get("cooling_energy") or current["energy"]}
    for key, each in registers.items():
        assert each.keys is not None and each.record.meaning is not None
        keys = {"device": name, **each.keys}
        if isinstance(each.record.number, int):
            keys["resolution"] = f"{10.0**each.record.meaning.exponent:g}"
        doubt = "  # one of several alike; compare it with the display" if {"occurrence", "vife"} & set(keys) else ""
        yield f"  {key}: {{{keys_text(keys)}}}{doubt}"


def _notes(found: Found) -> Iterator[str]:
    readout = found.readout
    yield from filter(None, (found.error, readout and readout.flaw, readout and status_text(readout.status)))
    if readout is not None and readout.has_more and readout.count >= found.device.max_telegrams:
        yield f"only its first {readout.count} telegrams were read"


def _row(each: Listed) -> tuple[str, str, str]:
    told = [keys_text(each.keys)] if each.keys else []
    if each.remark:
        told.append(f"({each.remark})")
    return each.value_text, " ".join(told), each.record.text


def _record_json(each: Listed) -> dict[str, Any]:
    meaning = each.record.meaning
    return {
        "value": each.value,
        "unit": meaning.unit if meaning and (each.keys or each.value is not None) else None,
        "keys": each.keys,
        "remark": each.remark,
        "raw": each.record.text,
    }
