"""Telling a row of totals among the readings from a reading."""

import numpy as np
import pyarrow.compute as pc

from .cells import Cells
from .model import Ints, Mask

_DAY = 86_400_000
_HOUR = 3_600_000


class DayTotals:
    """Finds rows that bear only a date, and stand just before or after that day's rows in a file of rising times.

    A bare date anywhere else is the reading at midnight, which many programs write that way.
    """

    def __init__(self) -> None:
        # The last two times of the chunks so far that had a time of day.
        self._before = np.zeros(0, np.int64)

    def find(self, cells: Cells, ms: Ints, timed: Mask) -> Mask:
        totals = np.zeros(len(timed), bool)
        clocked = timed & pc.match_substring(cells, ":").to_numpy(zero_copy_only=False)
        rows = np.flatnonzero(clocked)
        times = np.concatenate([self._before, ms[rows]])
        bare = np.flatnonzero(timed & ~clocked & (ms % _DAY == 0))
        steps = np.diff(times)
        # Autumn sets the clock back by an hour.
        if len(bare) and (steps > 0).sum() > (steps < 0).sum() and (steps >= -_HOUR).all():
            following = np.searchsorted(rows, bare) + len(self._before)
            padded = np.concatenate([[0], times, [0]])
            since_midnight = padded[following] - ms[bare]
            closes_day = (since_midnight > _HOUR) & (since_midnight <= _DAY)
            totals[bare] = closes_day | (padded[following + 1] == ms[bare])
        self._before = times[-2:]
        return totals
