"""A report as one flat CSV table, in which every row says all that bears on it."""

import csv
import io
from collections.abc import Iterator

import numpy as np

from ....calc.messages import phrases
from ...files import as_text, one_line
from ..intervals import Interval
from ..report import Report
from ..statement import Statement, statements

_FIRST = phrases(("Site", "Circuit or node", "Interval", "Start", "End", "UTC offset, h"))
_LAST = phrases(("Remarks", "U leaves out", "Ledger record", "Ledger hash"))
_INTERVALS = phrases({"hour": "hour", "day": "day", "month": "month"})


def render(report: Report) -> bytes:
    sheets = statements(report)
    out = io.StringIO()
    words = sheets[0].words
    columns = [column for statement in sheets for column in statement.columns]
    columns.sort(key=lambda column: column.kind == "hours")
    headers = list(dict.fromkeys(column.header(by_role=True) for column in columns))
    writer = csv.writer(out, delimiter=";" if report.request.decimal_comma else ",")
    writer.writerow([*map(words, _FIRST), *map(_text, headers), *map(words, _LAST)])
    for statement in sheets:
        writer.writerows(_rows(statement, headers))
    # Without the byte order mark, Excel reads the file in the machine's own code page.
    return out.getvalue().encode("utf-8-sig")


def _text(text: str) -> str:
    return as_text(one_line(text))


def _rows(statement: Statement, headers: list[str]) -> Iterator[list[str]]:
    report = statement.report
    words = statement.words
    mark = "," if report.request.decimal_comma else "."

    def number(value: float | None) -> str:
        if value is None:
            return ""
        return np.format_float_positional(value + 0.0, 12, fractional=False, trim="-").replace(".", mark)

    own = {column.header(by_role=True): column.values for column in statement.columns}
    names = [_text(report.settings.name), _text(statement.name)]
    ending = [
        _text(", ".join(statement.omitted + statement.omitted_of_fuel)),
        str(report.head.record),
        report.head.hash,
    ]
    for place, interval in enumerate(statement.intervals):
        kind = words(_INTERVALS[report.request.by]) if interval is not statement.intervals[-1] else words("total")
        times = [f"{interval.start:%Y-%m-%d %H:%M:%S}", f"{interval.end:%Y-%m-%d %H:%M:%S}", number(interval.offset)]
        values = (number(own[header][place]) if header in own else "" for header in headers)
        yield [*names, kind, *times, *values, _text("; ".join(_remarks(statement, interval))), *ending]


def _remarks(statement: Statement, interval: Interval) -> Iterator[str]:
    words = statement.words
    if statement.report.settings.simulated:
        yield words("Simulated data, not for billing")
    if difference := statement.difference():
        yield difference
    yield from interval.remarks(words)
    if basis := statement.basis:
        yield f"{words('Heating value')}: {basis}"
