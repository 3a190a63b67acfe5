"""A report as one flat CSV table, in which every row says all that bears on it."""

import csv
import io
from collections.abc import Iterator, Sequence

import numpy as np

from ....calc.messages import phrases
from ...files import as_text, one_line
from ..columns import Column
from ..intervals import Interval
from ..long_lists import source_names
from ..report import Report
from ..sheet import Sheet
from ..signal_sheet import SignalSheet, signal_sheets
from ..statement import Statement, statements

_FIRST = phrases(("Site", "Circuit or node", "Interval", "Start", "End", "UTC offset, h"))
_LAST = phrases(("Remarks", "U leaves out", "Ledger record", "Ledger hash"))
_INTERVALS = phrases({"hour": "hour", "day": "day", "month": "month"})
_Cells = list[float | None] | str | None
"""One column of a sheet's rows: a number for each, one text for all, or nothing."""


def render(report: Report) -> bytes:
    sheets = statements(report)
    out = io.StringIO()
    of_signals = [sheet.of_one(name) for sheet in signal_sheets(report) for name in sheet.names]
    words = (sheets or of_signals)[0].words
    columns = [column for statement in sheets for column in statement.columns]
    columns.sort(key=lambda column: column.kind == "hours")
    columns += (column for statement in sheets for column in _of_schedule(statement))
    headers = list(dict.fromkeys(column.header(by_role=True) for column in columns))
    # All signals share a few columns, and each row names its unit.
    signal_headers = [f"{words('Signal')}: {title}" for title in _titles(of_signals[0])] if of_signals else []
    writer = csv.writer(out, delimiter=";" if report.request.decimal_comma else ",")
    writer.writerow([*map(words, _FIRST), *map(_text, headers), *signal_headers, *map(words, _LAST)])
    for statement in sheets:
        own = {column.header(by_role=True): column.values for column in (*statement.columns, *_of_schedule(statement))}
        cells = [*map(own.get, headers), *[None] * len(signal_headers)]
        writer.writerows(_rows(statement, statement.name, cells, statement.omitted + statement.omitted_of_fuel))
    for sheet in of_signals:
        (name,) = sheet.names
        values = (column.values for column in sheet.columns)
        writer.writerows(_rows(sheet, name, [*[None] * len(headers), *values, report.signals[name]["unit"]], []))
    # Without the byte order mark, Excel reads the file in the machine's own code page.
    return out.getvalue().encode("utf-8-sig")


def _of_schedule(statement: Statement) -> list[Column]:
    return statement.schedule.columns if statement.schedule else []


def _text(text: str) -> str:
    return as_text(one_line(text))


def _titles(sheet: SignalSheet) -> list[str]:
    *figures, covered = sheet.columns
    return [*(column.title for column in figures), f"{covered.title}, {covered.unit}", sheet.words("unit")]


def _rows(statement: Sheet, name: str, cells: Sequence[_Cells], omitted: list[str]) -> Iterator[list[str]]:
    report = statement.report
    words = statement.words
    mark = "," if report.request.decimal_comma else "."

    def number(value: float | None) -> str:
        if value is None:
            return ""
        return np.format_float_positional(value + 0.0, 12, fractional=False, trim="-").replace(".", mark)

    names = [_text(report.settings.name), _text(name)]
    ending = [_text(", ".join(source_names(omitted, str, words))), str(report.head.record), report.head.hash]
    for place, interval in enumerate(statement.intervals):
        kind = words(_INTERVALS[report.request.by]) if interval is not statement.intervals[-1] else words("total")
        times = [f"{interval.start:%Y-%m-%d %H:%M:%S}", f"{interval.end:%Y-%m-%d %H:%M:%S}", number(interval.offset)]
        values = (number(own[place]) if isinstance(own, list) else _text(own or "") for own in cells)
        yield [*names, kind, *times, *values, _text("; ".join(_remarks(statement, interval))), *ending]


def _remarks(statement: Sheet, interval: Interval) -> Iterator[str]:
    words = statement.words
    if statement.report.settings.simulated:
        yield words("Simulated data, not for billing")
    if isinstance(statement, Statement) and (difference := statement.difference()):
        yield difference
    yield from interval.remarks(words)
    if isinstance(statement, Statement) and (basis := statement.basis):
        yield f"{words('Heating value')}: {basis}"
