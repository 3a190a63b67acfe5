"""Hourly totals: the open hours that are still growing, and the closed ones in the chain."""

import itertools
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...calc.arrays import Floats, Times
from ...calc.plant.groups import indices
from ...calc.plant.signal_totals import joined
from ..calendar import NEVER, Hour
from .chain import WITHDRAWN, Chain, Kind, Record
from .months import Months
from .names import Layouts, Owner, Series, SeriesNames, to_json
from .readings import StoredReadings

Entries = dict[int, Floats]
"""One hour's totals, by series."""
Sums = dict[str, Floats]
"""One node's or circuit's totals, by field and interval."""
HoursSeen = Callable[[Series, list[int], Floats], None]
"""Takes a series, the starts of some hours, and its totals by hour and field."""
OutlineSeen = Callable[[Series, Floats], None]
"""Takes what `Months.outlines` gives."""

_DOUBLE = np.dtype("<f8")


def add_entries(entries: Entries, more: Iterable[tuple[int, Floats]]) -> None:
    for series, totals in more:
        entries[series] = entries[series] + totals if series in entries else totals


class Archive:
    def __init__(
        self, db: sqlite3.Connection, chain: Chain, series: SeriesNames, layouts: Layouts, readings: StoredReadings
    ) -> None:
        self._readings = readings
        self._db = db
        self._chain = chain
        self._series = series
        self._layouts = layouts
        self.months = Months(db, chain, series)
        self._latest = (
            f"SELECT start, max(id) AS id FROM records WHERE {chain.hours_only} AND start >= :start AND start < :stop "
            "AND kind != 'settlement' GROUP BY start"
        )
        """The last record of each hour that holds all its entries. A settlement holds only those that it changes."""
        self._places: dict[int, dict[int, slice]] = {}
        self._signal_places: dict[int, dict[int, slice]] = {}

    def layout_of(self, series: Sequence[Series]) -> int:
        return self._layouts.id_of(tuple(map(self._series.id_of, series)))

    def add(self, hour: Hour, layout: int, totals: Floats) -> None:
        """Book the totals of a further part of an hour."""
        key = hour.start, layout
        found = self._db.execute("SELECT totals FROM open_hours WHERE start = ? AND layout = ?", key).fetchone()
        own = np.frombuffer(found[0], _DOUBLE) if found else np.zeros(len(totals))
        if signals := self._signals_in(layout):
            # What is stored must add up to the hour's least and greatest, together with its other parts.
            others = self._beside(hour, layout, len(totals))
            totals = joined(own + others, totals, indices(place.start for place in signals.values())) - others
        elif found:
            totals = totals + own
        if found:
            # Without OR FAIL, SQLite would first copy the old totals to a temporary file, so as to undo just this.
            update = "UPDATE OR FAIL open_hours SET totals = ? WHERE start = ? AND layout = ?"
            self._db.execute(update, (_blob(totals), *key))
        else:
            self._open(hour, layout, totals)

    def _open(self, hour: Hour, layout: int, totals: Floats) -> None:
        self._db.execute("INSERT INTO open_hours VALUES (?, ?, ?, ?)", (*hour, layout, _blob(totals)))

    def _signals_in(self, layout: int) -> dict[int, slice]:
        if layout not in self._signal_places:
            places = self.places(layout).items()
            self._signal_places[layout] = {series: place for series, place in places if self._series[series].is_signal}
        return self._signal_places[layout]

    def _beside(self, hour: Hour, layout: int, size: int) -> Floats:
        """In the places of a layout: what an hour holds of its signals in records, and under other layouts."""
        places = self._signals_in(layout)
        held = np.zeros(size)
        recorded = self.recorded(hour.start)
        for series in places.keys() & recorded.keys():
            held[places[series]] = np.frombuffer(recorded[series], _DOUBLE)
        query = "SELECT layout, totals FROM open_hours WHERE start = ? AND layout != ?"
        for other, blob in self._db.execute(query, (hour.start, layout)).fetchall():
            theirs = self._signals_in(other)
            for series in places.keys() & theirs.keys():
                held[places[series]] += np.frombuffer(blob, _DOUBLE)[theirs[series]]
        return held

    def replace_open(self, hour: Hour, entries: Entries) -> None:
        """Make `entries` what an hour holds beside its records."""
        self._db.execute("DELETE FROM open_hours WHERE start = ?", (hour.start,))
        if entries:
            self._open(hour, self._layouts.id_of(tuple(entries)), np.concatenate(list(entries.values())))

    def open_hours(self) -> list[Hour]:
        return [Hour(*row) for row in self._db.execute("SELECT DISTINCT start, stop FROM open_hours ORDER BY start")]

    def last_closed(self, before: int) -> Hour | None:
        record = self._chain.last_hour(before)
        return Hour(record.start, record.stop) if record else None

    def extent(self) -> Hour | None:
        """From the start of the first hour with anything in it to the end of the last."""
        closed = filter(None, (self._chain.first_hour(), self._chain.last_hour(NEVER)))
        hours = [*(Hour(record.start, record.stop) for record in closed), *self.open_hours()]
        return Hour(min(hours).start, max(hours).stop) if hours else None

    def entries(self, hour: Hour) -> Entries:
        """All that stands for an hour now."""
        entries = {series: np.frombuffer(blob, _DOUBLE) for series, blob in self.recorded(hour.start).items()}
        add_entries(entries, ((series, totals) for _, series, totals in self.open_entries(*hour)))
        return entries

    def recorded(self, start: int, before: int = NEVER) -> dict[int, bytes]:
        """What the chain says of the hour that starts at a time, in its records before a given one."""
        records = list(self._chain.of_hours(start, start + 1, before))
        whole = max((place for place, record in enumerate(records) if record.kind != "settlement"), default=0)
        entries: dict[int, bytes] = {}
        for record in records[whole:]:
            entries |= self._chain.entries(record.id)
        return entries

    def is_closed(self, hour: Hour) -> bool:
        """Whether it has a record. More may have been booked into it since."""
        return any(self._chain.of_hours(*hour))

    def close(self, hour: Hour, entries: Entries, now: int, note: Mapping[str, Any]) -> Record:
        """Make `entries` the hour's totals: its first record, or a correction if it has one."""
        kind: Kind = "correction" if self.is_closed(hour) else "hour"
        self._db.execute("DELETE FROM open_hours WHERE start = ?", (hour.start,))
        blobs = {series: _blob(totals) for series, totals in entries.items()}
        return self._chain.append(kind, *hour, now, {**note, "configs": self.configs_of_readings(hour)}, blobs)

    def configs_of_readings(self, hour: Hour) -> list[int]:
        """The configurations under which an hour was metered, in order. Its record keeps them beyond pruning."""
        found = self._readings.configs(*hour)
        return sorted(found, key=found.__getitem__)

    def withdraw(self, hour: Hour, now: int, note: Mapping[str, Any]) -> Record:
        """Take an hour back that has not come yet. The zeros replace the rows that a sink has got already."""
        totals = {series: values for series, values in self.entries(hour).items() if not self._series[series].is_memory}
        self.replace_open(hour, {})
        zeros = {series: np.zeros_like(values).tobytes() for series, values in totals.items()}
        return self._chain.append("correction", *hour, now, {**WITHDRAWN, **note}, zeros)

    def settle(self, hour: Hour, changed: Entries, now: int, note: Mapping[str, Any]) -> Record:
        """Replace some entries of a closed hour, as a routine that is no correction."""
        blobs = {series: _blob(totals) for series, totals in changed.items()}
        return self._chain.append("settlement", *hour, now, note, blobs)

    def sums(self, owners: Iterable[Owner], edges: Times) -> dict[Owner, Sums]:
        """Totals between each edge and the next, open hours included. An hour counts where it begins.

        They come from the hours alone, so what is booked from them never depends on which sums are kept.
        """
        series = {owner: self._series.ids(owner) for owner in owners}
        wanted = list(itertools.chain.from_iterable(series.values()))
        return self._added_up(series, edges, self.hours_of(wanted, int(edges[0]), int(edges[-1])))

    def quick_sums(
        self,
        owners: Iterable[Owner],
        edges: Times,
        see: HoursSeen | None = None,
        see_outline: OutlineSeen | None = None,
    ) -> dict[Owner, Sums]:
        """The same as `sums` but for rounding, from the kept sums of nodes and circuits wherever they can be used.

        For figures that do not add up, `see` is shown the hours that are read, and `see_outline` all the others.
        """
        series = {owner: self._series.ids(owner) for owner in owners}
        wanted = list(itertools.chain.from_iterable(series.values()))
        kept, rest = self.months.cover(edges.tolist(), with_outlines=see_outline is not None)
        if see_outline:
            for outline in self.months.outlines(wanted, kept):
                see_outline(*outline)

        def parts() -> Iterator[tuple[int, list[int], Floats]]:
            yield from self.months.sums(wanted, kept)
            closed = (self._closed_hours_of(wanted, *period) for period in rest)
            for number, starts, totals in itertools.chain(
                *closed, self._open_hours_of(wanted, *edges[[0, -1]].tolist())
            ):
                if see:
                    see(self._series[number], starts, totals)
                yield number, starts, totals

        return self._added_up(series, edges, parts())

    def _added_up(
        self, owners: Iterable[Owner], edges: Times, parts: Iterable[tuple[int, list[int], Floats]]
    ) -> dict[Owner, Sums]:
        tables: dict[int, Floats] = {}
        for series, starts, totals in parts:
            if series not in tables:
                tables[series] = np.zeros((len(edges) - 1, totals.shape[1]))
                if len(edges) == 2:
                    # This adds in the same order as `add.at`, and is quicker.
                    tables[series] += np.add.accumulate(totals)[-1]
                    continue
            np.add.at(tables[series], edges.searchsorted(starts, "right") - 1, totals)
        sums: dict[Owner, Sums] = {owner: {} for owner in owners}
        for series in sorted(tables):
            own = sums[self._series[series].owner]
            columns = dict(zip(self._series[series].fields, tables[series].T, strict=True))
            own |= columns | {field: own[field] + columns[field] for field in own.keys() & columns.keys()}
        return sums

    def hours_of(self, wanted: list[int], start: int, stop: int) -> Iterator[tuple[int, list[int], Floats]]:
        """A series, the starts of some hours, and its totals by hour and field."""
        yield from self._closed_hours_of(wanted, start, stop)
        yield from self._open_hours_of(wanted, start, stop)

    def _closed_hours_of(self, wanted: list[int], start: int, stop: int) -> Iterator[tuple[int, list[int], Floats]]:
        of_wanted = "series IN (SELECT value FROM json_each(:wanted))"
        values = {"start": start, "stop": stop, "wanted": to_json(wanted)}
        settlements = (
            f"SELECT series, records.start, totals FROM records CROSS JOIN entries ON record = records.id "
            f"WHERE {self._chain.hours_only} AND start >= :start AND start < :stop AND kind = 'settlement' "
            f"AND {of_wanted} AND NOT EXISTS (SELECT 1 FROM records AS later WHERE {self._chain.hours_only} "
            "AND start = records.start AND id > records.id AND kind != 'settlement') ORDER BY records.start, records.id"
        )
        settled = {row[:2]: row for row in self._db.execute(settlements, values)}
        query = (
            f"SELECT series, hours.start, totals FROM ({self._latest}) AS hours "
            f"CROSS JOIN entries ON record = hours.id WHERE {of_wanted}"
        )
        cursor = self._db.execute(query, values)
        batches = iter(lambda: cursor.fetchmany(50_000), [])
        if settled:
            unsettled = ([row for row in rows if row[:2] not in settled] for rows in batches)
            batches = itertools.chain(unsettled, [list(settled.values())])
        for rows in batches:
            by_series: dict[int, list[tuple[int, int, bytes]]] = defaultdict(list)
            for row in rows:
                by_series[row[0]].append(row)
            for series, own in by_series.items():
                totals = np.frombuffer(b"".join(row[2] for row in own), _DOUBLE)
                if totals.size != len(own) * len(self._series[series].fields):
                    raise sqlite3.DatabaseError(f"an entry of series {series} has the wrong length")
                yield series, [row[1] for row in own], totals.reshape(len(own), -1)

    def _open_hours_of(self, wanted: list[int], start: int, stop: int) -> Iterator[tuple[int, list[int], Floats]]:
        for hour, series, totals in self.open_entries(start, stop, wanted):
            yield series, [hour], totals[None]

    def open_entries(self, start: int, stop: int, wanted: list[int] | None = None) -> Iterator[tuple[int, int, Floats]]:
        query = "SELECT start, layout, totals FROM open_hours WHERE start >= ? AND start < ?"
        for hour, layout, blob in self._db.execute(query, (start, stop)).fetchall():
            totals, places = np.frombuffer(blob, _DOUBLE), self.places(layout)
            for series in places if wanted is None else places.keys() & wanted:
                yield hour, series, totals[places[series]]

    def places(self, layout: int) -> dict[int, slice]:
        """Where each series lies in the totals of a layout."""
        if layout not in self._places:
            series = self._layouts[layout]
            ends = np.cumsum([0, *(len(self._series[one].fields) for one in series)]).tolist()
            self._places[layout] = dict(zip(series, map(slice, ends, ends[1:]), strict=True))
        return self._places[layout]


def _blob(totals: Floats) -> bytes:
    return totals.astype(_DOUBLE, copy=False).tobytes()
