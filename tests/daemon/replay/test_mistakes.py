"""Amounts for each row, missing rows, placeholders, and replays that must lose nothing."""

import copy
from datetime import datetime, timedelta

import pytest
from typer.testing import CliRunner

from heatledger.daemon.cli import _application
from heatledger.daemon.errors import BadInput
from support.booking import HOUR, MINUTE, START, records, verifies
from support.simulation import Simulation
from support.sites import archive, power_kw, simple_site, write_site

GJ_PER_T = power_kw(1) / 1e3
"""At 90 and 50 °C."""


class Desk:
    def __init__(self, root):
        self.root = root
        self.folder = root / "ledger"
        self.site = simple_site(period="1 h")
        for node, column in (("supply", "T1"), ("return", "T2")):
            self.site["nodes"][node]["temperature"]["column"] = column
        self.meter("flow", "t/h")

    def meter(self, key, unit, **keys):
        supply = self.site["nodes"]["supply"]
        for earlier in ("flow", "counter", "amount"):
            supply.pop(earlier, None)
        supply[key] = {"column": "M", "unit": unit, "accuracy": "1 %", **keys}

    def replay(self, rows, *options):
        """Rows are by their stamp, or hourly from the new year. Each holds M, or M and Q; None is a missing row."""
        if not isinstance(rows, dict):
            rows = {datetime.fromisoformat("2026-01-01") + timedelta(hours=n): row for n, row in enumerate(rows)}
        cells = {time: row if isinstance(row, tuple) else (row, "") for time, row in rows.items() if row is not None}
        lines = [f"{time},90,50,{m},{q}" for time, (m, q) in cells.items()]
        (file := self.root / "rows.csv").write_text("\n".join(["Time,T1,T2,M,Q", *lines]))
        arguments = "replay", write_site(self.root / "site.yaml", self.site), file, "--data", self.folder, *options
        return CliRunner().invoke(_application(), list(map(str, arguments)), catch_exceptions=False).stdout

    def tonnes(self, by="hour"):
        rows = archive(self.folder, self.site, by)[0]
        return [row["energy_gj"] and pytest.approx(row["energy_gj"] / GJ_PER_T, rel=1e-9) for row in rows]


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


@pytest.mark.parametrize(("key", "unit"), [("amount", "t"), ("flow", "t/month")])
@pytest.mark.parametrize("late", [0, 1])
def test_a_month_holds_its_own_amount_however_long_it_is(desk, key, unit, late):
    desk.site["site"]["period"] = "1 month"
    desk.meter(key, unit)
    amounts = {1: 900, 2: 1000, 3: 700, 5: 300}
    rows = {f"2026-{month + late:02}-01": amount for month, amount in amounts.items()}
    desk.replay(rows, "--stamped", "end" if late else "start")
    assert desk.tonnes("month") == [900, 1000, 700, None, 300]


@pytest.mark.parametrize(("key", "unit"), [("amount", "t"), ("flow", "t/day")])
@pytest.mark.parametrize("last", [29, 30])
def test_the_day_of_a_clock_change_holds_its_own_amount(desk, key, unit, last):
    desk.site["site"]["period"] = "1 day"
    desk.meter(key, unit)
    desk.replay({f"2026-03-{day}": day for day in range(27, last + 1)})
    assert desk.tonnes("day") == list(range(27, last + 1))


def test_amounts_and_their_heat_are_compared_row_by_row(desk):
    desk.meter("amount", "t")
    desk.site["site"]["period"] = "15 min"
    desk.site["circuits"]["main"]["heat_register"] = {"column": "Q", "unit": "GJ", "per_row": True, "accuracy": "2 %"}
    amounts = {"00:00": 3, "00:15": 0, "00:30": 5, "01:00": 2, "01:15": "", "01:30": 4}
    said = desk.replay({f"2026-01-01 {time}": (t, (t or 1) * GJ_PER_T * (t != 0)) for time, t in amounts.items()})
    total = archive(desk.folder, desk.site)[1]
    assert desk.tonnes() == [8, 6]
    assert (total["heat_register_gj"], total["estimated_gj"]) == pytest.approx((14 * GJ_PER_T, GJ_PER_T))
    assert "the meter's register advanced" in said
    assert "15 min between the rows had no row" in said
    assert total["finished"]
    assert verifies(desk.folder) is True


def test_amounts_and_totals_are_not_taken_for_each_other(desk):
    desk.meter("counter", "t")
    with pytest.raises(BadInput, match="'amount' in place of 'counter'"):
        desk.replay([3.4, 3.8, 4.1, 3.9, 3.5, 3.1, 2.7, 3.0, 3.5])
    desk.meter("amount", "t")
    with pytest.raises(BadInput, match="'counter' in place of 'amount'"):
        desk.replay([5000 + 4 * hour for hour in range(14)])


