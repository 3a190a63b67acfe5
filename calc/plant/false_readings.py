"""Readings that only their neighbours show to be false: one that stands for too long, and a lone spike of flow.

The verdict goes into a sample's quality and its value is kept, so that a recalculation can take the verdict back.
docs/polling.md gives the rules.
"""

from collections import deque
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..arrays import Flags, Floats, Times
from ..states import Quality
from .groups import indices
from .readings import Readings
from .signals import Signals
from .spec import Channel

SPIKE_RATIO = 100.0
_AFTER_STANDSTILL = 20.0
"""Readings that were all zero give no scale, so then a spike must be this many times its channel's `least_spike`."""
_EVEN_IF_REPEATED = 1000.0
"""So many times `least_spike` is more than the largest mains carry."""
_DAY_MS = 86_400_000
_EARLIER_DAYS = 3
"""The recent readings are those of the sample's own day in UTC, and of this many earlier days that had samples."""
_ROUNDING = 1e-9
SPIKE_MEMORY_MS = (_EARLIER_DAYS + 1) * _DAY_MS


class FalseReadings:
    """Both rules, for all the channels of a plant. It never changes a block that it is given."""

    def __init__(self, signals: Signals) -> None:
        self._signals = signals
        self._frozen = [FrozenWatch(channel, signals) for channel in signals.channels if channel.frozen_after_ms]
        unranged = [channel for channel in signals.channels if channel.least_spike]
        self._spikes = SpikeWatch(unranged, signals) if unranged else None

    def mark_frozen(self, fresh: Readings, before: Readings | None, hold_ms: int) -> Readings:
        """`before` is the sample that came last."""
        if not self._frozen:
            return fresh
        steps = np.diff(fresh.times, prepend=before.times if before else fresh.times[:1])
        joined = (steps <= hold_ms) & ~fresh.restarts
        with np.errstate(all="ignore"):
            converted = self._signals.convert(fresh)[0]
        quality = fresh.quality.copy()
        for watch in self._frozen:
            quality[watch.frozen(fresh, joined, converted), watch.column] = Quality.FROZEN
        return replace(fresh, quality=quality)

    def mark_spikes(self, block: Readings, count: int) -> Readings:
        """Judge the first `count` samples, each of which must be judged only once."""
        spikes = self._spikes.spikes(block, count) if self._spikes else []
        if not spikes:
            return block
        quality = block.quality.copy()
        for sample, column in spikes:
            quality[sample, column] = Quality.SPIKE
        return replace(block, quality=quality)


def withdrawn(readings: Readings, verdict: Quality, columns: list[int]) -> Readings:
    """The readings without one of these verdicts in some columns. A frozen device's have no value, and keep theirs."""
    if not columns:
        return readings
    quality = readings.quality.copy()
    judged = (quality[:, columns] == verdict.value) & ~np.isnan(readings.values[:, columns])
    quality[:, columns] = np.where(judged, Quality.GOOD.value, quality[:, columns])
    return replace(readings, quality=quality)


class FrozenWatch:
    """Finds the readings of one channel that have not changed within its `frozen_after_ms`."""

    def __init__(self, channel: Channel, signals: Signals) -> None:
        self._channel = channel
        self._row = signals.row[channel.name]
        self.column = signals.column[channel.name]
        self._value = np.nan
        self._since = 0

    def frozen(self, fresh: Readings, joined: Flags, converted: Floats) -> Flags:
        """By sample. `joined` is False where no sample comes just before, and `converted` is in SI by channel.

        A missing reading does not break a run of equal ones, but a gap in the record does.
        """
        found = np.zeros(len(fresh), bool)
        gaps = np.cumsum(~joined)
        good = np.flatnonzero(fresh.quality[:, self.column] == 0)
        if len(good):
            values = fresh.values[good, self.column]
            times = fresh.times[good]
            changed = (values != np.append(self._value, values[:-1])) | (np.diff(gaps[good], prepend=0) > 0)
            since = np.maximum.accumulate(np.where(changed, times, self._since))
            found[good] = times - since >= (self._channel.frozen_after_ms or np.inf)
            self._value = values[-1]
            self._since = int(since[-1])
        if gaps[-1] > (gaps[good[-1]] if len(good) else 0):
            self._value = np.nan
        if self._channel.at_rest_below is not None:
            found &= ~(np.abs(converted[self._row]) <= self._channel.at_rest_below + _ROUNDING)
        return found


