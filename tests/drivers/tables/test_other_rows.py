"""Headers of several rows, subtotals and second tables."""

import pytest

from heatledger.drivers.tables import TableError, text
from support.tables import assert_clean, instants, read, rows, skipped, write

HEADER, *DATA = rows()  # The first two rows are of 12 January, and the rest of the 13th.
OTHER = [["2025-01-14 00:00:00", 5, 6], ["2025-01-15 00:00:00", 7, 8]]


@pytest.fixture(params=[2_000_000, 40])
def path(request, monkeypatch, tmp_path):
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", request.param)
    return tmp_path / "log.csv"


@pytest.mark.parametrize("top", [["Time", "Return", "", "Supply", ""], ["Time", *["Return"] * 2, *["Supply"] * 2]])
def test_a_header_of_several_rows(path, top):
    head = [["Hourly archive"], top, ["", "t", "V", "t", "V"], ["", "°C", "m3/h", "°C", "m3/h"]]
    data = [[time, 40, 1, *numbers] for time, *numbers in DATA]
    write(path, [*head, *data[:4], *head, *data[4:]])
    assert_clean(path, columns=["Supply / t", "Supply / V"])
    assert_clean(path, columns=["supply t", "Supply / V / m3/h"], time_column="Time")
    with pytest.raises(TableError, match=r'column: \["Return", "t"\] or column: \["Supply", "t"\]'):
        read(path, columns=["t", "V"])


def test_headings_over_the_middle_of_their_columns_are_refused(path):
    head = [["Time", "", "Supply", "", "", "Return", ""], ["", "t", "V", "p", "t", "V", "p"]]
    write(path, [*head, *([time, 70, 1, 6, 40, 1, 5] for time, *_ in DATA)])
    with pytest.raises(TableError, match="may be column 5 or column 2"):
        read(path, columns=["Supply / t"])


@pytest.mark.parametrize(
    "total",
    [
        ["Итого за сутки", "", 2402],
        ["Total 2025-01-12", 70.75, 2402],
        ["2025-01-12 total", 70.75, 2402],
        ["2025-01-12", 70.75, 2402],
        ["", "Summe", 2402],
        ["Subtotal", 2402],
    ],
)
def test_subtotals(path, total):
    summary = assert_clean(write(path, [HEADER, *DATA[:2], total, *DATA[2:]]))
    assert skipped(summary) == {"totals or notes": 1}


def test_a_subtotal_in_a_code_page_that_the_header_does_not_show(path):
    assert_clean(write(path, [HEADER, *DATA[:2], ["Разом за добу", "", 2402], *DATA[2:]], encoding="cp1251"))


@pytest.mark.parametrize("order", [1, -1])
def test_a_bare_date_at_midnight_is_a_reading(path, order):
    times = instants(count=60)
    header, *data = rows(times, lambda when: f"{when:%Y-%m-%d %H:%M}".removesuffix(" 00:00"))
    assert_clean(write(path, [header, *data[::order]]), times=times)


@pytest.mark.parametrize("stamp", ["#VALUE!", "x025-01-13 00:30", "########"])
def test_a_damaged_time_is_no_subtotal(path, stamp):
    with pytest.raises(TableError, match=r"line 4: .* is not a time"):
        read(write(path, [HEADER, *DATA[:2], [stamp, 70, 1200], *DATA[2:]]))


def test_a_second_table_is_skipped_until_the_first_header_returns(path):
    table = [HEADER, *DATA[:4], [], ["Totalizers"], ["Time", "Q", "Hours"], *OTHER, HEADER, *DATA[4:]]
    assert skipped(assert_clean(write(path, table)))["in a second table with other columns"] == 2


@pytest.mark.parametrize("header", [["Day", "Q", "Hours"], ["Time", "Supply", "Mass"], ["", "°F", "gpm"]])
def test_a_doubtful_second_header_is_refused(path, header):
    with pytest.raises(TableError, match="line 10: this row may head a second table"):
        read(write(path, [HEADER, *DATA, header, *OTHER]))


@pytest.mark.parametrize("note", [["Power failure"], ["", "Page 2", ""], ["-", "-", "-"], ["", "n/a", "n/a"]])
def test_a_note_is_no_header(path, note):
    assert_clean(write(path, [HEADER, *DATA[:4], note, *DATA[4:], ["Signed", "J. Smith", "Engineer"]]))
