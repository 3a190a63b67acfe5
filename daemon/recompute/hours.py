"""Hourly totals computed anew from stored readings: to check them, or under a corrected configuration."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from ...calc.arrays import Floats, Times
from ...calc.plant.readings import Readings
from ...calc.plant.tracking import Tracker
from ..calendar import DAY_MS, Calendar, Hour
from ..compiled import CompiledSite, StoredSites
from ..ledger.names import Series
from ..ledger.readings import Block, as_columns_of
from ..ledger.store import Ledger
from ..metering.hourly import hourly_totals
from .conversion import Conversion

HourTotals = dict[Hour, dict[Series, Floats]]

_HOURS_AT_ONCE = 96


class Recomputation:
    """Readings up to the block `through` go by the configuration `corrected`, and all others by their own."""

    def __init__(
        self,
        ledger: Ledger,
        sites: StoredSites,
        calendar: Calendar,
        corrected: CompiledSite | None = None,
        through: int = 0,
    ) -> None:
        self._ledger = ledger
        self._sites = sites
        self._calendar = calendar
        self._corrected = corrected
        self._through = through
        self._conversions: dict[tuple[int, bool], Conversion] = {}

    def totals(self, start: int, stop: int) -> HourTotals:
        """Of the hours between two of their edges."""
        sums: dict[tuple[Hour, CompiledSite], Floats] = {}
        for compiled, readings, durations in self._samples(start, stop):
            for first in range(0, len(readings), size := compiled.plant.block_size):
                part = readings[first : first + size]
                outcome = compiled.plant.evaluate(part)
                for hour, totals in hourly_totals(
                    compiled, outcome, part.times, durations[first : first + size], self._calendar
                ):
                    sums[hour, compiled] = sums.get((hour, compiled), 0.0) + totals
        found: HourTotals = {}
        for (hour, compiled), totals in sums.items():
            own = found.setdefault(hour, {})
            for series, account in zip(compiled.series, compiled.accounts.accounts, strict=True):
                own[series] = own.get(series, 0.0) + totals[account.start : account.start + len(account.fields)]
        return found

    def _samples(self, start: int, stop: int) -> Iterator[tuple[CompiledSite, Readings, Times]]:
        retrack = False
        for stored in self._ledger.readings.between(start, stop):
            block = stored.clipped(start, stop)
            later = block[block.ids > self._through]
            yield self._sites[block.config], as_columns_of(self._sites[block.config].plant, later), later.durations
            earlier = block[block.ids <= self._through]
            if self._corrected and len(earlier.readings):
                conversion = self._conversion(block)
                retrack |= conversion.retracks
                if not conversion.retracks:
                    yield self._corrected, conversion.apply(earlier), earlier.durations
        if retrack and self._corrected:
            # Each hour is followed on its own, so that checking one later gives the same as correcting many now.
            for hour in self._calendar.hours(start, stop):
                for block in self._retracked(self._corrected, hour):
                    yield self._corrected, block.readings, block.durations

    def _conversion(self, block: Block) -> Conversion:
        key = block.config, block.replayed
        if key not in self._conversions:
            assert self._corrected
            self._conversions[key] = Conversion(self._sites[block.config], self._corrected, block.replayed)
        return self._conversions[key]

    def _retracked(self, corrected: CompiledSite, hour: Hour) -> Iterator[Block]:
        """An hour's samples with what counters advanced, and the Δp range in use, worked out afresh."""
        blocks = (b[b.ids <= self._through] for b in self._around(hour))
        for retracks, run in groupby((b for b in blocks if len(b.readings)), lambda b: self._conversion(b).retracks):
            if retracks:
                converted = (replace(block, readings=self._conversion(block).apply(block)) for block in run)
                yield from (block.clipped(*hour) for block in _tracked(corrected, converted))

    def _around(self, hour: Hour) -> Iterator[Block]:
        """The samples that reach into an hour, and the one after, which tells what a counter advanced at the end."""
        end = hour.stop
        for block in self._ledger.readings.between(*hour):
            ends = block.readings.times + block.durations
            own = (block.readings.times < hour.stop) & (ends > hour.start)
            end = max(end, int(ends[own][-1]))
            yield block[own]
        yield from self._ledger.readings.at([end])


def _tracked(compiled: CompiledSite, blocks: Iterable[Block]) -> Iterator[Block]:
    signals = compiled.plant.signals
    tracker, measured = Tracker(signals, compiled.settings.period_ms, 1000 * DAY_MS), len(signals.measured)
    held: Block | None = None
    for block in blocks:
        times, values, quality = block.readings.times, block.readings.values, block.readings.quality
        reached = held.readings.times + held.durations if held else times[:1]
        restarts = block.readings.restarts | (times != np.append(reached, (times + block.durations)[:-1]))
        standing = tracker.feed(Readings(times, values[:, :measured], quality[:, :measured], restarts))
        durations = np.append(held.durations, block.durations) if held else block.durations
        yield replace(block, readings=standing.readings, durations=durations[:-1], ids=np.zeros_like(durations[:-1]))
        held = block[-1:]
    if held and (last := tracker.finish()):
        yield replace(held, readings=last.readings)


def has_all_readings(ledger: Ledger, hour: Hour) -> bool:
    return ledger.readings.covered(*hour) >= sum(stop - start for start, stop in ledger.spans.within(*hour))


def adjoining(hours: Iterable[Hour]) -> Iterator[list[Hour]]:
    """Runs of hours without a gap, short enough to be computed at once."""
    run: list[Hour] = []
    for hour in hours:
        if run and (hour.start != run[-1].stop or len(run) == _HOURS_AT_ONCE):
            yield run
            run = []
        run.append(hour)
    if run:
        yield run
