"""The time that has been recorded. Nothing is ever booked over it, so no second counts twice."""

import sqlite3

from ..calendar import NEVER


class Spans:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def within(self, start: int, stop: int) -> list[tuple[int, int]]:
        """The recorded parts of a period, in order."""
        query = (
            "SELECT max(start, :start), min(stop, :stop) FROM spans WHERE start < :stop AND stop > :start AND "
            "start >= coalesce((SELECT max(start) FROM spans WHERE start <= :start), :start) ORDER BY start"
        )
        return self._db.execute(query, {"start": start, "stop": stop}).fetchall()

    def last_end(self, before: int = NEVER) -> int | None:
        """Where the last span ends, of those that begin before a time."""
        found = self._db.execute("SELECT stop FROM spans WHERE start < ? ORDER BY start DESC LIMIT 1", (before,))
        return next((int(stop) for (stop,) in found), None)

    def add(self, start: int, stop: int) -> None:
        joined = "UPDATE spans SET stop = ? WHERE stop = ? AND start = (SELECT max(start) FROM spans WHERE start < ?)"
        if not self._db.execute(joined, (stop, start, start)).rowcount:
            self._db.execute("INSERT INTO spans VALUES (?, ?)", (start, stop))
