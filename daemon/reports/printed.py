"""A statement's table as text, for the terminal and for paper."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from ...calc.messages import phrases
from .sheet import Sheet

_ROW_NAMES = phrases({"hour": "Hour", "day": "Day", "month": "Month"})


class PrintedColumn(NamedTuple):
    title: str
    unit: str
    cells: list[str]
    """Of each row, then of the total, and last the total's uncertainty where it has no column of its own."""


class Group(NamedTuple):
    title: str
    columns: list[PrintedColumn]


def label_group(statement: Sheet) -> Group:
    labels = [interval.label + interval.marks for interval in statement.intervals]
    has_u95 = any(column.kind == "u95" and not column.printed for column in statement.columns)
    return Group(
        "", [PrintedColumn(statement.words(_ROW_NAMES[statement.report.request.by]), "", [*labels, "±U" * has_u95])]
    )


def figure_groups(statement: Sheet) -> list[Group]:
    by_group = groupby(_columns(statement), key=lambda pair: pair[0])
    return [Group(title, [column for _, column in pairs]) for (title, _), pairs in by_group]


def _columns(statement: Sheet) -> Iterator[tuple[tuple[str, str], PrintedColumn]]:
    words = statement.words
    columns = statement.columns
    for column, following in zip(columns, [*columns[1:], columns[0]], strict=True):
        if column.printed:
            cells = [column.text(place, words) for place in range(len(column.values))]
            cells.append(following.text(-1, words) if following.kind == "u95" and not following.printed else "")
            title = "±U" if column.kind == "u95" else column.title
            yield (column.group, column.role), PrintedColumn(title, column.unit, cells)
