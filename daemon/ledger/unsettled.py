"""The nodes and circuits whose totals wait for a counter's later reading."""

import sqlite3
from collections.abc import Mapping

from ..calendar import DAY_MS
from .names import Owner
from .naming import Naming

LONGEST_WAIT_MS = 35 * DAY_MS
"""A reading that has not come by then holds up nothing any more. If it does come, it is still booked."""


class Unsettled:
    def __init__(self, db: sqlite3.Connection, format_version: int, naming: Naming) -> None:
        self._naming = naming
        self._db = db
        self._has_table = format_version > 1

    def since(self, present: int) -> dict[Owner, int]:
        """By node or circuit, the time from which its totals may still change.

        For a step that is open, only recorded time counts as waiting, since the next file may well hold its end.
        """
        query = (
            "SELECT section, name, since FROM unsettled WHERE since + :longest > :present "
            "OR is_open AND since + :longest > (SELECT stop FROM spans ORDER BY start DESC LIMIT 1)"
        )
        rows = self._db.execute(query, {"present": present, "longest": LONGEST_WAIT_MS}) if self._has_table else ()
        return {Owner(section, self._naming.current(section, name)): since for section, name, since in rows}

    def replace(self, since: Mapping[Owner, int], last_sample: int = 0) -> None:
        """`last_sample` is the time of the newest sample in the ledger."""
        self._db.execute("DELETE FROM unsettled")
        rows = [(*owner, time, time < last_sample) for owner, time in since.items()]
        self._db.executemany("INSERT INTO unsettled VALUES (?, ?, ?, ?)", rows)
