"""The totals of the whole ledger, kept up to date by following its chain.

Records are added in the chain's order, and the open hour last. So a total comes out the same to the last bit
before and after an hour is closed, or the daemon restarted, and rounding cannot make it step back.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ...calc.arrays import Floats, Indices
from ...calc.plant.groups import indices
from ...calc.plant.measures import COVERAGE
from ..ledger.names import Owner
from ..ledger.store import Ledger
from .messages import Table

_MEASURES = ("energy", "mass", "standard_volume")
_FIELDS = (*_MEASURES, *(f"{measure}:ms" for measure in _MEASURES), "energy:estimated", "energy:gap")
_SHARE = "energy:u:"
_RECORDS_AT_ONCE = 200


class LifetimeTotals:
    """For one thread at a time."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._record = ledger, 0
        self._owners: dict[Owner, int] = {}
        self._columns: dict[tuple[int, str], int] = {}
        """By owner's number and field. It grows as fields are met."""
        self._closed: Floats = np.zeros(0)
        self._plan: tuple[tuple[int, ...], Indices, Indices] = (), indices([]), indices([])
        """The series that were last added, where their wanted fields lie, and the columns of those."""
        self._lookup: tuple[object, dict[str, Indices]] = None, {}

    def read(self, names: Mapping[str, Sequence[str]]) -> Table | None:
        """The totals of these circuits and nodes, or None if it must be called again to get through the chain."""
        with self._ledger.reading() as ledger:
            records = list(ledger.chain.after(self._record, _RECORDS_AT_ONCE))
            for record in records:
                if record.holds_totals:
                    old = self._recorded(record.start, record.id) if record.kind == "correction" else {}
                    self._closed = self._replaced(self._closed, old, ledger.chain.entries(record.id))
                self._record = record.id
            if len(records) == _RECORDS_AT_ONCE:
                return None
            sums = self._closed
            for hour in ledger.archive.open_hours():
                entries = {series: totals.tobytes() for series, totals in sorted(ledger.archive.entries(hour).items())}
                sums = self._replaced(sums, self._recorded(hour.start, self._record + 1), entries)
        return self._table(_padded(sums, len(self._columns) + 1), names)

    def _recorded(self, start: int, before: int) -> dict[int, bytes]:
        """The entries of an hour's last record before a given one."""
        earlier = [record.id for record in self._ledger.chain.of_hours(start, start + 1) if record.id < before]
        return self._ledger.chain.entries(earlier[-1]) if earlier else {}

    def _replaced(self, sums: Floats, old: Mapping[int, bytes], new: Mapping[int, bytes]) -> Floats:
        less, more = self._by_column(old) if old else np.zeros(0), self._by_column(new)
        return _padded(sums, len(more)) + (more - _padded(less, len(more)))

    def _by_column(self, entries: Mapping[int, bytes]) -> Floats:
        if (series := tuple(entries)) != self._plan[0]:
            fields = [
                (one.owner, field) for number in series for one in [self._ledger.series[number]] for field in one.fields
            ]
            wanted = [place for place, (_, field) in enumerate(fields) if field in _FIELDS or field.startswith(_SHARE)]
            self._plan = series, indices(wanted), indices(self._column(*fields[place]) for place in wanted)
        _, places, columns = self._plan
        numbers = np.frombuffer(b"".join(entries.values()), "<f8")[places]
        return np.bincount(columns, numbers, len(self._columns)).astype(float)

    def _column(self, owner: Owner, field: str) -> int:
        number = self._owners.setdefault(owner, len(self._owners))
        return self._columns.setdefault((number, field), len(self._columns))

    def _places(self, names: Mapping[str, Sequence[str]]) -> dict[str, Indices]:
        """The columns that `_table` needs. What was never booked is −1, where it keeps a zero."""
        if self._lookup[0] != (key := (names, len(self._columns))):
            shares = {column: owner for (owner, field), column in self._columns.items() if field.startswith(_SHARE)}
            found = {"shares": indices(shares), "shares' owners": indices(shares.values())}
            for section in ("circuits", "nodes"):
                owners = [self._owners.get(Owner(section, name), -1) for name in names[section]]
                found[section] = indices(owners)
                found |= {f"{section} {f}": indices(self._columns.get((o, f), -1) for o in owners) for f in _FIELDS}
            self._lookup = key, found
        return self._lookup[1]

    def _table(self, sums: Floats, names: Mapping[str, Sequence[str]]) -> Table:
        at = self._places(names)

        def amount(measure: str) -> Floats:
            return np.where(sums[at[f"{measure}:ms"]] > 0, sums[at[measure]], np.nan)

        variances = np.bincount(at["shares' owners"], sums[at["shares"]] ** 2, len(self._owners) + 1)
        energy, u95 = amount("circuits energy"), COVERAGE * np.sqrt(variances[at["circuits"]])
        return {
            "circuits": {
                "energy_gj": energy / 1e9,
                # An uncertainty of which nothing is stated is unknown, and not zero.
                "energy_u95_gj": np.where(np.isnan(energy) | ((u95 == 0) & (energy != 0)), np.nan, u95 / 1e9),
                "estimated_gj": (sums[at["circuits energy:estimated"]] + sums[at["circuits energy:gap"]]) / 1e9,
            },
            "nodes": {"mass_t": amount("nodes mass") / 1e3, "standard_volume_m3": amount("nodes standard_volume")},
        }


def _padded(sums: Floats, size: int) -> Floats:
    return np.concatenate((sums, np.zeros(size - len(sums))))
