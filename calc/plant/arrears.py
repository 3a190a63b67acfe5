"""Settling in arrears: what the readings before and after some samples tell of them.

What a counter advanced shows only at a later reading, which may come after a restart or a day later. So the followers
here run ahead of the samples that are being evaluated, for as far as it takes to decide on those.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Codes, Flags, Floats, Times
from ..states import Quality
from . import bridges, counter_memory
from .bridges import Bridge
from .counted import CountedParts
from .counter_remarks import Remark
from .counters import CounterFollower
from .evidence import Evidence
from .groups import indices
from .measures import Section
from .readings import Readings, cut
from .signals import Signals
from .spans import SpanTable
from .spec import Counter

Follower = CounterFollower | Bridge


class Memory(NamedTuple):
    """What the follower of one signal remembers."""

    fields: tuple[str, ...]
    numbers: Floats

    @property
    def is_of_counter(self) -> bool:
        return self.fields == counter_memory.STATE_FIELDS


class Completed(NamedTuple):
    readings: Readings
    durations: Times
    evidence: Evidence


class Arrears:
    def __init__(self, memories: Mapping[str, Memory]) -> None:
        """It goes on from what `memories` gave at the end of an earlier hour."""
        self.followers: dict[str, Follower] = {}
        self._memories: dict[str, list[tuple[int, Floats]]] = {}
        """By signal, its follower's state at the end of each hour in which it has had a sample."""
        for name, memory in memories.items():
            # The counter's own settings come with its next readings.
            follower = self._add(
                CounterFollower(name, Counter(max_rate=np.inf)) if memory.is_of_counter else Bridge(name)
            )
            follower.restore(memory.numbers)
            self._memories[name].append((0, memory.numbers))

    def _add(self, follower: Follower) -> Follower:
        self.followers[follower.name] = follower
        self._memories[follower.name] = []
        return follower

    def configure(self, parts: CountedParts) -> None:
        """Give the followers the settings that were in force at their last reading."""
        for channel in parts.counters:
            if channel.counter and isinstance(follower := self.followers.get(channel.name), CounterFollower):
                follower.counter = channel.counter

    def take(
        self, parts: CountedParts, readings: Readings, durations: Times, hour_ends: Times, until: int | None = None
    ) -> None:
        """Follow readings, in the order of time. Each follower passes over those that it has had already.

        `hour_ends` are the ends of the hours in which they lie. With `until`, a follower takes only as many hours as
        it needs to decide on all time before that.
        """
        signals = parts.signals
        times = readings.times
        values = {c.name: readings.values[:, signals.column[c.name]] * c.factor for c in parts.counters}
        known = (self.followers.get(name) for name in parts.bridged)
        if any(one is None or (one.time < times[-1] and (until is None or _lags(one, until))) for one in known):
            believable = parts.sides_of_gaps(readings)
            values |= {name: believable[signals.row[name]] for name in parts.bridged}
        if until is None:
            self._meet(parts)
        lasts = np.searchsorted(times, hour_ends).tolist()
        hours = [hour for hour in zip([0, *lasts], lasts, hour_ends.tolist(), strict=False) if hour[0] < hour[1]]
        ends = times + durations
        settings = {channel.name: channel.counter for channel in parts.counters}
        for name, follower in self.followers.items():
            unseen = int(np.searchsorted(times, follower.time, "right"))
            for first, last, hour_end in hours:
                if until is not None and not _lags(follower, until):
                    break
                if last <= unseen:
                    continue
                own = slice(max(first, unseen), last)
                if name not in values:
                    follower.end(int(times[own.start]))
                elif isinstance(follower, Bridge):
                    follower.follow(times[own], ends[own], values[name][own])
                else:
                    follower.counter = settings[name] or follower.counter
                    follower.follow_marked(times[own], values[name][own], readings.quality[own, signals.column[name]])
                self._remember(follower, hour_end)

    def _meet(self, parts: CountedParts) -> None:
        for channel in parts.counters:
            if channel.counter and not channel.counter.per_row and channel.name not in self.followers:
                self._add(CounterFollower(channel.name, channel.counter))
        for name in parts.bridged:
            if name not in self.followers:
                self._add(Bridge(name))

    def _remember(self, follower: Follower, hour_end: int) -> None:
        memories = self._memories[follower.name]
        if memories and memories[-1][0] == hour_end:
            memories.pop()
        memories.append((hour_end, follower.state()))

    def lagging_from(self, until: int) -> int | None:
        """The earliest sample that a follower needs to decide on all time before `until`; None if all have decided."""
        return min((follower.time + 1 for follower in self.followers.values() if _lags(follower, until)), default=None)

    def memories(self, hour_end: int) -> dict[str, Memory]:
        """As they stood at the end of an hour. Ask in the order of time."""
        found = {}
        for name, memories in self._memories.items():
            passed = 0
            while passed < len(memories) and memories[passed][0] <= hour_end:
                passed += 1
            del memories[: max(passed - 1, 0)]
            follower = self.followers[name]
            module = bridges if isinstance(follower, Bridge) else counter_memory
            if passed and not module.is_blank(memories[0][1]):
                found[name] = Memory(module.STATE_FIELDS, memories[0][1])
        return found

    def forget_before(self, time: int) -> dict[str, Memory]:
        """Keep later steps from reaching back before a time, and return the memories as they then are."""
        for follower in self.followers.values():
            follower.forget_before(time)
            self._remember(follower, 0)
        return self.memories(time)

    def tables(self, until: int) -> dict[str, SpanTable]:
        """The spans of each signal. A follower that cannot decide on all time before `until` gives its present view."""
        return {
            name: follower.spans.table(follower.provisional()[0] if _lags(follower, until) else None)
            for name, follower in self.followers.items()
        }

    def waiting(self, parts: CountedParts) -> dict[tuple[Section, str], int]:
        """By node or circuit, the time from which it waits for a later reading. Ask once all readings are taken."""
        since: dict[tuple[Section, str], int] = {}
        last_flow: dict[tuple[Section, str], int] = {}
        for name, follower in sorted(self.followers.items(), key=lambda pair: isinstance(pair[1], Bridge)):
            time = follower.provisional()[1]
            if time is None:
                continue
            for owner in parts.dependents.get(name, ()):
                if isinstance(follower, CounterFollower):
                    last_flow[owner] = max(follower.last_change, last_flow.get(owner, 0))
                elif last_flow.get(owner, 0) <= time:
                    continue  # a temperature is not awaited while nothing flows
                since[owner] = min(time, since.get(owner, time))
        return since

    def remarks(self) -> Iterator[Remark]:
        """Those since the last call."""
        for follower in self.followers.values():
            if isinstance(follower, CounterFollower):
                yield from follower.remarks
                follower.remarks = []

    def complete(self, parts: CountedParts, readings: Readings, durations: Times, unrecorded: Flags) -> Completed:
        """Samples with their counters' flows, split wherever one of those changes. Ask in the order of time."""
        stop = int(readings.times[-1] + durations[-1])
        tables = self.tables(stop)
        for follower in self.followers.values():
            follower.spans.forget_before(stop)
        edges = np.unique(np.concatenate([readings.times, *(table.starts for table in tables.values())]))
        samples, times, durations = cut(readings.times, durations, edges)
        pieces = Readings(times, readings.values[samples], readings.quality[samples], readings.restarts[samples])

        signals = parts.signals
        spread = np.zeros((len(signals.counters), len(times)))
        for place, channel in enumerate(signals.counters):
            if table := tables.get(channel.name):
                rows = table.rows_at(times)
                spread[place] = table.spread[rows]
                is_unread = pieces.quality[:, signals.column[channel.name]] != Quality.UNFINISHED.value
                quality = np.where((rows == 0) & is_unread, np.uint8(Quality.NO_VALUE), table.quality[rows])
                write_flow(signals, pieces, place, table.values[rows], quality)
        bridged = np.full((len(parts.bridged), len(times)), np.nan)
        for place, name in enumerate(parts.bridged):
            if table := tables.get(name):
                bridged[place] = table.values[table.rows_at(times)]
        evidence = Evidence(
            unrecorded=unrecorded[samples],
            spread=spread,
            bridged_rows=indices(signals.row[name] for name in parts.bridged),
            bridged=bridged,
        )
        return Completed(pieces, durations, evidence)


def _lags(follower: Follower, until: int) -> bool:
    since = follower.undecided_since
    return since is not None and since < until


def write_flow(signals: Signals, readings: Readings, place: int, flow: Floats, quality: Codes) -> None:
    """Put one counter's flow, in SI, into its columns. Where that is unknown, a bad reading is named as the reason."""
    channel = signals.counters[place]
    own = readings.quality[:, signals.column[channel.name]]
    following = np.append(own[1:], np.uint8(0))
    is_missing = quality == Quality.NO_VALUE.value
    for reason in (following, own):
        is_bad = (reason != 0) & (reason != Quality.UNFINISHED.value) & (reason != Quality.REPEATED.value)
        quality = np.where(is_missing & is_bad, reason, quality)
    for columns in (signals.flow_columns, signals.rate_columns):
        readings.values[:, columns.start + place] = flow / channel.factor
        readings.quality[:, columns.start + place] = quality
