"""The language of reports, and of events wherever they are shown."""

import re
from dataclasses import dataclass
from datetime import date, datetime

from ..ledger.events import Event
from . import ukrainian_events as events
from .numbers import fixed
from .ukrainian import PHRASES

_TIME = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d")
_UNLOGGED = re.compile(r" \(the last of \d+ changes[^)]*\)$")


@dataclass(frozen=True)
class Words:
    """Phrases, numbers and dates as a reader of one language expects them."""

    language: str
    decimal_comma: bool = False

    def __call__(self, phrase: str, /, **values: object) -> str:
        """An English phrase, translated and then filled in."""
        return (PHRASES.get(phrase, phrase) if self.language == "uk" else phrase).format(**values)

    def number(self, value: float | None, decimals: int) -> str:
        if value is None:
            return "–"
        text = fixed(value, decimals)
        return text.replace(".", ",") if self.decimal_comma or self.language == "uk" else text

    def month(self, day: date) -> str:
        return f"{day:%m.%Y}" if self.language == "uk" else f"{day:%Y-%m}"

    def date(self, day: date) -> str:
        return f"{day:%d.%m.%Y}" if self.language == "uk" else f"{day:%Y-%m-%d}"

    def time(self, moment: datetime, seconds: bool = False) -> str:
        return f"{self.date(moment)} {moment:%H:%M}" + (f":{moment:%S}" if seconds else "")


def event_text(event: Event, language: str) -> str:
    """What happened, without the subject. What has no translation, such as a driver's own message, stays English."""
    if language != "uk":
        return event.text
    if (text := _in_ukrainian(event, _UNLOGGED.sub("", event.text))) is None:
        return event.text
    return text + (events.UNLOGGED.format(event.details["changes"]) if _UNLOGGED.search(event.text) else "")


def _in_ukrainian(event: Event, english: str) -> str | None:
    if event.code == "unsteady":
        return events.UNSTEADY
    if event.kind in ("node", "circuit"):
        return _state_text(event)
    for pattern, wording in events.WORDINGS.get((event.kind, event.code), {}).items():
        if found := re.fullmatch(pattern, english, re.DOTALL):
            return wording.format(*map(_dated, found.groups()))
    return None


def _dated(part: str) -> str:
    return Words("uk").time(datetime.fromisoformat(part), seconds=True) if _TIME.fullmatch(part) else part


def _state_text(event: Event) -> str | None:
    reasons = [f"{name}: {events.QUALITIES.get(why, why)}" for name, why in event.details.get("signals", {}).items()]
    for node, cause in event.details.get("causes", {}).items():
        if cause != "bad_reading" or not event.details.get("signals"):
            reasons.append(("" if event.kind == "node" else f"{node}: ") + events.CAUSES.get(cause, cause))
    return "; ".join(reasons) or events.STATES.get(event.code)
