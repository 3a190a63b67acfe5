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

    def last_gap(self, longer_than: int) -> tuple[int, int] | None:
        """The last time between two spans that is longer than some milliseconds."""
        query = (
            "SELECT ended, start FROM (SELECT start, lag(stop) OVER (ORDER BY start) AS ended FROM spans) "
            "WHERE start - ended > ? ORDER BY start DESC LIMIT 1"
        )
        gap: tuple[int, int] | None = self._db.execute(query, (longer_than,)).fetchone()
        return gap

    def remove_from(self, time: int) -> None:
        """For a withdrawal alone."""
        self._db.execute("DELETE FROM spans WHERE start >= ?", (time,))
        self._db.execute("UPDATE spans SET stop = ? WHERE stop > ?", (time, time))

    def add(self, start: int, stop: int) -> None:
        joined = "UPDATE spans SET stop = ? WHERE stop = ? AND start = (SELECT max(start) FROM spans WHERE start < ?)"
        if not self._db.execute(joined, (stop, start, start)).rowcount:
            self._db.execute("INSERT INTO spans VALUES (?, ?)", (start, stop))
