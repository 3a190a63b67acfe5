"""Phrases, messages, numbers and dates in the reader's language."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from string import Formatter
from typing import Any

from ...calc.messages import Message, phrases
from .catalogue import Key, translations
from .numbers import UNKNOWN, fixed

# A language's conventions are entries of its catalogue, like its words.
NAME = Message("format.name", "English")
LOCALE = Message("format.locale", "en-GB")
DECIMAL_MARK = Message("format.decimal_mark", ".")
DATE = Message("format.date", "yyyy-mm-dd")
MONTH = Message("format.month", "yyyy-mm")

UNITS = phrases(
    (
        *("GJ", "Gcal", "MWh", "kWh", "MJ/m3"),
        *("m", "mm", "degC", "kg/m3"),
        *("Pa", "kPa", "MPa", "bar", "mbar", "kgf/m2", "kgf/cm2"),
        *("t/h", "kg/h", "kg/s", "m3/h"),
    )
)
"""The units of the site file that a language may spell in its own way."""


@dataclass(frozen=True)
class Words:
    """Phrases, numbers and dates as a reader of one language expects them. What has no translation stays English."""

    language: str
    decimal_comma: bool = False

    def __call__(self, phrase: str, /, **values: object) -> str:
        """An English phrase, translated and then filled in."""
        return self._filled(self.translate(phrase), values) or phrase.format(**values)

    def translate(self, phrase: str) -> str:
        """The translation of a phrase, with its blanks still open."""
        if isinstance(phrase, Message):
            return self.message(phrase)
        return translations(self.language).get(Key("", phrase), phrase)

    def message(self, text: str) -> str:
        """A Message in this language. Other text, such as a name or what a server has said, stays as it is."""
        if not isinstance(text, Message):
            return text
        return self.coded(text.code, text.values) or text

    def coded(self, code: str, values: Mapping[str, Any]) -> str | None:
        """The translation of a code, filled in; None if there is none that these values fit."""
        template = translations(self.language).get(Key(code))
        return self._filled(template, values) if template else None

    def fill(self, template: str, values: Mapping[str, Any]) -> str:
        return _Blanks(self).vformat(template, (), values)

    def _filled(self, template: str, values: Mapping[str, Any]) -> str | None:
        try:
            return self.fill(template, values)
        except (LookupError, ValueError, AttributeError):  # a translator's slip must not cost a report
            return None

    @property
    def decimal_mark(self) -> str:
        return "," if self.decimal_comma else self.message(DECIMAL_MARK)

    def decimal(self, number: str) -> str:
        """A number that was written with a point, with this language's mark."""
        return number.replace(".", self.decimal_mark)

    def number(self, value: float | None, decimals: int) -> str:
        return UNKNOWN if value is None else self.decimal(fixed(value, decimals))

    @property
    def date_pattern(self) -> str:
        """Made of `yyyy`, `mm` and `dd`, as spreadsheets have it."""
        return self.message(DATE)

    def month(self, day: date) -> str:
        return _dated(self.message(MONTH), day)

    def date(self, day: date) -> str:
        return _dated(self.date_pattern, day)

    def time(self, moment: datetime, seconds: bool = False) -> str:
        return f"{self.date(moment)} {moment:%H:%M}" + (f":{moment:%S}" if seconds else "")


def _dated(pattern: str, day: date) -> str:
    return pattern.replace("yyyy", f"{day.year:04}").replace("mm", f"{day.month:02}").replace("dd", f"{day.day:02}")


class _Blanks(Formatter):
    """Fills a template. A blank with the format `time` takes a local time, as `Calendar.text` writes it."""

    def __init__(self, words: Words) -> None:
        self._words = words

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec == "time":
            return self._words.time(datetime.fromisoformat(value), seconds=True)
        if isinstance(value, str):
            return self._words.message(value)
        text = format(value, format_spec)
        return self._words.decimal(text) if isinstance(value, float) else text
