"""Signals that have times of their own, joined into rows. Each stands until its next value, or until it falls silent.

A record here is one value: its `values` are the number of the wanted column, and the value itself.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import closing

import numpy as np

from .blends import FileTurns
from .columns import Column
from .habits import Habit, Waits
from .model import Carried, Floats, Ints, Mask, Summary, TableError, TableOptions
from .spill import Records, Sorter, Spill
from .table import Table, conflict

_NEVER = -1
_PIECE = 100_000


def _numbers(records: Records) -> Ints:
    return records["values"][:, 0].astype(np.int64)


def _times_before(records: Records, last: Ints) -> Ints:
    """By record: the time of its signal's value before. `last` has each signal's newest time, and is moved on."""
    numbers = _numbers(records)
    order = np.argsort(numbers, kind="stable")
    numbers, times = numbers[order], records["time"][order]
    is_first = np.diff(numbers, prepend=-1) != 0
    before = np.empty(len(records), np.int64)
    before[order] = np.where(is_first, last[numbers], np.roll(times, 1))
    is_last = np.roll(is_first, -1)
    last[numbers[is_last]] = times[is_last]
    return before


class JoinedTable(Table):
    """It keeps the single values, and makes the rows as they are asked for."""

    def __init__(
        self,
        sorter: Sorter,
        columns: Sequence[Column],
        archived: Collection[int],
        options: TableOptions,
        summary: Summary,
        progress: Callable[[float], None],
    ) -> None:
        """`archived` are the columns that come from the rows of a meter's archive."""
        self.summary = summary
        self.found = [column.name for column in columns if any(column.name in file.found for file in summary.files)]
        self._wanted = columns
        self._options = options
        # An amount, or a row that is stamped at its end, tells of the interval between two rows. It cannot be carried.
        self.is_joined = not options.stamped_at_end and all(column.kind != "amount" for column in columns)
        self._stands = np.array([self.is_joined and column.kind == "level" for column in columns])
        self._events = Sorter(2)
        try:
            with closing(Spill(sorter.dtype)) as values:
                waits, last = self._gather(sorter, values, progress)
                self.first_ms = int(values.read(0, 1)["time"][0])
                self.last_ms = int(last.max())
                habits = {
                    number: waits.habit(number, options, number in archived)
                    for number in np.flatnonzero(last != _NEVER).tolist()
                }
                self._mark_silences(values, habits)
                summary.values_used = values.rows
            self.rows = sum(len(times) for times, _, _ in self._instants(_PIECE))
            if not self.is_joined:
                self._require_common_times(habits)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._events.close()

    def blocks(self, size: int) -> Iterator[tuple[Ints, Floats]]:
        width = len(self._wanted)
        standing = np.full(width, np.nan)
        for times, records, rows in self._instants(size):
            # Row 0 holds what stood before this block.
            values = np.full((len(times) + 1, width), np.nan)
            values[0] = standing
            source = np.zeros(values.shape, np.int64)
            source[:, ~self._stands] = np.arange(len(values))[:, None]
            numbers = _numbers(records)
            values[rows + 1, numbers] = records["values"][:, 1]
            source[rows + 1, numbers] = rows + 1
            values = np.take_along_axis(values, np.maximum.accumulate(source), axis=0)
            standing = values[-1].copy()
            yield times, values[1:]

    def _gather(self, sorter: Sorter, values: Spill, progress: Callable[[float], None]) -> tuple[Waits, Ints]:
        waits = Waits(len(self._wanted))
        last = np.full(len(self._wanted), _NEVER)
        done = 0
        turns = FileTurns(len(self._wanted), len(self.summary.files))
        for window in sorter.windows():
            records = self._one_for_each_instant(window)
            turns.see(_numbers(records), records["file"])
            values.append(records)
            before = _times_before(records, last)
            follows = before != _NEVER
            waits.add(_numbers(records)[follows], (records["time"] - before)[follows])
            blank = records[np.isnan(records["values"][:, 1])]
            for number in np.unique(_numbers(blank)).tolist():
                self._tally_blanks(self._wanted[number].title, blank[_numbers(blank) == number])
            done += len(window)
            progress(done / sorter.rows)
        turns.refuse_blend([file.path for file in self.summary.files])
        return waits, last

    def _one_for_each_instant(self, records: Records) -> Records:
        records = records.take(np.lexsort((_numbers(records), records["time"])))
        new = np.append(True, (np.diff(records["time"]) != 0) | (np.diff(_numbers(records)) != 0))
        if new.all():
            return records

        def refusal(one: np.void, other: np.void, column: int) -> TableError:
            name = self._wanted[int(one["values"][0])].title
            return conflict(self.summary, self._options, name, one, other, column)

        return self._drop_duplicates(records, new, refusal)

    def _mark_silences(self, values: Spill, habits: dict[int, Habit]) -> None:
        """Pass the values on, with a missing one wherever a signal falls silent or ends."""
        width = len(self._wanted)
        usual, longest, carried, bridged, silences, first_silence = np.zeros((6, width), np.int64)
        for number, habit in habits.items():
            usual[number] = habit.usual_ms
            longest[number] = habit.longest_ms
        last = np.full(width, _NEVER)
        for start in range(0, values.rows, _PIECE):
            records = values.read(start, start + _PIECE)
            self._events.add(records["time"], 0, records["line"], records["values"])
            before = _times_before(records, last)
            numbers = _numbers(records)
            waited = np.where((before != _NEVER) & self._stands[numbers], records["time"] - before, 0)
            is_silent = waited > longest[numbers]
            np.maximum.at(carried, numbers, np.where(is_silent, usual[numbers], waited))
            is_late = ~is_silent & (2 * waited > 3 * usual[numbers])
            np.add.at(bridged, numbers[is_late], (waited - usual[numbers])[is_late])
            silent = numbers[is_silent]
            ends = before[is_silent] + usual[silent]
            self._add_events(ends, silent, np.nan)
            fresh, places = np.unique(silent, return_index=True)
            first_silence[fresh] = np.where(silences[fresh], first_silence[fresh], ends[places])
            np.add.at(silences, silent, 1)
        standing = {number: habit for number, habit in habits.items() if self._stands[number]}
        # The last row stands for one period. Values that come regularly but more seldom get their whole last step.
        step_ends = [int(last[number]) + habit.usual_ms * habit.is_regular for number, habit in standing.items()]
        self._until = max(self.last_ms, min(step_ends, default=0) - self._options.period_ms)
        for number, habit in standing.items():
            rest = self.last_ms - int(last[number])
            has_ended = rest >= habit.usual_ms if habit.is_regular else rest > habit.longest_ms
            end = int(last[number]) + habit.usual_ms
            if has_ended:
                self._add_events(np.array([end]), np.array([number]), np.nan)
            self.summary.carried[self._wanted[number].title] = Carried(
                usual_ms=habit.usual_ms,
                longest_ms=max(int(carried[number]), habit.usual_ms if has_ended else rest),
                limit_ms=habit.longest_ms,
                silences=int(silences[number]),
                first_silence_ms=int(first_silence[number]) or None,
                bridged_ms=int(bridged[number]) * habit.is_regular,
                ended_ms=end if has_ended else None,
            )

    def _add_events(self, times: Ints, numbers: Ints, value: float) -> None:
        self._events.add(times, 0, np.zeros_like(times), np.column_stack([numbers, np.full(len(times), value)]))

    def _instants(self, size: int) -> Iterator[tuple[Ints, Records, Ints]]:
        """The times of at most `size` rows, the records that fall on them, and the row of each record.

        While anything stands, rows are added between the values, so that none is more than `hold` from the next.
        """
        hold = self._options.hold_ms
        is_standing = np.zeros(len(self._wanted), bool)
        windows = self._events.windows()
        records: Records | None = next(windows)
        while records is not None:
            following = next(windows, None)
            own, firsts = np.unique(records["time"], return_index=True)
            waits = np.diff(own, append=self._until if following is None else following["time"][0])
            is_live = self._count_standing(records, is_standing)[np.append(firsts[1:], len(records)) - 1] > 0
            counts = np.where(is_live, np.maximum(-(-waits // hold), 1), 1)
            if following is None and is_live[-1] and waits[-1] > 0:
                counts[-1] += 1
            starts = counts.cumsum() - counts
            rows = starts[np.searchsorted(own, records["time"])]
            total = int(counts.sum())
            for low in range(0, total, size):
                wanted = np.arange(low, min(low + size, total))
                source = np.searchsorted(starts, wanted, "right") - 1
                times = own[source] + np.minimum((wanted - starts[source]) * hold, np.maximum(waits[source], 0))
                begin, end = np.searchsorted(rows, [low, low + size])
                yield times, records[begin:end], rows[begin:end] - low
            records = following

    def _count_standing(self, records: Records, is_standing: Mask) -> Ints:
        """By record: how many signals stand after it. `is_standing` tells which did before, and is moved on."""
        numbers = _numbers(records)
        order = np.argsort(numbers, kind="stable")
        numbers = numbers[order]
        # A value that the file calls bad stands too, as a fault. Only the mark of a silence has no line.
        stands = self._stands[numbers] & (records["line"][order] > 0)
        is_first = np.diff(numbers, prepend=-1) != 0
        changes = np.empty(len(records), np.int64)
        changes[order] = stands.astype(np.int64) - np.where(is_first, is_standing[numbers], np.roll(stands, 1))
        counts: Ints = changes.cumsum() + int(is_standing.sum())
        is_last = np.roll(is_first, -1)
        is_standing[numbers[is_last]] = stands[is_last]
        return counts

    def _require_common_times(self, habits: dict[int, Habit]) -> None:
        step = min((habit.usual_ms for habit in habits.values()), default=0)
        steps = [habit.usual_ms for number, habit in habits.items() if self._wanted[number].kind != "counter"]
        slowest = max(steps, default=step)
        last = np.empty(0, np.int64)
        for times, _, _ in self._instants(_PIECE):
            if (4 * np.diff(np.append(last, times)) < 3 * slowest).any():
                what = "--stamped end" if self._options.stamped_at_end else "an amount for each row"
                raise TableError(
                    f"{what} needs all signals at the same times, but here they have times of their own; export them "
                    "at one common step, or replay each meter with a site file and a data folder of its own"
                )
            last = times[-1:]
        for file in self.summary.files:
            file.step_ms = step if self.rows > 1 else None
