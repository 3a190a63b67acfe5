"""The hash chain of closed hours, configurations and seals of events. Records are appended and never changed."""

import hashlib
import json
import sqlite3
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from ...calc import method
from ..calendar import NEVER
from .names import SeriesNames, to_json

Kind = Literal[
    "config",
    "hour",
    "correction",
    "settlement",
    "events",
    "renaming",
    "adjustment",
    "statement",
    "delivery",
    "reopening",
    "tampering",
]
_HOUR_KINDS = ("hour", "correction", "settlement")
_COLUMNS = "id, kind, start, stop, stored, note, previous, hash"
WITHDRAWN = {"withdrawn": True}
"""In the note of a correction of zeros. It and the hour's earlier records stay, but the hour counts as never closed."""
_WITHDRAWS = f"kind = 'correction' AND instr(note, '{to_json(WITHDRAWN)[1:-1]}')"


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

    @property
    def revision(self) -> int:
        """Of the method that made it."""
        return int(self.note.get("revision", method.FIRST_REVISION))

    @property
    def holds_totals(self) -> bool:
        return self.kind in _HOUR_KINDS


class Chain:
    def __init__(self, db: sqlite3.Connection, series: SeriesNames, format_version: int) -> None:
        self._db = db
        self._series = series
        self._format = format_version
        # SQLite uses an index of some rows only where a query repeats its condition to the letter.
        if format_version == 1:
            self.hours_only = "kind != 'config'"
            self._others_only = "kind = 'config'"
        else:
            self.hours_only = f"kind IN {_HOUR_KINDS}"
            self._others_only = f"kind NOT IN {_HOUR_KINDS}"
        self.has_month_sums = format_version > 1
        self.appended = 0
        """How many records this object has appended."""

    def head(self) -> Head:
        """Kept apart from the records, so that removing the last of them shows."""
        found = self._db.execute("SELECT value FROM meta WHERE key = 'head'").fetchone()
        return Head(*json.loads(found[0])) if found else NO_RECORDS

    def last(self) -> Record | None:
        return next(self._select("id = (SELECT max(id) FROM records)"), None)

    def last_stored(self) -> int:
        """The time for a record that the ledger appends of its own accord, since it has no clock."""
        last = self.last()
        return last.stored if last else 0

    def is_of_first_format(self) -> bool:
        """Whether the first release wrote all of it. That one's records name no revision."""
        last = self.last()
        return self._format == 1 or (last is not None and "revision" not in last.note)

    def append(
        self, kind: Kind, start: int, stop: int, stored: int, note: Mapping[str, Any], entries: Mapping[int, bytes]
    ) -> Record:
        head = self.head()
        note_text = to_json({"revision": method.REVISION, **note})
        record = Record(head.record + 1, kind, start, stop, stored, note_text, previous=head.hash, hash="")
        record = replace(record, hash=self.hash_of(record, entries))
        self._db.execute("INSERT INTO records VALUES (?, ?, ?, ?, ?, ?, ?, ?)", tuple(vars(record).values()))
        self._db.executemany("INSERT INTO entries VALUES (?, ?, ?)", [(record.id, *entry) for entry in entries.items()])
        self._db.execute("INSERT OR REPLACE INTO meta VALUES ('head', ?)", (to_json([record.id, record.hash]),))
        self.appended += 1
        return record

    def hash_of(self, record: Record, entries: Mapping[int, bytes]) -> str:
        fields = [record.previous, record.id, record.kind, record.start, record.stop, record.stored, record.note_text]
        digest = hashlib.sha256(to_json(fields).encode())
        for series, totals in sorted(entries.items()):
            digest.update(self._series.as_stored(series).digest + len(totals).to_bytes(4) + totals)
        return digest.hexdigest()

    def entries(self, record: int) -> dict[int, bytes]:
        return dict(self._db.execute("SELECT series, totals FROM entries WHERE record = ?", (record,)))

    def after(self, record: int, limit: int = -1) -> Iterator[Record]:
        return self._select("id > ? ORDER BY id LIMIT ?", record, limit)

    def of_hours(self, start: int, stop: int, before: int = NEVER) -> Iterator[Record]:
        """The standing records of the hours that begin in a period, by hour and then by age.

        Only the records before a given one count, as records and as withdrawals.
        """
        condition = f"{self._stands(before)} AND start >= ? AND start < ? AND id < ? ORDER BY start, id"
        return self._select(condition, start, stop, before)

    def entries_by_hour(self, start: int, stop: int) -> dict[int, dict[int, bytes]]:
        """The latest entries of each hour that begins in a period, by its start. A withdrawn hour has its zeros."""
        counting: dict[int, list[int]] = {}
        for hour, record, kind in self._of_all_hours("start, id, kind", start, stop, "ORDER BY start, id"):
            counting[hour] = [*counting.get(hour, ()), record] if kind == "settlement" else [record]
        hours = {}
        for hour, (whole, *settlements) in counting.items():
            hours[hour] = self.entries(whole)
            for settlement in settlements:
                hours[hour] |= self.entries(settlement)
        return hours

    def last_of_hours(self, start: int, stop: int) -> int:
        """The id of the last record that changed any hour which begins in a period; 0 if there is none."""
        # With a bare max(id), SQLite may walk back through all the records instead of using the index.
        return int(self._of_all_hours("max(+id)", start, stop).fetchone()[0] or 0)

    def count_hours(self, start: int, stop: int) -> int:
        return int(self._of_all_hours("count(DISTINCT start)", start, stop).fetchone()[0])

    def last_start(self, before: int) -> int | None:
        """Of the hours that have a record and begin before a time, withdrawn ones too."""
        found: int | None = self._of_all_hours("max(start)", -NEVER, before).fetchone()[0]
        return found

    def _of_all_hours(self, columns: str, start: int, stop: int, order: str = "") -> sqlite3.Cursor:
        query = f"SELECT {columns} FROM records WHERE {self.hours_only} AND start >= ? AND start < ? {order}"
        return self._db.execute(query, (start, stop))

    def last_hour(self, before: int) -> Record | None:
        return next(self._select(f"{self._stands()} AND start < ? ORDER BY start DESC LIMIT 1", before), None)

    def hours_before(self, before: int) -> Iterator[Record]:
        """The standing records of the hours that begin before a time, the latest hour first."""
        return self._select(f"{self._stands()} AND start < ? ORDER BY start DESC", before)

    def oldest_from(self, start: int) -> int:
        """The id of the oldest standing record of the hours from a time on."""
        # The search begins where the index says that it can end. Otherwise it would walk through all earlier years.
        earliest = self._of_all_hours("min(+id)", start, NEVER).fetchone()[0] or NEVER
        standing = self._select(f"id >= ? AND +start >= ? AND {self._stands()} ORDER BY id LIMIT 1", earliest, start)
        return next((record.id for record in standing), NEVER)

    def first_hour(self) -> Record | None:
        return next(self._select(f"{self._stands()} ORDER BY start LIMIT 1"), None)

    def withdrawn_blocks(self) -> Iterator[range]:
        """The ids of all blocks of readings that have been withdrawn."""
        for (note,) in self._db.execute(f"SELECT note FROM records WHERE {_WITHDRAWS}"):
            yield from (range(first, last + 1) for first, last in json.loads(note).get("blocks", ()))

    def _stands(self, before: int = NEVER) -> str:
        return (
            f"{self.hours_only} AND NOT EXISTS (SELECT 1 FROM records AS later WHERE {self.hours_only} "
            f"AND start = records.start AND id >= records.id AND id < {before:d} AND {_WITHDRAWS})"
        )

    def of_kind(self, kind: Kind) -> list[Record]:
        """The records of a kind that holds no totals, oldest first."""
        return sorted(self._select(f"{self._others_only} AND kind = ?", kind), key=lambda record: record.id)

    def first_of_each_period(self, kind: Kind) -> list[Record]:
        """Of the records of a kind that holds no totals, the oldest of those that share a start and a stop."""
        firsts = f"SELECT min(id) FROM records WHERE {self._others_only} AND kind = ? GROUP BY start, stop"
        return list(self._select(f"id IN ({firsts}) ORDER BY id", kind))

    def issued_until(self) -> int:
        """The end of the last month that has a statement; 0 if none has."""
        query = f"SELECT max(stop) FROM records WHERE {self._others_only} AND kind = 'statement'"
        return int(self._db.execute(query).fetchone()[0] or 0)

    def last_of_kind(self, kind: Kind) -> Record | None:
        return next(self._select(f"{self._others_only} AND kind = ? ORDER BY id DESC LIMIT 1", kind), None)

    def _select(self, condition: str, *values: int | str) -> Iterator[Record]:
        return (Record(*row) for row in self._db.execute(f"SELECT {_COLUMNS} FROM records WHERE {condition}", values))
