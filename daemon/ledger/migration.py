"""Bringing a ledger of an earlier format to the present one.

All steps run in one transaction, so a kill or a full disk leaves the earlier format whole. They copy records and never
change or add one, so every hash that was ever printed stays valid.
"""

import sqlite3
from collections.abc import Callable, Iterator

from .checksums import Checksums

Progress = Callable[[float], None]
_RECORDS_AT_ONCE = 10_000


def migrate(db: sqlite3.Connection, wanted: int, progress: Progress) -> None:
    """`progress` hears the share that is done."""
    db.execute("BEGIN IMMEDIATE")
    try:
        found = format_of(db)  # another process may have been first
        for version in range(found + 1, wanted + 1):
            for share in _STEPS[version](db):
                progress((version - found - 1 + share) / (wanted - found))
        db.execute(f"PRAGMA user_version={wanted}")
        db.execute("COMMIT")
    except BaseException:
        db.rollback()
        raise
    progress(1.0)


def format_of(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def _run(db: sqlite3.Connection, script: str) -> None:
    """`executescript` would commit."""
    for statement in script.split(";"):
        db.execute(statement.strip())


def _to_format_2(db: sqlite3.Connection) -> Iterator[float]:
    yield 0.0
    _run(
        db,
        """
        ALTER TABLE configs RENAME TO old_configs;
        CREATE TABLE configs (
            id INTEGER PRIMARY KEY, digest TEXT NOT NULL, data TEXT NOT NULL, revision INTEGER NOT NULL,
            UNIQUE (digest, revision)
        );
        INSERT INTO configs SELECT id, digest, data, 1 FROM old_configs;
        DROP TABLE old_configs;
        ALTER TABLE readings ADD COLUMN packing INTEGER NOT NULL DEFAULT 0;
        ALTER TABLE readings ADD COLUMN blocks INTEGER NOT NULL DEFAULT 1;
        CREATE TABLE withdrawn_readings AS SELECT * FROM readings WHERE 0;
        CREATE TABLE month_sums (
            start INTEGER NOT NULL, stop INTEGER NOT NULL, series INTEGER NOT NULL, through INTEGER NOT NULL,
            totals BLOB NOT NULL, PRIMARY KEY (start, stop, series)
        ) WITHOUT ROWID;
        CREATE TABLE unsettled (
            section TEXT NOT NULL, name TEXT NOT NULL, since INTEGER NOT NULL, is_open INTEGER NOT NULL,
            PRIMARY KEY (section, name)
        ) WITHOUT ROWID;
        ALTER TABLE records RENAME TO old_records;
        CREATE TABLE records (
            id INTEGER PRIMARY KEY, kind TEXT NOT NULL, start INTEGER NOT NULL, stop INTEGER NOT NULL,
            stored INTEGER NOT NULL, note TEXT NOT NULL, previous TEXT NOT NULL, hash TEXT NOT NULL
        )
        """,
    )
    # Format 1 allowed only three kinds of record, and SQLite lifts such a limit only by a new table.
    count = db.execute("SELECT count(*) FROM old_records").fetchone()[0]
    for done in range(0, count, _RECORDS_AT_ONCE):
        db.execute(
            "INSERT INTO records SELECT * FROM old_records ORDER BY id LIMIT ? OFFSET ?", (_RECORDS_AT_ONCE, done)
        )
        yield 0.9 * min(done + _RECORDS_AT_ONCE, count) / count
    _run(
        db,
        """
        DROP TABLE old_records;
        CREATE INDEX hour_records ON records (start) WHERE kind IN ('hour', 'correction', 'settlement');
        CREATE INDEX other_records ON records (kind) WHERE kind NOT IN ('hour', 'correction', 'settlement')
        """,
    )
    Checksums(db).store()


_STEPS: dict[int, Callable[[sqlite3.Connection], Iterator[float]]] = {2: _to_format_2}
"""By the format that it leads to. Each yields the share of its work that is done."""
