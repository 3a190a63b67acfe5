"""Numbers that are a value or not, depending on the signal's range and on what came before them."""

import math
from collections import deque
from collections.abc import Mapping, Sequence, Set
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...calc.plant.spec import Loop
from ...calc.states import Quality
from ...config.plant.signal import Metered, Signal, Totaliser
from ...config.protocols import Address
from ...config.protocols.modbus import customary_patterns, width
from ..polling import SMALLEST
from .layout import Reading

POLLS_KEPT = 8
LEAST_REACH = 16
"""A counter that was this many counts short of a marker may have reached it, however slowly it ran."""
FADED = 1e-6
"""A flow that has fallen steadily to less than this is on its way to zero."""

Numbers = NDArray[np.float64]
Qualities = NDArray[np.uint8]


class _Marker(NamedTuple):
    reading: int
    slot: int
    pattern: int
    span: int
    """How many different numbers the slot can hold."""


def _within_range(signal: Address, value: float) -> bool:
    if not isinstance(signal, Signal):
        return False
    if isinstance(signal.raw, Loop):
        low, high = sorted((signal.raw.low, signal.raw.high))
    elif signal.range and signal.raw is None:
        low, high = signal.range
    else:
        return False
    rounding = 1e-12 * (high - low)
    return low - rounding <= value <= high + rounding


class Doubts:
    """Keeps a device's last few polls, and looks at them only when a number is in doubt."""

    def __init__(self, readings: Sequence[Reading], slots: Sequence[Mapping[str, int]]) -> None:
        self._signals = [reading.signal for reading in readings]
        self._slots = slots
        self._polls: deque[tuple[Numbers | Sequence[float], Qualities | bytes]] = deque(maxlen=POLLS_KEPT)
        self._markers = [
            _Marker(reading=at, slot=slots[at][key], pattern=pattern, span=1 << 16 * width(reading.cells[key].type))
            for at, reading in enumerate(readings)
            for key, place in (("value", reading.spec), ("plus", reading.spec.plus))
            if place is not None
            for pattern in customary_patterns(place, reading.signal)
        ]
        self._marker_slots = np.array([marker.slot for marker in self._markers], np.intp)
        self._marker_patterns = np.array([marker.pattern for marker in self._markers], np.uint64)
        self.has_markers = bool(self._markers)
        self._may_decay = {
            at
            for at, signal in enumerate(self._signals)
            if isinstance(signal, Metered) and not isinstance(signal, Totaliser)
        }
        self.decayed: set[int] = set()
        """The flows that a filter has brought too close to zero to be told from it."""

    def remember(self, numbers: Numbers | Sequence[float], quality: Qualities | bytes) -> None:
        self._polls.append((numbers, quality))

    def refuse_markers(
        self, numbers: Numbers, patterns: NDArray[np.uint64], values: Numbers, quality: Qualities
    ) -> None:
        """Spoil each reading that holds a customary marker, unless its range or its counting explains that."""
        for hit in (patterns.take(self._marker_slots) == self._marker_patterns).nonzero()[0]:
            marker = self._markers[hit]
            at = marker.reading
            signal = self._signals[at]
            if quality[at] or _within_range(signal, values[at]):
                continue
            if not (isinstance(signal, Totaliser) and self._has_counted_to(marker, numbers[marker.slot])):
                quality[at] = Quality.NO_VALUE

    def zero_decayed(self, values: Numbers, quality: Qualities, unread: Set[int]) -> None:
        """Take a tiny float for zero flow if it was seen to fade. Bytes in the wrong order jump about instead."""
        for at in self._may_decay - unread:
            is_tiny = 0 < abs(values[at]) < SMALLEST
            if is_tiny and (at in self.decayed or self._has_faded(at)):
                self.decayed.add(at)
                values[at] = 0.0
                quality[at] = Quality.GOOD
            elif math.isfinite(values[at]):
                self.decayed.discard(at)

    def _recent(self, at: int, slot: int) -> list[float]:
        """The numbers in a slot at the last polls in which the reading was good, oldest first."""
        return [float(numbers[slot]) for numbers, quality in self._polls if not quality[at]]

    def _has_counted_to(self, marker: _Marker, number: float) -> bool:
        recent = self._recent(marker.reading, marker.slot)
        if not recent:
            return False
        steps = [(later - earlier) % marker.span for earlier, later in pairwise(recent)]
        longest = max((step for step in steps if step < marker.span / 4), default=0)
        return (number - recent[-1]) % marker.span <= max(LEAST_REACH, 2 * longest)

    def _has_faded(self, at: int) -> bool:
        if any(quality[at] == Quality.GARBLED for _, quality in self._polls):
            return False
        sizes = [abs(number) for number in self._recent(at, self._slots[at]["value"])[-3:]]
        return len(sizes) == 3 and sizes[0] >= sizes[1] >= sizes[2] and 0 < sizes[2] < FADED
