"""Workbooks, written by openpyxl."""

from datetime import timedelta
from math import isnan

import openpyxl
import pytest

from heatledger.drivers.tables import TableError
from support.tables import COLUMNS, assert_clean, instants, iso, read, rows, skipped


def naive(when):
    return when.replace(tzinfo=None)


def with_24(when):
    return [(when - timedelta(hours=1)).date(), timedelta(hours=when.hour or 24)]


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in table:
            sheet.append(row)
    book.save(folder / "log.xlsx")
    return folder / "log.xlsx"


@pytest.mark.parametrize("stamp", [naive, iso, lambda when: when.timestamp()])
@pytest.mark.parametrize("number", [float, str, lambda number: str(number).replace(".", ",")])
def test_cells_of_every_type(tmp_path, stamp, number):
    assert_clean(workbook(tmp_path, log=rows(stamp=stamp, number=number)))


@pytest.mark.parametrize("stamp", [lambda when: [when.date(), when.time()], with_24])
def test_date_and_time_apart(tmp_path, stamp):
    assert_clean(workbook(tmp_path, log=rows(stamp=stamp, number=float, header=["Date", "Time", *COLUMNS])))


def test_the_repeated_hour(tmp_path):
    times = instants("2025-10-25T21:00Z", 40, 10)
    assert_clean(workbook(tmp_path, log=rows(times, naive, float)), times=times)


def test_a_table_away_from_the_corner_with_a_title_and_totals(tmp_path):
    table = [[], [], ["Archive"], [], *rows(stamp=naive, number=float), ["Total", 590, 9632]]
    path = workbook(tmp_path, cover=[["Report"]], empty=[], log=[[None, None, *row] for row in table])
    summary = assert_clean(path)
    assert summary.files[0].detected["sheet"] == "log"
    assert summary.skipped["totals or notes"].first == [(path, 14)]
    assert skipped(summary)["above the header"] == 1


@pytest.mark.parametrize("cell", [None, "n/a", "#DIV/0!", True, "=1+1"])
def test_a_cell_with_no_number(tmp_path, cell):
    table = rows(stamp=naive, number=float)
    table[3][2] = cell
    assert isnan(read(workbook(tmp_path, log=table))[1][2][1])


def test_two_fitting_sheets_need_the_flag(tmp_path):
    path = workbook(tmp_path, December=rows(instants("2024-12-01T00:00Z")), January=rows())
    with pytest.raises(TableError, match="'December', 'January' all fit; choose one with --sheet"):
        read(path)
    with pytest.raises(TableError, match="did you mean 'January'"):
        read(path, sheet="Janury")
    assert_clean(path, sheet="January")
