"""The nodes and circuits whose totals wait for a counter's later reading."""

import sqlite3
from collections.abc import Mapping

from ..calendar import DAY_MS
from .names import Owner

LONGEST_WAIT_MS = 35 * DAY_MS
"""A reading that has not come by then holds up nothing any more. If it does come, it is still booked."""


class Unsettled:
    def __init__(self, db: sqlite3.Connection, format_version: int) -> None:
        self._db = db
        self._has_table = format_version > 1

    def since(self, present: int) -> dict[Owner, int]:
        """By node or circuit, the time from which its totals may still change."""
        query = "SELECT section, name, since FROM unsettled WHERE since > ?"
        rows = self._db.execute(query, (present - LONGEST_WAIT_MS,)) if self._has_table else ()
        return {Owner(section, name): since for section, name, since in rows}

    def replace(self, since: Mapping[Owner, int]) -> None:
        self._db.execute("DELETE FROM unsettled")
        self._db.executemany(
            "INSERT INTO unsettled VALUES (?, ?, ?)", [(*owner, time) for owner, time in since.items()]
        )
