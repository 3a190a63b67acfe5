"""The table of all statements, as a billing system reads it."""

import csv
import io
from datetime import datetime
from pathlib import Path

import openpyxl

from heatledger.daemon.billing.issued import Party
from heatledger.daemon.billing.sheet import STATEMENT_COLUMNS, as_csv, as_xlsx
from support.issued import LINE, credit, sealed, without_tariff

FORMULA = Party(name='=SUM(1;2), "Школа"', address="a\nb")


def rows(content, delimiter=","):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig")), delimiter=delimiter))


def test_the_csv_has_the_printed_figures_and_leaves_unknown_empty():
    unmeasured = without_tariff(lines=(LINE.model_copy(update={"measured": None}),), customer=FORMULA)
    two, back, unknown = rows(as_csv([sealed(lines=(LINE, LINE)), credit(), unmeasured], "en"))
    expected = {"number": "2026-01/1", "contract": "17/26", "period": "2026-01", "end": "2026-02-01T00:00:00+02:00"}
    expected |= {"total": "819.690", "total_gj": "819.690247", "carried_over_gj": "-3.210100", "payable": "12218.32"}
    assert {key: two[key] for key in expected} == expected
    assert (back["net"], back["vat"], back["payable"]) == ("-64.20", "-12.84", "-77.04")
    assert [unknown[key] for key in ("measured", "net", "vat", "payable", "currency")] == [""] * 5
    assert (unknown["customer"], unknown["address"]) == ("'" + FORMULA.name, "a b")


def test_the_csv_is_the_same_in_every_language_and_may_have_a_decimal_comma():
    assert as_csv([sealed()], "uk") == as_csv([sealed()], "en")
    (row,) = rows(as_csv([sealed(customer=Party(name="No. 4"))], "uk", decimal_comma=True), ";")
    assert (row["customer"], row["payable"]) == ("No. 4", "12218,32")


def test_the_workbook_has_numbers_as_numbers_and_text_as_text():
    statements = [sealed(customer=FORMULA), without_tariff()]
    first, lines = openpyxl.load_workbook(io.BytesIO(as_xlsx(statements, "uk")))
    priced, unpriced = ({head.value: cell for head, cell in zip(first[1], first[n], strict=True)} for n in (2, 3))
    assert (priced["Споживач"].value, priced["Споживач"].data_type) == (FORMULA.name, "s")
    assert (priced["До сплати"].value, priced["До сплати"].number_format) == (12218.32, "0.00")
    assert unpriced["До сплати"].value is None
    header, line, carried, _ = lines.values
    assert line[4:13] == (412.345, 9.5, -12, 409.845, "GJ", 25, 10246.13, "EUR", 20)
    assert line[13:16] == ("17/26", *map(datetime.fromisoformat, ("2026-01-01", "2026-02-01")))
    assert (carried[header.index("Перерахунок за відомістю")], carried[10]) == ("2025-12/1", -64.2)
    assert carried[-1] == "Причина: Wrong bore"


def test_a_month_without_statements_has_its_headers():
    assert rows(as_csv([], "en")) == []
    assert openpyxl.load_workbook(io.BytesIO(as_xlsx([], "en")))["Statements"].max_row == 1


def test_the_manual_names_every_column():
    manual = (Path(__file__).parents[3] / "docs" / "statements.md").read_text(encoding="utf-8")
    assert [key for key in STATEMENT_COLUMNS if f"`{key}`" not in manual] == []
