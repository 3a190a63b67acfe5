"""The highest hourly mean of a circuit's power. It does not add up, so it needs the hours themselves."""

from collections import defaultdict

import numpy as np

from ...calc.arrays import Floats, Times
from ...calc.plant.totals import ENERGY, FieldSums
from ..calendar import HOUR_MS
from ..ledger.names import Owner, Series


class Peaks:
    """An hour's mean is its total energy over a whole hour, so a few measured seconds cannot make a peak."""

    def __init__(self) -> None:
        self._starts: dict[Owner, list[int]] = defaultdict(list)
        self._energies: dict[Owner, list[Floats]] = defaultdict(list)

    def see(self, series: Series, starts: list[int], totals: Floats) -> None:
        if series.owner.section == "circuits":
            hours = FieldSums(dict(zip(series.fields, totals.T, strict=True)), len(starts))
            self._starts[series.owner] += starts
            self._energies[series.owner].append(hours.total(ENERGY))

    def between(self, owner: Owner, edges: Times) -> Floats:
        """In watts, between each edge and the next; NaN where no hour has an energy."""
        peaks = np.full(len(edges) - 1, np.nan)
        if owner in self._starts:
            energies = np.concatenate(self._energies[owner])
            known = ~np.isnan(energies)
            # One hour can have several parts, as when the site file changed in it.
            hours, hour_of_part = np.unique(np.array(self._starts[owner])[known], return_inverse=True)
            means = np.bincount(hour_of_part, energies[known], len(hours)) / (HOUR_MS / 1000)
            np.fmax.at(peaks, np.searchsorted(edges, hours, "right") - 1, means)
        return peaks
