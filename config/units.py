"""Quantities as users write them, turned into SI. Nothing past this module sees a unit."""

import math
import re
from dataclasses import dataclass
from enum import Enum
from functools import cache
from pathlib import Path
from typing import Any


class Kind(Enum):
    """A kind of quantity: its SI unit, and units to suggest."""

    TEMPERATURE = ("K", "degC, K")
    PRESSURE = ("Pa", "kPa, MPa, bar, kgf/m2, kgf/cm2")
    LENGTH = ("m", "mm, m")
    TIME = ("s", "s, min, h, days, years")
    MASS = ("kg", "t, kg")
    VOLUME = ("m3", "m3, l")
    MASS_FLOW = ("kg/s", "t/h, kg/s")
    VOLUME_FLOW = ("m3/s", "m3/h, l/h")
    DENSITY = ("kg/m3", "kg/m3, g/m3")
    ENERGY = ("J", "GJ, Gcal, MWh")
    POWER = ("W", "kW, MW, Gcal/h")
    ENTHALPY = ("J/kg", "kJ/kg, kcal/kg")
    HEATING_VALUE = ("J/m3", "MJ/m3, kcal/m3, kWh/m3")
    EXPANSION = ("1/K", "1/K")
    FRACTION = ("1", "%")
    CURRENT = ("A", "mA")
    VOLTAGE = ("V", "V")
    RESISTANCE = ("ohm", "ohm")
    BYTES = ("B", "MB, GB")
    OTHER = ("", "the signal's own")
    """Of a free signal whose unit is not known here, or which has none."""

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")

    @property
    def examples(self) -> str:
        return self.value[1]


@dataclass(frozen=True)
class Unit:
    """SI value = number × factor + offset."""

    text: str
    kind: Kind
    factor: float
    offset: float

    def to_si(self, number: float) -> float:
        return number * self.factor + self.offset

    def from_si(self, value: float) -> float:
        return (value - self.offset) / self.factor


@dataclass(frozen=True)
class Quantity:
    number: float
    unit: Unit

    @property
    def si(self) -> float:
        return self.unit.to_si(self.number)

    @property
    def si_difference(self) -> float:
        """As a difference, so that 0.5 degC is 0.5 K."""
        return self.number * self.unit.factor


NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?"
_QUANTITY = re.compile(rf"({NUMBER})\s*(.*)", re.DOTALL)
_UNIT = re.compile(r"(1|[^\W\d]+(2O)?[23]?)(\s*[/*]\s*[^\W\d]+[23]?){0,3}")
_SPELLINGS = {
    **dict.fromkeys(["°C", "°С", "ºC", "℃", "C"], "degC"),
    **dict.fromkeys(["°F", "ºF", "℉", "F"], "degF"),
    "%": "percent",
}
_PLAIN_SIGNS = str.maketrans("²³·×", "23**", "^ ")
_LONGEST_LABEL = 30
_AMBIGUOUS = {
    r"[Mm](Btu|BTU)s?": "may mean a thousand Btu or a million; write kBtu or MMBtu",
    r"[Mm]lbs?": "may mean a thousand pounds or a million; write klb for a thousand",
    r"[Mm]gals?": "may mean a thousand gallons or a million; write kgal for a thousand",
    r"[Mm](cf[hm]?|ft[3³])|kft[3³]": "may be read in several ways; write kcf for a thousand cubic feet",
    r"[Tt]ons?": "may be a mass or a power; write t for 1000 kg, or TR for a ton of refrigeration",
}

# Loading pint takes a fifth of a command's start, so a site that keeps to these units does without it.
_USUAL: dict[Kind, dict[str, float]] = {
    Kind.TEMPERATURE: {"K": 1, "degC": 1},
    Kind.PRESSURE: {"Pa": 1, "kPa": 1e3, "MPa": 1e6, "bar": 1e5, "kgf/m2": 9.80665, "kgf/cm2": 98066.5},
    Kind.LENGTH: {"m": 1, "mm": 1e-3},
    Kind.TIME: {"ms": 1e-3, "s": 1, "min": 60, "h": 3600, "days": 86400, "years": 365.25 * 86400},
    Kind.MASS: {"kg": 1, "t": 1e3},
    Kind.VOLUME: {"m3": 1},
    Kind.MASS_FLOW: {"kg/s": 1, "t/h": 1 / 3.6},
    Kind.VOLUME_FLOW: {"m3/h": 1 / 3600},
    Kind.DENSITY: {"kg/m3": 1},
    Kind.ENERGY: {"GJ": 1e9, "Gcal": 4.1868e9, "MWh": 3.6e9},
    Kind.POWER: {"kW": 1e3, "MW": 1e6},
    Kind.EXPANSION: {"1/K": 1},
    Kind.FRACTION: {"%": 0.01},
    Kind.CURRENT: {"mA": 1e-3},
}


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(str(Path(__file__).with_name("units.txt")))


