"""A row of the table `readings` that holds adjoining blocks, compressed. `schema.sql` describes its blobs.

Its columns are compressed in groups, so that a trend unpacks only the group that it needs.
"""

import zlib
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ...calc.arrays import Codes, Floats, Indices, Times
from ...calc.plant.readings import Readings
from ...calc.states import Quality
from .compression import compress, decompress
from .reading_rows import Damaged, Decoded, Packing, Row, dense_blobs, durations_blob

_MOST_COLUMNS_IN_GROUP = 32
_MOST_VALUES_IN_GROUP = 32_768


def sealed(first: Row, last: Row, decoded: Decoded) -> Row:
    """The row that stands for those from `first` to `last`, whose samples are given."""
    readings = decoded.readings
    samples, columns = readings.values.shape
    in_group = min(max(_MOST_VALUES_IN_GROUP // samples, 1), _MOST_COLUMNS_IN_GROUP)
    groups = [
        compress(readings.values.T[column : column + in_group], readings.quality.T[column : column + in_group])
        for column in range(0, columns, in_group)
    ]
    in_blocks = np.bincount(decoded.ids - first.first_id)
    # Durations are mostly alike, so that only their changes are kept.
    changes = np.flatnonzero(np.diff(decoded.durations, prepend=-1))
    index = np.concatenate(
        [
            [first.start, first.restart, columns, in_group],
            [len(group) for group in groups],
            [zlib.crc32(group) for group in groups],
            in_blocks,
            np.diff(changes, append=samples),
            decoded.durations[changes],
        ]
    )
    return first._replace(
        id=last.id,
        stop=last.stop,
        stored=max(first.stored, last.stored),
        samples=samples,
        width=0,
        durations=zlib.compress(index.astype("<i8").tobytes()),
        quality=None,
        numbers=b"".join(groups),
        packing=Packing.SEALED.value,
        blocks=len(in_blocks),
    )


class Sealed:
    """Reads such a row. Raises Damaged wherever that is not as it was written."""

    def __init__(self, row: Row, columns: int) -> None:
        self.row = row
        self._columns = columns
        self._groups: dict[int, tuple[Floats, Codes]] = {}
        try:
            index = np.frombuffer(zlib.decompress(row.durations or b""), "<i8")
            start, restart, own_columns, self._in_group = index[:4].tolist()
            groups = -(-own_columns // self._in_group)
            lengths, self._checksums = index[4 : 4 + 2 * groups].reshape(2, groups)
            in_blocks = index[4 + 2 * groups :][: row.blocks]
            repeats, durations = index[4 + 2 * groups + row.blocks :].reshape(2, -1)
            found = start, restart, own_columns, in_blocks.sum(), repeats.sum(), start + repeats @ durations
            if found != (row.start, row.restart, columns, row.samples, row.samples, row.stop):
                raise ValueError
            if row.width or not isinstance(row.numbers, bytes) or len(row.numbers) != lengths.sum():
                raise ValueError
        except (zlib.error, ValueError, TypeError, ZeroDivisionError):
            raise self._damaged() from None
        self._offsets = _running(lengths, 0)
        self.edges = _running(np.repeat(durations, repeats), start)
        """The start of each sample, and the end of the last."""
        self.firsts = _running(in_blocks, 0)
        """The first sample of each block, and the number of samples."""

    @property
    def block_edges(self) -> Times:
        return self.edges[self.firsts]

    def sample_at(self, time: int) -> tuple[int, int]:
        """The place and the end of the sample that stands at a time within the row."""
        place = int(self.edges.searchsorted(time, "right")) - 1
        return place, int(self.edges[place + 1])

    def samples(self, first: int, stop: int, needed: Indices | None = None) -> Decoded:
        """If only some columns are `needed`, others may come without a value."""
        shape = stop - first, self._columns
        if needed is None:
            values = np.empty(shape)
            quality = np.empty(shape, np.uint8)
        else:
            values = np.full(shape, np.nan)
            quality = np.full(shape, Quality.NO_VALUE.value, np.uint8)
        for group in range(len(self._checksums)) if needed is None else {*(needed // self._in_group).tolist()}:
            own = slice(group * self._in_group, (group + 1) * self._in_group)
            own_values, own_quality = self._group(group)
            values[:, own] = own_values[:, first:stop].T
            quality[:, own] = own_quality[:, first:stop].T
        places = np.arange(first, stop)
        times = self.edges[first:stop].copy()
        readings = Readings(times, values, quality, (places == 0) & bool(self.row.restart))
        ids = self.row.first_id - 1 + self.firsts.searchsorted(places, "right")
        return Decoded(readings, self.edges[first + 1 : stop + 1] - times, ids)

    def dense_rows(self) -> Iterator[Row]:
        """One for each block."""
        readings, durations, _ = self.samples(0, self.row.samples)
        for block, (first, stop) in enumerate(pairwise(self.firsts.tolist())):
            width, quality, numbers = dense_blobs(readings[first:stop])
            yield self.row._replace(
                id=self.row.first_id + block,
                start=int(self.edges[first]),
                stop=int(self.edges[stop]),
                restart=bool(readings.restarts[first]),
                samples=stop - first,
                width=width,
                durations=durations_blob(durations[first:stop]),
                quality=quality,
                numbers=numbers,
                packing=Packing.DENSE.value,
                blocks=1,
            )

    def _group(self, group: int) -> tuple[Floats, Codes]:
        if group not in self._groups:
            data = self.row.numbers[self._offsets[group] : self._offsets[group + 1]]
            if zlib.crc32(data) != self._checksums[group]:
                raise self._damaged()
            try:
                self._groups[group] = decompress(data, self.row.samples)
            except ValueError:
                raise self._damaged() from None
        return self._groups[group]

    def _damaged(self) -> Damaged:
        return Damaged(f"the sealed block of readings in row {self.row.id} is damaged")


def _running(lengths: Times, start: int) -> Times:
    """The edges of things that follow one another."""
    edges = np.empty(len(lengths) + 1, np.int64)
    edges[0] = start
    edges[1:] = lengths
    return edges.cumsum()
