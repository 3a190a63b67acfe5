"""How often each signal has a value, and so how long one of its values may stand."""

from dataclasses import dataclass

import numpy as np

from .model import Ints, TableOptions

_CLASSES_PER_DOUBLING = 8
_CLASSES = 43 * _CLASSES_PER_DOUBLING
_FAR_BEYOND = 10
_QUIET_MS = 3_600_000
"""A signal that is written when it changes may rest for this long, however lively it is otherwise."""


@dataclass(frozen=True)
class Habit:
    usual_ms: int
    """A value stands for this long before a silence."""
    longest_ms: int
    """A longer wait for the next value is a silence."""
    is_regular: bool


class Waits:
    """The times from value to value, by signal. They are counted in classes of length, to bound the memory."""

    def __init__(self, signals: int) -> None:
        self._counts = np.zeros((signals, _CLASSES), np.int64)
        self._sums = np.zeros((signals, _CLASSES), np.int64)

    def add(self, signals: Ints, waits: Ints) -> None:
        classes = np.rint(_CLASSES_PER_DOUBLING * np.log2(waits)).astype(np.int64)
        np.add.at(self._counts, (signals, classes), 1)
        np.add.at(self._sums, (signals, classes), waits)

    def habit(self, signal: int, options: TableOptions, has_rows: bool) -> Habit:
        """A signal that `has_rows` is from a meter's archive, in which a missing row is missing time."""
        counts = self._counts[signal]
        total = int(counts.sum())
        if not total:
            return Habit(options.period_ms, options.hold_ms, is_regular=False)
        middle, high = np.searchsorted(counts.cumsum(), [(total - 1) // 2, (total - 1) * 9 // 10], "right")
        usual, long = (int(self._sums[signal, place] // counts[place]) for place in (middle, high))
        is_regular = bool(counts[max(middle - 1, 0) : middle + 2].sum() >= 0.8 * total)
        if has_rows:
            return Habit(usual, usual * 3 // 2, is_regular=True)
        longest = max(_FAR_BEYOND * long, _QUIET_MS)
        if is_regular:
            longest = usual * 3 // 2 if options.is_hold_stated else _FAR_BEYOND * usual
        return Habit(usual, max(longest, options.hold_ms), is_regular)
