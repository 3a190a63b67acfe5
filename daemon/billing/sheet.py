"""All statements of a month in one table, for a billing system: as CSV, and as a workbook that also has the lines."""

import csv
import io
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

from ...calc.messages import phrases
from ..files import as_text, one_line
from ..language.words import Words
from .issued import Carried, Issued, Line, Sealed
from .wording import Wording, billed_span, decimals_of, local_time, plain

Cell = str | int | Decimal | datetime | None
Row = dict[str, Cell]

# Billing systems read these keys, so none may change or move, and a new one goes last.
STATEMENT_COLUMNS = phrases(
    {
        "number": "Statement",
        "customer": "Customer",
        "contract": "Contract",
        "period": "Month",
        "measured": "Measured",
        "estimated": "Estimated",
        "adjusted": "Adjusted",
        "total": "Total",
        "carried_over": "Carried over",
        "energy_unit": "Unit",
        "net": "Net amount",
        "vat": "VAT",
        "payable": "Amount to pay",
        "currency": "Currency",
        "start": "Start",
        "end": "End",
        "address": "Address",
        "total_gj": "Total, GJ",
        "carried_over_gj": "Carried over, GJ",
        "unbilled_hours": "Neither measured nor estimated, h",
        "site": "Site",
        "issued": "Issued",
        "simulated": "Simulated",
        "record": "Ledger record",
        "hash": "Ledger hash",
    }
)
LINE_COLUMNS = phrases(
    {
        "number": "Statement",
        "customer": "Customer",
        "circuit": "Circuit",
        "carried_from": "Carried over from",
        "measured": "Measured",
        "estimated": "Estimated",
        "adjusted": "Adjusted",
        "total": "Total",
        "energy_unit": "Unit",
        "tariff": "Tariff",
        "net": "Net amount",
        "currency": "Currency",
        "vat_percent": "VAT, %",
        "contract": "Contract",
        "start": "Start",
        "end": "End",
        "peak_kw": "Peak hourly load, kW",
        "remarks": "Remarks",
    }
)
_WIDEST_TEXT = 28
_LINE_HEIGHT = 15
_MARGIN = 3
"""What a column has beyond its text, in characters."""
_WIDTHS = {"remarks": 120, "hash": 70}
_HEADER: dict[str, Any] = {"bold": True, "text_wrap": True, "valign": "top", "bg_color": "#E8ECF0", "bottom": 1}


def as_csv(statements: Sequence[Sealed], language: str, decimal_comma: bool = False) -> bytes:
    """A program reads it, so it is the same in every language."""
    out = io.StringIO()
    writer = csv.writer(out, delimiter=";" if decimal_comma else ",")
    writer.writerow(STATEMENT_COLUMNS)
    for row in map(_statement_row, statements):
        writer.writerow(_csv_text(row[key], "," if decimal_comma else ".") for key in STATEMENT_COLUMNS)
    # Without the byte order mark, Excel reads the file in the machine's own code page.
    return out.getvalue().encode("utf-8-sig")


def _csv_text(cell: Cell, decimal_mark: str) -> str:
    if isinstance(cell, Decimal):
        return plain(cell).replace(".", decimal_mark)
    if isinstance(cell, datetime):
        return cell.isoformat(timespec="seconds")
    return "" if cell is None else as_text(one_line(str(cell)))


def as_xlsx(statements: Sequence[Sealed], language: str) -> bytes:
    import xlsxwriter

    words = Words(language)
    issued = [sealed.statement for sealed in statements]
    out = io.BytesIO()
    book = xlsxwriter.Workbook(out, {"in_memory": True, "remove_timezone": True})
    if issued:  # in place of the clock, so that the same statements give the same file
        book.set_properties({"created": local_time(issued[0], max(one.issued for one in issued))})
    sheets = (
        (words("Statements"), STATEMENT_COLUMNS, [_statement_row(sealed) for sealed in statements], "currency"),
        (
            words("Statement lines"),
            LINE_COLUMNS,
            [row for one in issued for row in _line_rows(one, language)],
            "vat_percent",
        ),
    )
    for name, columns, rows, last_printed in sheets:
        sheet = book.add_worksheet(name)
        _fill(book, sheet, columns, rows, words)
        sheet.set_landscape()
        sheet.set_paper(9)
        sheet.set_margins(left=0.4, right=0.4)
        sheet.fit_to_pages(1, 0)
        sheet.repeat_rows(0)
        sheet.print_area(0, 0, len(rows), list(columns).index(last_printed))
        warning = words("Simulated data, not for billing") if any(one.simulated for one in issued) else ""
        sheet.set_header(f"&L&A&R{warning}")
        sheet.set_footer("&R" + words("Page {page} of {pages}", page="&P", pages="&N"))
    book.close()
    return out.getvalue()


