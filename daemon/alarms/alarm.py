"""An alarm, and its events in the ledger."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from ...config.services.priority import Priority
from ..language.alarms import stored_text
from ..ledger.events import Event

_OF_HANDLING = ("priority", "suppressed_by", "shelved_until", "user", "comment", "until", "until_local")
"""The details of an event that tell how the alarm is being handled, and not what is wrong."""


@dataclass(frozen=True)
class Alarm:
    name: str
    """Unique, and the same each time that it is raised. It is the subject of its events."""
    kind: str
    subject: str
    """A node, circuit, free signal or device; empty for the site as a whole."""
    since: int
    details: Mapping[str, Any]
    """As things stood when it was raised, with `kind`, `subject` and `since`. All of its events carry them."""

    @classmethod
    def of(cls, event: Event) -> Self:
        details = {key: value for key, value in event.details.items() if key not in _OF_HANDLING}
        return cls(event.subject, details["kind"], details["subject"], details.get("since", event.time), details)

    @property
    def text(self) -> str:
        """In English."""
        return stored_text("raised", self.details)


class Comment(NamedTuple):
    time: int
    user: str
    text: str


@dataclass(frozen=True)
class Standing:
    """An alarm as operators see it."""

    alarm: Alarm
    priority: Priority
    cleared: int | None = None
    acknowledged_by: str | None = None
    shelved_until: int | None = None
    suppressed_by: str | None = None
    """The name of the alarm from which this one only follows."""
    comments: tuple[Comment, ...] = ()

    @property
    def active(self) -> bool:
        return self.cleared is None

    @property
    def is_listed(self) -> bool:
        return self.active or self.acknowledged_by is None

    def event(self, code: str, time: int, **more: Any) -> Event:
        handling = {"priority": self.priority, "suppressed_by": self.suppressed_by, "shelved_until": self.shelved_until}
        details = {**self.alarm.details, **{key: value for key, value in handling.items() if value}, **more}
        return Event(time, "alarm", self.alarm.name, code, stored_text(code, details), details)
