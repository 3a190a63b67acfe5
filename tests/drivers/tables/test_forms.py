"""However a text file is saved, it gives what the clean one gives, or a refusal that names the cure."""

import csv
from math import isnan

import pytest

from heatledger.drivers.tables import TableError, text
from support.tables import assert_clean, instants, ms, read, rows, skipped, values, write


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.csv"


@pytest.fixture(params=["one block", "many blocks"])
def blocks(request, monkeypatch):
    if request.param == "many blocks":
        monkeypatch.setattr(text, "BLOCK_CHARACTERS", 40)


@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_separators(path, separator, newline, quoting):
    assert_clean(write(path, rows(), separator, newline=newline, quoting=quoting))


@pytest.mark.parametrize(
    ("encoding", "columns"),
    [
        *((one, ["Подача, °C", "Витрата"]) for one in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        ("cp1251", ["Подача, °C", "Витрата"]),
        ("latin-1", ["Vorlauf [°C]", "Débit m³/h"]),
    ],
)
def test_the_encoding_is_the_one_under_which_the_columns_match(path, encoding, columns):
    assert_clean(write(path, rows(header=["Time", *columns]), ";", encoding), columns=columns)


def test_the_encoding_is_also_found_by_the_time_column(path):
    table = [[number, *row] for number, row in enumerate(rows(header=["Час", "Supply", "Flow"]))]
    assert_clean(write(path, table, ";", "cp1251"), time_column="Час")


def test_a_rare_encoding_needs_the_flag(path):
    columns = ["Подача", "Витрата"]
    write(path, rows(header=["Time", *columns]), encoding="koi8-u")
    with pytest.raises(TableError, match="--encoding"):
        read(path, columns=columns)
    with pytest.raises(TableError, match="--encoding klingon is not known"):
        read(path, columns=columns, encoding="klingon")
    assert_clean(path, columns=columns, encoding="koi8-u")


@pytest.mark.parametrize("separator", [",", ";"])
@pytest.mark.parametrize(
    ("group", "mark"), [("", ","), (",", "."), (".", ","), (" ", ","), ("\xa0", ","), ("\u202f", ","), ("'", ".")]
)
def test_decimal_marks_and_thousands(path, blocks, separator, group, mark):
    spelling = {ord(","): group, ord("."): mark}
    assert_clean(write(path, rows(number=lambda number: f"{number:,}".translate(spelling)), separator))


@pytest.mark.parametrize("form", ["{:E}", "{:+}", " {} ", "{:010.4f}"])
def test_other_spellings_of_numbers(path, form):
    assert_clean(write(path, rows(number=form.format)))


@pytest.mark.parametrize(("decimal", "flow"), [("point", 1200), ("comma", 1.2)])
def test_a_doubtful_comma_needs_the_flag(path, decimal, flow):
    path.write_text("Time;Supply;Flow\n2025-01-13 00:00;70;1,200\n")
    with pytest.raises(TableError, match=r"line 2: '1,200' .* --decimal point or --decimal comma"):
        read(path)
    assert read(path, decimal=decimal)[1] == [[70, flow]]


def test_a_late_number_settles_the_decimal_mark(path, blocks):
    path.write_text(
        "Time;Supply;Flow\n" + "".join(f"2025-01-13 0{hour}:00;70;1,200\n" for hour in range(5)) + "2025-01-14;7.5;1\n"
    )
    assert read(path)[1][0] == [70, 1200]


def test_mixed_decimal_marks_are_refused(path, blocks):
    table = rows()
    table[6][1] = "75,25"
    with pytest.raises(TableError, match=r"line 7: '75,25' has a decimal comma, but .* line 2 has a decimal point"):
        read(write(path, table, ";"))


def test_titles_blank_rows_and_totals(path, blocks):
    header, *data = rows()
    titles = [["Hourly archive"], ["Signal", "Flow"], ["From", "2025-01-12"], []]
    table = [*titles, header, ["", "°C", "m3/h"], *data[:3], [], ["", "", ""], header, *data[3:], ["Total", 590, 9632]]
    summary = assert_clean(write(path, table))
    assert skipped(summary) == {"above the header": 3, "blank": 3, "text with no time": 2, "totals or notes": 1}
    assert summary.skipped["totals or notes"].first == [(path, len(table))]
    assert summary.rows_read == len(table) - 1


def test_headers_in_another_case_with_stray_spaces(path):
    assert_clean(write(path, rows(header=[" TIME", " supply ", "FLOW\xa0"])))


def test_other_columns_and_a_trailing_separator(path, blocks):
    table = [[time, flow, 'a "note"; on\ntwo lines', supply, ""] for time, supply, flow in rows()]
    table[0][2] = "Note"
    assert_clean(write(path, table, ";"))


@pytest.mark.parametrize("cell", ["", " ", "n/a", "Bad Input", "#VALUE!", "-", "NaN", "inf", "1e999", "0x10", "12 kg"])
def test_a_blank_or_text_cell_is_never_a_number(path, cell):
    table = rows()
    table[3][2] = cell
    times, numbers, summary = read(write(path, table))
    assert times == ms(instants())
    assert isnan(numbers[2][1])
    assert numbers[2][0] == 72.25
    assert numbers[3:] == values()[3:]
    assert {name: tally.first for name, tally in summary.blank_or_text.items()} == {"Flow": [(path, 4)]}


def test_a_row_cut_off_at_the_end_is_skipped(path):
    path.write_text(write(path, rows()).read_text() + "2025-01-13 06:00:00,7")
    assert skipped(assert_clean(path)) == {"cut off at the end of the file": 1}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2025-01-13 00:30:00,72", "line 4: this row has 2 cells and the header 3"),
        ("2025-01-13 00:30:00,72,25,1202,5", "line 4: this row has 5 cells"),
        ("2025-02-30 00:30:00,72,1202", "line 4: '2025-02-30 00:30:00' is not a time"),
        ("1970-01-01 00:00:07,72,1202", "line 4: .* is not a time between 1980"),
        (",72,1202", "line 4: the time is blank"),
        ('2025-01-13 00:30:00,"72,1202', "line 4: a quotation mark"),
        ("Time,Flow,Supply", "line 4: a second header has the columns in another order"),
    ],
)
def test_a_damaged_row_stops_the_reading(path, blocks, row, message):
    lines = write(path, rows()).read_text().splitlines()
    path.write_text("\n".join([*lines[:3], row, *lines[3:]]))
    with pytest.raises(TableError, match=message):
        read(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"Time,Supply,Flow\n", "no rows under its header"),
        (b"Time,Suply,Flow\n2025-01-13,1,2\n", "line 1: there is no column 'Supply'; did you mean 'Suply'"),
        (b"Time,Supply,Flow,Flow\n2025-01-13,1,2,3\n", "columns 3 and 4 are both named 'Flow'"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "neither text nor a workbook"),
        (b"PK\x03\x04 and no more", "cannot be read as a workbook"),
    ],
)
def test_files_that_hold_no_table(path, content, message):
    path.write_bytes(content)
    with pytest.raises(TableError, match=message):
        read(path)


def test_a_missing_file_and_a_folder(path):
    with pytest.raises(TableError, match=r"log.csv cannot be read"):
        read(path)
    with pytest.raises(TableError, match="is a folder"):
        read(path.parent)
