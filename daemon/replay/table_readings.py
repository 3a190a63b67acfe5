"""The rows of table files as a site's readings."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...calc.arrays import Indices, Times
from ...calc.plant.groups import indices
from ...calc.plant.readings import Readings
from ...calc.states import Quality
from ...config.outline import span
from ...config.site import Settings
from ...drivers.tables import Table
from ...drivers.tables.columns import RESTART_COLUMN, Column
from ..compiled import CompiledSite
from ..errors import BadInput
from .columns import wanted_columns
from .intervals import JITTER, Intervals
from .misfits import Misfits

_BLOCK_CELLS = 200_000


class Recorded:
    def __init__(self, compiled: CompiledSite, where: Sequence[str] = ()) -> None:
        self._settings, self._signals = compiled.settings, compiled.plant.signals
        wanted = wanted_columns(compiled, where)
        self.required = [column.name for column in wanted]
        self.optional = [] if RESTART_COLUMN in self.required else [RESTART_COLUMN]
        self.columns = [*wanted, *map(Column, self.optional)]

    def rows(self, table: Table, stamped_at_end: bool, booked_as: CompiledSite) -> "Rows":
        """`table` has the required columns and then the optional. It is refused at once if it does not fit the site."""
        settings = booked_as.settings
        _check_steps(table, settings)
        steps = [file.step_ms for file in table.summary.files if file.step_ms]
        is_raw = table.is_raw_export
        is_archive = not is_raw and not table.is_joined and any(column.where for column in self.columns)
        intervals = Intervals(booked_as, steps, as_stored=is_raw, is_archive=is_archive, is_joined=table.is_joined)
        misfits = Misfits(booked_as, () if is_raw else self._blocks(table))
        blocks: Iterator[Readings] = map(misfits.without_placeholders, self._blocks(table))
        if stamped_at_end:
            signals = booked_as.plant.signals
            totals = (one.name for one in signals.counters if one.counter and not one.counter.per_row)
            counters = indices(signals.column[name] for name in totals)
            step = _common_step(table, settings)
            # A missing row leaves a gap, unless the counters tell what passed meanwhile.
            reach = intervals.reach if len(counters) else min(intervals.reach, math.ceil(JITTER * step) - 1)
            blocks = _from_their_starts(blocks, partial(intervals.before, step=step), reach, counters)
        return Rows(blocks, intervals, misfits)

    def _blocks(self, table: Table) -> Iterator[Readings]:
        count = len(self.required)
        is_counter = np.array([column.kind == "counter" for column in self.columns[:count]], bool)
        exchanges = [
            (column, time)
            for column, times in table.summary.exchanges.items()
            for time in times
            if column < count and is_counter[column]
        ]
        for times, values in table.blocks(1 + _BLOCK_CELLS // (count + 1)):
            readings = Readings.of(times, values[:, :count])
            if table.is_joined:
                readings.quality[(readings.quality != 0) & is_counter] = Quality.REPEATED
            if self.optional:
                readings.restarts[:] = values[:, count] == 1
            exchanges = [exchange for exchange in exchanges if not _mark_exchange(readings, *exchange)]
            yield readings


class Rows(NamedTuple):
    blocks: Iterator[Readings]
    intervals: Intervals
    misfits: Misfits


def _mark_exchange(readings: Readings, column: int, time: int) -> bool:
    """Mark the first total from a time on. Returns whether these readings hold it."""
    rows = np.flatnonzero((readings.times >= time) & (readings.quality[:, column] == 0))
    readings.quality[rows[:1], column] = Quality.EXCHANGED
    return bool(len(rows))


def _check_steps(table: Table, settings: Settings) -> None:
    hold = settings.hold_ms
    for file in table.summary.files:
        if file.step_ms and file.step_ms > hold:
            step = span(file.step_ms)
            cure = f"'period: {step}'" + (" and a 'hold' of at least that" if settings.hold else "")
            raise BadInput(
                f"{file.path} has a row every {step}, but a reading stands for at most {span(hold)} ('hold'), "
                f"so the time between rows would be booked as stopped; set {cure} under 'site' in the site file"
            )


def _common_step(table: Table, settings: Settings) -> int:
    steps = sorted((file.step_ms, file.path) for file in table.summary.files if file.step_ms)
    if steps and steps[-1][0] > JITTER * steps[0][0]:
        both = " and ".join(f"{path} every {span(step)}" for step, path in (steps[0], steps[-1]))
        raise BadInput(f"the rows come at different steps, {both}; with --stamped end, replay them one by one")
    return steps[0][0] if steps else settings.period_ms


def _from_their_starts(
    blocks: Iterable[Readings], step_back: Callable[[Times], Times], reach: int, counters: Indices
) -> Iterator[Readings]:
    """Stamp each row with the start of its interval: the row before, if that is within `reach`, or one step back.

    A counter is no mean over the interval, but the total at its end. So it stays at its own time, and gets a
    sample of its own where no interval starts then.
    """
    last = None
    for block in blocks:
        rows = Readings.joined([last or block[:1], block])
        before, gaps = rows[:-1], np.diff(rows.times)
        joined = (gaps > 0) & (gaps <= reach) & ~block.restarts
        earliest = step_back(block.times)
        starts = np.where(joined | (gaps > 0) & (before.times >= earliest), before.times, earliest)
        moved = Readings(starts, block.values.copy(), block.quality.copy(), block.restarts)
        if len(counters):
            moved.values[:, counters] = np.where(joined[:, None], before.values[:, counters], np.nan)
            moved.quality[:, counters] = np.where(joined[:, None], before.quality[:, counters], Quality.UNFINISHED)
            moved = Readings.joined([moved, _counters_only(before[starts > before.times], counters)])
        yield moved[np.argsort(moved.times)]
        last = block[-1:]
    if last and len(counters):
        yield _counters_only(last, counters)


def _counters_only(rows: Readings, counters: Indices) -> Readings:
    alone = Readings.of(rows.times, np.full_like(rows.values, np.nan), Quality.UNFINISHED)
    alone.values[:, counters], alone.quality[:, counters] = rows.values[:, counters], rows.quality[:, counters]
    return alone
