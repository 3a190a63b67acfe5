"""The ways in which a data sheet or certificate states an error."""

import re
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import BeforeValidator, PlainValidator

from ..base import suggest
from ..units import NUMBER, Kind, Unit, any_quantity, parse_number, parse_quantity

THERMOMETER_CLASSES = {"AA": (0.1, 0.0017), "A": (0.15, 0.002), "B": (0.3, 0.005), "C": (0.6, 0.01)}
"""IEC 60751: K, and K for each °C."""
FLOW_CLASSES = {"1": (0.01, 0.0001, 0.035), "2": (0.02, 0.0002, 0.05), "3": (0.03, 0.0005, 0.05)}
"""EN 1434 and OIML R75: of the flow, of the permanent flow, and the cap."""
_RATED_MIN_DT, _USUAL_DT = 3.0, 20.0
_USUAL_TURNDOWN = 5.0
HEAT_METER_CLASSES = {
    grade: of_flow + of_permanent * _USUAL_TURNDOWN + 0.01 + 0.04 * _RATED_MIN_DT / _USUAL_DT
    for grade, (of_flow, of_permanent, _) in FLOW_CLASSES.items()
}
"""EN 1434's limit for a whole meter: the sum of those of its flow sensor, thermometer pair and calculator.

A register tells neither flow nor temperatures, so it is taken at a fifth of the permanent flow, and at 20 K.
"""

_PERCENT = re.compile(rf"({NUMBER})\s*%\s*(?:of\s+)?(.*)", re.IGNORECASE)
_BASES: dict[str, Literal["reading", "span"]] = {"": "reading", "reading": "reading", "span": "span"}
_CYRILLIC = str.maketrans("АВС", "ABC")


@dataclass(frozen=True)
class Tolerance:
    text: str
    form: Literal["absolute", "reading", "span", "thermometer", "flow class", "pair"]
    size: float = 0.0
    """In SI if absolute, else a fraction."""
    unit: Unit | None = None
    grade: str = ""


def _unsigned(written: object) -> str:
    return str(written).strip().removeprefix("±").removeprefix("+/-").strip()


def parse_tolerance(written: object) -> Tolerance:
    text = _unsigned(written)
    if text.lower().replace(" ", "") == "en1434":
        return Tolerance(text, "pair")
    if match := re.fullmatch(r"(?:EN\s*1434\s+)?class\s*(\w+)", text, re.IGNORECASE):
        grade = match[1].upper().translate(_CYRILLIC)
        if grade not in THERMOMETER_CLASSES | FLOW_CLASSES:
            raise ValueError(f"{text!r} is not known; thermometers have class AA, A, B or C, flow meters 1, 2 or 3")
        return Tolerance(text, "flow class" if grade in FLOW_CLASSES else "thermometer", grade=grade)
    if match := _PERCENT.fullmatch(text):
        if (basis := match[2].lower()) not in _BASES:
            raise ValueError(f"a percentage is of 'reading' or of 'span'; {suggest(basis, ['reading', 'span'])}")
        tolerance = Tolerance(text, _BASES[basis], parse_number(match[1]) / 100)
    else:
        try:
            amount = parse_quantity(text)
        except ValueError:
            raise ValueError(f"{written!r} should be like '0.5 K', '1 %', '0.25 % of span' or 'class B'") from None
        tolerance = Tolerance(text, "absolute", amount.si_difference, amount.unit)
    if tolerance.size < 0:
        raise ValueError(f"should be zero or more, not {text}")
    return tolerance


def _in_any_unit(written: object) -> Tolerance:
    try:
        return parse_tolerance(written)
    except ValueError:
        text = _unsigned(written)
        if not re.match(r"[\d.,]", text) or re.search(r"%\s*of\b", text):
            raise
    amount = any_quantity(text)
    return Tolerance(text, "absolute", amount.number, amount.unit)


def measures(unit: Unit | None, kind: Kind) -> bool:
    """Whether a unit has the dimension of `kind`, which several kinds may share."""
    try:
        return unit is not None and parse_quantity(f"1 {unit.text}", kind) is not None
    except ValueError:
        return False


def listed(written: object) -> object:
    return written if isinstance(written, list | tuple) else [written]


Tolerances = Annotated[
    tuple[Annotated[Tolerance, PlainValidator(parse_tolerance, json_schema_input_type=str)], ...],
    BeforeValidator(listed, json_schema_input_type=str | list[str]),
]
FreeTolerances = Annotated[
    tuple[Annotated[Tolerance, PlainValidator(_in_any_unit, json_schema_input_type=str | float)], ...],
    BeforeValidator(listed, json_schema_input_type=str | float | list[str | float]),
]
"""Those of a free signal may be in a unit that is not known, or bare numbers in the signal's own."""