class SpikeWatch:
    """Finds lone readings of flow or Δp that are a hundred times all recent ones, and the next one too."""

    def __init__(self, channels: list[Channel], signals: Signals) -> None:
        self.columns = indices(signals.column[channel.name] for channel in channels)
        # All sizes here are in each channel's own unit, by channel.
        self._least = np.array([(c.least_spike or np.inf) / abs(c.factor) for c in channels])
        self._possible = np.array([c.plausible[1] / abs(c.factor) for c in channels])
        self._day: int | None = None
        self._earlier_days: deque[Floats] = deque(maxlen=_EARLIER_DAYS)
        self._today = np.full(len(channels), np.nan)
        self._recent = self._today.copy()
        """The largest believed reading of today and the earlier days. It is NaN while there is none."""

    def spikes(self, block: Readings, count: int) -> list[tuple[int, int]]:
        """The sample and column of each spike among the first `count` samples. A further one is only looked at."""
        sizes = np.abs(block.values.T[self.columns])  # by channel and sample
        if np.count_nonzero(block.quality):
            sizes[block.quality.T[self.columns] != 0] = np.nan
        found = []
        for first, stop in pairwise(_day_edges(block.times[:count])):
            self._begin(int(block.times[first]) // _DAY_MS)
            peaks = np.fmax.reduce(sizes[:, first:stop], axis=1)
            doubtful = peaks > np.fmin(np.fmax(SPIKE_RATIO * self._recent, self._least), self._possible)
            for place in doubtful.nonzero()[0].tolist():
                rows, peaks[place] = self._sift(place, sizes[place, first : stop + 1], stop - first)
                found += [(first + row, int(self.columns[place])) for row in rows]
            np.fmax(self._today, peaks, out=self._today)
            np.fmax(self._recent, peaks, out=self._recent)
        return found

    def _begin(self, day: int) -> None:
        if day != self._day:
            self._day = day
            self._earlier_days.append(self._today)
            self._today = np.full_like(self._today, np.nan)
            self._recent = np.fmax.reduce(np.array(self._earlier_days), axis=0)

    def _sift(self, place: int, sizes: Floats, count: int) -> tuple[list[int], float]:
        """The spikes among one channel's first `count` readings, and the largest of those that are believed."""
        # An impossible reading is a fault of its own, and no evidence for its neighbours.
        sizes = np.where(sizes < self._possible[place], sizes, np.nan)
        own = sizes[:count]
        following = np.append(sizes[1:], np.nan)[:count]
        # A slow device's reading stands for several samples, and a huge one is no likelier for being repeated.
        following[(following == own) & (own > _EVEN_IF_REPEATED * self._least[place])] = np.nan
        lone = (own > self._least[place]) & ~(own <= SPIKE_RATIO * following)
        spikes = []
        peak = np.nan
        seen = 0
        for row in np.flatnonzero(lone).tolist():
            peak = np.fmax.reduce(own[seen:row], initial=peak)
            scale = np.fmax.reduce([self._recent[place], peak, following[row]])
            is_spike = own[row] > (_AFTER_STANDSTILL * self._least[place] if scale == 0 else SPIKE_RATIO * scale)
            if is_spike:
                spikes.append(row)
            seen = row + 1 if is_spike else row
        return spikes, float(np.fmax.reduce(own[seen:], initial=peak))


def _day_edges(times: Times) -> list[int]:
    """Where each day's samples begin, and where the last day's end."""
    if not len(times):
        return []
    if int(times[0]) // _DAY_MS == int(times[-1]) // _DAY_MS:
        return [0, len(times)]
    return [0, *(np.flatnonzero(np.diff(times // _DAY_MS)) + 1).tolist(), len(times)]
