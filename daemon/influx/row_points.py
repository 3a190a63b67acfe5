"""The archive's rows as InfluxDB's points.

InfluxDB merges the fields of a point that is written twice, and cannot take one out. So a figure that has become
unknown is overwritten with zero, which adds nothing to a sum, and the field `unknown` names it.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from ...calc.arrays import Times
from ...calc.plant.signal_totals import SIGNALS
from ...calc.states import State
from ...config.published import ARCHIVED, published
from ...drivers.influx_lines import copy_of, line
from ..calendar import NEVER, By
from ..figures.archive import read_totals, rows_of_all
from ..figures.shapes import Row
from ..figures.signal_archive import read_as_recorded
from ..ledger.names import Owner
from ..ledger.store import Ledger
from .points import signal_tags
from .position import Stamping
from .rewritten import RecentRows, earlier_keys, rewritten_hours

_INTERVALS: tuple[By, ...] = ("hour", "day", "month")
_FIGURES = tuple(sorted(published("circuits", ARCHIVED)))
_OF_WHOLE_DAYS = frozenset({"degree_days", "degree_days_base_c", "degree_days_counted"})
"""No single hour has these, so its earlier records cannot tell whether they were sent."""
_OF_SIGNAL = frozenset({"covered_s"})


@dataclass(frozen=True)
class RowPoints:
    """The measurements `circuit_hour`, `circuit_day`, `circuit_month` and `circuit_month_end`, and those of signals."""

    ledger: Ledger
    stampings: Sequence[Stamping]
    """Rows are written under the last, and emptied under the others."""
    recent: RecentRows
    present: int

    def lines(self, owners: Sequence[Owner], hours: Iterable[int], stopped: Collection[Owner]) -> Iterator[bytes]:
        """The rows of some circuits and free signals that hold the hours which start at these times.

        The circuits in `stopped` get rows even where nothing of them was recorded.
        """
        circuits = [owner for owner in owners if owner.section == "circuits"]
        signals = [owner for owner in owners if owner.section == SIGNALS]
        starts = np.unique(np.fromiter(hours, np.int64))
        earlier = earlier_keys(self.ledger, circuits, starts.tolist())
        for stamping in self.stampings:
            for by, edges in _runs(stamping, starts):
                due = self._due(stamping, by, edges)
                if signals and due:
                    yield from self._signal_lines(signals, stamping, by, edges, due)
                if circuits and due:
                    yield from self._circuit_lines(circuits, stamping, by, edges, due, earlier=earlier, stopped=stopped)

    def _due(self, stamping: Stamping, by: By, edges: Times) -> set[int]:
        """The starts of the rows to write. Under a former stamping, those that today's rows do not overwrite."""
        today = self.stampings[-1]
        starts = {start for start in edges[:-1].tolist() if start < stamping.until}
        if starts and stamping != today and stamping.site == today.site:
            starts -= set(today.calendar.edges(by, int(edges[0]), int(edges[-1])).tolist())
        return starts

    def _circuit_lines(
        self,
        circuits: Sequence[Owner],
        stamping: Stamping,
        by: By,
        edges: Times,
        due: set[int],
        *,
        earlier: dict[Owner, dict[int, set[str]]],
        stopped: Collection[Owner],
    ) -> Iterator[bytes]:
        renaming = self.ledger.chain.last_of_kind("renaming")
        renamed_until = renaming.stored if renaming else 0
        is_former = stamping.until != NEVER
        intervals = list(pairwise(edges.tolist()))
        with_rows = {*stopped, *earlier, *self.recent.owners(by, due)}
        found = read_totals(self.ledger, circuits, edges, self.present)
        wanted = [totals for owner, totals in found.items() if totals.sums or owner in with_rows]
        for owner, rows in rows_of_all(wanted, stamping.calendar).items():
            rewritten = earlier.get(owner, {})
            for (start, stop), row in zip(intervals, rows, strict=True):
                if start not in due or not (owner in with_rows or _holds_anything(row)):
                    continue
                sent = {key for hour, keys in rewritten.items() if start <= hour < stop for key in keys}
                if by != "hour" and "outdoor_c" in sent:
                    sent |= _OF_WHOLE_DAYS
                sent |= self.recent.keys(by, start, owner)
                fields, known = _fields(row, sent)
                self.recent.note(by, start, stop, owner, known)
                for name in self.ledger.naming.aliases(*owner) if start < renamed_until else (owner.name,):
                    own = _emptied(fields) if is_former or name != owner.name else fields
                    point = line(f"circuit_{by}", {"site": stamping.site, "circuit": name}, own, start)
                    yield point
                    if by == "month":
                        # Under a retention of less than a month, a row at the month's start is soon refused.
                        yield copy_of(point, "circuit_month_end", stop - 1)

    def _signal_lines(
        self, signals: Sequence[Owner], stamping: Stamping, by: By, edges: Times, due: set[int]
    ) -> Iterator[bytes]:
        """In the units in which the signals were read. An interval without readings has no point.

        Zero would pass for a reading. So a point that a correction has emptied keeps its old figures, and its
        `covered_s` of zero says that they are void.
        """
        intervals = list(pairwise(edges.tolist()))
        rewritten = rewritten_hours(self.ledger, int(edges[0]), int(edges[-1]))
        may_be_void = set(edges[np.searchsorted(edges, rewritten, "right") - 1].tolist())
        for name, archive in read_as_recorded(self.ledger, signals, edges, self.present):
            owner = Owner(SIGNALS, name)
            tags = signal_tags(stamping.site, name, archive.unit.text)
            for (start, stop), row in zip(intervals, archive.rows(stamping.calendar), strict=True):
                if start in due and (row["covered_s"] or start in may_be_void or self.recent.keys(by, start, owner)):
                    self.recent.note(by, start, stop, owner, _OF_SIGNAL)
                    fields: dict[str, Any] = dict(row) if stamping.until == NEVER else {"covered_s": 0.0}
                    yield line(f"signal_{by}", tags, fields, start)


