"""Totals that came after their time had been stored, and wait here to be put among the readings in one batch."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_PREFIX = "late readings "
# Each commit has a row of its own among the cursors, so that none is written twice.
_OWN_ROWS = f"sink GLOB '{_PREFIX}*'"


class LateReading(NamedTuple):
    column: int
    """In the configuration under which it came."""
    time: int
    value: float
    is_retained: bool


def keep(db: sqlite3.Connection, config: int, readings: Sequence[LateReading]) -> None:
    if readings:
        (last,) = db.execute(f"SELECT max(sink) FROM cursors WHERE {_OWN_ROWS}").fetchone()
        number = int(last.removeprefix(_PREFIX)) + 1 if last else 0
        db.execute("INSERT INTO cursors VALUES (?, ?)", (f"{_PREFIX}{number:09}", json.dumps([config, readings])))


def take(db: sqlite3.Connection, before: int) -> Iterator[tuple[int, LateReading]]:
    """Remove those from before a time, and give each with its configuration, in the order in which they came."""
    rows = db.execute(f"SELECT position FROM cursors WHERE {_OWN_ROWS} ORDER BY sink").fetchall()
    if rows:
        db.execute(f"DELETE FROM cursors WHERE {_OWN_ROWS}")
    for (text,) in rows:
        config, stored = json.loads(text)
        readings = [LateReading(*one) for one in stored]
        keep(db, config, [reading for reading in readings if reading.time >= before])
        yield from ((config, reading) for reading in readings if reading.time < before)
