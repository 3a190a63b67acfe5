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

_OFFLINE = Quality.OFFLINE.value
_NO_REPLY = Quality.NO_REPLY.value
_IS_LOST = np.isin(np.arange(256), (_OFFLINE, _NO_REPLY))
"""By quality."""


def lost_signals(poll: Poll) -> Flags:
    """The signals of which the device has said nothing, as opposed to those that it has called bad."""
    return _IS_LOST.take(poll.quality)


def count_lost(poll: Poll) -> int:
    """It runs for every poll, and on so few signals bytes are searched far quicker than arrays."""
    codes = poll.quality.tobytes()
    return codes.count(_OFFLINE) + codes.count(_NO_REPLY)


class LastReadings:
    """The last that a device said of each signal, good or bad, and when that arrived.

    Its arrays may be those of a poll, so they are replaced and never written to.
    """

    def __init__(self, size: int) -> None:
        self.values: Floats = np.full(size, np.nan)
        self.quality: Codes = np.full(size, Quality.NO_REPLY, np.uint8)
        # Each of these two is a single value while that holds for all signals, as it usually does.
        self._is_new: Flags | bool = False
        self._arrived: Floats | float = -math.inf
        self._oldest = -math.inf

    def take(self, poll: Poll, answered: Flags, now: float) -> None:
        self.values = np.where(answered, poll.values, self.values)
        self.quality = np.where(answered, poll.quality, self.quality)
        self._arrived = np.where(answered, now, self._arrived)
        self._is_new = answered | self._is_new
        self._oldest = self._arrived.min()

    def take_whole(self, poll: Poll, now: float) -> None:
        """The same for a poll that lost no reply."""
        self.values = poll.values
        self.quality = poll.quality
        self._is_new = True
        self._arrived = self._oldest = now

    def claim_new(self) -> Flags:
        """Which values have arrived since the last call."""
        is_new = np.full(len(self.values), self._is_new)
        self._is_new = False
        return is_new

    def expired(self, now: float, hold: float) -> Flags:
        return np.full(len(self.values), self._arrived <= _expiry(now, hold))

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

    def take(self, seconds: float, disturbed: bool) -> None:
        self._answered.append(seconds)
        if not disturbed:
            self._undisturbed.append(seconds)

    @property
    def longest(self) -> float:
        """The longest of the recent polls that got any reply."""
        return max(self._answered, default=0.0)

    @property
    def usual(self) -> float:
        """The median of the recent polls that no lost reply delayed. It is 0 until there have been a few."""
        if len(self._undisturbed) < 2:  # the first poll alone may be slow only because it had to connect
            return 0.0
        return sorted(self._undisturbed)[(len(self._undisturbed) - 1) // 2]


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
