"""How the rows of a report are named and marked."""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...calc.messages import phrases
from ..figures.shapes import Row
from ..language.words import Words
from .history import Correction
from .report import Figures, Report

_UNFINISHED = "*"
_CORRECTED = "†"
_CLIPPED = "‡"
_DISAGREES = "≠"
_PARTLY_READ = "§"
_MEANINGS = phrases(
    {
        _UNFINISHED: "unfinished",
        _CORRECTED: "corrected",
        _CLIPPED: "part of the interval",
        _DISAGREES: "the measured energy and the meter's register differ by more than their uncertainty",
        _PARTLY_READ: "the meter's register was read for only part of the measured time",
    }
)


class Interval(NamedTuple):
    start: datetime
    end: datetime
    label: str
    marks: str
    reasons: list[str]
    """Of its corrections."""

    @property
    def offset(self) -> float:
        """Of its start from UTC, in hours. It tells apart the two hours that share a name in autumn."""
        return (self.start.utcoffset() or timedelta()) / timedelta(hours=1)

    def remarks(self, words: Words) -> list[str]:
        why = {_CORRECTED: ": " + "; ".join(dict.fromkeys(self.reasons))}
        return [words(_MEANINGS[mark]) + why.get(mark, "") for mark in self.marks]


def intervals_of(report: Report, words: Words) -> list[Interval]:
    """One for each row, and last one for the total. They have the marks that all statements share."""
    calendar = report.calendar
    by = report.request.by
    edges = report.edges.tolist()
    whole = set(calendar.edges(by, edges[0], edges[-1]).tolist())
    starts = [calendar.local(edge) for edge in edges[:-1]]
    reasons: list[list[str]] = [[] for _ in starts]
    for correction in report.history.corrections:
        for place in np.unique(np.searchsorted(report.edges, correction.hours, "right") - 1):
            reasons[place].append(reason_of(correction, words))
    of_all: list[Figures] = [*report.figures.values(), *map(dict, report.signals.values())]
    by_row = zip(*(figures["rows"] for figures in of_all), strict=True)
    intervals = []
    for start, label, why, ends, rows in zip(
        starts, _labels(report, starts, words), reasons, pairwise(edges), by_row, strict=True
    ):
        marks = _CORRECTED * bool(why) + _CLIPPED * (not whole >= {*ends})
        end = min(map(datetime.fromisoformat, {row["end"] for row in rows}))
        intervals.append(Interval(start, end, label, marks, why))
    every = [reason for why in reasons for reason in why]
    return [*intervals, Interval(starts[0], intervals[-1].end, words("Total"), _CORRECTED * bool(every), every)]


def with_own_marks(intervals: Sequence[Interval], shown: Iterable[Figures]) -> list[Interval]:
    """The intervals of one statement, which shows these figures. Another customer's meter leaves no mark on them."""
    by_row = zip(*([*figures["rows"], figures["total"]] for figures in shown), strict=True)
    return [_marked(interval, rows) for interval, rows in zip(intervals, by_row, strict=True)]


def _marked(interval: Interval, rows: Sequence[Row]) -> Interval:
    marks = _UNFINISHED * (not all(row["finished"] for row in rows)) + interval.marks
    marks += _DISAGREES * any(row.get("heat_register_disagrees") for row in rows)
    marks += _PARTLY_READ * any(row.get("heat_register_partial") for row in rows)
    return interval._replace(marks=marks)


def _labels(report: Report, starts: list[datetime], words: Words) -> list[str]:
    by = report.request.by
    if by == "hour":
        labels = [words.time(start) for start in starts]
        repeated = Counter(labels)
        return [
            f"{label} {start.isoformat()[-6:].removesuffix(':00')}" if repeated[label] > 1 else label
            for label, start in zip(labels, starts, strict=True)
        ]
    # A clipped first row is named after the day or month that it is part of.
    first = int(report.edges[0])
    starts = [report.calendar.local(report.calendar.start_of(by, first)), *starts[1:]]
    return [*map(words.month if by == "month" and report.settings.month_starts == 1 else words.date, starts)]


def legend(intervals: Iterable[Interval], words: Words) -> str:
    used = "".join(interval.marks for interval in intervals)
    return "; ".join(f"{mark} {words(meaning)}" for mark, meaning in _MEANINGS.items() if mark in used)


def reason_of(correction: Correction, words: Words) -> str:
    if correction.replay:
        return correction.reason or words("a gap was filled from {files}", files=correction.replay)
    return correction.reason or words("readings were added to a closed hour")
