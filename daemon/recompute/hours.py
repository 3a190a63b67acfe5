"""Hourly totals computed anew from stored readings: to check them, or under a corrected configuration."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from ...calc.arrays import Floats, Times
from ...calc.plant.readings import Readings
from ...calc.plant.tracking import Tracker
from ...config.plant.signal import Signal
from ..calendar import DAY_MS, Calendar, Hour
from ..compiled import CompiledSite, StoredSites
from ..errors import BadInput
from ..ledger.names import Series
from ..ledger.readings import Block, as_columns_of
from ..ledger.store import Ledger
from ..metering.hourly import hourly_totals

HourTotals = dict[Hour, dict[Series, Floats]]

_HOURS_AT_ONCE = 96
# These keys act in the driver, before a live reading is stored.
_RESCALING = ("scale", "offset")
_DECODING = (
    "holding",
    "input",
    "type",
    "order",
    "bits",
    "node_id",
    "point",
    "plus",
    "exponent",
    "decimals",
    "unit_code",
)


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
        self._ledger, self._sites, self._calendar = ledger, sites, calendar
        self._corrected, self._through = corrected, through
        self._conversions: dict[tuple[int, bool], _Conversion] = {}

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
            edges = self._calendar.edges("hour", start, stop).tolist()
            for hour in map(Hour, edges, edges[1:]):
                for block in self._retracked(self._corrected, hour):
                    yield self._corrected, block.readings, block.durations

    def _conversion(self, block: Block) -> "_Conversion":
        key = block.config, block.replayed
        if key not in self._conversions:
            assert self._corrected
            self._conversions[key] = _Conversion(self._sites[block.config], self._corrected, block.replayed)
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


class _Conversion:
    """Readings that were stored under one configuration, as another would have read them."""

    def __init__(self, stored: CompiledSite, corrected: CompiledSite, replayed: bool) -> None:
        self._plant = corrected.plant
        old, new = stored.plant.signals, corrected.plant.signals
        if missing := [name for name in new.measured if name not in old.measured]:
            raise BadInput(
                f"{', '.join(missing)} was not recorded in part of that period, so it cannot be recalculated with it; "
                "choose a later --from, or give that signal a constant 'value'"
            )
        self._factor, self._offset = np.ones(len(new.columns)), np.zeros(len(new.columns))
        if not replayed:
            before = {name: signal for name, _, signal in stored.site.signals()}
            for name, _, signal in corrected.site.signals():
                if name in new.column:
                    self._rescale(new.column[name], name, before[name], signal)
        followed = [*new.counters, *(new.channels[new.row[name]] for node in new.stacks for name in node.flow_channels)]
        self.retracks = not set(new.columns) <= set(old.columns) or any(
            channel != old.channels[old.row[channel.name]] or self._factor[new.column[channel.name]] != 1
            for channel in followed
            if channel.name in new.column
        )

    def _rescale(self, column: int, name: str, old: Signal, new: Signal) -> None:
        decoding = (*_DECODING, "unit") if new.unit_code or new.point else _DECODING
        if new.device and (changed := [key for key in decoding if getattr(old, key) != getattr(new, key)]):
            raise BadInput(
                f"{name} was read with another '{changed[0]}' in that period. The ledger keeps decoded numbers and "
                f"cannot read them again; recalculate with a copy of the site file that has the old '{changed[0]}'"
            )
        if new.device and any(getattr(old, key) != getattr(new, key) for key in _RESCALING):
            self._factor[column] = new.scale / old.scale
            self._offset[column] = new.offset - old.offset * self._factor[column]

    def apply(self, block: Block) -> Readings:
        readings = as_columns_of(self._plant, block)
        return replace(readings, values=readings.values * self._factor + self._offset)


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
