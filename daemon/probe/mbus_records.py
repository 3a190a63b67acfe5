"""An M-Bus meter's records as `probe` lists them, each with the keys of a signal that reads it."""

from dataclasses import dataclass
from typing import Any

from ...config.protocols.mbus import MBusAddress
from ...drivers.mbus.codes import MEDIA
from ...drivers.mbus.points import BACKWARD, FORWARD, Readout
from ...drivers.mbus.records import Function, Record


@dataclass(frozen=True)
class Listed:
    record: Record
    keys: dict[str, Any] | None
    """Those of a signal that reads it, or None if none can."""
    value: float | None
    remark: str | None

    @property
    def value_text(self) -> str:
        if self.value is None or self.record.meaning is None:
            return "-"
        digits = 7 if isinstance(self.record.number, float) else 14
        return f"{self.value:.{digits}g} {self.record.meaning.unit}"


def listed(readout: Readout) -> list[Listed]:
    return [_listed(readout, record) for record in readout.records]


def identity(readout: Readout) -> str:
    """Such as `meter 12345678 (KAM, heat)`."""
    first = readout.first
    medium = None if first.medium is None else MEDIA.get(first.medium, f"medium {first.medium:02X}")
    known = ", ".join(filter(None, (first.maker, medium)))
    return (f"meter {first.id}" if first.id else "a meter that gives no id") + (f" ({known})" if known else "")


def keys_text(keys: dict[str, Any]) -> str:
    """As they stand between the braces of a site file."""
    return ", ".join(f'{key}: "{value}"' if key in ("id", "vife") else f"{key}: {value}" for key, value in keys.items())


def _listed(readout: Readout, record: Record) -> Listed:
    if record.meaning is None:
        return Listed(record, None, None, "no point reads this quantity")
    if record.vife not in ("", FORWARD, BACKWARD) and not record.vife.startswith(("FF", "7F")):
        return Listed(record, None, None, "no measurement, but a date, a limit, a pulse weight or the like")
    if record.function in (Function.MAXIMUM, Function.MINIMUM):
        return Listed(record, None, record.value, f"a {record.function.name.lower()} of {record.meaning.point}")
    for keys in _ways_to_name(readout, record):
        picked = readout.pick(MBusAddress.model_construct(**keys))
        if picked.record is record:
            return Listed(record, keys, None if picked.quality else picked.value, picked.remark)
    return Listed(record, None, None, "no point reads this record")


def _ways_to_name(readout: Readout, record: Record) -> list[dict[str, Any]]:
    """The plainest first. Twins that agree today are told apart all the same, as they may not tomorrow."""
    assert record.meaning is not None
    is_cooling = record.meaning.point == "energy" and record.vife == BACKWARD
    place = {"storage": record.storage, "tariff": record.tariff, "subunit": record.subunit}
    plain: dict[str, Any] = {"point": "cooling_energy" if is_cooling else record.meaning.point}
    plain |= {key: number for key, number in place.items() if number}
    alone = []
    counted = []
    for keys in (plain, plain | {"vife": record.vife}) if record.vife else (plain,):
        fitting = readout.fitting(MBusAddress.model_construct(**keys))
        rivals = [each for each in fitting if each is not record and each.function is Function.CURRENT and each.data]
        if not rivals:
            alone.append(keys)
        counted += [keys | {"occurrence": at + 1} for at, each in enumerate(fitting) if each is record]
    return [keys | {"unit": record.meaning.unit} for keys in (*alone, *counted)]
