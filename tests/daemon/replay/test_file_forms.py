"""Long form, files for each signal, sparse columns and several meters, each against the heat that a plant delivered."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest
from typer.testing import CliRunner

from heatledger.daemon.cli import _application
from heatledger.daemon.errors import BadInput
from support.sites import archive, power_kw, simple_site, write_site

KYIV = ZoneInfo("Europe/Kyiv")
NEW_YEAR = datetime(2026, 1, 1, tzinfo=KYIV)
HOURS = 12


def values_at(hour, meter=0):
    return {"T1": 80.5 + hour % 5 + meter, "T2": 45.5 + hour % 3, "M": 3.25 + hour % 4 + 2 * meter}


def truth(hours=range(HOURS), meter=0):
    rows = [values_at(hour, meter) for hour in hours]
    return pytest.approx(sum(power_kw(row["M"], row["T1"], row["T2"]) for row in rows) / 1e3, rel=1e-9)


def stamp(hour, start=NEW_YEAR):
    return f"{(start.astimezone(UTC) + timedelta(hours=hour)).astimezone(KYIV):%Y-%m-%d %H:%M:%S}"


def wide(hour, meter=0):
    return [stamp(hour), *values_at(hour, meter).values()]


class Desk:
    def __init__(self, root):
        self.root = root
        self.site = simple_site(period="1 h", timezone="Europe/Kyiv")
        supply, back = self.site["nodes"].values()
        supply["flow"] = {"unit": "t/h", "accuracy": "1 %"}
        self.signals = {"T1": supply["temperature"], "T2": back["temperature"], "M": supply["flow"]}
        for column, signal in self.signals.items():
            signal["column"] = column

    def save(self, rows, name="rows.csv"):
        path = self.root / name
        if name.endswith(".xlsx"):
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append(row)
            book.save(path)
        elif name.endswith(".parquet"):
            columns = {header: cells for header, *cells in zip(*rows, strict=True)}
            pyarrow.parquet.write_table(pa.table(columns), path)
        else:
            path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        return path

    def replay(self, *words):
        arguments = "replay", write_site(self.root / "site.yaml", self.site), *words, "--data", self.root / "ledger"
        return CliRunner().invoke(_application(), list(map(str, arguments)), catch_exceptions=False).stdout

    def heat(self, name="main"):
        return archive(self.root / "ledger", self.site, name=name)[1]["energy_gj"]


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


def long_rows(hours=range(HOURS), start=NEW_YEAR):
    return [[tag, stamp(hour, start), value] for hour in hours for tag, value in values_at(hour).items()]


@pytest.mark.parametrize("name", ["rows.csv", "rows.xlsx", "rows.parquet"])
@pytest.mark.parametrize("order", [lambda row: row[1], lambda row: row[0]], ids=["by time", "by tag"])
def test_long_form_gives_the_heat_of_the_wide_file(desk, name, order):
    others = [["Outdoor", stamp(hour), -5.5] for hour in range(HOURS)]
    desk.replay(desk.save([["Tag", "Time", "Value"], *sorted(long_rows() + others, key=order)], name))
    assert desk.heat() == truth()


@pytest.mark.parametrize("order", [lambda row: 0, lambda row: row[0]], ids=["by time", "by tag"])
def test_each_tag_passes_through_the_repeated_hour_of_autumn(desk, order):
    rows = long_rows(start=datetime(2026, 10, 25, tzinfo=KYIV))
    desk.replay(desk.save([["Tag", "Time", "Value"], *sorted(rows, key=order)]))
    assert desk.heat() == truth()


def test_two_columns_that_may_hold_the_values_need_a_flag(desk):
    file = desk.save([["Point", "Time", "Least", "Mean"], *([*row[:2], 1.5, row[2]] for row in long_rows())])
    with pytest.raises(BadInput, match="name it with --values"):
        desk.replay(file)
    desk.replay(file, "--values", "Mean")
    assert desk.heat() == truth()


def test_unavailable_is_a_fault_until_the_next_value(desk):
    rows = [
        [tag, "unavailable" if (tag, time) == ("T2", stamp(4)) else value, time] for tag, time, value in long_rows()
    ]
    desk.replay(desk.save([["entity_id", "state", "last_changed"], *rows]))
    assert desk.heat() == truth(set(range(HOURS)) - {4})


@pytest.mark.parametrize("flags", [(), ("--time", "_time")])
def test_the_annotated_csv_of_influxdb(desk, flags):
    head = [
        ["#datatype", "string", "long", "dateTime:RFC3339", "dateTime:RFC3339", "double", "string"],
        ["#default", "_result", "", "", "", "", ""],
        ["", "result", "table", "_start", "_time", "_value", "_field"],
    ]
    rows = []
    for table, tag in enumerate(desk.signals):
        rows += [
            *head,
            *(["", "", table, stamp(0), time, value, tag] for own, time, value in long_rows() if own == tag),
        ]
        rows.append([])
    desk.replay(desk.save(rows), *flags)
    assert desk.heat() == truth()


def test_wincc_validity_is_heeded(desk):
    rows = [[*row, 2 if row[:2] == ["M", stamp(7)] else 1, 46023000000] for row in long_rows()]
    desk.replay(desk.save([["VarName", "TimeString", "VarValue", "Validity", "Time_ms"], *rows]))
    assert desk.heat() == truth(set(range(HOURS)) - {7})


def test_a_tag_that_falls_silent_does_not_stand_for_the_silence(desk):
    rows = [row for row in long_rows(range(60)) if row[0] != "T2" or not stamp(20) <= row[1] < stamp(40)]
    said = desk.replay(desk.save([["Tag", "Time", "Value"], *rows]))
    assert desk.heat() == truth([*range(20), *range(40, 60)])
    assert "it is silent for over 10 h once from 2026-01-01 20:00:00" in said


def test_a_counter_with_times_of_its_own_is_booked_whole(desk):
    supply = desk.site["nodes"]["supply"]
    supply["counter"] = supply.pop("flow") | {"unit": "t"}
    rows = [[tag, stamp(hour), value] for hour in range(HOURS + 1) for tag, value in (("T1", 90), ("T2", 50))]
    rows += [["M", stamp(hour), 500 + 3 * hour] for hour in (0, 1.5, 4.25, 5, 9.75, HOURS)]
    desk.replay(desk.save([["Tag", "Time", "Value"], *rows]))
    assert desk.heat() == pytest.approx(power_kw(3 * HOURS) / 1e3, rel=1e-9)


def test_each_tag_has_its_own_unit_inside_the_cells(desk):
    rows = [[tag, time, f"{value * 1000} kg/h" if tag == "M" else f"{value} °C"] for tag, time, value in long_rows()]
    desk.replay(desk.save([["Tag", "Time", "Value"], *rows]))
    assert desk.heat() == truth()


@pytest.mark.parametrize("same_header", [False, True])
def test_a_file_for_each_signal(desk, same_header):
    files = []
    for tag, signal in desk.signals.items():
        if same_header:
            signal |= {"column": "Value", "file": f"*-{tag}.csv"}
        rows = [[stamp(hour), values_at(hour)[tag]] for hour in range(HOURS)]
        files.append(desk.save([["Time", signal["column"]], *rows], f"january-{tag}.csv"))
    desk.replay(*files)
    assert desk.heat() == truth()


def test_sparse_columns_stand_until_their_next_values(desk):
    rows = [[time, *(value if tag == own else "" for own in desk.signals)] for tag, time, value in long_rows()]
    desk.replay(desk.save([["Time", *desk.signals], *rows]))
    assert desk.heat() == truth()


def test_a_time_column_for_each_signal(desk):
    rows = [[stamp(hour), t1, stamp(hour), t2] for hour in range(HOURS) for _, t1, t2, _ in [wide(hour)]]
    for place, row in enumerate(rows):
        row += [stamp(place / 2), values_at(place // 2)["M"]]
    desk.replay(desk.save([["Time", "T1", "Time", "T2", "Time", "M"], *rows]))
    assert desk.heat() == truth(range(HOURS // 2))


@pytest.mark.parametrize("name", ["rows.csv", "rows.xlsx", "rows.parquet"])
def test_one_file_feeds_two_circuits(desk, name):
    for signal in desk.signals.values():
        signal["where"] = {"Meter": "70000"}
    for node in ("supply", "return"):
        desk.site["nodes"][f"{node} 2"] = {
            key: signal | {"where": {"Meter": "70001"}} if "column" in signal else signal
            for key, signal in desk.site["nodes"][node].items()
        }
    desk.site["circuits"]["second"] = desk.site["circuits"]["main"] | {"supply": "supply 2", "return": "return 2"}
    rows = [[*wide(hour, meter), 70000 + meter] for hour in range(HOURS) for meter in (0, 1) if (hour, meter) != (5, 1)]
    desk.replay(desk.save([["Time", *desk.signals, "Meter"], *rows], name))
    assert (desk.heat(), desk.heat("second")) == (truth(), truth(set(range(HOURS)) - {5}, meter=1))


@pytest.mark.parametrize("header", ["Meter", "Kohde"])
@pytest.mark.parametrize("shift", [0, 0.25])
@pytest.mark.parametrize("order", [lambda row: row[0], lambda row: row[-1]], ids=["by time", "by meter"])
def test_two_meters_are_never_blended(desk, header, shift, order):
    rows = [[*wide(hour), "north"] for hour in range(HOURS) if hour != 5]
    rows += [[stamp(hour + shift), *values_at(hour, 1).values(), "south"] for hour in range(HOURS)]
    file = desk.save([["Time", *desk.signals, header], *sorted(rows, key=order)])
    with pytest.raises(BadInput, match=f'several meters.*--where "{header}=north"'):
        desk.replay(file, "--duplicates", "first")
    desk.replay(file, "--where", f"{header}=north")
    assert desk.heat() == truth(set(range(HOURS)) - {5})


def test_a_meter_that_follows_another_is_an_exchange(desk):
    desk.replay(desk.save([["Time", *desk.signals, "Meter"], *([*wide(hour), hour // 6] for hour in range(HOURS))]))
    assert desk.heat() == truth()


@pytest.mark.parametrize(
    ("name", "good", "bad"), [("rows.csv", "Good", "Bad"), ("rows.csv", "Good", "Comm Failure"), ("rows.xlsx", 192, 24)]
)
def test_a_value_of_bad_quality_is_a_fault(desk, name, good, bad):
    rows = [[*wide(hour), bad if hour in (3, 4) else good] for hour in range(HOURS)]
    file = desk.save([["Time", *desk.signals, "Quality"], *rows], name)
    with pytest.raises(BadInput, match="no signal heeds that column"):
        desk.replay(file)
    desk.signals["M"]["quality"] = {"column": "Quality", "good": ["good", 192]}
    desk.replay(file)
    assert desk.heat() == truth(set(range(HOURS)) - {3, 4})


def test_tenths_under_a_header_of_two_rows(desk):
    desk.signals["T1"] |= {"column": ["Supply", "t"], "column_scale": 0.1}
    desk.signals["T2"] |= {"column": ["Return", "t"], "column_scale": 0.1}
    desk.signals["M"]["column"] = ["Supply", "M"]
    rows = [[time, round(10 * t1), m, round(10 * t2)] for time, t1, t2, m in map(wide, range(HOURS))]
    desk.replay(desk.save([["Time", "Supply", "", "Return"], ["", "t", "M", "t"], *rows]))
    assert desk.heat() == truth()

    export = desk.root / "export.csv"
    words = "export", desk.root / "site.yaml", "readings", "--data", desk.root / "ledger", "-o", export
    CliRunner().invoke(_application(), list(map(str, words)), catch_exceptions=False)
    (desk.root / "ledger").rename(desk.root / "first")
    desk.replay(export)
    assert desk.heat() == truth()


def test_missing_values_are_bridged_with_a_warning_unless_hold_forbids_it(desk):
    hours = [*range(10), *range(14, 30)]
    file = desk.save([["Tag", "Time", "Value"], *long_rows(hours)])
    assert "warning: 4 h had no value, and were bridged" in desk.replay(file, "--dry-run")
    desk.site["site"]["hold"] = "1 h"
    desk.replay(file)
    assert desk.heat() == truth(hours)


def test_the_unit_in_each_row_of_long_form_is_heeded(desk):
    rows = [[*row, "°C" if row[0] != "M" else "t/h"] for row in long_rows()]
    rows[-1][2:] = rows[-1][2] / 3.6, "kg/s"
    desk.replay(desk.save([["Tag", "Time", "Value", "Unit"], *rows]))
    assert desk.heat() == truth()
    rows[-1][-1] = "bar"
    with pytest.raises(BadInput, match="line 37: a value in 'bar' is not a mass flow"):
        desk.replay(desk.save([["Tag", "Time", "Value", "Unit"], *rows]))


@pytest.mark.parametrize("form", ["wide", "long"])
def test_the_files_of_two_meters_are_not_blended(desk, form):
    files = []
    for shift in (0, 0.25):
        hours = [hour + shift for hour in range(HOURS)]
        rows = [["Time", *desk.signals], *map(wide, hours)]
        files.append(
            desk.save(rows if form == "wide" else [["Tag", "Time", "Value"], *long_rows(hours)], f"{shift}.csv")
        )
    with pytest.raises(BadInput, match="seem to be of two meters"):
        desk.replay(*files)


def test_the_other_tags_tell_in_which_pass_of_autumn_a_rare_value_came(desk):
    start = datetime(2026, 10, 25, tzinfo=KYIV)
    desk.site["site"]["hold"] = "1 day"
    rows = [(quarter / 4, tag, value) for quarter in range(29) for tag, value in (("T1", 90), ("T2", 50))]
    rows += [(0, "M", 1), (3.2, "M", 7), (4.4, "M", 0), (7, "M", 0)]
    desk.replay(
        desk.save([["Tag", "Time", "Value"], *([tag, stamp(hour, start), value] for hour, tag, value in sorted(rows))])
    )
    assert desk.heat() == pytest.approx(power_kw(3.2 * 1 + 1.2 * 7) / 1e3, rel=1e-9)


def test_a_tag_beside_a_date_is_not_taken_for_its_hour(desk):
    desk.site["site"]["period"] = "1 day"
    rows = [
        [f"2026-01-{day + 13}", tag, value / 24 if tag == "M" else value]
        for day in range(HOURS)
        for tag, value in values_at(day).items()
    ]
    desk.replay(desk.save([["Date", "Tag", "Value"], *rows]))
    assert desk.heat() == truth()


def test_columns_that_are_named_by_numbers_are_no_tags(desk):
    for signal, number in zip(desk.signals.values(), ("1", "007", "3.25"), strict=True):
        signal["column"] = number
    desk.replay(desk.save([["time", "1", "007", "3.25"], *map(wide, range(HOURS))]))
    assert desk.heat() == truth()


def test_no_counter_is_booked_across_a_new_number_in_the_meters_column(desk):
    supply = desk.site["nodes"]["supply"]
    supply["counter"] = supply.pop("flow") | {"unit": "t"}
    rows = [[stamp(hour), 90, 50, 500 + 3 * hour + (hour > 6), 71 + (hour > 6)] for hour in range(HOURS + 1)]
    desk.replay(desk.save([["Time", *desk.signals, "Meter"], *rows]))
    assert desk.heat() == pytest.approx(power_kw(3 * (HOURS - 1)) / 1e3, rel=1e-9)
