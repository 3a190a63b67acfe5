"""The followers of all counters. A block costs a few array operations, and a step for each reading that it holds."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Indices, Times
from .counted import CountedParts
from .counter_memory import Parts
from .counters import CounterFollower
from .groups import indices
from .readings import Readings, holds_total
from .spans import FOR_EVER, Spans
from .spec import Channel, Counter

_FEW_READINGS = 8
"""Up to so many readings of a counter in a block are followed one by one."""
_UNKNOWN = Counter(max_rate=np.inf)
"""A counter's own settings come with its next readings."""


class _Wiring(NamedTuple):
    """By follower, where it finds its counter under one configuration."""

    parts: CountedParts
    channels: list[Channel | None]
    columns: Indices
    """-1 for a counter that the configuration lacks."""
    factors: Floats
    is_set: Flags
    """Whether the follower has this configuration's settings."""


class _Trial(NamedTuple):
    time: int
    spans: Spans
    waiting_since: int | None


class CounterFollowers:
    """A follower is told of samples without a reading only when it is next asked something. Arrays are by follower."""

    def __init__(self, states: dict[str, Floats]) -> None:
        self.place: dict[str, int] = {}
        self._all: list[CounterFollower] = []
        self._earlier: list[list[tuple[int, Floats]]] = []
        """Its state at the end of each earlier hour in which it has had a sample."""
        self._trials: dict[int, _Trial] = {}
        self._wiring: _Wiring | None = None
        self._met: CountedParts | None = None
        self.times: Times = np.zeros(0, np.int64)
        """Of its last sample."""
        self.undecided: Times = np.zeros(0, np.int64)
        """Its `undecided_since`, or `FOR_EVER`."""
        self._hour_ends: Times = np.zeros(0, np.int64)
        """Of its last sample."""
        self._add([CounterFollower(name, _UNKNOWN, Parts.of(state)) for name, state in states.items()])

    def __len__(self) -> int:
        return len(self._all)

    def __iter__(self) -> Iterator[CounterFollower]:
        for follower, time in zip(self._all, self.times.tolist(), strict=True):
            follower.wait_until(time)
            yield follower

    def _add(self, new: list[CounterFollower]) -> None:
        self.place |= {follower.name: place for place, follower in enumerate(new, len(self._all))}
        self._all += new
        self._earlier += [[] for _ in new]
        self.times = np.append(self.times, indices(follower.time for follower in new))
        self.undecided = np.append(self.undecided, indices(map(_undecided, new)))
        self._hour_ends = np.append(self._hour_ends, np.zeros(len(new), np.int64))
        self._wiring = None

    def meet(self, parts: CountedParts) -> None:
        """Give each counter of a configuration a follower, if it has none."""
        if parts is not self._met:
            self._met = parts
            unknown = (channel for channel in parts.counters if channel.name not in self.place)
            self._add([CounterFollower(c.name, c.counter) for c in unknown if c.counter and not c.counter.per_row])

    def configure(self, parts: CountedParts) -> None:
        wiring = self._wired(parts)
        self._set(wiring, wiring.columns >= 0)

    def _wired(self, parts: CountedParts) -> _Wiring:
        if self._wiring is None or self._wiring.parts is not parts:
            by_name = {channel.name: channel for channel in parts.counters}
            channels = [by_name.get(name) for name in self.place]
            self._wiring = _Wiring(
                parts=parts,
                channels=channels,
                columns=indices(parts.signals.column[channel.name] if channel else -1 for channel in channels),
                factors=np.array([channel.factor if channel else 1.0 for channel in channels]),
                is_set=np.zeros(len(channels), bool),
            )
        return self._wiring

    def _set(self, wiring: _Wiring, chosen: Flags) -> None:
        for place in np.flatnonzero(chosen & ~wiring.is_set).tolist():
            if (channel := wiring.channels[place]) and channel.counter:
                self._all[place].counter = channel.counter
                self._trials.pop(place, None)
            wiring.is_set[place] = True

    def take(self, parts: CountedParts, readings: Readings, hour_end: int, until: int | None) -> None:
        """Follow samples of one hour. With `until`, only those followers do that have yet to decide on all before."""
        times = readings.times
        takes = self.times < times[-1]
        if until is not None:
            takes &= self.undecided < until
        if not takes.any():
            return
        wiring = self._wired(parts)
        self._begin_hour(takes, hour_end)
        is_gone = takes & (wiring.columns < 0)
        if is_gone.any():
            self._end(np.flatnonzero(is_gone), times)
            takes &= ~is_gone
        self._set(wiring, takes)
        if takes.any():
            self._follow(wiring, readings, takes)
            self.times[takes] = times[-1]

    def _begin_hour(self, takes: Flags, hour_end: int) -> None:
        moving = np.flatnonzero(takes & (self._hour_ends != hour_end))
        for place, ended in zip(moving.tolist(), self._hour_ends[moving].tolist(), strict=True):
            self._earlier[place].append((ended, self._at(place).state()))
        self._hour_ends[moving] = hour_end

    def _end(self, places: Indices, times: Times) -> None:
        firsts = times[np.searchsorted(times, self.times[places], "right")]
        is_known = self.undecided[places] < FOR_EVER
        for place, first in zip(places[is_known].tolist(), firsts[is_known].tolist(), strict=True):
            self._at(place).end(first)
            self._trials.pop(place, None)
        self.times[places] = firsts - 1
        self.undecided[places] = FOR_EVER

    def _follow(self, wiring: _Wiring, readings: Readings, takes: Flags) -> None:
        quality = readings.quality.take(wiring.columns, axis=1)
        is_read = holds_total(quality)
        samples, places = np.divmod(np.flatnonzero(is_read & takes), len(takes))
        order = np.argsort(places, kind="stable")
        order = order[(readings.times[samples] > self.times[places])[order]]
        samples = samples[order]
        places = places[order]
        times = readings.times[samples]
        values = readings.values[samples, wiring.columns[places]] * wiring.factors[places]
        marks = quality[samples, places]
        firsts = np.flatnonzero(np.diff(places, prepend=-1))
        read = places[firsts].tolist()
        if len(places) <= _FEW_READINGS * len(read) and not marks.any() and np.isfinite(values).all():
            for place, time, value in zip(places.tolist(), times.tolist(), values.tolist(), strict=True):
                self._all[place].follow_one(time, value)
        else:
            for place, (first, stop) in zip(read, pairwise([*firsts.tolist(), len(places)]), strict=True):
                self._all[place].follow_marked(times[first:stop], values[first:stop], marks[first:stop])
        self.undecided[read] = [_undecided(self._all[place]) for place in read]

    def _at(self, place: int) -> CounterFollower:
        follower = self._all[place]
        follower.wait_until(self.times.item(place))
        return follower

    def provisional(self, place: int) -> tuple[Spans, int | None]:
        """That of one follower. It is kept until the follower has had another sample."""
        trial = self._trials.get(place)
        if trial is None or trial.time != self.times.item(place):
            trial = self._trials[place] = _Trial(self.times.item(place), *self._at(place).provisional())
        return trial.spans, trial.waiting_since

    def spans(self, until: int) -> Iterator[tuple[Spans, ...]]:
        """By follower. One that cannot decide on all time before `until` adds its present view."""
        for place, (follower, lags) in enumerate(zip(self._all, (self.undecided < until).tolist(), strict=True)):
            yield (follower.spans, self.provisional(place)[0]) if lags else (follower.spans,)

    def states(self, hour_end: int) -> Iterator[tuple[str, Floats]]:
        """As they stood at the end of an hour. Ask in the order of time."""
        for place, (name, ended) in enumerate(zip(self.place, self._hour_ends.tolist(), strict=True)):
            earlier = self._earlier[place]
            if ended <= hour_end:
                earlier.clear()
                yield name, self._at(place).state()
                continue
            while len(earlier) > 1 and earlier[1][0] <= hour_end:
                del earlier[0]
            if earlier and earlier[0][0] <= hour_end:
                yield name, earlier[0][1]

    def forget_before(self, time: int) -> None:
        for place, follower in enumerate(self):
            follower.forget_before(time)
            self.times[place] = follower.time
            self.undecided[place] = _undecided(follower)
        self._trials = {}


def _undecided(follower: CounterFollower) -> int:
    since = follower.undecided_since
    return FOR_EVER if since is None else since
