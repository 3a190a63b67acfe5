"""The hash chain of closed hours, corrections and configurations. Records are appended and never changed."""

import hashlib
import json
import sqlite3
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from .names import SeriesNames, to_json

Kind = Literal["config", "hour", "correction"]
_COLUMNS = "id, kind, start, stop, stored, note, previous, hash"


class Head(NamedTuple):
    record: int
    hash: str


NO_RECORDS = Head(0, "0" * 64)


@dataclass(frozen=True)
class Record:
    id: int
    kind: Kind
    start: int
    stop: int
    stored: int
    note_text: str
    previous: str
    hash: str

    @property
    def note(self) -> dict[str, Any]:
        return dict(json.loads(self.note_text))


class Chain:
    def __init__(self, db: sqlite3.Connection, series: SeriesNames) -> None:
        self._db, self._series = db, series

    def head(self) -> Head:
        """Kept apart from the records, so that removing the last of them shows."""
        found = self._db.execute("SELECT value FROM meta WHERE key = 'head'").fetchone()
        return Head(*json.loads(found[0])) if found else NO_RECORDS

    def append(
        self, kind: Kind, start: int, stop: int, stored: int, note: Mapping[str, Any], entries: Mapping[int, bytes]
    ) -> Record:
        head = self.head()
        record = Record(head.record + 1, kind, start, stop, stored, to_json(note), head.hash, "")
        record = replace(record, hash=self.hash_of(record, entries))
        self._db.execute("INSERT INTO records VALUES (?, ?, ?, ?, ?, ?, ?, ?)", tuple(vars(record).values()))
        self._db.executemany("INSERT INTO entries VALUES (?, ?, ?)", [(record.id, *entry) for entry in entries.items()])
        self._db.execute("INSERT OR REPLACE INTO meta VALUES ('head', ?)", (to_json([record.id, record.hash]),))
        return record

    def hash_of(self, record: Record, entries: Mapping[int, bytes]) -> str:
        fields = [record.previous, record.id, record.kind, record.start, record.stop, record.stored, record.note_text]
        digest = hashlib.sha256(to_json(fields).encode())
        for series, totals in sorted(entries.items()):
            digest.update(self._series[series].digest + len(totals).to_bytes(4) + totals)
        return digest.hexdigest()

    def entries(self, record: int) -> dict[int, bytes]:
        return dict(self._db.execute("SELECT series, totals FROM entries WHERE record = ?", (record,)))

    def after(self, record: int, limit: int = -1) -> Iterator[Record]:
        return self._select("id > ? ORDER BY id LIMIT ?", record, limit)

    def of_hours(self, start: int, stop: int) -> Iterator[Record]:
        """The hours and corrections that begin in a period, by hour and then by age."""
        return self._select("kind != 'config' AND start >= ? AND start < ? ORDER BY start, id", start, stop)

    def of_configs(self) -> Iterator[Record]:
        return (record for record in sorted(self._select("kind = 'config'"), key=lambda record: record.id))

    def _select(self, condition: str, *values: int) -> Iterator[Record]:
        return (Record(*row) for row in self._db.execute(f"SELECT {_COLUMNS} FROM records WHERE {condition}", values))
