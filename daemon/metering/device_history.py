"""What a device's recent polls tell: its last readings, its pace, its losses, and whether its data is frozen.

docs/polling.md gives the rules. All times here are seconds on the monotonic clock.
"""

import math
from collections import deque

import numpy as np

from ...calc.arrays import Codes, Flags, Floats
from ...calc.states import Quality
from ...drivers.field import Poll

POLLS_HELD = 3
"""For how many of its device's polls a reading stands, where that is longer than the site's `hold`."""

_POLLS_TIMED = 20
_POLLS_COUNTED = 100
_FEWEST_LOSSES = 3
_MOST_LOSSES = 10
_BY_CHANCE = 1e-6
"""A run of lost polls is an outage once the line's usual losses would bring it about more rarely than this."""

_LOST = (Quality.OFFLINE.value, Quality.NO_REPLY.value)
_IS_LOST = np.isin(np.arange(256), _LOST)
"""By quality."""


def lost_signals(poll: Poll) -> Flags:
    """The signals of which the device has said nothing, as opposed to those that it has called bad."""
    return _IS_LOST.take(poll.quality)


def count_lost(poll: Poll) -> int:
    """It runs for every poll, and on so few signals bytes are searched far quicker than arrays."""
    return sum(map(poll.quality.tobytes().count, _LOST))


class LastReadings:
    """The last that a device said of each signal, good or bad, and when that arrived."""

    def __init__(self, size: int) -> None:
        self.values: Floats = np.full(size, np.nan)
        self.quality: Codes = np.full(size, Quality.NO_REPLY, np.uint8)
        self.is_new: Flags = np.zeros(size, bool)
        """True where no sample has taken the value yet."""
        self._arrived = np.full(size, -np.inf)
        self._oldest = -math.inf

    def take(self, poll: Poll, answered: Flags, now: float) -> None:
        np.copyto(self.values, poll.values, where=answered)
        np.copyto(self.quality, poll.quality, where=answered)
        self._arrived[answered] = now
        self.is_new |= answered
        self._oldest = self._arrived.min()

    def take_whole(self, poll: Poll, now: float) -> None:
        """The same for a poll that lost no reply."""
        self.values[:] = poll.values
        self.quality[:] = poll.quality
        self._arrived.fill(now)
        self.is_new.fill(True)
        self._oldest = now

    def expired(self, now: float, hold: float) -> Flags:
        return self._arrived <= _expiry(now, hold)

    def has_expired(self, now: float, hold: float) -> bool:
        """Whether any reading has."""
        return self._oldest <= _expiry(now, hold)


def _expiry(now: float, hold: float) -> float:
    """The margin of a millisecond keeps rounding from deciding about a reading that is exactly `hold` old."""
    return now - hold + 0.001


class Pace:
    """How long a device's polls take."""

    def __init__(self) -> None:
        self._answered: deque[float] = deque(maxlen=_POLLS_TIMED)
        self._undisturbed: deque[float] = deque(maxlen=_POLLS_TIMED)
        self.longest = 0.0
        """The longest of the recent polls that got any reply."""
        self.usual = 0.0
        """The median of the recent polls that no lost reply delayed. It is 0 until there have been a few."""

    def take(self, seconds: float, disturbed: bool) -> None:
        self._answered.append(seconds)
        self.longest = max(self._answered)
        if not disturbed:
            self._undisturbed.append(seconds)
            if len(self._undisturbed) > 1:  # the first poll alone may be slow only because it had to connect
                self.usual = sorted(self._undisturbed)[(len(self._undisturbed) - 1) // 2]


class Losses:
    """Tells an outage from the runs of lost replies that a noisy line has by chance."""

    def __init__(self) -> None:
        self._recent: deque[bool] = deque(maxlen=_POLLS_COUNTED)
        self.run = 0
        """How many polls in a row have lost a reply."""

    def take(self, lost: bool) -> None:
        if lost:
            self.run += 1
            return
        if 0 < self.run < _MOST_LOSSES:  # a long outage says nothing of the line's noise
            self._recent.extend([True] * self.run)
        self._recent.append(False)
        self.run = 0

    @property
    def is_outage(self) -> bool:
        if not _FEWEST_LOSSES <= self.run < _MOST_LOSSES:
            return self.run >= _MOST_LOSSES
        share = sum(self._recent) / max(len(self._recent), 1)
        return math.pow(share, self.run) < _BY_CHANCE


class Stillness:
    """For how long some values of a device have all stood. Time in which it did not answer does not count."""

    def __init__(self, watched: slice) -> None:
        self._watched = watched
        self._last: Floats | None = None
        self._polled = 0.0
        self.seconds = 0.0

    def take(self, poll: Poll, answered: bool, now: float) -> None:
        elapsed = now - self._polled
        self._polled = now
        if not answered:
            return
        values = poll.values[self._watched]
        if self._last is None:
            self._last = values.copy()
            return
        # A value that goes missing has not changed, so a heartbeat that cannot be read does not beat.
        present = ~np.isnan(values)
        has_changed = (values != self._last)[present].any()
        self._last[present] = values[present]
        self.seconds = 0.0 if has_changed else self.seconds + elapsed
