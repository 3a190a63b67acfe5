"""A report as a workbook: for each statement, one sheet with its table and one with its details."""

import io
import math
import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import Any

import xlsxwriter

from ...language.words import Words
from .. import listings
from ..listings import Cell, Listing
from ..report import Report
from ..schedule_sheet import ScheduleSheet
from ..sheet import Sheet
from ..signal_sheet import signal_sheets
from ..statement import Statement, statements

_LONGEST_NAME = 31
_COLUMNS_A_PAGE = 13
"""With more of them across a page, the type gets too small to read."""
_HEADER: dict[str, Any] = {"bold": True, "text_wrap": True, "valign": "top", "bg_color": "#E8ECF0", "bottom": 1}


class _Book:
    def __init__(self, out: io.BytesIO, language: str) -> None:
        self.workbook = xlsxwriter.Workbook(out, {"in_memory": True, "remove_timezone": True})
        self.date_pattern = Words(language).date_pattern
        self._styles: dict[tuple[Any, ...], Any] = {}
        self._names = {"history"}  # Excel keeps this name for itself

    def style(self, **properties: Any) -> Any:
        if (key := tuple(properties.items())) not in self._styles:
            self._styles[key] = self.workbook.add_format(properties)
        return self._styles[key]

    def add_sheet(self, name: str, ending: str = "") -> Any:
        """Under the nearest name that Excel allows."""
        allowed = re.sub(r"[\[\]:*?/\\']", "_", name)
        number = 1
        chosen = allowed[: _LONGEST_NAME - len(ending)] + ending
        while chosen.lower() in self._names:
            number += 1
            chosen = allowed[: _LONGEST_NAME - len(tail := f" ({number}){ending}")] + tail
        self._names.add(chosen.lower())
        sheet = self.workbook.add_worksheet(chosen)
        sheet.set_landscape()
        sheet.set_paper(9)
        sheet.fit_to_pages(1, 0)
        sheet.set_margins(0.4, 0.4, 0.5, 0.6)
        sheet.set_footer("&L&A&R&P / &N")
        return sheet


class _Sheet:
    """Written from the top down. Text is always stored as text, never as a formula or a link."""

    def __init__(self, book: _Book, name: str, ending: str = "") -> None:
        self._book = book
        self.sheet = book.add_sheet(name, ending)
        self.row = 0

    def add(self, cells: Iterable[Cell] = (), decimals: Sequence[int | None] = (), **style: Any) -> None:
        book = self._book
        sheet = self.sheet
        for column, cell in enumerate(cells):
            if isinstance(cell, str):
                sheet.write_string(self.row, column, cell, book.style(**style))
            elif isinstance(cell, date):
                shown = book.date_pattern + (" hh:mm" if isinstance(cell, datetime) else "")
                sheet.write_datetime(self.row, column, cell, book.style(num_format=shown, align="left", **style))
            elif cell is None:
                sheet.write_blank(self.row, column, None, book.style(**style))
            else:
                places = decimals[column] if column < len(decimals) else None
                shown = "General" if places is None else f"{0:.{places}f}"
                sheet.write_number(self.row, column, cell, book.style(num_format=shown, **style))
        self.row += 1

    def add_listing(self, listing: Listing) -> None:
        if listing.rows:
            self.add([listing.title], bold=True)
            self.sheet.set_row(self.row, 30)
            self.add(listing.headers, **_HEADER)
            for row in listing.rows:
                self.add(row, listing.decimals)
            self.add()


def render(report: Report) -> bytes:
    out = io.BytesIO()
    book = _Book(out, report.language)
    for statement in statements(report):
        _table(_Sheet(book, statement.name), statement)
        _details(_Sheet(book, statement.name, f" - {statement.words('Details').lower()}"), statement)
        if schedule := statement.schedule:
            _table(_Sheet(book, statement.name, f" - {statement.words('schedule')}"), schedule)
    for of_signals in signal_sheets(report):
        _table(_Sheet(book, of_signals.title), of_signals)
    book.workbook.close()
    return out.getvalue()


def _head(sheet: _Sheet, statement: Sheet) -> None:
    sheet.add([statement.title], bold=True, font_size=14)
    for warning in statement.warnings():
        sheet.add([warning], bold=True, font_color="#B3261E")
    for fact in statement.head():
        sheet.add(fact)
    for result in statement.results() if isinstance(statement, ScheduleSheet) else ():
        sheet.add(result)
    sheet.add()


def _table(sheet: _Sheet, statement: Sheet) -> None:
    words = statement.words
    columns = statement.columns
    _head(sheet, statement)
    headers = [words("Start"), words("End"), words("UTC offset, h"), *(column.header() for column in columns)]
    sheet.sheet.set_column(0, 1, 21)
    sheet.sheet.set_column(2, len(headers) - 1, 13)
    sheet.sheet.set_column(len(headers), len(headers), 30)
    sheet.sheet.set_row(sheet.row, 62)
    sheet.sheet.fit_to_pages(math.ceil((len(headers) + 1) / _COLUMNS_A_PAGE), 0)
    sheet.sheet.repeat_columns(0)
    sheet.sheet.repeat_rows(sheet.row)
    sheet.add([*headers, words("Remarks")], **_HEADER)
    sheet.sheet.freeze_panes(sheet.row, 1)
    decimals = [None, None, None, *(column.decimals for column in columns)]
    for place, interval in enumerate(statement.intervals):
        values = [*(column.values[place] for column in columns), "; ".join(interval.remarks(words)) or None]
        if interval is statement.intervals[-1]:
            sheet.add([interval.label, None, None, *values], decimals, bold=True, top=1)
        else:
            sheet.add([interval.start, interval.end, interval.offset, *values], decimals)
    sheet.add()
    for label, register in statement.registers() if isinstance(statement, Statement) else ():
        sheet.add([f"{label}, {columns[0].unit}", None, None, register], decimals)
    for line in (*statement.notes(), *statement.corrections(), statement.seal(), statement.made()):
        sheet.add([line])


def _details(sheet: _Sheet, statement: Statement) -> None:
    sheet.sheet.set_column(0, 0, 44)
    sheet.sheet.set_column(1, 1, 32)
    sheet.sheet.set_column(2, 6, 20)
    _head(sheet, statement)
    for result in statement.results():
        sheet.add(result)
    sheet.add()
    events, count = listings.events(statement)
    sheet.add_listing(listings.terms(statement))
    for listing in (listings.budget(statement), listings.instruments(statement), listings.changes(statement), events):
        sheet.add_listing(listing)
    if count > len(events.rows):
        sheet.add([statement.more_events(count - len(events.rows))])
