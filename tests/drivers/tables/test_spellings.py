"""Times as calculators and people of many countries write them are read rightly, or refused with the cause."""

from datetime import UTC, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest

from heatledger.drivers.tables import TableError
from support.tables import COLUMNS, assert_clean, instants, iso, ms, read, rows, write

HOUR = timedelta(hours=1)
SPRING, AUTUMN, SUMMER = "2025-03-29T22:00Z", "2025-10-25T21:00Z", "2025-07-14T18:00Z"
JANUARY = instants("2025-01-14T20:00Z")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.csv"


def spelled(form, times=JANUARY, header="Time"):
    """In `form`, {0} is the start of the hour, {1} its end, and "|" parts the columns."""
    return rows(times, lambda when: form.format(when, when + HOUR).split("|"), header=[*header.split("|"), *COLUMNS])


@pytest.mark.parametrize(
    "form",
    [
        "{0.day}.{0.month}.{0.year} {0.hour}.00",
        "{0:%d.%m.%Y klo %H.%M.%S}",
        "{0:%d.%m.%Y, %H:%M Uhr}",
        "{0:%d/%m/%Y %Hh%M}",
        "{0:%d.%m.%y %H}",
        "{0:%Y%m%d%H}",
        "{0:%Y%m%dT%H%M%S%z}",
        "{0:%Y-%m-%d_%H-%M-%S}",
        "{0:%d%b%Y:%H:%M:%S}",
        "{0:%H:%M %d.%m.%Y}",
        "{0:%I:%M %p, %m/%d/%Y}",
        "{0:%A, %B %d, %Y at %I:%M %p}",
        "{0:%a %b %d %H:%M:%S %Z %Y}",
        "{0:%a, %d %b %Y %H:%M:%S %z}",
        "{0:%a %b %d %Y %H:%M:%S GMT%z} (Eastern European Standard Time)",
        "{0:%d-%b-%y %I:%M:%S %p %Z}",
        "{0:%Y-%m-%d %H:%M} Europe/Kyiv",
        "{0:%Y-%m-%dT%H:%M}+02:00[Europe/Kyiv]",
        "{0:%Y-%m-%d %H:%M} (UTC+2)",
        "ср, {0.day} січня 2025 р., {0:%H:%M}",
        "Mi., {0.day}. Januar 2025 um {0:%H:%M}",
        "{0.day} janv. 2025 à {0:%H} h 00",
        "mar, {0.day} de enero de 2025 {0:%H:%M}",
        "{0.day}. tammikuuta 2025 klo {0:%H.%M}",
        "{0:%Y. %m. %d. %H:%M}",
        "{0:%d.%m.%Y %H:%M}-{1:%H:%M}",
        "{0:%d.%m.%Y %H:%M} - {1:%H:%M}",
        "{0:%d.%m.%Y %H:%M}–{1:%H:%M}",
        "{0:%d.%m.%Y %H.%M} — {1:%H.%M}",
        "{0:%d.%m.%Y %H}-{1:%H}",
        "{0:%Y-%m-%d %H:%M}-{1:%H:%M}",
        "{0:%Y-%m-%d %H:%M:%S}-{1:%H:%M:%S}",
        "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M} (EET)",
        "{0:%d.%m.%Y %H:%M}-{1:%d.%m.%Y %H:%M}",
        "{0:%Y-%m-%dT%H:%M%z}/{1:%Y-%m-%dT%H:%M%z}",
        "{0:%m/%d/%Y %I:%M %p} to {1:%I:%M %p}",
        "{0:%H:%M}-{1:%H:%M} {0:%d.%m.%Y}",
        "{0:%H:%M} - {1:%H:%M %d.%m.%Y}",
    ],
)
def test_one_column(path, form):
    assert_clean(write(path, spelled(form), ";"), times=JANUARY)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Date|Hour", "{0:%d.%m.%Y}|{0.hour}"),
        ("Date|Hour", "{0:%d.%m.%Y}|{0:%H}-{1:%H}"),
        ("Date|Period", "{0:%d.%m.%Y}|{0:%H:%M}-{1:%H:%M}"),
        ("Date|Time", "{0:%d.%m.%Y}|{0:%H.%M}"),
        ("Date|Time", "{0:%Y%m%d}|{0:%H%M}"),
        ("Time|Date", "{0:%H:%M}|{0:%d.%m.%Y}"),
        ("Date|Weekday|Hour|Minute", "{0:%d.%m.%Y|%a|%H}|0"),
        ("Year|Month|Day|Hour", "{0.year}|{0.month}|{0.day}|{0.hour}"),
        ("Tag|Monat|Jahr|Zeit", "{0:%d|%b|%Y|%H:%M}"),
        ("Meter|Time", "70001|{0:%d.%m.%Y %H:%M}"),
        ("_start|_stop|_time", "2025-01-01T00:00:00Z|2025-02-01T00:00:00Z|{0:%Y-%m-%dT%H:%M:%S%z}"),
    ],
)
def test_several_columns(path, header, form):
    assert_clean(write(path, spelled(form, header=header), ";"), times=JANUARY)


