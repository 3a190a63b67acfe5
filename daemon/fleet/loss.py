"""The fleet's own alarm: that a site is lost. The fleet has no ledger, so its handling lasts as long as the process."""

import time
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from ...calc.messages import Message
from ..alarms.acts import Act
from ..alarms.alarm import Comment
from ..language.words import Words

NAME = "fleet: site lost"
KIND = "site_lost"
_MOST_COMMENTS = 50


def now_ms() -> int:
    return time.time_ns() // 10**6


def iso(time_ms: int) -> str:
    """With this machine's offset."""
    return datetime.fromtimestamp(time_ms / 1000).astimezone().isoformat(timespec="milliseconds")


@dataclass
class Loss:
    since: int
    text: Message
    cleared: int | None = None
    acknowledged_by: str | None = None
    shelved_until: int | None = None
    comments: list[Comment] = field(default_factory=list)

    @property
    def is_listed(self) -> bool:
        return self.cleared is None or self.acknowledged_by is None

    def take(self, act: Act) -> None:
        now = now_ms()
        if act.verb == "acknowledge":
            self.acknowledged_by = self.acknowledged_by or act.user
        elif act.verb == "shelve":
            self.shelved_until = now + act.shelf_ms
        elif act.verb == "unshelve":
            self.shelved_until = None
        if act.comment:
            self.comments = [*self.comments, Comment(now, act.user, act.comment)][-_MOST_COMMENTS:]

    def shelf(self) -> int | None:
        """When the shelf ends, unless it has."""
        return self.shelved_until if self.shelved_until and self.shelved_until > now_ms() else None

    def as_json(self, words: Words) -> dict[str, Any]:
        """In the shape of a site's own alarms."""
        shelf = self.shelf()
        return {
            "name": NAME,
            "priority": "high",
            "active": self.cleared is None,
            "text": words.message(self.text),
            "since": iso(self.since),
            "acknowledged_by": self.acknowledged_by,
            "shelved_until": shelf and iso(shelf),
            "suppressed_by": None,
            "kind": KIND,
            "subject": "",
            "cleared": self.cleared and iso(self.cleared),
            "comments": [{"time": iso(own.time), "user": own.user, "text": own.text} for own in self.comments],
            "value": None,
        }
