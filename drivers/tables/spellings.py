"""The many ways to write a time, rewritten into the few that are then cut into parts.

The result is a date, perhaps a time with colons, " @" and a zone's name, and "~" if the cell is an interval. An
interval keeps only its start. Where its date came after it, the hour of its end follows the "~".
"""

from collections import defaultdict
from functools import cache

import pyarrow.compute as pc

from .cells import Cells, matches

_ENGLISH = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
ENGLISH_MONTHS = {name[:length]: number for number, name in enumerate(_ENGLISH, 1) for length in (3, 4, 9)}
DASHES = "[‐‑‒–—―−]"

# Croatian is absent, because its "listopad" is October, and the Polish and Czech one November.
_LANGUAGES = [
    "en",
    "uk",
    "de",
    "de_AT",
    "fr",
    "es",
    "it",
    "pt",
    "nl",
    "da",
    "sv",
    "nb",
    "fi",
    "et",
    "lv",
    "lt",
    "pl",
    "cs",
    "sk",
    "sl",
    "hu",
    "ro",
    "bg",
    "ru",
    "el",
    "tr",
    "sr_Latn",
]
_FILLERS = [
    "klo",
    "kl",
    "uhr",
    "at",
    "um",
    "de",
    "del",
    "of",
    "à",
    "a",
    "las",
    "alle",
    "ore",
    "om",
    "godz",
    "год",
    "о",
    "р",
    "г",
    "року",
    "r",
    "h",
    "hrs",
    "ч",
]
_LETTER = r"[^\pL/_]"
_MONTH = "(?:" + "|".join(ENGLISH_MONTHS) + ")"
_YEAR = r"(?:19|20)\d\d"
_MONTH_NUMBER = "(?:0?[1-9]|1[0-2])"
_DATE = rf"\d{{1,4}}[-./ ] ?(?:\d\d?|{_MONTH})[-./ ] ?(?:\d{{4}}|\d\d?)"
_PACKED = rf"({_YEAR})(0[1-9]|1[0-2])([0-3]\d)"
_TIME = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?"
_CLOCK = rf"{_TIME}(?: ?[ap]m)?"
_OFFSET = r"(?:z|utc|gmt|(?:utc|gmt)?[-+]\d\d?:?(?:\d\d)?)"
_NAME = r"[a-z]{3,5}|[a-z]+/[a-z/_-]+"
_ZONE = rf"(?: ?{_OFFSET}| (?:{_NAME}))"
_TO = r" ?(?:-|/|\.\.+|to|bis|до) ?"

_MARKS = [
    (DASHES, "-"),
    (r"\s+", " "),
    (r"([ap])\. ?m\.?", r"\1m"),
    (r"(\d)(?:st|nd|rd|th|er)\b", r"\1"),
    (r"(\d) ?h ?(\d\d)\b", r"\1:\2"),
    (r"(\d:\d\d ?(?:utc|gmt)?[-+]\d\d:?\d\d) ?(?:\[.*\]|\([a-z ]+\)|[a-z]{3,5})$", r"\1"),
    (r"[()\[\]]", " "),
]
_DATES = [
    (r", | +", " "),
    (r" +", " "),
    (r"^[ ,.]+|[ ,.]+$", ""),
    (rf"({_MONTH})\.", r"\1"),
    (rf"^({_MONTH}) (\d\d?) ({_CLOCK}{_ZONE}?) ({_YEAR})$", r"\2 \1 \4 \3"),
    (rf"(^|- ?|to |:\d\d |[ap]m )({_MONTH})[ /-](\d\d?)[ ,/-](\d{{4}})", r"\1\3 \2 \4"),
    (rf"^(\d\d?)({_MONTH})(\d{{4}}|\d\d)(?::|\b)", r"\1 \2 \3 "),
    (rf"^{_PACKED}[t _-]?(\d\d)(\d\d)(\d\d)((?:\.\d+)?{_ZONE}?)$", r"\1-\2-\3 \4:\5:\6\7"),
    (rf"^{_PACKED}[t _-]?(\d\d)(\d\d)({_ZONE}?)$", r"\1-\2-\3 \4:\5\6"),
    (rf"^{_PACKED}[t _]?([01]\d|2[0-5])$", r"\1-\2-\3 \4"),
    (rf"^{_PACKED}($|[t ]\d\d?[:.])", r"\1-\2-\3\4"),
    (rf"^({_YEAR})(?:[-./ ] ?({_MONTH_NUMBER}|{_MONTH})|m?(0[1-9]|1[0-2]))$", r"\1-\2\3-01~"),
    (rf"^({_MONTH_NUMBER}|{_MONTH})[-./ ] ?({_YEAR})$", r"\2-\1-01~"),
    (rf"^({_DATE})(?:\.? +| - |[t,_])(\d)", r"\1 \2"),
    (rf"^({_DATE}) - (\d\d?:)", r"\1 \2"),
    (r" +", " "),
]
_CLOCKS = [
    (rf"^({_DATE}) (\d\d)[-.]?(\d\d)[-.]?(\d\d)$", r"\1 \2:\3:\4"),
    (rf"^({_DATE}) (\d\d)(\d\d)$", r"\1 \2:\3"),
    (rf"^({_DATE}) (\d\d?)\.(\d\d)\.(\d\d)((?:[.,]\d+)?(?:$|[ +a-z-]))", r"\1 \2:\3:\4\5"),
    (rf"^({_DATE} )?(\d\d?)\.(\d\d)($|[ +a-z-])", r"\1\2:\3\4"),
    (rf"(:\d\d{_TO}(?:{_DATE} )?)(\d\d?)\.(\d\d)(?:\.\d\d)?($| )", r"\1\2:\3\4"),
    (rf"^({_DATE}) (\d\d?){_TO}\d\d?$", r"\1 \2:00~"),
    (rf"^({_DATE}){_TO}{_DATE}$", r"\1~"),
    (rf"^({_CLOCK}{_ZONE}?) ({_DATE}){_TO}{_CLOCK}{_ZONE}? {_DATE}$", r"\2 \1~"),
    (rf"^({_TIME}){_TO}(\d\d?):\d\d(?::\d\d)? ({_DATE})$", r"\3 \1~\2"),
    (rf"^({_CLOCK}{_ZONE}?)[ ,]({_DATE})({_ZONE}?)$", r"\2 \1\3"),
    # A zone that is named only at the end holds for the start too.
    (rf"^({_DATE} {_TIME}){_TO}(?:{_DATE}[t ])?{_TIME}({_ZONE}?)$", r"\1\2~"),
    (rf"^({_DATE} {_TIME} ?[ap]m){_TO}(?:{_DATE} )?{_CLOCK}({_ZONE}?)$", r"\1\2~"),
    (rf"^({_DATE} {_CLOCK}{_ZONE}){_TO}(?:{_DATE}[t ])?{_CLOCK}{_ZONE}$", r"\1~"),
    (r" (utc|gmt) ([-+])", r" \1\2"),
    (rf"(:\d\d|\.\d+|[ap]m) ({_NAME})(~?)$", r"\1 @\2\3"),
    (r"@(utc|gmt)(~?)$", r"\1\2"),
]


