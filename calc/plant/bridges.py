"""A temperature or pressure across a gap, from the good readings on both sides of it."""

import math

import numpy as np

from ..arrays import Floats, Times
from ..states import Quality
from .spans import FOR_EVER, Spans

_LONGEST_WAIT_MS = 3 * 86_400_000
"""While a signal is still bad after this long, the time so far gets the value from before the gap for good."""

STATE_FIELDS = ("value", "reached", "time")
"""Ledgers store these, so they change only with the revision of the method."""


class Bridge:
    """Its spans cover the time between good readings that are not neighbours. It is used as a `CounterFollower` is."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.spans = Spans()
        self._value = math.nan
        """The last good value."""
        self._reached = 0
        """The time up to which it stood, or has been bridged; zero before the first sample."""
        self.time = 0
        """Of the last sample."""

    def state(self) -> Floats:
        return np.array([self._value, self._reached, self.time], np.float64)

    def restore(self, state: Floats) -> None:
        self._value = float(state[0])
        self._reached, self.time = map(int, state[1:])

    @property
    def undecided_since(self) -> int | None:
        return self._reached or None

    def follow(self, times: Times, ends: Times, values: Floats) -> None:
        """Take samples that stand from `times` to `ends`. A bad value is NaN."""
        if not len(times):
            return
        self._reached = self._reached or int(times[0])
        good = np.flatnonzero(~np.isnan(values))
        reached = np.append(self._reached, ends[good])
        for place in np.flatnonzero(times[good] > reached[:-1]).tolist():
            if place:
                self._take_good(good[place - 1], times, ends, values)
            sample = good[place]
            if sample and np.isnan(values[sample - 1]):
                self.time = int(times[sample - 1])
            self._stop_waiting()
            both = values[sample] if math.isnan(self._value) else (self._value + values[sample]) / 2
            self.spans.add(self._reached, int(times[sample]), float(both), Quality.GOOD)
        if len(good):
            self._take_good(good[-1], times, ends, values)
        self.time = int(times[-1])
        self._stop_waiting()

    def provisional(self) -> tuple[Spans, int | None]:
        """Until the signal returns, only the side before the gap is known."""
        spans = Spans()
        spans.add(self._reached, FOR_EVER, self._value, Quality.GOOD)
        return spans, self._reached if self._reached and self._reached <= self.time else None

    def end(self, time: int) -> None:
        """The signal is not read from this time on."""
        self.spans.add(self._reached, time, self._value, Quality.GOOD)
        self.restore(np.array([math.nan, 0, time - 1]))

    def forget_before(self, time: int) -> None:
        self._reached = self._reached and max(self._reached, time)

    def _take_good(self, sample: int, times: Times, ends: Times, values: Floats) -> None:
        self._value = float(values[sample])
        self.time = int(times[sample])
        self._reached = int(ends[sample])

    def _stop_waiting(self) -> None:
        if (waited := self.time - self._reached) >= _LONGEST_WAIT_MS:
            until = self._reached + waited // _LONGEST_WAIT_MS * _LONGEST_WAIT_MS
            self.spans.add(self._reached, until, self._value, Quality.GOOD)
            self._reached = until


def is_blank(state: Floats) -> bool:
    """Whether a state holds nothing that is worth keeping."""
    return not state[1]
