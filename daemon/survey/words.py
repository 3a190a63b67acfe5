"""What a column's name says about its quantity, its pipe and its unit."""

import re
import unicodedata
from dataclasses import dataclass

from ...config.units import Kind, Unit, parse_unit

_KINDS = {
    Kind.TEMPERATURE: "temperature",
    Kind.PRESSURE: "pressure",
    Kind.VOLUME: "volume",
    Kind.MASS: "mass",
    Kind.VOLUME_FLOW: "flow",
    Kind.MASS_FLOW: "flow",
    Kind.ENERGY: "energy",
    Kind.POWER: "power",
}
# The first that fits counts: a "flow temperature" is a temperature, and a "Volumenstrom" is a flow.
_QUANTITIES = {
    "temperature": r"temp|темп|lämpötila",
    "pressure": r"press|тиск|давлен|druck|ciśn|tryck|trykk?\b|paine|rõhk|spiedien|slėg",
    "power": r"power|потужн|мощн|leistung|\bmoc\b|effekt|teho|võimsus|jauda|galia",
    "energy": r"energ|enerģ|енерг|энерг|\bheat$|\bтепло(та)?\b|wärmemenge|ciepło",
    "flow": r"flow|витрат|расход|durchfluss|(volumen|massen)strom|przepływ|flöde|virtaa?[mu]|vooluhulk|plūsma|srautas",
    "volume": r"volum|volym|\bоб ?[єеъь]+м|objętość|tilavuus|\bmaht|tilpums|tūris",
    "mass": r"\bmass?[ae]?\b|\bмасс?а",
}
_SYMBOLS = {"t": "temperature", "p": "pressure", "v": "volume", "m": "mass", "g": "flow", "q": "energy", "e": "energy"}
_LATIN = str.maketrans("трме", "tpme")
_SIDES = {
    "return": r"return|\bout(let|put)?\b|зворот|обрат|\bобр\b|rücklauf|ruecklauf|\brl\b|powr[oó]t|retur|paluu|tagasi"
    r"|atpakaļ|atgait|grįžt",
    "supply": r"supply|forward|flow temp|\bin(let|put)?\b|\bпода|\bпод\b|прям|vorlauf|\bvl\b|zasil|framled|tillopp"
    r"|fremløb|\btur|\bmeno|\btulo|pealevool|turpgait|tiekiam|paduod",
}
_ASIDE = re.compile(
    r"delta|diff|δ|\bd ?[tpvmg]\b|різниц|разн|spreiz|soll|set ?point|уставк|outdoor|outside|ambient|außen|aussen|зовн"
    r"|наруж|zewn|\bute|\bulko|välis|\bsec(ondary)?\b|hot water|cold|\b(гвп|гвс|хв|dhw)\b|\b(min|max)\b|\be [89]\b"
)
TIME = re.compile(r"time|date|datum|zeit|дата|час|время|data|czas|\btid|aika|\baeg|laik|read at|last changed")
HOUR = re.compile(r"hour|hr|година|час|stunde|godzina|timme|tunti|tund")
METER = re.compile(
    r"meter|serial|device|station|building|address|customer|\bid\b|лічильник|прилад|сч[её]тчик|прибор|адрес|zähler"
    r"|licznik|mätare|måler|mittari|arvesti|skaitītāj|skaitikl"
)
TAG = re.compile(r"tag|entity|field|var ?name|variable|signal|parameter|sensor|point|^name$|тег|параметр|сигнал")
VALUE = re.compile(r"(real |var )?value|state|val|значення|значение|(mess)?wert|wartość|värde|verdi|værdi|arvo")
UNIT = re.compile(r"units?( of measure(ment)?)?|uom|одиниця|единица|einheit|jednostka|enhe[td]|yksikkö")
QUALITY = re.compile(r"quality|status|validity|якість|качество|статус|qualität|jakość|kvalitet|laatu")

_SPELLINGS = {
    "°c": "degC", "°с": "degC", "oc": "degC", "degc": "degC", "°f": "degF", "degf": "degF", "м3": "m3", "m3": "m3",
    "л": "l", "т": "t", "кг": "kg", "год": "h", "ч": "h", "час": "h", "с": "s", "гдж": "GJ", "гкал": "Gcal",
    "квт": "kW", "мвт": "MW", "квтгод": "kWh", "квтч": "kWh", "мвтгод": "MWh", "мвтч": "MWh", "мпа": "MPa",
    "кпа": "kPa", "бар": "bar", "кгс": "kgf", "см2": "cm2", "gj": "GJ", "gcal": "Gcal", "kwh": "kWh", "mwh": "MWh",
    "kw": "kW", "mpa": "MPa", "kpa": "kPa",
}  # fmt: skip
_LAST_PART = re.compile(r"[\[(]([^\[\]()]+)[\])]\s*$|(?:,| / )\s*([^,]+?)$|[\s_]([^\s_\[\]()]{2,})$")


@dataclass(frozen=True)
class Meaning:
    quantity: str | None
    side: str | None
    unit: Unit | None
    why: str
    strange_unit: str | None = None
    """What stands where a unit would, and is not known as one."""


def spaced(name: str) -> str:
    """A name as lower-case words, so that InputTemperature, FLOW_TEMP and T1 come apart."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", parted.lower()))


def unit_of(text: str) -> Unit | None:
    parts = re.sub(r"[\s·*^.]", "", unicodedata.normalize("NFKC", text.replace("º", "°"))).split("/")
    try:
        return parse_unit("/".join(_SPELLINGS.get(part.lower(), part) for part in parts), *_KINDS)
    except ValueError:
        return None


def meaning_of(name: str, stated_unit: str = "") -> Meaning:
    """`stated_unit` is one that stands apart from the name: in the cells, or in a row or column of its own."""
    written = stated_unit
    unit = unit_of(written)
    if last := _LAST_PART.search(name.rpartition(" / ")[2]) or re.search(r" / (.+)$", name):
        part = last[last.lastindex or 0]
        is_set_apart = last.re is _LAST_PART and last.lastindex != 3
        # In "Supply / t" the letter is a temperature, and not a tonne.
        own = None if part == "t" and not is_set_apart else unit_of(part)
        if own or (is_set_apart and not any(re.search(side, spaced(part)) for side in _SIDES.values())):
            name = name[: name.rindex(part)]
            written = written or part
            unit = unit or own
    words = spaced(name)
    side = next((side for side, pattern in _SIDES.items() if re.search(pattern, words)), None)
    quantity = next((quantity for quantity, pattern in _QUANTITIES.items() if re.search(pattern, words)), None)
    if symbol := re.search(r"(?:^| )([tpvmgqe])(?: (\d+))?(?= |$)", words.translate(_LATIN)):
        quantity = quantity or _SYMBOLS[symbol[1]]
        side = side or {"1": "supply", "2": "return"}.get(symbol[2])
        if symbol[2] not in (None, "1", "2"):
            return Meaning(None, None, unit, "its number is that of a further pipe or register")
    if _ASIDE.search(words):
        return Meaning(None, None, unit, "by its name it is not a reading of the supply or the return")
    if unit:
        return Meaning(_KINDS[unit.kind], side, unit, "the file states the unit")
    if quantity is None and side and not written:
        return Meaning("temperature", side, None, "its name is that of a pipe")
    return Meaning(quantity, side, None, "by its name" if quantity else "its name tells nothing", written or None)