def respell(cells: Cells) -> Cells:
    cells = _replaced(pc.utf8_lower(cells), _MARKS)
    return _replaced(_replaced(_in_english(cells), _DATES), _CLOCKS)


def _replaced(cells: Cells, rules: list[tuple[str, str]]) -> Cells:
    for written, usual in rules:
        # Looking is several times faster than replacing, and few rules apply to any one file.
        if matches(cells, written).any():
            cells = pc.replace_substring_regex(cells, written, usual)
    return cells


def _in_english(cells: Cells) -> Cells:
    """Put the months' names into English, and drop weekdays and words such as "Uhr"."""
    dated = cells.filter(matches(cells, r"\d{4}|\d\D+\d"))
    words = set(pc.unique(pc.list_flatten(pc.split_pattern_regex(dated, r"\PL+"))).to_pylist())
    words -= {"", "t", "z", "am", "pm", "utc", "gmt"}
    if not words:
        return cells
    foreign = words - {*_FILLERS, *ENGLISH_MONTHS, *_names(("en",))[1]}
    months, weekdays = _names(tuple(_LANGUAGES) if foreign or "mar" in words else ("en",))
    rules = []
    if days := "|".join(sorted(words & weekdays)):
        # "mar" and "to" are weekdays only beside a whole date.
        date = r"\d{1,4}[-./ ]+(?:de )?(?:\d\d?|\pL+)[-./ ]+(?:de )?\d|\pL+\.? \d\d?,? \d"
        rules.append((rf"^ ?(?:{days})(?:-feira)?[., ]+(?:den |der |le |the )?({date})", r"\1"))
    if days := "|".join(sorted(words & weekdays - {*months, "to"})):
        rules.append((rf"(\d\.?),? +(?:{days})[.,]?( |$)", r"\1\2"))
    for word in sorted(words & months.keys() - ENGLISH_MONTHS.keys()):
        rules.append((rf"(^|\PL){word}($|\PL)", rf"\1{_ENGLISH[months[word] - 1]}\2"))
    for word in sorted(words.intersection(_FILLERS)):
        rules.append((rf"({_LETTER}){word}\.?($|[ ,])", r"\1 \2"))
    return _replaced(cells, rules)


@cache
def _names(languages: tuple[str, ...]) -> tuple[dict[str, int], set[str]]:
    """The words that mean one and the same month wherever they are used, and the words for weekdays."""
    from babel import Locale

    meanings: defaultdict[str, set[int]] = defaultdict(set)
    weekdays = {"tues", "thur", "thurs"}
    for locale in map(Locale.parse, languages):
        for context in ("format", "stand-alone"):
            for width in ("wide", "abbreviated"):
                for number, name in locale.months[context][width].items():
                    word = name.lower().rstrip(".")
                    meanings[word].add(number)
            for width in ("wide", "abbreviated", "short"):
                weekdays |= {name.lower().rstrip(".").split("-")[0] for name in locale.days[context][width].values()}
    months = {word: min(numbers) for word, numbers in meanings.items() if len(numbers) == 1 and word.isalpha()}
    # Spreadsheets cut the names to three letters. Those that then look alike, as "jui" does, stay unknown.
    short: defaultdict[str, set[int]] = defaultdict(set)
    for word, number in months.items():
        short[word[:3]].add(number)
    cut = {word: min(numbers) for word, numbers in short.items() if len(numbers) == 1 and word not in weekdays}
    return cut | {"mrz": 3} | months | ENGLISH_MONTHS, {word for word in weekdays if word.isalpha()}
