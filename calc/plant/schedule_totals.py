"""What the archive keeps of a temperature schedule, and what follows from its sums.

Times are in milliseconds, and temperatures are integrated in K over seconds. The curve and the base of degree days are
integrated too, so an hour keeps those of its own time. Ledgers store the names, so none of them may ever change.
"""

from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Floats
from .totals import FieldSums

Role = Literal["supply", "return"]

OUTDOOR = "outdoor"
OUTDOOR_MS = "outdoor:ms"
"""The time in which the outdoor temperature was read, whatever the circuit did."""
BASE = "outdoor:base"
"""The base of degree days, over the same time."""


class LineFields(NamedTuple):
    """The temperatures are integrated over the time that was judged."""

    judged_ms: str
    above_ms: str
    below_ms: str
    """A return has none."""
    actual: str
    target: str
    outdoor: str


def _fields_of(role: Role) -> LineFields:
    return LineFields(*(f"schedule_{role}:{name}" for name in LineFields._fields))


SUPPLY = _fields_of("supply")
RETURN = _fields_of("return")
OF_ROLE: dict[Role, LineFields] = {"supply": SUPPLY, "return": RETURN}


def mean(sums: FieldSums, integral: str, milliseconds: str) -> Floats:
    """A mean temperature, or NaN where it covers no time."""
    return 1e3 * sums[integral] / np.where(sums[milliseconds] > 0, sums[milliseconds], np.nan)


def outside_s(sums: FieldSums, line: LineFields, side: str) -> Floats:
    """The seconds of `above_ms` or `below_ms`. Where nothing was judged they are unknown, and not zero."""
    return np.where(sums[line.judged_ms] > 0, sums[side] / 1e3, np.nan)
