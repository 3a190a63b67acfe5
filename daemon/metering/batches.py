"""Samples of one configuration that are gathered, to be evaluated once their counters have been decided on."""

from collections.abc import Iterator
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from ...calc.arrays import Flags, Floats, Times
from ...calc.plant.decided import Decided
from ...calc.plant.evidence import Evidence
from ...calc.plant.meter_split import MeterSplit
from ...calc.plant.own_time import Marks
from ...calc.plant.readings import Readings, cut
from ...calc.states import Quality
from ..calendar import Calendar, Hour
from ..compiled import CompiledSite
from .hourly import hourly_totals

_MANY_COUNTERS = 16
"""Deciding costs a step for each counter. With so many, it is done once an hour and not for every block."""
_MOST_NUMBERS = 2_000_000
_NUMBERS_OF_READING = 10
"""What a meter's reading takes in memory while it waits."""
_SPLITS: WeakKeyDictionary[CompiledSite, MeterSplit | None] = WeakKeyDictionary()


class Batch:
    def __init__(self, compiled: CompiledSite, calendar: Calendar, start: int) -> None:
        """It is for a configuration with counters. Time from `start` on that gets no sample was not recorded."""
        if compiled not in _SPLITS:
            _SPLITS[compiled] = MeterSplit.if_worthwhile(compiled.plant, compiled.accounts)
        self.compiled = compiled
        self.start = self.stop = start
        self._calendar = calendar
        self._split = split = _SPLITS[compiled]
        signals = compiled.plant.signals
        self._width = len(split.rest_columns if split else signals.columns)
        self._other = next((signals.column[n] for n in signals.measured if not _is_total(compiled, n)), None)
        """The column of any signal that is no running total."""
        self._parts: list[tuple[Readings, Times, Flags]] = []
        self._numbers = 0
        self._is_unfinished = np.zeros((1, len(split.register_columns) if split else 0), bool)
        self._marks = [Marks(np.zeros(0, np.intp), np.zeros(0, np.int64))]

    @property
    def is_full(self) -> bool:
        if len(self.compiled.counted.counters) < _MANY_COUNTERS and not self._split:
            return True
        return self._numbers >= _MOST_NUMBERS or self.stop >= self._calendar.hour(self.start).stop

    def add(self, readings: Readings, durations: Times) -> None:
        """The samples may have gaps between them."""
        # A late total's own sample lasts a millisecond. That tells it even where the site has nothing but totals.
        unrecorded = readings.restarts & (durations == 1)
        # That rule visits every counter, so it is spared where one signal shows that it cannot apply.
        if self._other is not None and (readings.quality[:, self._other] == Quality.UNFINISHED.value).any():
            unrecorded |= self.compiled.counted.holds_only_counters(readings)
        if split := self._split:
            self._note_registers(split, readings)
            values = readings.values.take(split.rest_columns, axis=1)
            quality = readings.quality.take(split.rest_columns, axis=1)
            readings = Readings(readings.times, values, quality, readings.restarts)
        self._parts.append((readings, durations, unrecorded))
        self._numbers += readings.values.size + len(readings)
        self.stop = int(readings.times[-1] + durations[-1])

    def _note_registers(self, split: MeterSplit, readings: Readings) -> None:
        quality = readings.quality.take(split.register_columns, axis=1)
        exists = split.register_columns >= 0
        self._numbers += _NUMBERS_OF_READING * int(np.count_nonzero((quality == Quality.GOOD.value) & exists))
        is_unfinished = np.concatenate((self._is_unfinished, (quality == Quality.UNFINISHED.value) & exists))
        samples, registers = np.divmod(np.flatnonzero(is_unfinished[1:] != is_unfinished[:-1]), len(exists))
        self._marks.append(Marks(registers, readings.times[samples]))
        self._numbers += _NUMBERS_OF_READING * len(registers)
        self._is_unfinished = is_unfinished[-1:]

    def totals(self, decided: Decided) -> Iterator[tuple[Hour, Floats]]:
        """An hour may come in several parts."""
        readings, durations, unrecorded = self._without_gaps()
        if self._split is None:
            completed = decided.complete(self.compiled.counted, readings, durations, unrecorded)
            yield from evaluated(self.compiled, self._calendar, *completed.telling(self.compiled.plant.signals))
            return
        marks = Marks(*map(np.concatenate, zip(*self._marks, strict=True)))
        edges = self._calendar.edges("hour", self.start, self.stop)
        samples, times, durations = cut(readings.times, durations, edges)
        pieces = Readings(times, readings.values[samples], readings.quality[samples], readings.restarts[samples])
        for hour, (first, stop) in zip(pairwise(edges.tolist()), pairwise(np.searchsorted(times, edges)), strict=True):
            own = slice(first, stop)
            totals = self._split.totals(decided, pieces[own], durations[own], unrecorded[samples[own]], marks)
            if totals is not None:
                yield Hour(*hour), totals

    def _without_gaps(self) -> tuple[Readings, Times, Flags]:
        """With an unrecorded sample for each gap."""
        parts, self._parts = self._parts, []
        starts = np.concatenate([*(readings.times for readings, _, _ in parts), [self.stop]])
        ends = np.concatenate([[self.start], *(readings.times + durations for readings, durations, _ in parts)])
        gaps = np.flatnonzero(starts > ends)
        if len(gaps):
            blank = Readings.of(ends[gaps], np.full((len(gaps), self._width), np.nan), Quality.UNFINISHED)
            parts.append((blank, starts[gaps] - ends[gaps], np.ones(len(gaps), bool)))
        readings, durations, unrecorded = zip(*parts, strict=True)
        joined = Readings.joined(readings)
        order = np.argsort(joined.times) if len(gaps) else slice(None)
        return joined[order], np.concatenate(durations)[order], np.concatenate(unrecorded)[order]


def evaluated(
    compiled: CompiledSite, calendar: Calendar, readings: Readings, durations: Times, evidence: Evidence | None = None
) -> Iterator[tuple[Hour, Floats]]:
    """The totals of samples, by the whole plant. An hour may come in several parts."""
    for first in range(0, len(readings), size := compiled.plant.block_size):
        part = slice(first, first + size)
        outcome = compiled.plant.evaluate(readings[part], evidence=evidence[part] if evidence else None)
        yield from hourly_totals(compiled, outcome, readings.times[part], durations[part], calendar)


def _is_total(compiled: CompiledSite, name: str) -> bool:
    signals = compiled.plant.signals
    counter = signals.channels[signals.row[name]].counter
    return counter is not None and not counter.per_row
