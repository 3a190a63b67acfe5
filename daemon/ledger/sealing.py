"""Replacing the rows of hours that are over by sealed ones, in steps of a bounded size."""

import logging
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..calendar import HOUR_MS
from .reading_rows import CELL, Damaged, Decoded, Packing, Row
from .reading_table import ROW_BYTES, Part, ReadingTable, Walk
from .sealed_rows import Sealed, sealed

log = logging.getLogger(__name__)

_MOST_VALUES = 400_000
"""In a sealed row, unless one block has more. This bounds a step, and what a trend must fetch for one sample."""
_MOST_ROWS = 4000
_MOST_PASSED_BYTES = 4_000_000
"""Of rows that are sealed already, in one step."""


class _Run(NamedTuple):
    rows: list[Row]
    """Adjoining rows that can be sealed as one. There may be none."""
    reached: int
    """The last block that has been looked at."""


class Sealing:
    """To be used inside a transaction that writes."""

    def __init__(self, table: ReadingTable) -> None:
        self._table = table

    def step(self, now: int) -> bool:
        """Go on from where the last step ended. Returns whether more may be due."""
        after = self._table.sealed_through()
        reached = self.step_after(after, now, waits=True)
        if reached > after:
            self._table.note_sealed_through(reached)
        return reached > after

    def step_after(self, block: int, now: int, waits: bool = False) -> int:
        """Returns the block after which to go on, which is the same one if nothing is due.

        The hour of `now` and later ones are left alone. With `waits`, the step does not pass a row of that hour.
        """
        run = self._next_run(block, now - now % HOUR_MS, waits)
        if run.rows:
            try:
                self._seal(run.rows)
            except Damaged as error:
                log.warning("some readings stay as they are, since %s; run 'heatledger verify'", error)
        return run.reached

    def _next_run(self, reached: int, hour: int, waits: bool) -> _Run:
        run: list[Row] = []
        values = passed_bytes = 0
        for row in self._table.rows(f"id > :reached ORDER BY id LIMIT {_MOST_ROWS}", reached=reached):
            if row.packing == Packing.SEALED or row.stop > hour:
                is_awaited = waits and row.packing != Packing.SEALED and row.start < hour + 2 * HOUR_MS
                if run or is_awaited or passed_bytes > _MOST_PASSED_BYTES:
                    break
                passed_bytes += _size(row)
            else:
                values += row.samples * self._table.columns_in(row)
                if run and (values > _MOST_VALUES or not _joins(run[-1], row)):
                    break
                run.append(row)
            reached = row.id
        return _Run(run, reached)

    def _seal(self, run: list[Row]) -> None:
        """Rows stay as they are unless sealing saves room, as with the few changes of slow meters it does not."""
        table = self._table
        first, last = run[0], run[-1]
        columns = table.columns_in(first)
        room = sum(map(_size, run))
        following = table.holding(last.id + 1)
        if following and following.packing == Packing.CHANGES:
            room -= columns * CELL.itemsize  # it will need a whole sample
        if not 0 < columns * sum(row.samples for row in run) < room:
            return
        original = Walk(table).joined([Part(row, 0, row.samples) for row in run], columns)
        row = sealed(first, last, original)._replace(stored=max(one.stored for one in run))
        if _size(row) >= room:
            return
        if not _is_same(Sealed(row, columns).samples(0, row.samples), original):
            raise Damaged(f"the blocks {first.first_id} to {last.id} did not come back whole from being sealed")
        table.replace(row)


def _size(row: Row) -> int:
    return ROW_BYTES + len(row.numbers) + len(row.quality or b"") + len(row.durations or b"")


def _joins(row: Row, later: Row) -> bool:
    """A row is pruned as one, so its blocks begin in one hour."""
    return (
        (row.id + 1, row.stop, row.start // HOUR_MS) == (later.first_id, later.start, later.start // HOUR_MS)
        and (row.config, row.layout, row.replayed) == (later.config, later.layout, later.replayed)
        and not later.restart
    )


def _is_same(one: Decoded, other: Decoded) -> bool:
    def arrays(decoded: Decoded) -> Iterator[np.ndarray]:
        readings = decoded.readings
        yield readings.values.view(np.int64)  # since NaN is not equal to itself
        yield from (readings.times, readings.quality, readings.restarts, decoded.durations, decoded.ids)

    return all(map(np.array_equal, arrays(one), arrays(other)))
