"""What the follower of a counter remembers. Ledgers store it at the end of each hour."""

import math
from dataclasses import dataclass, fields
from itertools import accumulate, pairwise
from operator import attrgetter, call
from typing import Any, NamedTuple, Self

import numpy as np

from ..arrays import Floats
from .counter_steps import Habit


@dataclass(slots=True)
class Level:
    """A value that the counter has shown. It is NaN where there is none."""

    value: float = math.nan
    since: int = 0
    seen: int = 0
    """When it was last read."""
    readings: int = 0
    doubted_from: int = 0
    doubted_until: int = 0
    """The time, since it was first read, in which the readings were not believed."""

    def __bool__(self) -> bool:
        return not math.isnan(self.value)

    def doubt(self, start: int, stop: int) -> None:
        self.doubted_from = min(self.doubted_from, start) if self.doubted_until else start
        self.doubted_until = stop


@dataclass(slots=True)
class Fall:
    """Readings below the believed one. They prove false, or to be the start of a new total."""

    first: float = math.nan
    since: int = 0
    value: float = math.nan
    changed: int = 0
    seen: int = 0
    readings: int = 0
    is_sudden: bool = False
    """A reset is one large fall, while a counter that runs backward falls no faster than it rises."""

    @property
    def is_backlog(self) -> bool:
        """Such readings may be older than the held one, and count for no reset. `since` is then the last sign of it."""
        return not self.readings and not math.isnan(self.value)


@dataclass(slots=True)
class Former:
    """The total that a jump or a reset has left, in case the counter comes back to it."""

    value: float = math.nan
    seen: int = 0
    landed: float = math.nan


@dataclass(slots=True)
class Counts:
    time: int = 0
    """Of the last sample."""
    false_readings: int = 0
    """Since the believed or held value was last read."""
    slipped: float = math.nan
    """The last of them, while they have their decimal point in another place."""
    returned: float = math.nan
    returned_at: int = 0
    """A single pulse that was taken back, and its time. If it comes again, the counter rocks and it was true."""
    has_told_of_pulses: bool = False
    only_zero: bool = False
    serial: int = 0
    """Of the meter that was last read."""
    count: float = 1.0
    zero: float = 0.0
    """The `count` and `zero` of the counter under which the values were read."""


class Parts(NamedTuple):
    base: Level
    held: Level
    aside: Level
    fall: Fall
    former: Former
    habit: Habit
    counts: Counts

    @classmethod
    def of(cls, state: Floats) -> Self:
        numbers = list(map(call, _KINDS, state.tolist()))
        return cls(*[part(*numbers[own]) for part, own in zip(_TYPES, _PLACES, strict=True)])

    def state(self) -> Floats:
        """In the order of `STATE_FIELDS`."""
        return np.array(_ALL_NUMBERS(self), np.float64)

    def copy(self) -> Self:
        numbers = _ALL_NUMBERS(self)
        return type(self)(*[part(*numbers[own]) for part, own in zip(_TYPES, _PLACES, strict=True)])


_TYPES = list(Parts.__annotations__.values())
STATE_FIELDS = tuple(f"{name}.{field.name}" for name, part in Parts.__annotations__.items() for field in fields(part))
"""Ledgers store these, so they change only with the revision of the method."""
_KINDS: list[Any] = [type(field.default) for part in _TYPES for field in fields(part)]
_PLACES = [slice(*ends) for ends in pairwise(accumulate((len(fields(part)) for part in _TYPES), initial=0))]
_ALL_NUMBERS = attrgetter(*STATE_FIELDS)


def blank() -> Parts:
    return Parts(Level(), Level(), Level(), Fall(), Former(), Habit(), Counts())


def is_blank(state: Floats) -> bool:
    """Whether a state holds nothing that is worth keeping."""
    return bool(np.isnan(state[0]))
