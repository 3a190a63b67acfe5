"""Units that stand in a cell after its number, as in `72.5 °C`."""

import re
from functools import lru_cache

import pyarrow.compute as pc

from ...config.units import Kind, Unit, parse_unit
from .cells import Cells
from .model import Floats

_WITH_UNIT = r"^(?P<number>[-+]?[.,]?\d(?:[\d.,' ]*\d)?(?:[eE][-+]?\d+)?) *(?P<unit>[^\d\s.,':/+-].{0,24})$"
_MULTIPLES = {"k", "K", "M", "Mil", "Bil", "Tri", "тис", "тыс", "млн"}
_WORDS = {
    "oC": "degC", "oF": "degF", "оС": "degC", "°К": "K", "°K": "K", "К": "K",
    "м3": "m3", "л": "l", "т": "t", "кг": "kg", "ч": "h", "год": "h", "с": "s", "мин": "min", "хв": "min",
    "Па": "Pa", "кПа": "kPa", "МПа": "MPa", "бар": "bar", "кгс": "kgf", "см2": "cm2", "м2": "m2", "мА": "mA",
    "МДж": "MJ", "ГДж": "GJ", "Гкал": "Gcal", "Вт": "W", "кВт": "kW", "МВт": "MW",
}  # fmt: skip
_WORD = re.compile(r"[^/*·]+")


def split_units(cells: Cells) -> tuple[Cells, Cells]:
    """Part tidy cells into a number and what follows it. Both are empty where a cell is not of that form."""
    parts = pc.extract_regex(cells, _WITH_UNIT)
    return pc.struct_field(parts, "number").fill_null(""), pc.struct_field(parts, "unit").fill_null("")


def _respelled(written: str) -> str:
    return _WORD.sub(lambda word: _WORDS.get(word[0], word[0]), written.replace(" ", "").removesuffix("."))


@lru_cache(maxsize=1000)
def is_unit(written: str) -> bool:
    """Whether the text after a number is a unit or a multiple, and not a remark such as `Bad`."""
    if not written:
        return False
    try:
        parse_unit(_respelled(written))
    except ValueError:
        return _respelled(written) in _MULTIPLES
    return True


def cell_unit(written: str, own: Unit) -> Unit:
    """The unit of a cell whose signal is in `own`. Raises ValueError if one cannot be turned into the other."""
    spelled = _respelled(written)
    if spelled in _MULTIPLES and not (spelled == "K" and own.kind is Kind.TEMPERATURE):
        raise ValueError("is shortened, and has lost its unit and digits; export the values unformatted")
    try:
        return parse_unit(spelled, own.kind)
    except ValueError:
        raise ValueError(
            f"is not a {own.kind.label}, yet its signal is in {own.text}; correct the signal's column or unit"
        ) from None


def converted(numbers: Floats, written: str, own: Unit) -> Floats:
    """From the unit that is written to the signal's own. Raises ValueError as `cell_unit` does."""
    unit = cell_unit(written, own)
    return numbers * (unit.factor / own.factor) + (unit.offset - own.offset) / own.factor
