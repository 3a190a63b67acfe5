"""What the follower of a counter remembers. Ledgers store it at the end of each hour."""

import math
from dataclasses import dataclass, fields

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
    only_zero: bool = False
    serial: int = 0
    """Of the meter that was last read."""
    count: float = 1.0
    zero: float = 0.0
    """The `count` and `zero` of the counter under which the values were read."""


_PARTS = {"base": Level, "held": Level, "fall": Fall, "former": Former, "habit": Habit, "counts": Counts}
KEYS: dict[type, list[tuple[str, type]]] = {
    part: [(field.name, type(field.default)) for field in fields(part)] for part in _PARTS.values()
}
STATE_FIELDS = tuple(f"{name}.{key}" for name, part in _PARTS.items() for key, _ in KEYS[part])
"""Ledgers store these, so they change only with the revision of the method."""


def is_blank(state: Floats) -> bool:
    """Whether a state holds nothing that is worth keeping."""
    return bool(np.isnan(state[0]))
