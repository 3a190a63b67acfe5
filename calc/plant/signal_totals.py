"""What the archive keeps of a free signal: the time that it covers, its integral, its least and its greatest.

Least and greatest do not add up, but the ledger adds and subtracts the parts of an hour in many places. So a part that
is stored beside others holds only how far it moves the hour's least and greatest, and the stored parts of one hour do
add up. Parts that were computed apart must be `joined` instead, and hours are compared with each other, never added.
A part without time says nothing, so zeros stand for "missing" as they do in every other series.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from .groups import indices, pick
from .model import Outcome, Plant

SIGNALS = "signals"
"""The section of their series."""


class Fields(NamedTuple):
    """The place of each field in a signal's series. Values are in SI, and the integral is over seconds."""

    ms: int = 0
    integral: int = 1
    least: int = 2
    greatest: int = 3


FIELD = Fields()


def fields_in(unit: str) -> tuple[str, ...]:
    """The names that ledgers store. They carry the signal's unit, since a name may pass to another kind of quantity."""
    return tuple(f"{field} {unit}" for field in Fields._fields)


def unit_of(fields: tuple[str, ...]) -> str:
    return fields[0].partition(" ")[2]


def joined(one: Floats, other: Floats, starts: Indices) -> Floats:
    """Two parts of an hour as one. The fields of a signal begin at each of `starts`, and all other fields add up."""
    both = one + other
    # Where a part covers no time its fields are zero, and the sum is right already.
    twice = starts[(one[starts + FIELD.ms] > 0) & (other[starts + FIELD.ms] > 0)]
    for places, outer in ((twice + FIELD.least, np.minimum), (twice + FIELD.greatest, np.maximum)):
        both[places] = outer(one[places], other[places])
    return both


def rounding(totals: Floats) -> Floats:
    """By field of one signal: how far adding up in another order may move it. A signal may be of any size."""
    size = max(abs(totals[FIELD.least]), abs(totals[FIELD.greatest]))
    allowed = np.full(len(FIELD), 1e-9 * size)
    allowed[FIELD.integral] *= totals[FIELD.ms] / 1000
    allowed[FIELD.ms] = 1e-3
    return allowed


class SignalTotals:
    def __init__(self, plant: Plant) -> None:
        self._rows = indices(plant.signals.row[name] for name in plant.spec.free)

    def integrate(self, outcome: Outcome, samples: Indices, milliseconds: Floats, starts: Indices) -> Floats:
        """By interval, and then by signal and field. The pieces are those of `Accounts.integrate`."""
        values = pick(outcome.signals.values, self._rows)[:, samples]
        # A fallback has the quality of the reading that it stands for, so it never counts.
        read = (pick(outcome.signals.quality, self._rows)[:, samples] == 0) & np.isfinite(values) & (milliseconds > 0)
        table = np.empty((len(FIELD), len(self._rows), len(starts)))
        table[FIELD.ms] = np.add.reduceat(read * milliseconds, starts, axis=1)
        table[FIELD.integral] = np.add.reduceat(np.where(read, values, 0.0) * (milliseconds / 1000), starts, axis=1)
        table[FIELD.least] = np.minimum.reduceat(np.where(read, values, np.inf), starts, axis=1)
        table[FIELD.greatest] = np.maximum.reduceat(np.where(read, values, -np.inf), starts, axis=1)
        table[:, table[FIELD.ms] == 0] = 0.0
        return table.T.reshape(len(starts), -1)