def test_a_missing_hour_is_never_bridged_without_a_word(desk):
    rows = [1, 2, None, None, 3, 4, 5]
    assert "2 h of that had no row, and were bridged" in desk.replay(rows, "--dry-run")
    assert not desk.folder.exists()
    desk.site["site"]["hold"] = "1 h"
    assert "2 h between the rows had no row" in desk.replay(rows)
    assert desk.tonnes() == rows


@pytest.mark.parametrize("placeholder", [9999, 999.9, -999, 65535])
def test_a_run_of_placeholders_is_a_fault(desk, placeholder):
    assert "taken for a placeholder" in desk.replay([40, placeholder, placeholder, placeholder, 50])
    assert desk.tonnes() == [40, None, None, None, 50]


def test_nines_among_their_like_are_readings(desk):
    desk.replay([950, 999.9, 1010])
    assert desk.tonnes() == [950, 999.9, 1010]


def test_a_file_that_measures_nothing_leaves_room_for_the_mended_one(desk):
    with pytest.raises(BadInput, match=r"supply.flow \('M'\): the cell is blank"):
        desk.replay(["n/a"] * 20 + [1])
    assert not records(desk.folder)
    desk.replay([2] * 21, "--dry-run")
    assert not records(desk.folder)
    desk.replay([2] * 21)
    assert desk.tonnes() == [2] * 21


def test_a_finer_file_fills_only_the_faults(desk):
    desk.replay([5, "", 7, 8])
    rows = {f"2026-01-01 {hour:02}:{minute}": 10 + int(minute) for hour in range(3) for minute in ("00", "30")}
    assert "add --fill-faults" in desk.replay(rows)
    assert "1 closed hour got a correction" in desk.replay(rows, "--fill-faults")
    assert desk.tonnes() == [5, 25, 7, 8]
    assert [row["finished"] for row in archive(desk.folder, desk.site)[0]] == [True] * 4
    assert verifies(desk.folder) is True


@pytest.mark.parametrize("kind", ["flow", "counter"])
async def test_a_meters_archive_stands_in_for_a_line_that_was_down(desk, kind):
    desk.site = simple_site(port=502, period="5 min")
    for node, column in (("supply", "T1"), ("return", "T2")):
        desk.site["nodes"][node]["temperature"]["column"] = column
    desk.meter(kind, "t/h" if kind == "flow" else "t", device="plc", input=2, type="float32")
    desk.site["circuits"]["main"]["estimate"] = "1 kW"

    def reading(time):
        return 12.0 if kind == "flow" else 500 + 12 * (time - START) / HOUR

    simulation = Simulation(desk.folder, copy.deepcopy(desk.site), START)
    simulation.field.values = {0: 90.0, 2: reading(START), 4: 50.0}
    await simulation.start()
    for time in range(START, START + 6 * HOUR + 10 * MINUTE, 5 * MINUTE):
        is_down = START + 80 * MINUTE <= time < START + 250 * MINUTE
        simulation.field.values = None if is_down else {0: 90.0, 2: reading(time), 4: 50.0}
        await simulation.run(1)
    await simulation.stop()
    assert desk.tonnes()[2] is None
    desk.replay([reading(START + hour * HOUR) for hour in range(6)], "--fill-faults")
    assert desk.tonnes()[:6] == [12] * 6
    assert archive(desk.folder, desk.site)[1]["estimated_gj"] < 0.01
    assert verifies(desk.folder) is True


def test_the_summary_reports_what_a_counter_did_not_book(desk):
    desk.meter("counter", "t")
    assert "jumped from 0 to 24310" in desk.replay([0, 24310, 24313, 24316, 24319])


def test_the_last_amount_of_a_file_covers_the_files_step_and_not_the_sites_period(desk):
    desk.site["site"]["hold"] = "1 day"
    desk.meter("amount", "t")
    desk.replay({"2026-01-01": 48, "2026-01-02": 24})
    desk.replay([2] * 24 + [1] * 24)
    assert desk.tonnes("day") == [48, 24]


async def test_the_archive_of_a_meter_in_error_does_not_turn_its_fault_into_a_standstill(desk):
    desk.site = simple_site(port=502, period="10 min")
    for node, column in (("supply", "T1"), ("return", "T2")):
        desk.site["nodes"][node]["temperature"]["column"] = column
    desk.meter("counter", "t", device="plc", input=2, type="float32")
    desk.site["circuits"]["main"]["estimate"] = "1 MW"
    totals = [500 + 2 * min(count, 12) for count in range(37)]
    simulation = Simulation(desk.folder, copy.deepcopy(desk.site), START)
    simulation.field.values = {0: 90.0, 2: totals[0], 4: 50.0}
    await simulation.start()
    for count, total in enumerate(totals):
        simulation.field.values = {0: 90.0, 2: total, 4: 50.0}
        simulation.field.is_in_error = count > 12
        await simulation.run(1)
    await simulation.stop()
    assert "no bad reading that the file could replace" in desk.replay(totals[:-1:6], "--fill-faults")
    rows = archive(desk.folder, desk.site)[0][:5]
    assert [row["total_gj"] for row in rows] == pytest.approx([12 * GJ_PER_T] * 2 + [3.6] * 3)
