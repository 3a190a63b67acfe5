"""Stamps that are intervals, and how 00:00-01:00 is told from a time that is an hour behind UTC."""

import re
from datetime import datetime, timedelta, tzinfo

import numpy as np
import pyarrow.compute as pc

from .cells import Cells, tidy
from .spellings import DASHES
from .stamp_parts import DAY, Dates, Stamps

_DASHED = rf"(^|[^:\d])(\d\d?):(\d\d) ?(?:-|{DASHES})(\d\d?):(\d\d)$"
_MINUTES_A_DAY = 1440


def dash_ends_interval(sample: Cells, zone: tzinfo) -> bool:
    """Whether the 01:00 in 00:00-01:00 is an end. An end moves with the start, and an offset stays."""
    found = [match for cell in tidy(sample).to_pylist() if (match := re.search(_DASHED, cell))]
    pairs = {(int(one[2]) * 60 + int(one[3]), int(one[4]) * 60 + int(one[5])) for one in found}
    if not pairs:
        return False
    ends = {end for _, end in pairs}
    if len(ends) > 2 or any(end > 12 * 60 or end % 30 for end in ends):
        return True
    if len(pairs) > 1:
        return len({(end - start) % _MINUTES_A_DAY for start, end in pairs}) == 1
    start, end = min(pairs)
    offsets = {datetime(2025, month, 1, tzinfo=zone).utcoffset() for month in (1, 7)}
    if found[0][1] == "T" or (end > 0 and timedelta(minutes=-end) in offsets):
        return False
    one_row = len({one.string for one in found}) == 1
    return start == end or (one_row and (end - start) % _MINUTES_A_DAY <= 60)


def without_end(cells: Cells) -> Cells:
    return pc.replace_substring_regex(tidy(cells), _DASHED, r"\1\2:\3~")


def date_of_start(stamps: Stamps, written: Dates) -> None:
    """In "23:00-00:00 16.01.2026" the date may be that of the start or of the end. The row beside it tells which."""
    if not written.interval.any():
        return
    crossing = stamps.valid & (written.length("until") > 0) & (written.number("until") < written.number("hour"))
    rows = np.flatnonzero(crossing)
    others = np.flatnonzero(stamps.valid & ~crossing)
    if not len(others):
        stamps.valid[rows] = False
        return
    beside = stamps.ms[others[np.maximum(np.searchsorted(others, rows) - 1, 0)]]
    stamps.ms[rows] -= DAY * (stamps.ms[rows] - beside > DAY // 2)
    stamps.valid[rows] = np.abs(stamps.ms[rows] - beside) < DAY // 2
