"""Rows in temporary files, so that memory does not grow with the table."""

import tempfile
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .model import Floats, Ints

Records = NDArray[np.void]

_WINDOW_BYTES = 4_000_000
_MARKS_PER_WINDOW = 256


class Spill:
    """An array of records on disk. It is read in pieces: mapped pages would count as the process's memory."""

    def __init__(self, dtype: np.dtype[np.void]) -> None:
        self.dtype = dtype
        self.rows = 0
        self._file = tempfile.TemporaryFile(prefix="heatledger-")  # noqa: SIM115 (closed by close)

    def append(self, records: Records) -> None:
        self._file.seek(self.rows * self.dtype.itemsize)
        self._file.write(records.view(np.uint8).data)
        self._file.flush()
        self.rows += len(records)

    def read(self, start: int, stop: int) -> Records:
        records = np.empty(min(stop, self.rows) - start, self.dtype)
        self._file.seek(start * self.dtype.itemsize)
        if self._file.readinto(records.view(np.uint8).data) != records.nbytes:
            raise OSError("a temporary file was cut short")
        return records

    def close(self) -> None:
        self._file.close()


class Sorter:
    """Takes rows in any order, and gives them back by time, then file, then line."""

    def __init__(self, columns: int) -> None:
        self.dtype = np.dtype([("time", "i8"), ("file", "i8"), ("line", "i8"), ("values", "f8", (columns,))])
        self._spill = Spill(self.dtype)
        self._stride = max(1, _WINDOW_BYTES // _MARKS_PER_WINDOW // self.dtype.itemsize)
        # Each sorted run: its first row, its end, its last time, and the time of every stride-th row.
        self._runs: list[tuple[int, int, int, Ints]] = []

    @property
    def rows(self) -> int:
        return self._spill.rows

    def add(self, times: Ints, file: int, lines: Ints, values: Floats) -> None:
        if not len(times):
            return
        records = np.empty(len(times), self.dtype)
        records["time"] = times
        records["file"] = file
        records["line"] = lines
        records["values"] = values
        records = _in_order(records)
        marks = records["time"][:: self._stride].copy()
        self._runs.append((self.rows, self.rows + len(records), int(records["time"][-1]), marks))
        self._spill.append(records)

    def windows(self) -> Iterator[Records]:
        """Spans of time of a few megabytes each. Rows of one instant are never parted."""
        edges = np.unique(np.sort(np.concatenate([run[3] for run in self._runs]))[::_MARKS_PER_WINDOW]).tolist()
        firsts = np.array([run[3][0] for run in self._runs])
        lasts = np.array([run[2] for run in self._runs])
        for low, high in zip(edges, [*edges[1:], lasts.max() + 1], strict=True):
            pieces = []
            for run in np.flatnonzero((firsts < high) & (lasts >= low)):
                start, stop, _, marks = self._runs[run]
                before, after = marks.searchsorted([low, high]).tolist()
                piece = self._spill.read(
                    start + max(before - 1, 0) * self._stride, min(start + after * self._stride, stop)
                )
                begin, end = piece["time"].searchsorted([low, high])
                pieces.append(piece[begin:end].view(np.uint8))
            yield _in_order(np.concatenate(pieces).view(self.dtype))

    def close(self) -> None:
        self._spill.close()


def _in_order(records: Records) -> Records:
    times = records["time"]
    if (times[1:] > times[:-1]).all():
        return records
    return records.take(np.lexsort((records["line"], records["file"], times)))
