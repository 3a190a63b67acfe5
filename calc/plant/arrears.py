"""Settling in arrears: what the readings before and after some samples tell of them.

What a counter advanced shows only at a later reading, which may come after a restart or a day later. So the followers
here run ahead of the samples that are being evaluated, for as far as it takes to decide on those.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Times
from . import bridges, counter_memory
from .bridges import Bridge
from .counted import CountedParts
from .counter_remarks import Remark
from .counters import CounterFollower
from .decided import Decided
from .followers import CounterFollowers
from .measures import Section
from .readings import Readings
from .spans import FOR_EVER, Spans, SpanSheet, SpanTable

Follower = CounterFollower | Bridge


class Memory(NamedTuple):
    """What the follower of one signal remembers."""

    fields: tuple[str, ...]
    numbers: Floats

    @property
    def is_of_counter(self) -> bool:
        return self.fields == counter_memory.STATE_FIELDS


class Arrears:
    def __init__(self, memories: Mapping[str, Memory]) -> None:
        """It goes on from what `memories` gave at the end of an earlier hour."""
        self._counters = CounterFollowers({name: one.numbers for name, one in memories.items() if one.is_of_counter})
        self._bridges: dict[str, Bridge] = {}
        self._bridge_states: dict[str, list[tuple[int, Floats]]] = defaultdict(list)
        """By signal, its bridge's state at the end of each hour in which it has had a sample."""
        for name in (name for name in memories if name not in self._counters.place):
            self._bridges[name] = Bridge(name)
            self._bridges[name].restore(memories[name].numbers)
            self._remember(self._bridges[name], 0)

    def __bool__(self) -> bool:
        """Whether it follows any signal."""
        return bool(self._counters or self._bridges)

    @property
    def followers(self) -> dict[str, Follower]:
        return {follower.name: follower for follower in self._counters} | self._bridges

    def configure(self, parts: CountedParts) -> None:
        """Give the followers the settings that were in force at their last reading."""
        self._counters.configure(parts)

    def take(
        self, parts: CountedParts, readings: Readings, durations: Times, hour_ends: Times, until: int | None = None
    ) -> None:
        """Follow readings, in the order of time. Each follower passes over those that it has had already.

        `hour_ends` are the ends of the hours in which they lie. With `until`, a follower takes only as many hours as
        it needs to decide on all time before that.
        """
        if until is None:
            self._counters.meet(parts)
            self._bridges |= {name: Bridge(name) for name in parts.bridged if name not in self._bridges}
        lasts = np.searchsorted(readings.times, hour_ends).tolist()
        hours = [hour for hour in zip([0, *lasts], lasts, hour_ends.tolist(), strict=False) if hour[0] < hour[1]]
        for first, last, hour_end in hours:
            self._counters.take(parts, readings[first:last], hour_end, until)
        if self._bridges:
            self._bridge(parts, readings, durations, hours, until)

    def _bridge(
        self,
        parts: CountedParts,
        readings: Readings,
        durations: Times,
        hours: list[tuple[int, int, int]],
        until: int | None,
    ) -> None:
        """Each of `hours` has its first sample, the one after its last, and its end."""
        times = readings.times
        ends = times + durations
        behind = [one for one in self._bridges.values() if one.time < times[-1] and _is_wanted(one, until)]
        bridged = {*parts.bridged}.intersection(bridge.name for bridge in behind)
        believable = parts.sides_of_gaps(readings) if bridged else np.empty(0)
        for bridge in behind:
            unseen = int(np.searchsorted(times, bridge.time, "right"))
            for first, last, hour_end in hours:
                if not _is_wanted(bridge, until):
                    break
                if last <= unseen:
                    continue
                own = slice(max(first, unseen), last)
                if bridge.name in bridged:
                    bridge.follow(times[own], ends[own], believable[parts.signals.row[bridge.name], own])
                else:
                    bridge.end(int(times[own.start]))
                self._remember(bridge, hour_end)

    def _remember(self, bridge: Bridge, hour_end: int) -> None:
        states = self._bridge_states[bridge.name]
        if states and states[-1][0] == hour_end:
            states.pop()
        states.append((hour_end, bridge.state()))

    def lagging_from(self, until: int) -> int | None:
        """The earliest sample that a follower needs to decide on all time before `until`; None if all have decided."""
        times = [bridge.time for bridge in self._bridges.values() if _is_wanted(bridge, until)]
        last = min([*times, int(self._counters.times.min(where=self._counters.undecided < until, initial=FOR_EVER))])
        return None if last == FOR_EVER else last + 1

    def undecided_since(self) -> int:
        """The earliest time on which a follower has yet to decide."""
        times = (bridge.undecided_since or FOR_EVER for bridge in self._bridges.values())
        return min([*times, int(self._counters.undecided.min(initial=FOR_EVER))])

    def memories(self, hour_end: int) -> dict[str, Memory]:
        """As they stood at the end of an hour. Ask in the order of time."""
        found = {
            name: Memory(counter_memory.STATE_FIELDS, state)
            for name, state in self._counters.states(hour_end)
            if not counter_memory.is_blank(state)
        }
        for name, states in self._bridge_states.items():
            while len(states) > 1 and states[1][0] <= hour_end:
                del states[0]
            if states[0][0] <= hour_end and not bridges.is_blank(states[0][1]):
                found[name] = Memory(bridges.STATE_FIELDS, states[0][1])
        return found

    def forget_before(self, time: int) -> dict[str, Memory]:
        """Keep later steps from reaching back before a time, and return the memories as they then are."""
        self._counters.forget_before(time)
        for bridge in self._bridges.values():
            bridge.forget_before(time)
            self._remember(bridge, 0)
        return self.memories(time)

    def _spans(self, until: int) -> dict[str, tuple[Spans, ...]]:
        """A follower that cannot decide on all time before `until` adds its present view."""
        found = dict(zip(self._counters.place, self._counters.spans(until), strict=True))
        for name, bridge in self._bridges.items():
            found[name] = (bridge.spans, bridge.provisional()[0]) if _is_wanted(bridge, until) else (bridge.spans,)
        return found

    def tables(self, until: int) -> dict[str, SpanTable]:
        """The spans of each signal, for all time before `until`."""
        return {name: decided.table(*later) for name, (decided, *later) in self._spans(until).items()}

    def decided(self, start: int, stop: int) -> Decided:
        """What the followers tell of a period. Ask in the order of time."""
        spans = self._spans(stop)
        sheet = SpanSheet(spans.values(), start, stop)
        for decided, *_ in spans.values():
            decided.forget_before(stop)
        return Decided(sheet, {name: place for place, name in enumerate(spans)})

    def waiting(self, parts: CountedParts) -> dict[tuple[Section, str], int]:
        """By node or circuit, the time from which it waits for a later reading. Ask once all readings are taken."""
        since: dict[tuple[Section, str], int] = {}
        last_flow: dict[tuple[Section, str], int] = {}
        for place, follower in enumerate(self._counters):
            if (time := self._counters.provisional(place)[1]) is not None:
                for owner in parts.dependents.get(follower.name, ()):
                    last_flow[owner] = max(follower.last_change, last_flow.get(owner, 0))
                    since[owner] = min(time, since.get(owner, time))
        for name, bridge in self._bridges.items():
            if (time := bridge.provisional()[1]) is not None:
                for owner in parts.dependents.get(name, ()):
                    if last_flow.get(owner, 0) > time:  # a temperature is not awaited while nothing flows
                        since[owner] = min(time, since.get(owner, time))
        return since

    def remarks(self) -> Iterator[Remark]:
        """Those since the last call."""
        for follower in self._counters:
            yield from follower.remarks
            follower.remarks = []


def _is_wanted(bridge: Bridge, until: int | None) -> bool:
    """Whether it has yet to decide on some time before `until`. Without one, every bridge is wanted."""
    since = bridge.undecided_since
    return until is None or (since is not None and since < until)
