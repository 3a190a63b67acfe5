"""Telling totals that differ from totals that were only added up in another order."""

from collections.abc import Collection, Container, Mapping
from typing import NamedTuple

from ...calc.arrays import Floats
from ...calc.plant import totals as fields
from ...calc.plant.signal_totals import rounding
from ..ledger.archive import Entries
from ..ledger.names import Owner, Series
from ..ledger.store import Ledger

_IN_JOULES = (fields.ENERGY, fields.PAIRED_HEAT, fields.PAIRED_FUEL, fields.REGISTER)
_ALWAYS_KEPT = {fields.ENERGY, fields.MASS, fields.STANDARD_VOLUME}
"""What is billed was archived from the first release on, so no record is excused for lacking it."""
OwnField = tuple[Owner, str]


class Difference(NamedTuple):
    owner: Owner
    field: str
    booked: float
    computed: float


def from_readings(ledger: Ledger, entries: Entries) -> dict[Series, Floats]:
    """The entries that follow from raw readings: all but the estimates for gaps, and what followers remember."""
    return {one: totals for one, totals in named(ledger, entries).items() if not one.is_memory and not is_gap(one)}


def named(ledger: Ledger, entries: Entries) -> dict[Series, Floats]:
    """Entries that were booked under two names of one node or circuit are added up."""
    found: dict[Series, Floats] = {}
    for number, totals in entries.items():
        series = ledger.series[number]
        found[series] = found[series] + totals if series in found else totals
    return found


def is_gap(series: Series) -> bool:
    """Whether it holds what is estimated when an hour closes, by the contract and not from readings."""
    return fields.gap(fields.ENERGY) in series.fields


def added_since(booked: Collection[Series], computed: Collection[Series]) -> set[OwnField]:
    """The fields that are computed today, and that were not kept during all or part of a booked hour.

    What a record lacks is not zero, but unknown, so it says nothing against the record.
    """
    always_computed = _in_every_series(computed)
    return {
        (owner, field)
        for owner, always_booked in _in_every_series(booked).items()
        for field in always_computed.get(owner, set()) - always_booked - _ALWAYS_KEPT
    }


def _in_every_series(all_series: Collection[Series]) -> dict[Owner, set[str]]:
    common: dict[Owner, set[str]] = {}
    for series in all_series:
        common.setdefault(series.owner, set(series.fields)).intersection_update(series.fields)
    return common


def first_difference(
    booked: Mapping[Series, Floats], computed: Mapping[Series, Floats], passed_over: Container[OwnField] = ()
) -> Difference | None:
    """Circuits first, since they are what is billed."""
    one, other = _by_field(booked), _by_field(computed)
    of_signals = _by_field({series: rounding(totals) for series, totals in computed.items() if series.is_signal})
    for owner, field in sorted(one | other, key=lambda key: (key[0].section, key[1] != fields.ENERGY)):
        if (owner, field) in passed_over:
            continue
        old, new = one.get((owner, field), 0.0), other.get((owner, field), 0.0)
        # Shares of uncertainty rest on numerical derivatives, which carry fewer digits.
        relative = 1e-5 if ":u:" in field else 1e-9
        absolute = 1.0 if field.startswith(_IN_JOULES) and not field.endswith("ms") else 1e-3
        if not abs(old - new) <= of_signals.get((owner, field), absolute) + relative * abs(new):
            return Difference(owner, field, old, new)
    return None


def _by_field(totals: Mapping[Series, Floats]) -> dict[OwnField, float]:
    found: dict[OwnField, float] = {}
    for series, values in totals.items():
        for field, value in zip(series.fields, values.tolist(), strict=False) if not series.is_memory else ():
            found[series.owner, field] = found.get((series.owner, field), 0.0) + value
    return found
