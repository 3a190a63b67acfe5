"""The event log."""

import hashlib
import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from .alarm_names import renamed_alarm
from .names import to_json
from .naming import Naming

EventKind = Literal["node", "circuit", "device", "counter", "clock", "daemon", "config", "ledger", "alarm"]
_COLUMNS = "time, kind, subject, code, text, details"


@dataclass(frozen=True)
class Event:
    time: int
    kind: EventKind
    subject: str
    """The name of the node, circuit, device, signal or alarm; empty for the site as a whole."""
    code: str
    """What happened, as a fixed word: a state such as `fault`, or `offline`, `started`, `stepped`, …"""
    text: str
    details: Mapping[str, Any] = field(default_factory=dict)
    id: int = 0
    """Given by the ledger, in the order of storing."""


class Run(NamedTuple):
    """Events that were stored one after another."""

    last_id: int
    earliest: int
    latest: int


class Events:
    def __init__(self, db: sqlite3.Connection, naming: Naming) -> None:
        self._naming = naming
        self._db = db
        self.added = 0
        """How many events this object has added."""

    def add(self, events: Iterable[Event]) -> None:
        rows = [(e.time, e.kind, e.subject, e.code, e.text, to_json(e.details)) for e in events]
        self._db.executemany(f"INSERT INTO events ({_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?)", rows)
        self.added += len(rows)

    def between(
        self,
        start: int,
        stop: int,
        kinds: Sequence[str] | None = None,
        subjects: Sequence[str] | None = None,
        limit: int = -1,
        newest_first: bool = False,
        with_alarms: bool = False,
    ) -> Iterator[Event]:
        """`with_alarms` also gives the events of the alarms that are about one of the `subjects`."""
        condition = "time >= :start AND time < :stop"
        if kinds is not None:
            condition += " AND kind IN (SELECT value FROM json_each(:kinds))"
        if subjects is not None:
            subjects = [alias for subject in subjects for alias in self._aliases(subject)] if self._naming else subjects
            is_wanted = "IN (SELECT value FROM json_each(:subjects))"
            of_alarms = f" OR kind = 'alarm' AND json_extract(details, '$.subject') {is_wanted}" * with_alarms
            condition += f" AND (subject {is_wanted}{of_alarms})"
        order = "time DESC, id DESC" if newest_first else "time, id"
        values = {"start": start, "stop": stop, "kinds": to_json(kinds), "subjects": to_json(subjects), "limit": limit}
        return self._select(f"{condition} ORDER BY {order} LIMIT :limit", values)

    def after(self, event: int, limit: int) -> Iterator[Event]:
        return self._select("id > ? ORDER BY id LIMIT ?", (event, limit))

    def of_kind_after(self, kind: EventKind, event: int) -> Iterator[Event]:
        # The plus keeps SQLite from going through the index of all events of that kind.
        return self._select("id > ? AND +kind = ? ORDER BY id", (event, kind))

    def numbered(self, ids: Sequence[int]) -> Iterator[Event]:
        return self._select("id IN (SELECT value FROM json_each(?)) ORDER BY id", [to_json(ids)])

    def last_id(self) -> int:
        return self._db.execute("SELECT max(id) FROM events").fetchone()[0] or 0

    def latest(self, kind: EventKind) -> dict[str, Event]:
        """The last event that was stored of each subject."""
        found = self._select("id IN (SELECT max(id) FROM events WHERE kind = ? GROUP BY subject) ORDER BY id", [kind])
        return {event.subject: event for event in found}

    def run_after(self, event: int) -> Run | None:
        """All that were stored after one event; None if there are none."""
        # Without the hint, SQLite would look for the earliest time through the index of all events.
        query = "SELECT max(id), min(time), max(time) FROM events NOT INDEXED WHERE id > ?"
        found = self._db.execute(query, (event,)).fetchone()
        return None if found[0] is None else Run(*found)

    def digest(self, after: int, through: int) -> str:
        """Of the events with ids in a range, exactly as they are stored."""
        digest = hashlib.sha256()
        query = f"SELECT id, {_COLUMNS} FROM events WHERE id > ? AND id <= ? ORDER BY id"
        for row in self._db.execute(query, (after, through)):
            digest.update(to_json(row).encode())
        return digest.hexdigest()

    def _select(self, condition: str, values: Sequence[object] | Mapping[str, object]) -> Iterator[Event]:
        for time, kind, subject, code, text, stored, number in self._db.execute(
            f"SELECT {_COLUMNS}, id FROM events WHERE {condition}", values
        ):
            details = json.loads(stored)
            if kind == "alarm" and self._naming:
                subject, details = renamed_alarm(subject, details, self._naming)
            yield Event(time, kind, self._current(kind, subject), code, text, details, number)

    def _current(self, kind: str, subject: str) -> str:
        return self._naming.dotted(subject) if kind == "counter" else self._naming.current(f"{kind}s", subject)

    def _aliases(self, subject: str) -> set[str]:
        naming = self._naming
        return {
            *naming.aliases("nodes", subject),
            *naming.aliases("circuits", subject),
            *naming.dotted_aliases(subject),
        }
