"""Following a totaliser through glitches, rollovers and resets."""

import math
from collections import deque
from typing import NamedTuple

from .spec import Counter

_READINGS_TO_CONFIRM = 3
# A counter that has long stood still may not make up for all that time in one step.
_LONGEST_CREDIT_S = 3600.0


class Step(NamedTuple):
    rate: float
    """What the counter advanced since the reading before, per second; NaN if that is unknown."""
    flow: float
    """The same, averaged, so that a coarse counter does not show as bursts between standstills."""
    remark: str = ""


class _Suspect(NamedTuple):
    since: float
    value: float
    readings: int
    advance: float


class CounterFollower:
    """A reading that cannot follow the last accepted one consumes nothing, unless later readings confirm it."""

    def __init__(self, counter: Counter) -> None:
        self.counter = counter
        self._accepted = math.nan
        self._time = self._changed = 0.0
        self._broken = True
        self._suspect: _Suspect | None = None
        self._window: deque[tuple[float, float]] = deque()
        self._total = 0.0
        self.flow = math.nan

    def follow(self, time: float, value: float, joined: bool) -> Step:
        """Take the next reading. `joined` says that the one before stands until this one."""
        elapsed, self._time = time - self._time, time
        if not math.isfinite(value):
            self._broken, self.flow = True, math.nan
            return Step(math.nan, math.nan)
        if self._broken or not joined:
            return self._resume(time, value)
        advance, remark = (
            self._advance(self._accepted, value, max(elapsed, min(time - self._changed, _LONGEST_CREDIT_S))),
            "",
        )
        if advance is None:
            advance, remark = self._doubt(time, value, elapsed)
        else:
            self._accept(time, value)
        self._total += advance
        self._window.append((time, self._total))
        while len(self._window) > 2 and time - self._window[1][0] >= self.counter.averaging:
            self._window.popleft()
        self.flow = (self._total - self._window[0][1]) / (time - self._window[0][0])
        return Step(advance / elapsed, self.flow, remark)

    def _resume(self, time: float, value: float) -> Step:
        """What passed in a gap has no temperatures to go with it, so it is reported and not booked."""
        passed = self._advance(self._accepted, value, time - self._changed)
        remark = f"advanced by {passed:.9g} while it was not being read; that amount is not booked" if passed else ""
        self._window, self._total = deque([(time, 0.0)]), 0.0
        self._broken, self.flow = False, math.nan
        self._accept(time, value)
        return Step(math.nan, math.nan, remark)

    def _accept(self, time: float, value: float) -> None:
        if value != self._accepted:
            self._changed = time
        self._accepted, self._suspect = value, None

    def _advance(self, before: float, after: float, seconds: float) -> float | None:
        """The amount between two readings, if the meter could have passed it in that time."""
        advance = after - before
        if advance < 0 and self.counter.rollover and before > self.counter.rollover / 2:
            advance += self.counter.rollover
        return advance if 0 <= advance <= self.counter.max_rate * seconds + self.counter.resolution else None

    def _doubt(self, time: float, value: float, elapsed: float) -> tuple[float, str]:
        suspect = self._suspect
        advance = self._advance(suspect.value, value, max(elapsed, time - suspect.since)) if suspect else None
        if suspect is None or advance is None:
            self._suspect = _Suspect(time, value, 1, 0.0)
            return 0.0, "" if suspect else f"read {value:.9g} after {self._accepted:.9g}; that reading is ignored"
        suspect = self._suspect = _Suspect(suspect.since, value, suspect.readings + 1, suspect.advance + advance)
        if suspect.readings < _READINGS_TO_CONFIRM or time - suspect.since < self.counter.confirmation:
            return 0.0, ""
        remark = f"was reset: it went from {self._accepted:.9g} to {value:.9g} and stayed; the jump is not booked"
        self._accept(time, value)
        return suspect.advance, remark
