"""Checksums of what can still change, and so cannot be in the chain yet. Each commit stores them anew.

They show any edit by another program, whether or not the raw readings are still there. They are not in the chain, so
unlike a head on a report they prove nothing against somebody who computes them again.
"""

import hashlib
import json
import sqlite3
from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

from .names import to_json

_KEY = "checksums"
_DIGITS = 32
_SEALED = (
    "SELECT iif(json_valid(note), json_extract(note, '$.through_event'), 0) FROM records "
    "WHERE kind NOT IN ('hour', 'correction', 'settlement') AND kind = 'events' ORDER BY id DESC LIMIT 1"
)
_ROWS = {
    "head": "SELECT value FROM meta WHERE key = 'head'",
    "spans": "SELECT start, stop FROM spans ORDER BY start",
    "unsettled": "SELECT section, name, since, is_open FROM unsettled ORDER BY section, name",
    "cursors": "SELECT sink, position FROM cursors WHERE sink IN ('settlement', 'withdrawal') ORDER BY sink",
    "pruning": (
        "SELECT key, value FROM meta WHERE key = 'pruned' "
        "UNION ALL SELECT name, seq FROM sqlite_sequence WHERE name = 'readings'"
    ),
}
_EVENTS = "SELECT id, time, kind, subject, code, text, details FROM events WHERE id > coalesce({}, -9e99) ORDER BY id"
_LARGE = {"open_hours": ("open_hours",), "unsettled": ("unsettled",), "events": ("events", "records")}
"""The parts that grow with the site, and their tables. A commit that leaves those alone keeps their checksums."""
_ONLY_GROWN = ("events", "INSERT")
"""New events come after all others, so their checksum goes on from where it stood."""
PARTS = {
    "open_hours": "the totals of the open hours",
    "head": "the chain's head",
    "spans": "the list of recorded time",
    "unsettled": "the list of totals that wait for a counter",
    "cursors": "the notes of the last settlement and withdrawal",
    "pruning": "the count of stored and pruned readings",
    "events": "the events of the open hour",
    _KEY: "the checksums of the last commit",
}
"""What each checksum covers, in the words of a finding."""


class Checksums:
    """To be used inside a transaction, on a ledger of format 2 or later. After a rollback, a new one is needed."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._layouts: dict[object, str] = {}
        self._data_version: int | None = None
        self._kept: dict[str, str] | None = None
        self._events = _EventsDigest(db)

    def store(self) -> None:
        digests = self._computed(self._untouched())
        self._kept = {part: digests[part] for part in _LARGE}
        text = to_json(digests)
        if text != self._stored():
            self._db.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", (_KEY, text))

    def _untouched(self) -> dict[str, str]:
        """The checksums of the large parts to which this connection has not written since it stored them."""
        if self._kept is None:
            self._watch_tables()
        touched = {part for (part,) in self._db.execute("SELECT part FROM temp.touched")}
        if touched:
            self._db.execute("DELETE FROM temp.touched")
        return {part: digest for part, digest in (self._kept or {}).items() if part not in touched}

    def _watch_tables(self) -> None:
        """Temporary triggers belong to this connection, and are not in the file."""
        self._db.execute("CREATE TEMP TABLE IF NOT EXISTS touched (part TEXT)")
        for part, tables in _LARGE.items():
            for table, action in product(tables, ("INSERT", "UPDATE", "DELETE")):
                if (table, action) != _ONLY_GROWN:
                    self._db.execute(
                        f"CREATE TEMP TRIGGER IF NOT EXISTS on_{action}_{table} AFTER {action} ON main.{table} "
                        f"WHEN '{part}' NOT IN touched BEGIN INSERT INTO touched VALUES ('{part}'); END"
                    )

    def changed(self) -> list[str]:
        """The keys of the `PARTS` that are not as the last commit left them."""
        self._layouts.clear()
        self._kept = None
        computed = self._computed({})
        text = self._stored()
        if text is None:  # as in a new ledger, which holds nothing
            return [] if set(computed.values()) == {_digest(())} else [_KEY]
        try:
            stored = json.loads(text)
            return [part for part, digest in computed.items() if stored[part] != digest]
        except (ValueError, TypeError, KeyError):
            return [_KEY]

    def changed_by_others(self) -> list[str]:
        """The same for a writer, who need only look when another connection has committed since it last did."""
        version = self._db.execute("PRAGMA data_version").fetchone()[0]
        is_known = version == self._data_version
        self._data_version = version
        return [] if is_known else self.changed()

    def _stored(self) -> str | None:
        found = self._db.execute("SELECT value FROM meta WHERE key = ?", (_KEY,)).fetchone()
        return found[0] if found else None

    def _computed(self, known: dict[str, str]) -> dict[str, str]:
        digests = {part: known.get(part) or _digest(self._db.execute(query)) for part, query in _ROWS.items()}
        if "events" not in known:
            self._events = _EventsDigest(self._db)
        digests["events"] = self._events.with_new_events()
        return {"open_hours": known.get("open_hours") or _digest(self._open_hours()), **digests}

    def _open_hours(self) -> Iterator[tuple[Any, ...]]:
        query = "SELECT start, stop, layout, CAST(totals AS BLOB), typeof(totals) FROM open_hours ORDER BY 1, 3"
        for start, stop, layout, totals, kind in self._db.execute(query):
            yield start, stop, self._layout(layout), kind, hashlib.sha256(totals).hexdigest()

    def _layout(self, layout: object) -> str:
        """The digest of the names that give an open hour's numbers their meaning."""
        if layout not in self._layouts:
            query = (
                "SELECT item.value, section, name, fields "
                "FROM layouts, json_each(iif(json_valid(items), items, '[]')) AS item "
                "LEFT JOIN series ON series.id = item.value WHERE layouts.id = ? ORDER BY item.key"
            )
            self._layouts[layout] = _digest(self._db.execute(query, (layout,)))
        return self._layouts[layout]


class _EventsDigest:
    """The `_digest` of the events that are not yet sealed. Each event is read once."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._last_id: int | None = None
        self._unclosed = hashlib.sha256(b"[")
        """Of the list of rows, without its closing bracket."""

    def with_new_events(self) -> str:
        if self._last_id is None:
            rows = self._db.execute(_EVENTS.format(f"({_SEALED})")).fetchall()
        else:
            rows = self._db.execute(_EVENTS.format("?"), (self._last_id,)).fetchall()
        if rows:
            separator = b"" if self._last_id is None else b","
            self._unclosed.update(separator + _as_json(rows)[1:-1])
            self._last_id = rows[-1][0]
        whole = self._unclosed.copy()
        whole.update(b"]")
        return whole.hexdigest()[:_DIGITS]


# An edit may have put a blob into any column.
_ENCODER = json.JSONEncoder(separators=(",", ":"), default=lambda blob: [blob.hex()])


def _as_json(rows: Iterable[tuple[Any, ...]]) -> bytes:
    return _ENCODER.encode(list(rows)).encode()


def _digest(rows: Iterable[tuple[Any, ...]]) -> str:
    return hashlib.sha256(_as_json(rows)).hexdigest()[:_DIGITS]
