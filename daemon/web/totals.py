"""Every circuit's energy of the day and the month so far. What is closed is read from the ledger only once."""

import math
from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple, Self, TypedDict

import numpy as np

from ...calc.arrays import Floats
from ...calc.plant.totals import ENERGY, FieldSums, measured_ms, with_numbered_sources
from ..compiled import CompiledSite
from ..figures.amounts import BASIS_KEYS, PEAK, amounts, register_flags
from ..figures.archive import read_totals
from ..ledger.adjustments import adjustments
from ..ledger.names import Owner
from ..ledger.store import Ledger

_HOURS_AT_ONCE = 15_000
"""Over all circuits. It bounds the memory that a month's hours take while they are added up."""
_KEYS = (
    *("energy_gj", "energy_u95_gj", "estimated_gj", "total_gj", "heating_gj", "cooling_gj", "peak_kw"),
    "adjusted_gj",
    *BASIS_KEYS.values(),
)
"""The published quantities that the page and the metrics get."""


class _Part(NamedTuple):
    """A circuit's sums over one period."""

    fields: tuple[str, ...]
    values: Floats
    peak: float

    @classmethod
    def of(cls, sums: Mapping[str, Floats]) -> Self:
        adding = dict(sums)
        peak = adding.pop(PEAK).item() if PEAK in adding else math.nan
        return cls(tuple(adding), np.concatenate(list(adding.values())), peak)


_NOTHING = _Part((), np.zeros(0), math.nan)
Sums = dict[Owner, _Part]
"""Of the circuits that have any."""


class DayAndMonth(TypedDict):
    """Each has the quantities of `_KEYS`, `not_measured_s`, and what a row says of a heat register."""

    day: dict[str, float]
    month: dict[str, float]
    unsettled_since: str | None
    """From when on the figures wait for a counter, if that is before the present hour."""


class SoFar(TypedDict):
    time: str
    day_start: str
    month_start: str
    circuits: dict[str, DayAndMonth]


class RunningTotals:
    """For one thread."""

    def __init__(self) -> None:
        self._owners: list[Owner] = []
        self._head = 0
        self._closed: dict[tuple[int, int], Sums] = {}

    def read(self, ledger: Ledger, compiled: CompiledSite, present: int) -> SoFar:
        calendar = compiled.calendar
        month, day = (calendar.start_of(by, present) for by in ("month", "day"))
        periods = list(pairwise((month, day, *calendar.hour(present))))
        self._forget(ledger, [Owner("circuits", name) for name in compiled.site.circuits], periods)
        parts = [self._sums(ledger, *period) for period in periods]
        of_day = _figures(self._owners, parts[1:], present - day)
        of_month = _figures(self._owners, parts, present - month)
        this_hour = periods[-1][0]
        unsettled = {owner: since for owner, since in ledger.unsettled.since(present).items() if since < this_hour}
        return {
            "time": calendar.iso(present),
            "day_start": calendar.iso(day),
            "month_start": calendar.iso(month),
            "circuits": {
                owner.name: {
                    "day": of_day[owner],
                    "month": of_month[owner],
                    "unsettled_since": calendar.iso(unsettled[owner]) if owner in unsettled else None,
                }
                for owner in self._owners
            },
        }

    def _forget(self, ledger: Ledger, owners: list[Owner], periods: list[tuple[int, int]]) -> None:
        """A replay or a recalculation may reach into any hour, and so may an hour that has yet to be closed."""
        if owners != self._owners or adjustments(ledger, periods[0][0], periods[-1][1], after=self._head):
            self._owners = owners
            self._closed = {}
        changed = [hour.start for hour in ledger.archive.open_hours()]
        changed += [record.start for record in ledger.chain.after(self._head)] if self._closed else []
        self._head = ledger.chain.head().record
        self._closed = {
            (start, stop): sums
            for (start, stop), sums in self._closed.items()
            if (start, stop) in periods and not any(start <= hour < stop for hour in changed)
        }

    def _sums(self, ledger: Ledger, start: int, stop: int) -> Sums:
        if (start, stop) not in self._closed:
            sums: Sums = {}
            at_once = max(_HOURS_AT_ONCE // max(ledger.archive.months.effort([start, stop]), 1), 1)
            for first in range(0, len(self._owners), at_once):
                owners = self._owners[first : first + at_once]
                for owner, totals in read_totals(ledger, owners, np.array([start, stop]), stop).items():
                    if totals.sums:
                        sums[owner] = _Part.of(totals.sums)
            self._closed[start, stop] = sums
        return self._closed[start, stop]


def _figures(owners: list[Owner], parts: list[Sums], length_ms: int) -> dict[Owner, dict[str, float]]:
    """Circuits are computed together if they are built alike, and the same fields of theirs are zero."""
    groups: dict[tuple[tuple[str, ...], bytes], dict[Owner, _Part]] = defaultdict(dict)
    for owner in owners:
        added = _added([part[owner] for part in parts if owner in part] or [_NOTHING])
        groups[with_numbered_sources(added.fields), (added.values != 0).tobytes()][owner] = added
    figures = {}
    for (fields, _), alike in groups.items():
        by_field = dict(zip(fields, np.array([one.values for one in alike.values()]).T, strict=True))
        sums = FieldSums(by_field | {PEAK: np.array([one.peak for one in alike.values()])}, len(alike))
        found = {**amounts("circuits", sums, _KEYS), **register_flags(sums)}
        not_measured_s = np.maximum(length_ms - sums[measured_ms(ENERGY)], 0) / 1e3
        columns = {key: values.tolist() for key, values in found.items()} | {"not_measured_s": not_measured_s.tolist()}
        for place, owner in enumerate(alike):
            figures[owner] = {key: column[place] for key, column in columns.items()}
    return figures


def _added(parts: list[_Part]) -> _Part:
    fields = parts[0].fields
    if any(part.fields != fields for part in parts):
        fields = tuple(dict.fromkeys(field for part in parts for field in part.fields))
    values = np.zeros(len(fields))
    for part in parts:
        if part.fields == fields:
            values += part.values
        else:
            values[[fields.index(field) for field in part.fields]] += part.values
    peaks = (part.peak for part in parts if not math.isnan(part.peak))
    return _Part(fields, values, max(peaks, default=math.nan))
