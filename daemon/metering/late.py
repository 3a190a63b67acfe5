"""Putting totals that came late among the stored readings, at the times of their stamps.

In recorded time a total enters the sample of its time. Where nothing was recorded it gets a sample of its own, which
holds nothing else and lasts a millisecond. The counters' followers then book it as they would any other reading.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ...calc.plant.arrears import Arrears
from ...calc.plant.readings import Readings, holds_total
from ...calc.states import Quality
from ..calendar import NEVER
from ..compiled import CompiledSite, StoredSites
from ..ledger import late
from ..ledger.configs import ConfigChange
from ..ledger.readings import Block
from ..ledger.store import Ledger
from .amending import meters_and_meanings, rewrite_changed, split
from .recomputation import recalculations
from .settlement import Amendment, pending
from .sifting import Sifter
from .views import View

_SECOND_MS = 1000
_MINUTE_MS = 60_000
_NEAR_MS = _MINUTE_MS
"""No reading is stored further than this from its stamp."""
_MOST_EXACT_SAMPLES = 60
"""In one hour of a gap. Further totals share the sample of their minute, since each costs the ledger a span."""


class _Total(NamedTuple):
    time: int
    signal: str
    value: float
    config: int
    """The configuration under which it came."""
    is_retained: bool


class _Stored(NamedTuple):
    time: int
    signal: str
    value: float
    block: int


class LateTotals:
    """The totals that wait in the ledger. To be used inside the transaction that settles them."""

    def __init__(self, ledger: Ledger, compiled: CompiledSite, sites: StoredSites, now: int) -> None:
        self._ledger = ledger
        self._compiled = compiled
        self._sites = sites
        self._now = now
        self._end = ledger.spans.last_end() or 0
        self._meanings: dict[int, Mapping[str, object]] = {}
        self._recorded: list[_Total] = []
        self._unrecorded: dict[tuple[int, int], list[_Total]] = defaultdict(list)
        """By the time and the configuration of each new sample."""
        self.refused: list[int] = []
        """The times of those that cannot be booked."""
        self.notable: list[int] = []
        """The times of those that nobody was waiting for, or that lie in a gap."""

    def amendment(self) -> Amendment | None:
        """Take the totals out of the queue. None if they tell nothing new."""
        Sifter(self._ledger, self._sites, self._compiled.calendar, self._is_alike).sift(self._now)
        totals = self._unknown(sorted(self._crowded_together(sorted(self._waiting()))))
        if not totals:
            return None
        overtaken = self._overtaken(totals)
        self._place(self._short_of_pruned(totals, overtaken))
        in_gaps = [total for own in self._unrecorded.values() for total in own]
        since: dict[str, int] = {}
        for total in sorted(self._recorded + in_gaps):
            since.setdefault(total.signal, total.time)
        if not since:
            return None
        self.notable = sorted(total.time for total in (*in_gaps, *overtaken.intersection(self._recorded)))
        until = max(total.time for total in self._recorded + in_gaps) + 1
        return Amendment(since=since, until=until, corrected=self.notable, write=self._write)

    def _waiting(self) -> Iterator[_Total]:
        for config, reading in late.take(self._ledger.db, before=self._end):
            signal = self._sites[config].plant.signals.measured[reading.column]
            time = reading.time // _SECOND_MS * _SECOND_MS
            yield _Total(time, signal, reading.value, config, reading.is_retained)

    def _crowded_together(self, totals: list[_Total]) -> Iterator[_Total]:
        for hour, alike in groupby(totals, lambda total: self._compiled.calendar.hour(total.time)):
            spans = self._ledger.spans.within(*hour)
            edges = [edge for span in spans for edge in span]
            samples = [start for start, stop in spans if stop - start == 1]
            for total in alike:
                earlier = bisect_right(samples, total.time)
                last = samples[earlier - 1] if earlier else -NEVER
                if last == total.time or bisect_right(edges, total.time) % 2:
                    yield total
                elif len(samples) >= _MOST_EXACT_SAMPLES and last // _MINUTE_MS == total.time // _MINUTE_MS:
                    yield total._replace(time=last)
                else:
                    samples.insert(earlier, total.time)
                    yield total

    def _unknown(self, totals: list[_Total]) -> list[_Total]:
        """Without those that are stored already, or that would make a counter seem to step back around one that is."""
        found = []
        for run in _runs(totals):
            times: dict[str, list[int]] = defaultdict(list)
            values: dict[str, list[float]] = defaultdict(list)
            for stored in self._stored(run, run[0].time - _NEAR_MS, run[-1].time + _NEAR_MS):
                times[stored.signal].append(stored.time)
                values[stored.signal].append(stored.value)
            for (time, signal), alike in groupby(run, lambda total: (total.time, total.signal)):
                total = next(alike)
                own = times[signal]
                before = values[signal][bisect_left(own, time - _NEAR_MS) : bisect_left(own, time)]
                after = values[signal][bisect_right(own, time) : bisect_right(own, time + _NEAR_MS)]
                is_between = all(one < total.value for one in before) and all(total.value < one for one in after)
                if is_between and bisect_left(own, time) == bisect_right(own, time):
                    found.append(total)
        return found

    def _stored(self, totals: Sequence[_Total], start: int, stop: int) -> Iterator[_Stored]:
        """The readings that the signals of some totals have in a period, in the order of time."""
        signals = {total.signal for total in totals}
        for block in self._ledger.readings.between(start, stop):
            columns = [column for column, name in enumerate(block.columns) if name in signals]
            readings = block.readings
            for row, place in np.argwhere(holds_total(readings.quality[:, columns])).tolist():
                column = columns[place]
                value = readings.values.item(row, column)
                yield _Stored(readings.times.item(row), block.columns[column], value, block.ids.item(row))

    def _overtaken(self, totals: list[_Total]) -> set[_Total]:
        """Those whose time has been settled by a later reading."""
        due = pending(self._ledger)
        stored = self._stored(totals, totals[0].time, self._end)
        newest = {one.signal: one.time for one in stored if due is None or one.block <= due.after}
        return {total for total in totals if total.time < newest.get(total.signal, -NEVER)}

    def _short_of_pruned(self, totals: list[_Total], overtaken: set[_Total]) -> list[_Total]:
        """An advance that has been booked can be booked anew only if all of its hours still have their readings."""
        ledger = self._ledger
        if not ledger.readings.pruned_through():
            return totals
        calendar = self._compiled.calendar
        view = View(ledger, self._sites, calendar)
        is_kept: dict[int, bool] = {}
        found = []
        for hour, alike in groupby(totals, lambda total: calendar.hour(total.time)):
            own = list(alike)
            followers = Arrears(view.memories_before(hour.start)).followers if overtaken.intersection(own) else {}
            for total in own:
                follower = followers.get(total.signal) if total in overtaken else None
                start = calendar.hour((follower and follower.undecided_since) or total.time).start
                if start not in is_kept:
                    is_kept[start] = ledger.has_all_readings(start, self._end)
                if is_kept[start]:
                    found.append(total)
                else:
                    self._refuse(total)
        return found

    def _refuse(self, total: _Total) -> None:
        """A retained message comes again at each connection, and has most likely been booked in its time."""
        if not total.is_retained:
            self.refused.append(total.time)

    def _place(self, totals: list[_Total]) -> None:
        if not totals:
            return
        spans = self._ledger.spans.within(totals[0].time, self._end)
        edges = [edge for span in spans for edge in span]
        for passed, alike in groupby(totals, lambda total: bisect_right(edges, total.time)):
            if passed % 2:
                self._place_in_samples(list(alike))
            else:
                self._place_in_gap(list(alike), gap_stop=edges[passed])

    def _place_in_samples(self, totals: list[_Total]) -> None:
        for block, own in self._blocks(totals):
            for total in own:
                if not block.replayed and self._is_alike(total.signal, total.config, block.config):
                    self._recorded.append(total)
                else:
                    self._refuse(total)

    def _place_in_gap(self, totals: list[_Total], gap_stop: int) -> None:
        is_before_all = self._ledger.spans.last_end(gap_stop) is None
        following = next(self._ledger.readings.between(gap_stop, gap_stop + 1))
        configs = self._configs_of_gap(following, totals)
        # An earlier beginning of the ledger would have contracts estimate time in which nobody was metering yet.
        may_precede = not any(circuit.estimate for circuit in self._compiled.site.circuits.values())
        for total, (earlier, config) in zip(totals, configs, strict=True):
            is_in_time = not is_before_all or (may_precede and not total.is_retained)
            if is_in_time and all(self._is_alike(total.signal, total.config, one) for one in (earlier, config)):
                self._unrecorded[total.time, config].append(total)
            else:
                self._refuse(total)

    def _configs_of_gap(self, following: Block, totals: list[_Total]) -> Iterator[tuple[int, int]]:
        """For each, the configuration that was last in force, and the one under which recording went on.

        Both are as recalculations have left them. Where they differ, nothing tells when in the gap the meter changed.
        """
        calendar = self._compiled.calendar
        histories = recalculations(self._ledger, calendar.hour(totals[0].time).start, totals[-1].time + 1)
        for total in totals:
            earlier = self._in_force(total.time)
            history = histories.get(calendar.hour(total.time), ()) if histories else ()
            covering = [one for one in history if following.ids[0] <= one.through]
            if covering:
                yield covering[-1].of(earlier), covering[-1].of(following.config)
            else:
                yield earlier, following.config

    @cached_property
    def _changes(self) -> list[ConfigChange]:
        return [change for change in self._ledger.configs.history() if change.by != "recalc"]

    def _in_force(self, time: int) -> int:
        """The first configuration stands for the time before the ledger began too."""
        return next((one for one in reversed(self._changes) if one.time <= time), self._changes[0]).config

    def _is_alike(self, signal: str, config: int, other: int) -> bool:
        """Whether two configurations read a signal from the same meter, and in the same way."""
        if config == other:
            return True
        for one in {config, other} - self._meanings.keys():
            self._meanings[one] = meters_and_meanings(self._sites[one])
        return self._meanings[other].get(signal) == self._meanings[config][signal]

    def _blocks(self, totals: list[_Total]) -> Iterator[tuple[Block, list[_Total]]]:
        """One at a time, since the table may not be written while it is being read."""
        for run in _runs(totals):
            times = [total.time for total in run]
            first = 0
            while first < len(run):
                block = next(self._ledger.readings.between(times[first], times[-1] + 1))
                last = bisect_left(times, int(block.readings.times[-1] + block.durations[-1]))
                yield block, run[first:last]
                first = last

    def _write(self) -> None:
        for block, own in self._blocks(self._recorded):
            times = np.array([total.time for total in own])
            pieces, _ = split(block, self._sites[block.config], np.unique(times))
            rows = np.searchsorted(pieces.readings.times, times)
            _enter(pieces.readings, rows.tolist(), pieces.columns, own)
            rewrite_changed(self._ledger, pieces, np.isin(pieces.readings.times, times))
        for (time, config), own in self._unrecorded.items():
            columns = self._sites[config].plant.signals.columns
            nothing = np.full((1, len(columns)), np.nan)
            sample = Readings.of(np.array([time], np.int64), nothing, Quality.UNFINISHED)
            sample.restarts[0] = True
            _enter(sample, [0] * len(own), columns, own)
            layout = self._ledger.readings.layout_of(columns)
            self._ledger.readings.add(sample, np.ones(1, np.int64), config, layout, False, self._now)
            self._ledger.spans.add(time, time + 1)


def _enter(readings: Readings, rows: Sequence[int], columns: Sequence[str], totals: Sequence[_Total]) -> None:
    column = {name: place for place, name in enumerate(columns)}
    for row, total in zip(rows, totals, strict=True):
        readings.values[row, column[total.signal]] = total.value
        readings.quality[row, column[total.signal]] = Quality.GOOD


def _runs(totals: list[_Total]) -> Iterator[list[_Total]]:
    """Totals that lie so close together that it is quicker to read the samples between them too."""
    first = 0
    for place in range(1, len(totals) + 1):
        if place == len(totals) or totals[place].time - totals[place - 1].time > 2 * _NEAR_MS:
            yield totals[first:place]
            first = place
