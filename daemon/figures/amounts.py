"""How each archived quantity follows from the sums of the archive's fields."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ...calc.arrays import Flags, Floats
from ...calc.plant.schedule_totals import OUTDOOR, OUTDOOR_MS, RETURN, SUPPLY, LineFields, mean, outside_s
from ...calc.plant.totals import (
    ADJUSTED,
    BASES,
    ENERGY,
    LEAK,
    MASS,
    PAIRED_FUEL,
    REGISTER,
    STANDARD_VOLUME,
    Basis,
    FieldSums,
)
from ...config.published import ARCHIVED, PUBLISHED, published
from .degree_days import BASES_OF_DAYS, DAYS, DEGREE_DAYS

PEAK = "peak"
"""Stands among the sums for the highest hourly mean, in watts. It is no field of the archive, and does not add up."""
BASIS_KEYS = {basis: f"estimated_by_{basis}_gj" for basis in BASES}
_DAY_S = 86400.0
_MOST_UNREAD = 0.01
"""The share of the measured time in which a register may go unread, and still not count as partly read."""


class Formula(NamedTuple):
    in_si: Callable[[FieldSums], Floats]
    only_with: str | None = None
    """Rows leave the key out unless some hour has this field. Without it the key is always there, if only as null."""


def _estimate_on(basis: Basis) -> Formula:
    return Formula(lambda sums: sums.estimate_on(basis, ENERGY))


def _register_s(sums: FieldSums) -> Floats:
    """Earlier hours have the register's advance, but not its time."""
    return np.where((sums.register_s() == 0) & ~np.isnan(sums.register()), np.nan, sums.register_s())


def _days(sums: FieldSums) -> Floats:
    """How many days the degree days come from, and NaN where there is none."""
    return np.where(sums[DAYS] > 0, sums[DAYS], np.nan)


def _of_line(role: str, line: LineFields) -> dict[str, Formula]:
    """The quantities of a schedule that a supply and a return both have."""
    formulas: dict[str, Callable[[FieldSums], Floats]] = {
        "judged_s": lambda sums: sums[line.judged_ms] / 1e3,
        "above_s": lambda sums: outside_s(sums, line, line.above_ms),
        "actual_c": lambda sums: mean(sums, line.actual, line.judged_ms),
        "target_c": lambda sums: mean(sums, line.target, line.judged_ms),
    }
    return {f"{role}_{key}": Formula(in_si, only_with=line.judged_ms) for key, in_si in formulas.items()}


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
        **{key: _estimate_on(basis) for basis, key in BASIS_KEYS.items()},
        "adjusted_gj": Formula(lambda sums: sums[ADJUSTED]),
        "total_gj": Formula(lambda sums: sums.total(ENERGY)),
        "heating_gj": Formula(lambda sums: sums.heating()),
        "cooling_gj": Formula(lambda sums: sums.cooling()),
        "peak_kw": Formula(lambda sums: sums[PEAK] if PEAK in sums else np.full(sums.size, np.nan)),
        "leak_t": Formula(lambda sums: sums.amount(LEAK)),
        "leak_u95_t": Formula(lambda sums: sums.u95(LEAK)),
        "heat_register_gj": Formula(lambda sums: sums.register(), only_with=REGISTER),
        "heat_register_s": Formula(_register_s, only_with=REGISTER),
        "efficiency_percent": Formula(lambda sums: sums.efficiency().ratio, only_with=PAIRED_FUEL),
        "efficiency_u95_percent": Formula(lambda sums: sums.efficiency().u95, only_with=PAIRED_FUEL),
        "outdoor_c": Formula(lambda sums: mean(sums, OUTDOOR, OUTDOOR_MS), only_with=OUTDOOR),
        "degree_days": Formula(lambda sums: np.where(sums[DAYS] > 0, sums[DEGREE_DAYS], np.nan), only_with=OUTDOOR),
        "degree_days_base_c": Formula(lambda sums: sums[BASES_OF_DAYS] / _days(sums), only_with=OUTDOOR),
        "degree_days_counted": Formula(lambda sums: _days(sums) * _DAY_S, only_with=OUTDOOR),
        **_of_line("supply", SUPPLY),
        "supply_below_s": Formula(lambda sums: outside_s(sums, SUPPLY, SUPPLY.below_ms), only_with=SUPPLY.judged_ms),
        **_of_line("return", RETURN),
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


def register_flags(sums: FieldSums) -> dict[str, Flags]:
    """What a row says of a circuit's heat register, by key; nothing if it has none."""
    if REGISTER not in sums:
        return {}
    read_s = sums.register_s()
    partly = (read_s > 0) & (read_s < (1 - _MOST_UNREAD) * sums.measured_s(ENERGY))
    return {"heat_register_partial": partly, "heat_register_disagrees": sums.register_disagrees()}
