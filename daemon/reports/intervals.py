"""How the rows of a report are named and marked."""

from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from .report import Report
from .words import Words

UNFINISHED, CORRECTED, CLIPPED = "*", "†", "‡"
_MEANINGS = {UNFINISHED: "unfinished", CORRECTED: "corrected", CLIPPED: "part of the interval"}


class Interval(NamedTuple):
    start: datetime
    end: datetime
    label: str
    marks: str

    def remarks(self, words: Words) -> list[str]:
        return [words(_MEANINGS[mark]) for mark in self.marks]


def intervals_of(report: Report, words: Words) -> list[Interval]:
    """One for each row, and last one for the total."""
    calendar, by, edges = report.calendar, report.request.by, report.edges.tolist()
    whole = set(calendar.edges(by, edges[0], edges[-1]).tolist())
    starts = [calendar.local(edge) for edge in edges[:-1]]
    name = words.time if by == "hour" else words.month if by == "month" else words.date
    if by == "month" and report.settings.month_starts != 1:
        name = words.date
    labels = [name(start) for start in starts]
    repeated = Counter(labels)
    # Row by row, the one of all circuits and nodes that has got least far.
    rows = zip(*(figures["rows"] for figures in report.figures.values()), strict=True)
    intervals = []
    for start, label, ends, own in zip(starts, labels, pairwise(edges), rows, strict=True):
        row = min(own, key=lambda row: row["finished"])
        marks = UNFINISHED * (not row["finished"]) + CORRECTED * row["corrected"] + CLIPPED * (not whole >= {*ends})
        offset = start.isoformat()[-6:].removesuffix(":00") if repeated[label] > 1 else ""
        intervals.append(Interval(start, datetime.fromisoformat(row["end"]), f"{label} {offset}".strip(), marks))
    marks = UNFINISHED * (not report.finished) + CORRECTED * bool(report.history.corrections)
    return [*intervals, Interval(starts[0], intervals[-1].end, words("Total"), marks)]


def legend(intervals: Iterable[Interval], words: Words) -> str:
    used = "".join(interval.marks for interval in intervals)
    return "   ".join(f"{mark} {words(meaning)}" for mark, meaning in _MEANINGS.items() if mark in used)
