"""Trends of free signals. They have the same keys whether they come from readings or from the archive."""

import numpy as np

from ...calc.arrays import Floats, Times
from ...calc.plant.computed import in_own_unit
from ...calc.plant.model import Outcome, Plant
from ...config.units import Unit
from ..figures.signal_archive import SignalArchive, is_convertible


def sampled(plant: Plant, outcome: Outcome, name: str, unit: Unit) -> Floats | None:
    """By sample, in today's unit. None if the site had no such signal then, or one that cannot be converted."""
    if name not in plant.spec.free or not is_convertible(plant.spec.free[name], unit):
        return None
    row = plant.signals.row[name]
    values = in_own_unit(outcome.signals.values[row], unit.factor, unit.offset)
    return np.where(outcome.signals.quality[row] == 0, values, np.nan)


def of_samples(values: Floats) -> dict[str, Floats]:
    return {"value": values, "least": values, "greatest": values, "measured_percent": 100.0 * np.isfinite(values)}


def of_archive(archive: SignalArchive, edges: Times) -> dict[str, Floats]:
    """`edges` are the archive's own, but end at the present."""
    figures = archive.figures()
    with np.errstate(all="ignore"):
        measured = np.minimum(100 * archive.ms / np.diff(edges), 100.0)
    return {"value": figures.pop("mean"), **figures, "measured_percent": measured}
