"""Following a totaliser through glitches, rollovers and resets. Times are in milliseconds, so that steps are exact."""

import math
from collections import deque
from typing import NamedTuple

from ..messages import Message
from .spec import Counter

_READINGS_TO_CONFIRM = 3
# A counter that has long stood still may not make up for all that time in one step.
_LONGEST_CREDIT_MS = 3_600_000


class Step(NamedTuple):
    rate: float
    """What the counter advanced since the reading before, per second; NaN if that is unknown."""
    flow: float
    """The same, averaged, so that a coarse counter does not show as bursts between standstills."""
    remark: str = ""


class _Level(NamedTuple):
    value: float
    since: int


class _Suspect(NamedTuple):
    since: int
    value: float
    readings: int
    advance: float


class CounterFollower:
    """A reading that cannot follow the last accepted one consumes nothing, unless later readings confirm it."""

    def __init__(self, counter: Counter) -> None:
        self.counter = counter
        self._accepted = _Level(math.nan, 0)
        self._before_drop: _Level | None = None
        """Where it stood before it fell, for as long as it has not moved since: the fall may yet prove false."""
        self._time = 0
        self._broken = True
        self._suspect: _Suspect | None = None
        self._window: deque[tuple[int, float]] = deque()
        self._total = 0.0
        self.flow = math.nan

    def follow(self, time: int, value: float, joined: bool) -> Step:
        """Take the next reading. `joined` says that the one before stands until this one."""
        elapsed, self._time = time - self._time, time
        if not math.isfinite(value):
            self._broken, self.flow = True, math.nan
            return Step(math.nan, math.nan)
        if (former := self._before_drop) and self._is_back(former, time, value):
            self._accepted = former
            return self._resume(time, value)
        if self._broken or not joined:
            return self._resume(time, value)
        credit = max(elapsed, min(time - self._accepted.since, _LONGEST_CREDIT_MS))
        advance, remark = self._advance(self._accepted.value, value, credit), ""
        if advance is None:
            advance, remark = self._doubt(time, value, elapsed)
        else:
            self._accept(time, value)
        self.flow = self._average(time, advance)
        return Step(1000 * advance / elapsed, self.flow, remark)

    def _average(self, time: int, advance: float) -> float:
        self._total += advance
        self._window.append((time, self._total))
        while len(self._window) > 2 and time - self._window[1][0] >= 1000 * self.counter.averaging:
            self._window.popleft()
        return 1000 * (self._total - self._window[0][1]) / (time - self._window[0][0])

    def _is_back(self, former: _Level, time: int, value: float) -> bool:
        return value >= former.value and self._advance(former.value, value, time - former.since) is not None

    def _resume(self, time: int, value: float) -> Step:
        """What passed in a gap has no temperatures to go with it, so it is reported and not booked."""
        before = self._accepted
        passed = self._advance(before.value, value, time - before.since)
        remark = ""
        if passed:
            remark = Message(
                "counter.advanced_unread",
                "advanced by {amount:.9g} while it was not being read; that amount is not booked",
                amount=passed,
            )
        self._window, self._total = deque([(time, 0.0)]), 0.0
        self._broken, self.flow = False, math.nan
        if passed is None and not math.isnan(before.value):
            remark = Message(
                "counter.jumped_unread",
                "went from {before:.9g} to {after:.9g} while it was not being read; the jump is not booked",
                before=before.value,
                after=value,
            )
            self._jump(time, value)
        else:
            self._accept(time, value)
            self._before_drop = None if before is self._before_drop else self._before_drop
        return Step(math.nan, math.nan, remark)

    def _accept(self, time: int, value: float) -> None:
        self._suspect = None
        if value != self._accepted.value:
            self._accepted, self._before_drop = _Level(value, time), None

    def _jump(self, time: int, value: float) -> None:
        before = self._before_drop or self._accepted
        self._accept(time, value)
        self._before_drop = before if value < before.value else None

    def _advance(self, before: float, after: float, milliseconds: int) -> float | None:
        """The amount between two readings, if the meter could have passed it in that time."""
        advance = after - before
        if advance < 0 and (span := self.counter.rollover):
            # Zero is what a failing meter sends, so a rollover that lands on it must start close to the top.
            advance += span if advance + span <= span * (0.5 if after else 0.01) else 0.0
        most = self.counter.max_rate * milliseconds / 1000 + self.counter.resolution * (1 + 1e-6)
        return advance if 0 <= advance <= most else None

    def _doubt(self, time: int, value: float, elapsed: int) -> tuple[float, str]:
        suspect, accepted = self._suspect, self._accepted.value
        advance = self._advance(suspect.value, value, max(elapsed, time - suspect.since)) if suspect else None
        if suspect is None or advance is None:
            self._suspect = _Suspect(time, value, 1, 0.0)
            if suspect:
                return 0.0, ""
            return 0.0, Message(
                "counter.ignored",
                "read {after:.9g} after {before:.9g}; that reading is ignored",
                before=accepted,
                after=value,
            )
        suspect = self._suspect = _Suspect(suspect.since, value, suspect.readings + 1, suspect.advance + advance)
        if suspect.readings < _READINGS_TO_CONFIRM or time - suspect.since < 1000 * self.counter.confirmation:
            return 0.0, ""
        self._jump(time, value)
        return suspect.advance, Message(
            "counter.reset",
            "was reset: it went from {before:.9g} to {after:.9g} and stayed; the jump is not booked",
            before=accepted,
            after=value,
        )
