"""Each format, read back by another library."""

import csv
import io
from datetime import datetime

import openpyxl
import pypdf
import pytest
from pytest import approx

from heatledger.daemon.ledger.events import Event
from heatledger.daemon.ledger.store import Ledger

HOSTILE = "=cmd()<script>&{0}"


def pages(content):
    return [" ".join(page.extract_text().split()) for page in pypdf.PdfReader(io.BytesIO(content)).pages]


def cells(content):
    return [cell for sheet in openpyxl.load_workbook(io.BytesIO(content)) for row in sheet.iter_rows() for cell in row]


def text_of(content, format):
    if format == "xlsx":
        return " ".join(str(cell.value) for cell in cells(content))
    return " ".join(pages(content)) if format == "pdf" else content.decode()


def csv_rows(content, delimiter=","):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig")), delimiter=delimiter))


@pytest.mark.parametrize("format", ["table", "json", "csv", "xlsx", "pdf"])
def test_every_format_tells_what_qualifies_its_figures(books, format):
    books.data["site"] |= {"simulated": True, "name": HOSTILE}
    del books.data["nodes"]["return"]["temperature"]["accuracy"]
    books.fill("2026-01-01", "2026-01-01 10:15")
    books.fill("2026-01-01 11:00", "2026-01-02 06:00")
    books.fill("2026-01-01 10:15", "2026-01-01 11:00")
    now = "2026-01-02 06:00"
    report, text = books.json(now=now), text_of(books.make(format, now=now), format)
    assert report["circuits"]["main"]["omitted_sources"] == ["return.temperature"]
    assert [row["corrected"] for row in report["circuits"]["main"]["rows"]] == [True, False]
    marks = ['"simulated": true', '"finished": false', '"replay": "test.csv"']
    for said in marks if format == "json" else ["simulated data", "unfinished", "a gap was filled from test.csv"]:
        assert said in text.lower()
    for said in (HOSTILE, "return.temperature", report["ledger"]["hash"]):
        assert said in text


@pytest.mark.parametrize("format", ["table", "csv", "xlsx", "pdf"])
def test_a_ledger_with_nothing_in_it_and_a_node_in_no_circuit(books, format):
    books.data["nodes"]["spare"] = {"flow": {"unit": "t/h"}}
    Ledger(books.folder, write=True).close()
    assert "spare" in text_of(books.make(format), format)


def test_csv_for_a_decimal_comma(books):
    books.data["circuits"] = {HOSTILE: books.data["circuits"]["main"]}
    books.fill("2026-01-01", "2026-01-02")
    day, empty, total = csv_rows(books.make("csv", stop="2026-01-03", decimal_comma=True), ";")
    assert [row["Energy: measured, GJ"] for row in (day, empty, total)] == ["86,4", "", "86,4"]
    assert (day["supply: t, °C"], empty["Time: stopped, h"], total["Interval"]) == ("90", "24", "total")
    assert day["Circuit or node"] == f"'{HOSTILE}"


def test_the_repeated_autumn_hour_can_be_told_apart(books):
    books.fill("2026-10-25", "2026-10-25 06:00")
    rows = csv_rows(books.make("csv", "hour"))
    assert [row["UTC offset, h"] for row in rows if row["Start"] == "2026-10-25 03:00:00"] == ["3", "2"]
    table = books.make("table", "hour").decode()
    assert "2026-10-25 03:00 +03" in table and "2026-10-25 03:00 +02" in table


def test_xlsx_holds_numbers_dates_and_no_formula(books):
    circuit = books.data["circuits"]["main"] | {"customer": HOSTILE}
    books.data["circuits"] = {"a/b " * 10 + ending: circuit for ending in "12"}
    books.fill("2026-01-01", "2026-01-02")
    content = books.make("xlsx", stop="2026-01-03", energy_unit="MWh")
    assert {cell.data_type for cell in cells(content)} == {"s", "n", "d"}
    book = openpyxl.load_workbook(io.BytesIO(content))
    assert len(book.sheetnames) == 4
    rows = list(book.active.values)
    place = next(place for place, row in enumerate(rows) if row[0] == "Start")
    day, empty, total = (dict(zip(rows[place], row, strict=True)) for row in rows[place + 1 : place + 4])
    assert (day["Start"], day["End"]) == (datetime.fromisoformat("2026-01-01"), datetime.fromisoformat("2026-01-02"))
    assert [row["Energy: measured, MWh"] for row in (day, empty, total)] == [approx(24), None, approx(24)]


@pytest.mark.parametrize(
    ("language", "said"),
    [
        ("en", ["Heat statement", "2678.400 GJ", "2029-08-14", "For the customer", "Events not listed here"]),
        ("uk", ["Відомість обліку теплової енергії", "2678,400 ГДж", "14.08.2029", "Від споживача", "облік зупинено"]),
    ],
)
def test_a_month_fits_one_page_in_embedded_fonts(books, language, said):
    books.data["circuits"]["main"] |= {"customer": "ОСББ «Ґанок»", "tariff": "1650 UAH/Gcal"}
    for signal in (signal for node in books.data["nodes"].values() for signal in node.values()):
        signal |= {"instrument": "ТСП-Н", "serial_number": "004471", "verification_due": "2029-08-14"}
    books.fill("2026-01-01", "2026-02-01")
    with Ledger(books.folder, write=True) as ledger, ledger.writing():
        ledger.events.add(Event(books.ms("2026-01-09") + n, "daemon", "", "stopped", "stopped") for n in range(200))
    content = books.make("pdf", language=language)
    (page,) = pages(content)
    for phrase in (*said, "ОСББ «Ґанок»", "004471"):
        assert phrase in page
    fonts = pypdf.PdfReader(io.BytesIO(content)).pages[0]["/Resources"]["/Font"].values()
    assert all("/FontFile2" in font.get_object()["/FontDescriptor"] for font in fonts)


def test_a_long_and_wide_pdf_loses_no_row_or_pipe(books):
    lines = [f"line {number}" for number in range(9)]
    books.data["nodes"] |= {name: {"temperature": "80 degC", "pressure": "1 MPa", "flow": "7 t/h"} for name in lines}
    books.data["circuits"]["main"] = {"scheme": "source", "supply": lines, "customer": "very long " * 2000}
    books.fill("2026-01-01", "2026-01-05")
    text = " ".join(pages(books.make("pdf", "hour", circuits=["main"])))
    assert all(name in text for name in lines)
    assert text.split().count("7.000") == 9 * 96
