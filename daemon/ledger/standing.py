"""The chain and the archive as they stand after withdrawals.

An hour is withdrawn by a correction that holds zeros and says so in its note. That correction and the hour's earlier
records stay in the chain, but the hour counts as never having been closed.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..calendar import NEVER, Hour
from .archive import Archive
from .chain import Chain, Record
from .names import to_json

_MARK = {"withdrawn": True}
_WITHDRAWS = f"kind = 'correction' AND instr(note, '{to_json(_MARK)[1:-1]}')"


class StandingChain(Chain):
    def of_hours(self, start: int, stop: int, before: int = NEVER) -> Iterator[Record]:
        """Only the records before a given one count, as records and as withdrawals."""
        condition = f"{self._stands(before)} AND start >= ? AND start < ? AND id < ? ORDER BY start, id"
        return self._select(condition, start, stop, before)

    def last_hour(self, before: int) -> Record | None:
        return next(self._select(f"{self._stands()} AND start < ? ORDER BY start DESC LIMIT 1", before), None)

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


class StandingArchive(Archive):
    _chain: StandingChain

    def recorded(self, start: int, before: int = NEVER) -> dict[int, bytes]:
        entries: dict[int, bytes] = {}
        records = list(self._chain.of_hours(start, start + 1, before))
        whole = max((place for place, record in enumerate(records) if record.kind != "settlement"), default=0)
        for record in records[whole:]:
            entries |= self._chain.entries(record.id)
        return entries

    def withdraw(self, hour: Hour, now: int, note: Mapping[str, Any]) -> Record:
        """The zeros replace the rows that a sink has got already."""
        totals = {series: values for series, values in self.entries(hour).items() if not self._series[series].is_memory}
        self.replace_open(hour, {})
        zeros = {series: np.zeros_like(values).tobytes() for series, values in totals.items()}
        return self._chain.append("correction", *hour, now, {**_MARK, **note}, zeros)
