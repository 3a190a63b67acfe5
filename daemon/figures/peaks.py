"""The highest hourly mean of a circuit's power. It does not add up, so it needs the hours themselves."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...calc.arrays import Floats, Times
from ...calc.plant.totals import ENERGY, FieldSums, with_numbered_sources
from ..calendar import HOUR_MS
from ..ledger.names import Owner, Series

_MOST_WAITING = 2000


class _Hours(NamedTuple):
    owner: Owner
    starts: list[int]
    totals: Floats
    """By hour and field."""


class Peaks:
    """An hour's mean is its total energy over a whole hour, so a few measured seconds cannot make a peak."""

    def __init__(self) -> None:
        self._starts: dict[Owner, list[Times]] = defaultdict(list)
        self._energies: dict[Owner, list[Floats]] = defaultdict(list)
        self._waiting: dict[tuple[str, ...], list[_Hours]] = defaultdict(list)
        """By their fields. The energies of circuits that are built alike are computed together."""
        self._waiting_hours = 0

    def see(self, series: Series, starts: list[int], totals: Floats) -> None:
        if series.owner.section == "circuits":
            self._waiting[with_numbered_sources(series.fields)].append(_Hours(series.owner, starts, totals))
            self._waiting_hours += len(starts)
            if self._waiting_hours > _MOST_WAITING:
                self._take_waiting()

    def take(self, owner: Owner, starts: Times, energies: Floats) -> None:
        """Hours whose total energies are known already."""
        self._starts[owner].append(starts)
        self._energies[owner].append(energies)

    def _take_waiting(self) -> None:
        for fields, alike in self._waiting.items():
            table = np.concatenate([hours.totals for hours in alike])
            energies = FieldSums(dict(zip(fields, table.T, strict=True)), len(table)).total(ENERGY)
            first = 0
            for owner, starts, _ in alike:
                self.take(owner, np.array(starts, np.int64), energies[first : first + len(starts)])
                first += len(starts)
        self._waiting.clear()
        self._waiting_hours = 0

    def between(self, owner: Owner, edges: Times) -> Floats:
        """In watts, between each edge and the next; NaN where no hour has an energy."""
        self._take_waiting()
        peaks = np.full(len(edges) - 1, np.nan)
        if owner in self._starts:
            hours = np.concatenate(self._starts[owner])
            energies = np.concatenate(self._energies[owner])
            # One hour can have several parts, as when the site file changed in it. Hours that rise have none.
            if (hours[1:] <= hours[:-1]).any():
                known = ~np.isnan(energies)
                hours, hour_of_part = np.unique(hours[known], return_inverse=True)
                energies = np.bincount(hour_of_part, energies[known], len(hours)).astype(np.float64)
            # The hours rise, so those of an interval stand together.
            bounds = hours.searchsorted(edges)
            has_hours = bounds[1:] > bounds[:-1]
            peaks[has_hours] = np.fmax.reduceat(energies, bounds[:-1][has_hours]) / (HOUR_MS / 1000)
        return peaks