def _runs(stamping: Stamping, starts: Times) -> Iterator[tuple[By, Times]]:
    """The edges of each run of hours, of days and of months in which some hours begin."""
    for by in _INTERVALS if len(starts) else ():
        edges = stamping.calendar.edges(by, int(starts[0]), int(starts[-1]) + 1)
        wanted = np.unique(np.searchsorted(edges, starts, "right") - 1)
        for run in np.split(wanted, np.flatnonzero(np.diff(wanted) > 1) + 1):
            yield by, edges[run[0] : run[-1] + 2]


def _holds_anything(row: Row) -> bool:
    recorded = (count for state, count in row["seconds"].items() if state != State.STOPPED.key)
    return row.get("total_gj") is not None or any(recorded)


def _fields(row: Row, sent: set[str]) -> tuple[dict[str, Any], frozenset[str]]:
    """A row's fields, and the keys of its known figures. `sent` are those that an earlier version may have had.

    A point has no nested fields, so each state's seconds become a field of their own.
    """
    fields: dict[str, Any] = dict(row)
    seconds = fields.pop("seconds")
    fields["unknown"] = ",".join([key for key in _FIGURES if fields.get(key) is None])
    known = _all_but(fields["unknown"])
    if void := sent - known:
        fields |= dict.fromkeys(sorted(void), 0.0)
        if "heat_register_gj" in void:
            fields |= {"heat_register_partial": False, "heat_register_disagrees": False}
    for state, count in seconds.items():
        fields[f"seconds_{state}"] = count
    return fields, known


@lru_cache(maxsize=256)
def _all_but(unknown: str) -> frozenset[str]:
    return frozenset(_FIGURES) - set(unknown.split(","))


def _emptied(fields: dict[str, Any]) -> dict[str, Any]:
    """What stays where a row has moved from, so that a sum over circuits, sites or days counts it once."""
    numbers = [key for key, value in fields.items() if isinstance(value, float)]
    flags = [key for key, value in fields.items() if isinstance(value, bool)]
    unknown = ",".join(sorted({*numbers, *_FIGURES}))
    return dict.fromkeys(numbers, 0.0) | dict.fromkeys(flags, False) | {"unknown": unknown}
