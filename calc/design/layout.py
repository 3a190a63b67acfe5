"""What stands around a primary device. Lengths are in metres; one that is None is still to be computed."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from .findings import Keys
from .tables import Lengths

Side = Literal["upstream", "downstream"]
ConditionerType = Literal["tube-bundle", "zanker-plate"]
Span = tuple[float, float]


@dataclass(frozen=True)
class Fitting:
    type: str = "other"
    straight_length: float | None = None
    """Between it and the device, or the next fitting towards the device."""
    length: float = 0.0
    spacing: float = 0.0
    """Between the two bends of a pair."""
    pipe_diameter: float | None = None
    """Of its straight length, where a nearer fitting changes the pipe by another ratio than the table's."""
    required: Lengths | None = None
    """A and B in diameters, in place of the table's."""


@dataclass(frozen=True)
class Conditioner:
    type: ConditionerType
    distance: float | None = None
    """From its outlet to the device."""
    length: float | None = None


@dataclass(frozen=True)
class Thermowell:
    side: Side
    diameter: float | None = None
    distance: float | None = None


@dataclass(frozen=True)
class Step:
    """A change of diameter between two sections of the upstream pipe."""

    size: float
    distance: float | None = None
    wider: Side = "downstream"


@dataclass(frozen=True)
class Layout:
    upstream: tuple[Fitting, ...] = ()
    """From the nearest outwards."""
    downstream: Fitting = Fitting()
    conditioner: Conditioner | None = None
    thermowell: Thermowell | None = None
    steps: tuple[Step, ...] = ()
    eccentricity: float | None = None
    added: float | None = None
    """A relative expanded uncertainty of C, in place of all that the standard adds."""


class Addition(NamedTuple):
    """To the relative expanded uncertainty of C. Each counts once, however many dimensions call for it."""

    name: str
    size: float


@dataclass(frozen=True)
class Dimension:
    """One length of an installation, and the standard's limits on it."""

    name: str
    keys: Keys
    given: float | None
    free: Span
    """Where nothing is added."""
    allowed: Span
    """Where the standard holds, with the addition."""
    addition: Addition
    chosen: float | None = None
    """What to build if nothing is given, where that is not simply the nearest limit."""
    fine: bool = False
    """A matter of hundredths of a millimetre, and not of millimetres."""

    @property
    def value(self) -> float:
        if self.given is not None:
            return self.given
        if self.chosen is not None:
            return self.chosen
        return self.free[1] if self.fine else whole_millimetres(self.free[0])

    @property
    def verdict(self) -> Literal["free", "added", "outside"]:
        return "free" if self._within(self.free) else "added" if self._within(self.allowed) else "outside"

    def _within(self, span: Span) -> bool:
        # An upper limit is quoted to the nearest millimetre, or hundredth of one, and must pass as quoted.
        slack = 0.501e-5 if self.fine else 0.501e-3
        return span[0] - 1e-9 <= self.value <= span[1] + slack


def whole_millimetres(length: float) -> float:
    """Rounded up."""
    return math.ceil(length * 1e3 - 1e-6) / 1e3
