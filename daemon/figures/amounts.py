"""How each archived quantity follows from the sums of the archive's fields."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ...calc.arrays import Floats
from ...calc.plant.totals import ENERGY, LEAK, MASS, PAIRED_FUEL, REGISTER, STANDARD_VOLUME, FieldSums
from ...config.published import ARCHIVED, PUBLISHED, published


class Formula(NamedTuple):
    in_si: Callable[[FieldSums], Floats]
    only_with: str | None = None
    """Rows leave the key out unless some hour has this field. Without it the key is always there, if only as null."""


_FORMULAS: dict[str, dict[str, Formula]] = {
    "nodes": {
        "mass_t": Formula(lambda sums: sums.amount(MASS)),
        "mass_u95_t": Formula(lambda sums: sums.u95(MASS)),
        "estimated_t": Formula(lambda sums: sums.estimate(MASS)),
        "volume_m3": Formula(lambda sums: sums.volume()),
        "temperature_c": Formula(lambda sums: sums.temperature()),
        "pressure_mpa": Formula(lambda sums: sums.pressure()),
        "standard_volume_m3": Formula(lambda sums: sums.amount(STANDARD_VOLUME), only_with=STANDARD_VOLUME),
        "standard_volume_u95_m3": Formula(lambda sums: sums.u95(STANDARD_VOLUME), only_with=STANDARD_VOLUME),
    },
    "circuits": {
        "energy_gj": Formula(lambda sums: sums.amount(ENERGY)),
        "energy_u95_gj": Formula(lambda sums: sums.u95(ENERGY)),
        "estimated_gj": Formula(lambda sums: sums.estimate(ENERGY)),
        "estimated_s": Formula(lambda sums: sums.estimated_s(ENERGY)),
        "leak_t": Formula(lambda sums: sums.amount(LEAK)),
        "leak_u95_t": Formula(lambda sums: sums.u95(LEAK)),
        "heat_register_gj": Formula(lambda sums: sums.register(), only_with=REGISTER),
        "efficiency_percent": Formula(lambda sums: sums.efficiency().ratio, only_with=PAIRED_FUEL),
        "efficiency_u95_percent": Formula(lambda sums: sums.efficiency().u95, only_with=PAIRED_FUEL),
    },
}

_ARCHIVED = {section: published(section, ARCHIVED) for section in PUBLISHED}


def amounts(section: str, sums: FieldSums, keys: Iterable[str] | None = None) -> dict[str, Floats]:
    """Archived quantities in their published units: those named, or else all that the sums have."""
    formulas = _FORMULAS[section]
    quantities = _ARCHIVED[section]
    if keys is None:
        keys = [key for key in quantities if (field := formulas[key].only_with) is None or field in sums]
    with np.errstate(all="ignore"):
        return {key: quantities[key].unit.from_si(formulas[key].in_si(sums)) for key in keys}