@cache
def _measure(text: str) -> tuple[Any, float, float] | None:
    """Dimension, factor and offset of a unit in the registry's root units; None if it is no unit."""
    spelled = _SPELLINGS.get(text, text).replace("²", "2").replace("³", "3").replace("·", "*")
    if not _UNIT.fullmatch(spelled):
        return None
    registry = _registry()
    try:
        unit = registry.parse_units(re.sub(r"(?<=[^\W\d])([23])\b", r"**\1", spelled))
        offset = registry.Quantity(0.0, unit).to_root_units().magnitude
        return unit.dimensionality, float(registry.get_root_units(unit, check_nonmult=False)[0]), float(offset)
    except (AttributeError, TypeError, ValueError):  # the bases of pint's own errors
        return None


@cache
def parse_unit(text: str, *kinds: Kind) -> Unit:
    """Read a unit of one of `kinds`, or of any kind if none is given."""
    text = text.strip()
    for kind in kinds or Kind:
        if text in _USUAL.get(kind, ()):
            return Unit(text, kind, float(_USUAL[kind][text]), 273.15 if text == "degC" else 0.0)
    for pattern, doubt in _AMBIGUOUS.items():
        if match := re.search(rf"\b({pattern})\b", text):
            raise ValueError(f"'{match[0]}' {doubt}")
    found = _measure(text)
    if text == "mPa":
        raise ValueError("'mPa' is a millipascal; did you mean 'MPa'?")
    for kind in (kinds or Kind) if found else ():
        base = _measure(kind.value[0])
        if found and base and base[0] == found[0]:
            return Unit(text, kind, found[1] / base[1], found[2])
    if not kinds:
        raise ValueError(f"{text!r} is not a known unit")
    raise ValueError(f"{text!r} is not a unit of {' or '.join(kind.label for kind in kinds)}; {_cure(text, kinds)}")


def any_unit(text: str) -> Unit:
    """Read a free signal's unit. One that is not known, or an empty one, is a mere label."""
    text = text.strip()
    if len(text) > _LONGEST_LABEL or not text.isprintable() or re.match(r"[-+.,]|\d(?<!1)|1[^/]", text):
        raise ValueError(
            f"{text!r} is not a unit; write one such as degC, hPa or W/m2, of up to {_LONGEST_LABEL} signs"
        )
    return unit_or_label(text)


def unit_or_label(text: str) -> Unit:
    """The same, for a text that has been accepted already."""
    try:
        return parse_unit(text) if text else Unit("", Kind.OTHER, 1.0, 0.0)
    except ValueError:
        return Unit(text, Kind.OTHER, 1.0, 0.0)


def any_quantity(written: object) -> Quantity:
    """Read a number with any unit, or with none."""
    if not (match := _QUANTITY.fullmatch(str(written).strip())):
        raise ValueError(f"{written!r} is not a number, with or without a unit, such as '9.81 m/s2'")
    return Quantity(parse_number(match[1]), any_unit(match[2]))


def is_same_unit(one: Unit, other: Unit) -> bool:
    """Whether two units are written alike, as m/s², m/s^2 and m/s2 are."""
    return one.text.translate(_PLAIN_SIGNS) == other.text.translate(_PLAIN_SIGNS)


def has_same_zero(one: Unit, other: Unit) -> bool:
    """If two units have not, as K and degC, a temperature and a difference of temperatures convert differently."""
    return math.isclose(one.offset, other.offset)


def _cure(text: str, kinds: tuple[Kind, ...]) -> str:
    examples = ", ".join(kind.examples for kind in kinds)
    meant = text.lower().replace("kg/cm", "kgf/cm").replace("kg/m", "kgf/m")
    if near := [unit for unit in examples.split(", ") if unit.lower() in (text.lower(), meant)]:
        return f"did you mean '{near[0]}'?"
    if Kind.PRESSURE in kinds and re.fullmatch(r"(bar|psi|[km]pa) ?\(?g\)?", meant):
        return "write the plain unit, and 'gauge: true' beside it"
    return f"use one such as {examples}"


def parse_number(text: str) -> float:
    """Read a number with a decimal point or comma."""
    text = text.strip()
    if not re.fullmatch(NUMBER, text) or not math.isfinite(number := float(text.replace(",", "."))):
        raise ValueError(f"{text!r} is not a number")
    return number


def parse_quantity(written: object, *kinds: Kind) -> Quantity:
    """Read a number with its unit, such as `92.8 mm` or `0,83 MPa`."""
    match = _QUANTITY.fullmatch(str(written).strip()) if isinstance(written, str | int | float) else None
    example = kinds[0].examples.split(",")[0] if kinds else "kPa"
    if not match:
        raise ValueError(f"{written!r} is not a number with a unit, such as '10 {example}'")
    if not match[2]:
        raise ValueError(f"{match[1]} needs a unit, such as '{match[1]} {example}'")
    return Quantity(parse_number(match[1]), parse_unit(match[2], *kinds))