@pytest.mark.parametrize("form", ["{0:%Y-%m}", "{0:%m.%Y}", "{0:%b %Y}", "{0.month}/{0.year}", "{0:%Y%m}"])
def test_months_alone(path, form):
    times = [JANUARY[0].replace(month=month, day=1, hour=0) for month in range(1, 13)]
    assert_clean(write(path, spelled(form, times), ";"), times=times)


def test_a_month_among_hours_is_no_row(path):
    assert_clean(write(path, [*rows(), ["January 2025", 1, 2]]))


@pytest.mark.parametrize("west", [1, 5])
@pytest.mark.parametrize("minutes", [60, 1440])
def test_a_true_offset_west_stays_one(path, west, minutes):
    times = instants(f"2025-01-15T0{west}:00Z", minutes=minutes)
    table = rows(times, lambda when: when.astimezone(timezone(-west * HOUR)).isoformat(" ", "minutes"))
    assert_clean(write(path, table), times=times)


def test_intervals_are_not_stamped_at_their_end(path):
    with pytest.raises(TableError, match=r"intervals.*leave out --stamped end"):
        read(write(path, spelled("{0:%d.%m.%Y %H:%M}-{1:%H:%M}")), stamped_at_end=True)


def numbered(path, times, hours):
    hours = iter(hours)
    return write(path, rows(times, lambda when: [f"{when:%d.%m.%Y}", next(hours)], header=["Date", "Hour", *COLUMNS]))


@pytest.mark.parametrize(
    ("start", "hours"),
    [
        ("2025-01-14T22:00Z", range(1, 25)),
        (AUTUMN, range(1, 26)),
        (AUTUMN, [1, 2, 3, 4, *range(4, 25)]),
        (AUTUMN, [1, 2, 3, *range(3, 25)]),
        (SPRING, range(1, 24)),
        (SPRING, [1, 2, 3, *range(5, 25)]),
        (SPRING, [1, 2, *range(4, 25)]),
    ],
)
def test_hour_one_starts_at_midnight(path, start, hours):
    hours = [*hours, *range(1, 25)]
    times = instants(start, len(hours))
    assert_clean(numbered(path, times, hours), times=times)
    assert read(path, stamped_at_end=True)[0] == [time + 3_600_000 for time in ms(times)]


def test_hours_without_0_or_24_need_the_flag(path):
    times = instants("2025-01-14T22:00Z")
    with pytest.raises(TableError, match=r"--hours 0-23 .* --hours 1-24"):
        read(numbered(path, times, range(1, 9)))
    assert_clean(path, times=times, hours="1-24")


def in_utc(when):
    return iso(when.astimezone(UTC))


@pytest.mark.parametrize(
    ("flag", "zone"), [("UTC", UTC), ("+02:00", timezone(2 * HOUR)), ("europe/berlin", ZoneInfo("Europe/Berlin"))]
)
def test_the_flag_gives_the_zone(path, flag, zone):
    times = instants(SPRING)
    assert_clean(write(path, rows(times, lambda when: iso(when.astimezone(zone)))), times=times, timezone=flag)


def test_a_logger_on_winter_time_is_told_the_flag(path):
    write(path, rows(instants(SPRING), lambda when: iso(when.astimezone(timezone(2 * HOUR)))))
    with pytest.raises(TableError, match=r"--timezone \+02:00"):
        read(path)


@pytest.mark.parametrize(("above", "name"), [("", "Time (UTC)"), ("", "time_gmt"), ("All times are UTC", "Time")])
def test_a_header_that_says_utc_is_heeded(path, above, name):
    assert_clean(write(path, [[above], *rows(stamp=in_utc, header=[name, *COLUMNS])]))


@pytest.mark.parametrize(("above", "below"), [("Exported 2025-01-20 10:00 UTC", ""), ("", "Times are in GMT")])
def test_a_note_that_leaves_doubt_is_refused(path, above, below):
    write(path, [[above], *rows(stamp=in_utc), [below, "", ""]])
    with pytest.raises(TableError, match=r"the file says .* --timezone"):
        read(path)
    assert_clean(path, timezone="UTC")


def test_abbreviations_tell_the_repeated_hour_apart(path):
    times = instants(AUTUMN)
    assert_clean(write(path, rows(times, "{:%d.%m.%Y %H:%M %Z}".format)), times=times)


@pytest.mark.parametrize(
    ("name", "start", "zone"), [("CST", "2025-01-14T20:00Z", "America/Chicago"), ("EET", SUMMER, "Europe/Kyiv")]
)
def test_an_abbreviation_that_does_not_fit_needs_the_flag(path, name, start, zone):
    times = instants(start)
    write(path, rows(times, lambda when: f"{iso(when.astimezone(ZoneInfo(zone)))} {name}"))
    with pytest.raises(TableError, match=f"{name}.*--timezone"):
        read(path)
    assert_clean(path, times=times, timezone=zone)


@pytest.mark.parametrize("late", ["{:%m/%d/%Y %H:%M}", "{:%d.%m.%Y %H:%M}", "{:%Y-%m-%d %H:%M}"])
def test_half_swapped_dates_are_refused(path, late):
    times = instants("2025-01-12T07:00Z", 30)
    write(path, rows(times, lambda when: f"{when:%Y-%d-%m %H:%M}" if when.day < 13 else late.format(when)))
    with pytest.raises(TableError, match=r"line 2: .* swapped day and month"):
        read(path)
