"""An alarm, and its events in the ledger."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from ...config.services.priority import Priority
from ..ledger.events import Event


@dataclass(frozen=True)
class Alarm:
    name: str
    """Unique, and the same each time that it is raised. It is the subject of its events."""
    kind: str
    subject: str
    """A node, circuit, free signal or device; empty for the site as a whole."""
    text: str
    """In English."""
    since: int
    details: Mapping[str, Any]
    """As things stood when it was raised, with `kind`, `subject` and `since`. Both of its events carry them."""

    @classmethod
    def of(cls, raised: Event) -> Self:
        details = raised.details
        return cls(raised.subject, details["kind"], details["subject"], raised.text, raised.time, details)

    def event(self, code: str, time: int) -> Event:
        text = f"the alarm “{self.text}” is over" if code == "cleared" else self.text
        return Event(time, "alarm", self.name, code, text, self.details)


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
