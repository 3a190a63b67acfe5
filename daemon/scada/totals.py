"""The totals of the whole ledger, kept up to date by following its chain.

Records are added in the chain's order, and the open hour last. So a total comes out the same to the last bit
before and after an hour is closed, or the daemon restarted, and rounding cannot make it step back.
"""

import sqlite3
from collections.abc import Mapping, Sequence

import numpy as np

from ...calc.arrays import Floats, Indices
from ...calc.plant.groups import indices
from ...calc.plant.totals import FieldSums, share, step, step_ms, step_share
from ..figures.amounts import amounts
from ..ledger.adjustments import Adjustment, adjustment_of
from ..ledger.names import Owner
from ..ledger.store import Ledger
from .messages import Table
from .points import TOTALS

_RECORDS_AT_ONCE = 200


class LifetimeTotals:
    """For one thread at a time."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._begin()

    def _begin(self) -> None:
        self._naming = self._ledger.naming
        self._record = 0
        self._columns: dict[Owner, dict[str, int]] = {}
        """The column of each field, by owner. It grows as fields are met."""
        self._width = 0
        self._columns_of_series: dict[int, Indices] = {}
        self._closed: Floats = np.zeros(0)
        """By column, the sums of all closed hours."""
        self._last_series: tuple[int, ...] = ()
        self._last_columns = indices([])
        """The columns of `_last_series`, end to end. One hour nearly always has the same series as the last."""
        self._places: dict[str, _Places] = {}
        self._places_for: object = None

    def read(self, names: Mapping[str, Sequence[str]]) -> Table | None:
        """The totals of these circuits and nodes, or None if it must be called again to get through the chain."""
        with self._ledger.reading() as ledger:
            if ledger.naming is not self._naming:
                self._begin()
            records = list(ledger.chain.after(self._record, _RECORDS_AT_ONCE))
            for record in records:
                if record.holds_totals:
                    old = ledger.archive.recorded(record.start, record.id) if record.kind != "hour" else {}
                    new = ledger.chain.entries(record.id)
                    self._closed = self._replaced(self._closed, old, old | new if record.kind == "settlement" else new)
                elif record.kind == "adjustment":
                    self._add(adjustment_of(ledger, record))
                self._record = record.id
            if len(records) == _RECORDS_AT_ONCE:
                return None
            sums = self._closed
            for hour in ledger.archive.open_hours():
                entries = {series: totals.tobytes() for series, totals in sorted(ledger.archive.entries(hour).items())}
                sums = self._replaced(sums, ledger.archive.recorded(hour.start), entries)
        return self._table(_padded(sums, self._width + 1), names)

    def _add(self, adjustment: Adjustment) -> None:
        fields = adjustment.fields(np.array([adjustment.start, adjustment.stop]))
        columns = self._columns_for(adjustment.owner, tuple(fields))
        self._closed = _padded(self._closed, self._width)
        self._closed[columns] += np.concatenate(list(fields.values()))

    def _replaced(self, sums: Floats, old: Mapping[int, bytes], new: Mapping[int, bytes]) -> Floats:
        less = self._by_column(old) if old else np.zeros(0)
        more = self._by_column(new)
        return _padded(sums, len(more)) + (more - _padded(less, len(more)))

    def _by_column(self, entries: Mapping[int, bytes]) -> Floats:
        entries = {number: blob for number, blob in entries.items() if not self._ledger.series[number].is_memory}
        if (series := tuple(entries)) != self._last_series:
            self._last_columns = np.concatenate([indices([]), *map(self._columns_of, series)])
            self._last_series = series
        numbers = np.frombuffer(b"".join(entries.values()), "<f8")
        if len(numbers) != len(self._last_columns):
            raise sqlite3.DatabaseError("an entry has the wrong length")
        return np.bincount(self._last_columns, numbers, self._width).astype(float)

    def _columns_of(self, number: int) -> Indices:
        if number not in self._columns_of_series:
            series = self._ledger.series[number]
            self._columns_of_series[number] = self._columns_for(series.owner, series.fields)
        return self._columns_of_series[number]

    def _columns_for(self, owner: Owner, fields: Sequence[str]) -> Indices:
        own = self._columns.setdefault(owner, {})
        for field in fields:
            if field not in own:
                own[field] = self._width
                self._width += 1
        return indices(own[field] for field in fields)

    def _table(self, sums: Floats, names: Mapping[str, Sequence[str]]) -> Table:
        if self._places_for != (names, self._width):
            self._places = {
                section: _Places([Owner(section, name) for name in names[section]], self._columns) for section in TOTALS
            }
            self._places_for = names, self._width
        return {
            section: amounts(section, _OfOwners(sums, self._places[section]), keys) for section, keys in TOTALS.items()
        }


class _OfOwners(FieldSums):
    """The lifetime sums of some nodes or circuits, with one place for each of them.

    Each has sources of its own, so a table of all sources by all owners would be huge and nearly empty. The shares
    are therefore squared where they lie, and `budget` is empty.
    """

    def __init__(self, sums: Floats, places: "_Places") -> None:
        super().__init__({}, len(places.owners))
        self._all = sums
        self._places = places

    def __getitem__(self, field: str) -> Floats:
        return self._all[self._places.of_field(field)]

    def squared_shares(self, measure: str) -> Floats:
        columns, owners = self._places.of_shares(measure)
        squares = np.bincount(owners, self._all[columns] ** 2, self.size).astype(float)
        integrals, times, owners = self._places.of_steps(measure)
        squares += np.bincount(owners, step_share(self._all[integrals], self._all[times]) ** 2, self.size)
        return squares

    def incomplete(self, measure: str) -> bool:
        """Omitted sources are not looked up by owner, so a U of zero is always served as unknown."""
        return True


class _Places:
    """Where the fields of some owners lie among the columns. What was never booked is at −1, which holds a zero."""

    def __init__(self, owners: list[Owner], columns: Mapping[Owner, Mapping[str, int]]) -> None:
        self.owners = [columns.get(owner, {}) for owner in owners]
        self._fields: dict[str, Indices] = {}
        self._shares: dict[str, tuple[Indices, Indices]] = {}
        self._steps: dict[str, tuple[Indices, Indices, Indices]] = {}

    def of_field(self, field: str) -> Indices:
        if field not in self._fields:
            self._fields[field] = indices(own.get(field, -1) for own in self.owners)
        return self._fields[field]

    def of_shares(self, measure: str) -> tuple[Indices, Indices]:
        """The columns of a measure's shares, and the place of the owner of each."""
        if measure not in self._shares:
            prefix = share(measure, "")
            owner_of = {
                column: place
                for place, own in enumerate(self.owners)
                for field, column in own.items()
                if field.startswith(prefix)
            }
            self._shares[measure] = indices(owner_of), indices(owner_of.values())
        return self._shares[measure]

    def of_steps(self, measure: str) -> tuple[Indices, Indices, Indices]:
        """The columns of the steps of a measure's counters, those of their times, and the place of each one's owner."""
        if measure not in self._steps:
            prefix = step(measure, "")
            found = [
                (column, own[step_ms(measure, field.removeprefix(prefix))], place)
                for place, own in enumerate(self.owners)
                for field, column in own.items()
                if field.startswith(prefix)
            ]
            integrals, times, owners = np.array(found, np.intp).reshape(-1, 3).T
            self._steps[measure] = integrals, times, owners
        return self._steps[measure]


def _padded(sums: Floats, size: int) -> Floats:
    return np.concatenate((sums, np.zeros(size - len(sums))))
