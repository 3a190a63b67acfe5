"""The rows of all files, merged: one row for each instant."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Self

import numpy as np

from .blends import FileTurns
from .model import Floats, Ints, Mask, Summary, TableError, TableOptions, Tally
from .spill import Records, Sorter, Spill


class Table:
    """At least one row, kept in a temporary file until closed."""

    is_raw_export = False
    is_joined = False
    """True if the signals have times of their own. A counter is then NaN in the rows between its readings."""

    def __init__(
        self,
        sorter: Sorter,
        columns: Sequence[str],
        options: TableOptions,
        summary: Summary,
        progress: Callable[[float], None],
    ) -> None:
        self.summary = summary
        self.found = [name for name in columns if any(name in file.found for file in summary.files)]
        self._columns = columns
        self._found_columns = {name: columns.index(name) for name in self.found}
        self._options = options
        self._spill = Spill(sorter.dtype)
        try:
            self._merge(sorter, progress)
            self.rows = self._spill.rows
            self.first_ms = int(self._spill.read(0, 1)["time"][0])
            self.last_ms = int(self._spill.read(self.rows - 1, self.rows)["time"][0])
        except BaseException:
            self.close()
            raise
        summary.rows_read += self.rows

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._spill.close()

    def blocks(self, size: int) -> Iterator[tuple[Ints, Floats]]:
        """UTC times in ms, strictly rising, and values [rows, columns] with NaN where a cell holds no number."""
        for start in range(0, self.rows, size):
            records = self._spill.read(start, start + size)
            yield records["time"].copy(), records["values"].copy()

    def _merge(self, sorter: Sorter, progress: Callable[[float], None]) -> None:
        steps: list[Counter[int]] = [Counter() for _ in self.summary.files]
        previous = np.empty((2, 0), np.int64)
        done = 0
        turns = FileTurns(1, len(self.summary.files))
        for window in sorter.windows():
            records = self._without_duplicates(window)
            turns.see(np.zeros(len(records), np.int64), records["file"])
            self._count_blanks(records)
            self._spill.append(records)
            times, files = rows = np.hstack([previous, [records["time"], records["file"]]])
            for file in np.flatnonzero(np.bincount(files)):
                own = (files[:-1] == file) & (files[1:] == file)
                lengths, counts = np.unique(np.diff(times)[own], return_counts=True)
                steps[file].update(dict(zip(lengths.tolist(), counts.tolist(), strict=True)))
            previous = rows[:, -1:]
            done += len(window)
            progress(done / sorter.rows)
        for summary, counted in zip(self.summary.files, steps, strict=True):
            summary.step_ms = _lower_median(counted)
        periods = (previous[0, 0] - self._spill.read(0, 1)["time"][0]) / self._options.period_ms
        turns.refuse_blend([file.path for file in self.summary.files], most_rows=1.5 * periods)

    def _without_duplicates(self, records: Records) -> Records:
        new = np.concatenate([[True], np.diff(records["time"]) != 0])
        if new.all():
            return records

        def refusal(one: np.void, other: np.void, column: int) -> TableError:
            return conflict(self.summary, self._options, self._columns[column], one, other, column)

        return self._drop_duplicates(records, new, refusal)

    def _drop_duplicates(
        self, records: Records, new: Mask, refusal: Callable[[np.void, np.void, int], TableError]
    ) -> Records:
        """`new` marks the first of each run of records that are for the same thing."""
        keep = np.roll(new, -1) if self._options.duplicates == "last" else new
        dropped = records[~keep]
        kept = records[keep][(np.cumsum(new) - 1)[~keep]]
        same = (dropped["values"] == kept["values"]) | (np.isnan(dropped["values"]) & np.isnan(kept["values"]))
        equal = same.all(axis=1)
        if not equal.all() and self._options.duplicates is None:
            row, column = np.argwhere(~same)[0]
            raise refusal(kept[row], dropped[row], column)
        for reason, rows in (("duplicate", dropped[equal]), ("overruled by --duplicates", dropped[~equal])):
            for path, lines in self._by_file(rows["file"], rows["line"]):
                self.summary.skip(reason, path, lines)
        return records.compress(keep)

    def _count_blanks(self, records: Records) -> None:
        blank = np.isnan(records["values"])
        for name, column in self._found_columns.items():
            if (rows := blank[:, column]).any():
                self._tally_blanks(name, records[rows])

    def _tally_blanks(self, name: str, records: Records) -> None:
        for path, lines in self._by_file(records["file"], records["line"]):
            self.summary.blank_or_text.setdefault(name, Tally()).add(path, lines)

    def _by_file(self, files: Ints, lines: Ints) -> Iterator[tuple[Path, Ints]]:
        for file in np.unique(files):
            yield self.summary.files[file].path, np.sort(lines[files == file])


def conflict(
    summary: Summary, options: TableOptions, name: str, one: np.void, other: np.void, column: int
) -> TableError:
    when = datetime.fromtimestamp(int(one["time"]) / 1000, options.zone).isoformat(" ")
    first, second = (f"{summary.files[row['file']].path}, line {row['line']}" for row in (one, other))
    a, b = (str(row["values"][column]).replace("nan", "no number") for row in (one, other))
    return TableError(
        f"{first} and {second} are both for {when}, but '{name}' is {a} in one and {b} in the other; if they are of "
        "one meter, choose with --duplicates first or --duplicates last, or, if the time of day has a column of its "
        "own, name both with --time DATE,TIME"
    )


def _lower_median(counts: Counter[int]) -> int | None:
    """A step that really occurs; of two in the middle the shorter, since the longer may be a gap."""
    left = (counts.total() + 1) // 2
    for value in sorted(counts):
        left -= counts[value]
        if left <= 0:
            return value
    return None
