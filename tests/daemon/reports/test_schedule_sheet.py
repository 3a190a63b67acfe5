"""The temperature schedule in every format of a report."""

import csv
import io

import openpyxl
import pypdf
import pytest
from pytest import approx

from support.schedule import with_schedule


@pytest.fixture
def winter(books):
    """The supply is at 90 °C and the return at 50. On the second day, the tolerance is widened."""
    with_schedule(books.data)
    books.fill("2026-01-01 00:00", "2026-01-01 06:00", outdoor=-6)  # 10 K too cold
    books.fill("2026-01-01 06:00", "2026-01-01 18:00", outdoor=1)  # 5 K too hot
    books.fill("2026-01-01 18:00", "2026-01-02 00:00", outdoor=8, kw=0)
    with_schedule(books.data, tolerance="6 K")
    books.fill("2026-01-02 00:00", "2026-01-02 10:00", outdoor=1)
    books.fill("2026-01-02 10:00", "2026-01-02 12:00", outdoor=8)  # 20 K and 8 K too hot
    books.fill("2026-01-02 12:00", "2026-01-03 00:00", outdoor=float("nan"))
    return books


SAID = (
    "Supply outside tolerance 20:00 h of 30:00 h judged (66.7 %)",
    "Return too hot 2:00 h of 30:00 h judged (6.7 %)",
    "Degree days 17.0 (base 18 °C), from 1 of 2 days",
    "Tolerance 3 K In force from 2026-01-02 00:00 Supply curve 130 °C at -20 °C; 70 °C at 8 °C",
    "Tolerance 6 K",
)


def test_table_and_pdf(winter):
    table = " ".join(winter.make("table").decode().split())
    assert "2026-01-01 1.0 17.0 90.0 90.0 18:00 12:00 6:00 51.3 50.0 18:00 0:00" in table
    assert "2026-01-02 2.2 – 82.5 90.0 12:00 2:00 0:00 47.8 50.0 12:00 2:00" in table
    _, page, _ = pypdf.PdfReader(io.BytesIO(winter.make("pdf"))).pages
    for text in (table, " ".join(page.extract_text().split())):
        assert [line for line in SAID if line not in text] == []


def test_spreadsheets(winter):
    total = list(csv.DictReader(io.StringIO(winter.make("csv").decode("utf-8-sig"))))[2]
    rows = list(openpyxl.load_workbook(io.BytesIO(winter.make("xlsx")))["main - schedule"].values)
    headers, sums = (next(row for row in rows if row[0] == first) for first in ("Start", "Total"))
    wanted = {"Supply: judged, h": 30, "Supply: too hot, h": 14, "Supply: too cold, h": 6, "Outdoors: degree days": 17}
    for cells in (total, dict(zip(headers, sums, strict=True))):
        assert {header: float(cells[header]) for header in wanted} == approx(wanted)


def test_json_names_the_schedules_of_the_time_and_not_that_of_today(winter):
    del winter.data["circuits"]["main"]["schedule"]
    change = "2026-01-02T00:00:00+02:00"
    found = [(one["tolerance_k"], one["from"], one["until"]) for one in winter.main()["schedules"]]
    assert found == [(3, None, change), (6, change, None)]


def test_a_customer_gets_only_their_own_days(winter):
    contracts = [{"from": "2026-01-01", "customer": "School"}, {"from": "2026-01-02", "customer": "Clinic"}]
    winter.data["circuits"]["main"]["contracts"] = contracts
    totals = (winter.main("month", customer=name)["total"] for name in ("School", "Clinic"))
    assert [(own["supply_above_s"], own["degree_days"]) for own in totals] == [(43200, approx(17)), (7200, None)]


def test_a_summer_without_flow_is_not_called_inside(books):
    with_schedule(books.data, **{"return": None})
    books.fill("2026-07-01 00:00", "2026-07-01 03:00", outdoor=20, kw=0)
    table = " ".join(books.make("table", "hour").decode().split())
    assert "Supply outside tolerance no time could be judged" in table
    assert "Degree days unknown" in table and "Return too hot" not in table
