"""Late totals whose time stamps have yet to be judged, in the order in which they came."""

import json
import sqlite3
from collections.abc import Sequence
from typing import NamedTuple

_PREFIX = "arrivals "
_OWN_ROWS = f"sink GLOB '{_PREFIX}*'"


class Arrival(NamedTuple):
    column: int
    """In the configuration under which it came."""
    stamp: int
    value: float
    is_retained: bool
    arrived: int
    pace_ms: int
    """The time since the message before, if the stamps have gone on by about as much. Otherwise it is zero."""

    @property
    def delay_ms(self) -> int:
        return self.arrived - self.stamp


def keep(db: sqlite3.Connection, config: int, arrivals: Sequence[Arrival]) -> None:
    """Each call adds a row among the cursors, so that no commit writes again what an earlier one has kept."""
    if arrivals:
        (rows,) = db.execute(f"SELECT count(*) FROM cursors WHERE {_OWN_ROWS}").fetchone()
        db.execute("INSERT INTO cursors VALUES (?, ?)", (f"{_PREFIX}{rows:09}", json.dumps([config, arrivals])))


def take(db: sqlite3.Connection) -> dict[tuple[int, int], list[Arrival]]:
    """Remove them all, and give them by configuration and column."""
    found: dict[tuple[int, int], list[Arrival]] = {}
    for (text,) in db.execute(f"SELECT position FROM cursors WHERE {_OWN_ROWS} ORDER BY sink").fetchall():
        config, stored = json.loads(text)
        for arrival in map(Arrival._make, stored):
            found.setdefault((config, arrival.column), []).append(arrival)
    if found:
        db.execute(f"DELETE FROM cursors WHERE {_OWN_ROWS}")
    return found
