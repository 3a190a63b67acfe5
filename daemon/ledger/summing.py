"""What is kept of a day, a month or a year, computed from its hours or from its shorter periods."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import groupby

import numpy as np

from ...calc.arrays import Floats
from ...calc.plant.schedule_totals import BASE, OUTDOOR, OUTDOOR_MS
from ...calc.plant.totals import ENERGY, FieldSums, is_of
from .names import Series, SeriesNames

Blobs = dict[int, bytes]
"""Under the number of a series, the sums of its fields. Under the negative of a circuit's, the outline of its hours.

An outline has what peaks and degree days need, which do not add up. It is a table by hour and `outline_fields`.
"""
DOUBLE = np.dtype("<f8")
_OUTLINE = ("start", "total_energy")
OUTLINE_START, OUTLINE_ENERGY = range(len(_OUTLINE))
_WEATHER = (OUTDOOR_MS, OUTDOOR, BASE)
_SUMMED = ("nodes", "circuits")
_MOST_SHAPES = 16


def outline_fields(series: Series) -> tuple[str, ...]:
    return _OUTLINE + _WEATHER if OUTDOOR_MS in series.fields else _OUTLINE


def merged(parts: Iterable[Blobs]) -> Blobs:
    """Of periods that follow each other. Sums are added in that order, so the result is the same to the bit."""
    gathered: dict[int, list[bytes]] = defaultdict(list)
    for part in parts:
        for key, blob in part.items():
            gathered[key].append(blob)
    return {key: b"".join(own) if key < 0 or len(own) == 1 else _added(own) for key, own in gathered.items()}


def _added(blobs: list[bytes]) -> bytes:
    return _column_sums(np.frombuffer(b"".join(blobs), DOUBLE).reshape(len(blobs), -1))


def _column_sums(table: Floats) -> bytes:
    # `sum` may add in any order, and another computer must get the same bits when it verifies them.
    sums: Floats = np.add.accumulate(table)[-1]
    return sums.astype(DOUBLE).tobytes()


class Summing:
    def __init__(self, series: SeriesNames) -> None:
        self._series = series
        self._shapes: dict[tuple[int, ...], _Shape] = {}

    def of_hours(self, hours: Mapping[int, Mapping[int, bytes]]) -> Blobs:
        """`hours` has the entries of each hour by its start, in order."""
        parts = []
        for numbers, alike in groupby(hours, lambda start: tuple(hours[start])):
            starts = list(alike)
            if numbers not in self._shapes:
                if len(self._shapes) >= _MOST_SHAPES:
                    self._shapes.clear()
                self._shapes[numbers] = _Shape({number: self._series.as_stored(number) for number in numbers})
            parts.append(self._shapes[numbers].blobs(starts, [b"".join(hours[start].values()) for start in starts]))
        return parts[0] if len(parts) == 1 else merged(parts)


class _Shape:
    """Where each field lies when the entries of an hour stand side by side. All series are then summed at once."""

    def __init__(self, series: Mapping[int, Series]) -> None:
        self._width = 0
        self._bytes_of: dict[int, slice] = {}
        self._circuits: dict[int, dict[str, int]] = {}
        """The column of each of their fields."""
        for number, one in series.items():
            first = self._width
            self._width += len(one.fields)
            if one.owner.section in _SUMMED:
                self._bytes_of[number] = slice(first * DOUBLE.itemsize, self._width * DOUBLE.itemsize)
            if one.owner.section == "circuits":
                self._circuits[number] = {field: first + place for place, field in enumerate(one.fields)}
        circuits = self._circuits.values()
        # The fields with a second colon belong to a source of error, and have no part in an amount.
        of_energy = {field for own in circuits for field in own if is_of(field, ENERGY) and field.count(":") < 2}
        self._energy_columns = {
            field: np.array([own.get(field, self._width) for own in circuits]) for field in of_energy
        }
        """By circuit. One that lacks the field has the column after the last, which holds zeros."""

    def blobs(self, starts: list[int], rows: list[bytes]) -> Blobs:
        if any(len(row) != self._width * DOUBLE.itemsize for row in rows):
            raise sqlite3.DatabaseError("an entry has the wrong length")
        zero = bytes(DOUBLE.itemsize)
        table = np.frombuffer(zero.join([*rows, b""]), DOUBLE).reshape(len(rows), -1)
        sums = _column_sums(table)
        blobs = {number: sums[place] for number, place in self._bytes_of.items()}

        # By circuit, hour and field.
        outlines = np.empty((len(self._circuits), len(starts), len(_OUTLINE)), DOUBLE)
        fields = {field: table[:, columns].T.ravel() for field, columns in self._energy_columns.items()}
        outlines[..., OUTLINE_START] = starts
        energies = FieldSums(fields, len(self._circuits) * len(starts)).total(ENERGY)
        outlines[..., OUTLINE_ENERGY] = energies.reshape(-1, len(starts))
        for (number, columns), outline in zip(self._circuits.items(), outlines, strict=True):
            if OUTDOOR_MS in columns:
                weather = table[:, [columns[field] for field in _WEATHER]]
                blobs[-number] = np.hstack([outline, weather]).astype(DOUBLE).tobytes()
            else:
                blobs[-number] = outline.tobytes()
        return blobs