def _fill(book: Any, sheet: Any, columns: dict[str, str], rows: list[Row], words: Words) -> None:
    """Text is always stored as text, never as a formula or a link."""
    styles: dict[str, Any] = {}

    def style(shown: str) -> Any:
        if shown not in styles:
            properties = {"num_format": shown, "valign": "top", "bottom": 1, "bottom_color": "#C8CED4", "indent": 1}
            align = {"text_wrap": True, "align": "left"} if shown == "@" else {"align": "right"}
            styles[shown] = book.add_format(properties | align)
        return styles[shown]

    # Not every program fits a row to its wrapped text, so the lines of each row are counted here.
    heights = [1] * (len(rows) + 1)
    for column, (key, phrase) in enumerate(columns.items()):
        title = words(phrase)
        cells = [row.get(key) for row in rows]
        align = "right" if any(isinstance(cell, Decimal | int | datetime) for cell in cells) else "left"
        sheet.write_string(0, column, title, book.add_format(_HEADER | {"align": align, "indent": 1}))
        width = _WIDTHS.get(key) or max([*(len(word) + 1 for word in title.split()), *map(_width, cells)])
        sheet.set_column(column, column, width + _MARGIN)
        for place, text in enumerate([title, *cells]):
            if isinstance(text, str):
                heights[place] = max(heights[place], len(textwrap.wrap(text, width)))
        for place, cell in enumerate(cells, 1):
            if isinstance(cell, datetime):
                sheet.write_datetime(place, column, cell, style(f"{words.date_pattern} hh:mm"))
            elif isinstance(cell, Decimal | int):
                sheet.write_number(place, column, cell, style(f"{0:.{decimals_of(Decimal(cell))}f}"))
            elif cell:
                sheet.write_string(place, column, one_line(cell), style("@"))
            else:
                sheet.write_blank(place, column, None, style("@"))
    for place, height in enumerate(heights):
        sheet.set_row(place, _LINE_HEIGHT * height + 2)
    sheet.freeze_panes(1, 2)


def _width(cell: Cell) -> int:
    return len("yyyy-mm-dd hh:mm") - 1 if isinstance(cell, datetime) else min(len(str(cell or "")), _WIDEST_TEXT)


def _rounded(value: float | None, decimals: int) -> Decimal | None:
    return None if value is None else Decimal(f"{value:z.{decimals}f}")


def _sum(figures: Iterable[Decimal]) -> Decimal:
    return sum(figures, Decimal(0))


def _statement_row(sealed: Sealed) -> Row:
    statement = sealed.statement
    lines = statement.lines
    start, stop = billed_span(statement)
    measured = [line.measured for line in lines if line.measured is not None]
    return {
        "number": statement.number,
        "customer": statement.customer.name,
        "contract": ", ".join(dict.fromkeys(line.contract for line in lines if line.contract)),
        "start": local_time(statement, start),
        "end": local_time(statement, stop),
        "measured": _sum(measured) if measured else None,
        "estimated": _sum(line.estimated for line in lines),
        "adjusted": _sum(line.adjusted for line in lines),
        "total": _sum(line.total for line in lines),
        "carried_over": _sum(one.energy for one in statement.carried),
        "energy_unit": statement.energy_unit,
        "net": statement.net,
        "vat": statement.vat,
        "payable": statement.payable,
        "currency": statement.currency,
        "period": statement.month,
        "address": statement.customer.address,
        "total_gj": _rounded(sum(line.total_gj for line in lines), 6),
        "carried_over_gj": _rounded(sum(one.energy_gj for one in statement.carried), 6),
        "unbilled_hours": _rounded(sum(line.unbilled_s for line in lines) / 3600, 3),
        "site": statement.site,
        "issued": local_time(statement, statement.issued).replace(microsecond=0),
        "simulated": int(statement.simulated),
        "record": sealed.record,
        "hash": sealed.hash,
    }


def _line_rows(statement: Issued, language: str) -> Iterator[Row]:
    wording = Wording(statement.model_copy(update={"language": language}))
    for line in statement.lines:
        yield _priced(statement, line) | {
            "contract": line.contract,
            "measured": line.measured,
            "estimated": line.estimated,
            "adjusted": line.adjusted,
            "total": line.total,
            "peak_kw": _rounded(line.peak_kw, 3),
            "remarks": " ".join(wording.of_line(line)),
        }
    for carried in statement.carried:
        yield _priced(statement, carried) | {
            "carried_from": carried.statement,
            "total": carried.energy,
            "remarks": " ".join(wording.of_carried(carried)),
        }


def _priced(statement: Issued, line: Line | Carried) -> Row:
    price = line.price
    return {
        "number": statement.number,
        "customer": statement.customer.name,
        "circuit": line.circuit,
        "start": local_time(statement, line.start),
        "end": local_time(statement, line.stop),
        "energy_unit": statement.energy_unit,
        "tariff": price.per_unit if price else None,
        "net": line.net,
        "currency": statement.currency if price else None,
        "vat_percent": price.vat_percent if price else None,
    }
