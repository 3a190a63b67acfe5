"""Times in every form, order and season come out as rising UTC."""

import random
from datetime import UTC, datetime, timedelta

import pytest

from heatledger.drivers.tables import TableError, spill, text
from support.tables import COLUMNS, assert_clean, instants, ms, read, rows, skipped, write

SPRING, AUTUMN = "2025-03-29T22:00Z", "2025-10-25T21:00Z"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.csv"


@pytest.fixture(params=["one block", "many blocks"])
def blocks(request, monkeypatch):
    if request.param == "many blocks":
        monkeypatch.setattr(text, "BLOCK_CHARACTERS", 100)


def excel(when):
    return (when.replace(tzinfo=UTC) - datetime(1899, 12, 30, tzinfo=UTC)) / timedelta(days=1)


def with_24(when):
    return [f"{when - timedelta(hours=1):%d.%m.%Y}", f"{when.hour or 24:02}:00"]


FORMS = {
    "offset": datetime.isoformat,
    "zulu": lambda when: f"{when.astimezone(UTC):%Y-%m-%dT%H:%M:%S.000Z}",
    "west": lambda when: f"{when.astimezone(UTC) - timedelta(hours=3.5):%d.%m.%Y %H:%M} -0330",
    "epoch s": lambda when: int(when.timestamp()),
    "epoch ms": lambda when: int(when.timestamp()) * 1000,
    "epoch ns": lambda when: int(when.timestamp()) * 10**9,
    "Excel": excel,
    "Excel, rounded": lambda when: f"{excel(when):.5f}".replace(".", ","),
    "24:00": lambda when: " ".join(with_24(when)),
    "no zeros": lambda when: f"{when.day}.{when.month}.{when.year} {when.hour}:00",
    **{
        form: f"{{:{form}}}".format
        for form in (
            "%Y-%m-%dT%H:%M",
            "%Y/%m/%d %H:%M:%S",
            "%d.%m.%Y %H:%M",
            "%d.%m.%y %H:%M:%S,000",
            "%d/%m/%Y %H:%M",
            "%m/%d/%Y %I:%M:%S %p",
            "%d-%b-%y %H:%M:%S",
            "%B %d, %Y %H:%M",
            "%Y%m%d%H%M%S",
        )
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_time_in_one_column(path, blocks, form):
    assert_clean(write(path, rows(stamp=FORMS[form]), ";"))


@pytest.mark.parametrize(
    "stamp",
    [
        lambda when: [f"{when:%d.%m.%Y}", f"{when:%H:%M:%S}"],
        lambda when: [f"{when:%Y-%m-%d} 00:00:00", f"{when:%I:%M %p}"],
        lambda when: [int(excel(when)), when.hour / 24],
        with_24,
    ],
)
@pytest.mark.parametrize("time_column", [None, "Date,Time", "time, date"])
def test_time_in_two_columns(path, stamp, time_column):
    assert_clean(write(path, rows(stamp=stamp, header=["Date", "Time", *COLUMNS])), time_column=time_column)


def test_the_only_time_column_is_found_wherever_it_is(path):
    assert_clean(write(path, [row[::-1] for row in rows()]))
    with pytest.raises(TableError, match="--time: there is no column 'Tim'; did you mean 'Time'"):
        read(path, time_column="Tim")
    assert_clean(path, time_column="time")


def test_dotted_dates_are_day_first(path):
    times = instants("2025-02-03T06:00Z")
    assert_clean(write(path, rows(times, "{:%d.%m.%Y %H:%M}".format)), times=times)


@pytest.mark.parametrize(("order", "form"), [("day-first", "{:%d/%m/%Y %H:%M}"), ("month-first", "{:%m/%d/%Y %H:%M}")])
def test_doubtful_dates_need_the_flag(path, order, form):
    times = instants("2025-02-03T06:00Z")
    write(path, rows(times, form.format))
    with pytest.raises(TableError, match=r"line 2: .* --date-order day-first or --date-order month-first"):
        read(path)
    assert_clean(path, times=times, date_order=order)


@pytest.mark.parametrize("start", [SPRING, AUTUMN])
@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("copies", [1, 2])
def test_local_time_through_a_clock_change(path, blocks, start, minutes, newest_first, copies):
    times = instants(start, 8 * 60 // minutes, minutes)
    header, *data = rows(times)
    data = [row for row in data for _ in range(copies)]
    summary = assert_clean(write(path, [header, *(data[::-1] if newest_first else data)]), times=times)
    assert skipped(summary).get("duplicate", 0) == (copies - 1) * len(times)


def test_steady_readings_in_the_repeated_hour_are_not_duplicates(path):
    times = instants(AUTUMN)
    assert read(write(path, rows(times, number=lambda _: 5)))[0] == ms(times)


def test_a_repeated_hour_that_is_there_once_is_told(path):
    times = instants(AUTUMN)
    del times[4]
    summary = assert_clean(write(path, rows(times)), times=times)
    assert "2025-10-26 03:00:00 is there only once" in summary.files[0].detected["repeated hour"]


def test_a_time_that_the_clocks_skipped_is_refused(path):
    path.write_text("Time,Supply,Flow\n2025-03-30 02:00,1,1\n2025-03-30 03:00,1,1\n")
    with pytest.raises(TableError, match="line 3: there was no 2025-03-30 03:00:00 in Europe/Kyiv"):
        read(path)


@pytest.mark.parametrize(("choice", "flow"), [("first", 1202.5), ("last", 9)])
def test_two_different_rows_for_one_instant_need_the_flag(path, choice, flow):
    table = rows()
    write(path, [*table, [*table[3][:2], 9]])
    with pytest.raises(TableError, match=r"line 4 and .* line 10 .* 'Flow' is 1202.5 .* --duplicates first or"):
        read(path)
    _, numbers, summary = read(path, duplicates=choice)
    assert numbers[2] == [72.25, flow]
    assert skipped(summary) == {"overruled by --duplicates": 1}


def test_shuffled_overlapping_files_larger_than_memory_are_merged(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", 5000)
    monkeypatch.setattr(spill, "_WINDOW_BYTES", 20_000)
    times = instants(count=3000, minutes=1)
    header, *data = rows(times)
    random.Random(1).shuffle(data)
    one = write(tmp_path / "one.csv", [header, *data[:2000]])
    other = write(tmp_path / "other.csv", [header, *data[1500:]], ";", "utf-16")
    summary = assert_clean(one, other, times=times)
    assert (summary.rows_read, skipped(summary)) == (3500, {"duplicate": 500})
