"""What the servers show at this moment."""

import time
from collections.abc import Callable

import numpy as np

from ...calc.arrays import Floats
from ...calc.states import State
from .messages import Live, Outline, Table

_WITHOUT_CYCLE = {"state": float(State.STOPPED), "metering": 0.0}


class ServedValues:
    """The values of one outline. They go stale by this process's clock, and so also when the daemon hangs."""

    def __init__(self, outline: Outline, monotonic: Callable[[], float] = time.monotonic) -> None:
        self.outline = outline
        self._monotonic = monotonic
        self.names = {section: list(owners) for section, owners in outline.owners.items()}
        self.rows = {section: {name: row for row, name in enumerate(own)} for section, own in self.names.items()}
        self.totals: Table = {}
        self._live: Live | None = None
        self._received = 0.0

    def take_totals(self, before: "ServedValues") -> None:
        """So that a reload does not blank them until the ledger is next read."""
        for section, points in before.totals.items():
            rows = [before.rows[section].get(name, -1) for name in self.names[section]]
            self.totals[section] = {point: np.append(values, np.nan)[rows] for point, values in points.items()}

    def receive(self, live: Live) -> None:
        self._live = live
        self._received = self._monotonic()

    @property
    def live(self) -> Live | None:
        """None if it is stale."""
        return self._live if self._monotonic() - self._received <= self.outline.stale_after else None

    def values(self, section: str, point: str) -> Floats:
        """By owner; NaN is unknown."""
        for table in (live.values if (live := self.live) else {}), self.totals:
            if point in table.get(section, ()):
                return table[section][point]
        return np.full(len(self.names[section]), _WITHOUT_CYCLE.get(point, np.nan))
