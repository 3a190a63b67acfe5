"""Letting a file stand in for readings that were bad, such as a meter's own archive for a line that was down.

Only the bad readings of a sample are replaced, so whatever was metered stays. Their hours are then settled again.
"""

import numpy as np

from ...calc.arrays import Flags, Indices
from ...calc.plant.readings import Readings
from ...calc.plant.tracking import Standing
from ...calc.states import Quality, State
from ..compiled import CompiledSite, StoredSites
from ..errors import BadInput
from ..ledger.readings import Block, as_columns_of
from ..ledger.store import Ledger
from ..metering.amending import rewrite_changed, split
from ..metering.settlement import note_filled

_NO_FAULTS = (Quality.UNFINISHED, Quality.REPEATED, Quality.EXCHANGED, Quality.IN_ERROR)
"""A meter in error has the same standing total in its archive, where that would pass for a standstill."""


def fill_faults(
    ledger: Ledger, sites: StoredSites, compiled: CompiledSite, rows: Standing, passed_over: set[str]
) -> list[tuple[int, int]]:
    """Returns the start and stop of each run of time in which something was replaced.

    `passed_over` gets the totals whose bad readings stay, because an earlier revision of the method stored them.
    """
    period = int(rows.readings.times[0]), int(rows.readings.times[-1] + rows.durations[-1])
    filled: list[tuple[int, int]] = []
    reached = period[0]
    # One block at a time, since the table may not be written while it is being read.
    while reached < period[1] and (block := next(ledger.readings.between(reached, period[1]), None)):
        reached = int(block.readings.times[-1] + block.durations[-1])
        pieces, is_filled = _Filler(sites[block.config], compiled, block).filled(rows, passed_over)
        rewrite_changed(ledger, pieces, is_filled)
        starts = pieces.readings.times[is_filled]
        for start, stop in zip(starts.tolist(), (starts + pieces.durations[is_filled]).tolist(), strict=True):
            filled.append((filled.pop()[0] if filled and filled[-1][1] == start else start, stop))
    note_filled(ledger, filled)
    return filled


class _Filler:
    def __init__(self, stored: CompiledSite, given: CompiledSite, block: Block) -> None:
        self._own = stored.plant.signals
        self._stored = stored
        self._given = given
        self._block = block

    def filled(self, rows: Standing, passed_over: set[str]) -> tuple[Block, Flags]:
        """The block, with its faulty samples split where the rows change, and which of the pieces got a reading."""
        block = self._block
        is_bad = self._bad_readings()
        if not is_bad.any():
            return block, np.zeros(len(block.ids), bool)
        pieces, samples = self._split(rows, np.logical_or.reduce(is_bad, axis=1))
        times = pieces.readings.times
        row = np.maximum(np.searchsorted(rows.readings.times, times, "right") - 1, 0)
        offered = rows.readings[row]
        is_covered = (offered.times <= times) & (times < offered.times + rows.durations[row])
        is_good = self._believed(self._given, offered)
        is_filled = np.zeros(len(times), bool)
        given = self._given.plant.signals
        for place, name in enumerate(self._own.measured):
            if name not in given.measured:
                continue
            # A counter's reading holds for its own instant alone.
            fits = offered.times == times if self._is_total(name) else is_covered
            wanted = is_bad[samples, place] & fits & is_good[:, given.column[name]]
            if wanted.any() and not self._can_take(name):
                passed_over.add(name)
            elif wanted.any():
                self._refuse_other_unit(name)
                self._copy(name, offered, pieces, wanted)
                is_filled |= wanted
        return pieces, is_filled

    def _bad_readings(self) -> Flags:
        """By sample and measured column, while a node is in fault."""
        plant = self._stored.plant
        readings = as_columns_of(plant, self._block)
        is_bad = ~self._believed(self._stored, readings)
        is_bad &= ~np.isin(readings.quality[:, : is_bad.shape[1]], _NO_FAULTS)
        doubted = np.flatnonzero(is_bad.any(axis=1))
        for first in range(0, len(doubted), plant.block_size):
            part = doubted[first : first + plant.block_size]
            is_bad[part] &= (plant.evaluate(readings[part]).node_state == State.FAULT.value).any(axis=0)[:, None]
        return is_bad

    @staticmethod
    def _believed(site: CompiledSite, readings: Readings) -> Flags:
        signals = site.plant.signals
        with np.errstate(all="ignore"):
            quality = signals.convert(readings)[1][[signals.row[name] for name in signals.measured]].T
        for channel in signals.counters:
            quality[:, signals.column[channel.name]] = readings.quality[:, signals.column[channel.name]]
        believed: Flags = quality == Quality.GOOD.value
        return believed

    def _split(self, rows: Standing, is_faulty: Flags) -> tuple[Block, Indices]:
        block = self._block
        edges = np.union1d(rows.readings.times, rows.readings.times + rows.durations)
        within = np.maximum(np.searchsorted(block.readings.times, edges, "right") - 1, 0)
        return split(block, self._stored, edges[is_faulty[within]])

    def _is_total(self, name: str) -> bool:
        counter = self._own.channels[self._own.row[name]].counter
        return counter is not None and not counter.per_row

    def _can_take(self, name: str) -> bool:
        """The first revision of the method did not follow counters through their stored readings."""
        return self._stored.plant.spec.weighs_evidence or not self._is_total(name)

    def _refuse_other_unit(self, name: str) -> None:
        old, new = (site.channels[site.row[name]] for site in (self._own, self._given.plant.signals))
        if (old.factor, old.offset, old.raw) != (new.factor, new.offset, new.raw):
            when = self._given.calendar.text(int(self._block.readings.times[0]))
            raise BadInput(
                f"{name} had another 'unit' or 'raw' at {when} than in this site file, so the file's numbers cannot "
                "stand among those readings; give it those of that time, with a 'column_scale'. Nothing was booked"
            )

    def _copy(self, name: str, offered: Readings, pieces: Block, wanted: Flags) -> None:
        """With the columns that the tracker derives from it."""
        given = self._given.plant.signals.column
        stack = f"{name.rstrip('123')}:range"
        for column in (name, f"{name}:flow", f"{name}:rate", stack):
            if column in given and column in pieces.columns:
                place = pieces.columns.index(column)
                pieces.readings.values[wanted, place] = offered.values[wanted, given[column]]
                pieces.readings.quality[wanted, place] = offered.quality[wanted, given[column]]
