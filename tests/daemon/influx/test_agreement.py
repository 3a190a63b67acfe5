"""A real InfluxDB agrees with the ledger through outages, corrections, renamings and a short retention."""

import time

import numpy as np
import pytest
from pytest import approx

from heatledger.daemon.calendar import DAY_MS, HOUR_MS
from heatledger.daemon.influx.catch_up import catch_up
from heatledger.daemon.ledger.events import Event
from heatledger.daemon.ledger.store import Ledger
from support.booking import recalculate
from support.influx import Influxd
from support.sites import compile_site, fill, flows, power_kw


@pytest.fixture(scope="module")
def influx(tmp_path_factory):
    with Influxd(tmp_path_factory.mktemp("influx")) as server:
        yield server


@pytest.fixture
def ask(influx, books, tmp_path):
    """Brings a database of the test's own up to date, and asks it."""
    influx.create_database(tmp_path.name)
    books.data["influxdb"] = {"url": influx.url, "database": tmp_path.name}

    def ask(query):
        assert "rejected" not in catch_up(books.folder, compile_site(books.data))
        return influx.query(query, tmp_path.name)

    return ask


def sums(ask, field, tag="circuit"):
    """They must be the same by hour, day and month."""
    found = [
        {row[tag]: row["sum"] for row in ask(f"SELECT sum({field}) FROM circuit_{by} GROUP BY {tag}")}
        for by in ("hour", "day", "month", "month_end")
    ]
    assert found[1:] == [approx(found[0])] * 3
    return found[0]


@pytest.mark.parametrize("order", [1, -1])
def test_an_outage_of_74_hours_has_its_rows_in_whatever_order_the_files_come(books, ask, order):
    for period in [("2026-01-30", "2026-01-30 23:00"), ("2026-02-03 01:00", "2026-02-04")][::order]:
        books.fill(*period, now="2026-03-01")
        hours = ask("SELECT * FROM circuit_hour")
    assert [row["seconds_stopped"] for row in hours] == [0] * 23 + [3600] * 74 + [0] * 23
    assert {row["energy_gj"] for row in hours[23:97]} == {None}
    assert [row["seconds_stopped"] / 3600 for row in ask("SELECT * FROM circuit_day")] == [1, 24, 24, 24, 1]


@pytest.mark.parametrize("estimate", [{}, {"estimate": "1 MW"}])
def test_a_circuit_has_rows_for_the_outages_since_it_came_also_beside_an_estimated_one(books, ask, estimate):
    books.data["circuits"]["other"] = books.data["circuits"]["main"] | estimate
    books.fill("2026-01-01", "2026-01-02")
    books.fill("2026-01-04", "2026-01-05")
    ask("SELECT * FROM circuit_day")
    books.data["circuits"]["new"] = books.data["circuits"]["main"] | {"formerly": []}
    books.fill("2026-01-07", "2026-01-08")
    days = [row["circuit"] for row in ask("SELECT * FROM circuit_day")]
    assert (days.count("main"), days.count("new")) == (7, 1)


def test_what_the_first_release_left_out_is_sent_after_the_upgrade(books, ask, influx, tmp_path):
    books.fill("2026-01-01", "2026-01-02")
    books.fill("2026-01-04", "2026-01-05")
    with Ledger(books.folder, write=True) as ledger, ledger.writing():
        position = {"readings": ledger.readings.ids()[-1], "backlog": [], "records": ledger.chain.head().record}
        ledger.move_cursor(f"influxdb {influx.url} {tmp_path.name}", position | {"events": 0})
    assert [row["seconds_stopped"] for row in ask("SELECT * FROM circuit_day")] == [0, 86400, 86400, 0]
    assert not ask("SELECT * FROM circuit")


def test_recalc_leaves_no_stale_figure_in_closed_hours_or_in_the_open_one(books, ask):
    """At the pressure that it really had, water of 150 °C would boil, so those hours become a fault."""
    books.data["signals"] = {"twice": {"formula": "2 * flow", "inputs": {"flow": "supply.flow"}, "unit": "kg/s"}}
    books.fill("2026-01-01 00:00", "2026-01-01 02:00")
    books.fill("2026-01-01 02:00", "2026-01-01 03:30", **{"supply.temperature": 150.0})
    assert sums(ask, "energy_gj") == {"main": approx(7.2 + 5.4 * power_kw(1, 150) / power_kw(1))}
    for node in books.data["nodes"].values():
        node["pressure"]["value"] = "0.3 MPa"
    books.data["signals"]["twice"]["unit"] = "t/h"
    recalculate(books.folder, books.data)
    for field in ("energy_gj", "total_gj", "heating_gj"):
        assert sums(ask, field) == {"main": approx(7.2, rel=2e-4)}
    hours = ask("SELECT * FROM circuit_hour")
    assert [row["peak_kw"] for row in hours] == approx([1000, 1000, 0, 0], rel=2e-4)
    assert ["energy_gj" in row["unknown"].split(",") for row in hours] == [False, False, True, True]
    assert {row.get("leak_t") for row in hours} == {None}, "what was never known is not written"
    assert [row["covered_s"] for row in ask("SELECT * FROM signal_hour WHERE unit = 'kg/s'")] == [0] * 4


def test_withdrawn_hours_are_emptied(books, ask):
    books.data["signals"] = {"twice": {"formula": "2 * flow", "inputs": {"flow": "supply.flow"}, "unit": "kg/s"}}
    books.fill("2026-01-01 22:00", "2026-01-02 02:30")
    assert sums(ask, "energy_gj") == {"main": approx(4.5 * 3.6)}
    with Ledger(books.folder, write=True) as ledger, ledger.writing():
        for hour in compile_site(books.data).calendar.hours(books.ms("2026-01-02"), books.ms("2026-01-02 03:00")):
            ledger.archive.withdraw(hour, books.ms("2026-01-02"), {})
    assert sums(ask, "energy_gj") == sums(ask, "total_gj") == {"main": approx(2 * 3.6)}
    assert sum(row["covered_s"] for row in ask("SELECT * FROM signal_hour")) == 7200


def test_history_moves_to_the_new_name_of_a_circuit_and_of_the_site(books, ask):
    books.fill("2026-01-01 22:00", "2026-01-02 01:00")
    assert sums(ask, "total_gj") == {"main": approx(3 * 3.6)}
    books.data["circuits"] = {"town": books.data["circuits"]["main"] | {"formerly": "main"}}
    books.fill("2026-01-02 01:00", "2026-01-02 02:00")
    assert sums(ask, "total_gj") == {"main": 0, "town": approx(4 * 3.6)}
    books.data["site"] |= {"name": "گرم\u200cخانه", "formerly": "Mill Lane"}
    books.fill("2026-01-02 02:00", "2026-01-02 03:00")
    assert sums(ask, "total_gj", "site") == {"Mill Lane": 0, "گرم\u200cخانه": approx(5 * 3.6)}


def test_another_contract_day_does_not_count_the_days_twice(books, ask):
    books.fill("2026-01-01", "2026-01-03")
    assert sums(ask, "total_gj") == {"main": approx(48 * 3.6)}
    books.data["site"] |= {"day_starts": "09:00", "month_starts": 2}
    assert sums(ask, "total_gj") == {"main": approx(48 * 3.6)}
    assert [row["total_gj"] / 3.6 for row in ask("SELECT * FROM circuit_day WHERE total_gj > 0")] == approx([9, 24, 15])


def test_a_retention_of_hours_keeps_the_month_and_rejects_nothing(books, ask, influx, tmp_path):
    now = time.time_ns() // 1_000_000
    influx.query(f'ALTER RETENTION POLICY autogen ON "{tmp_path.name}" DURATION 5h SHARD DURATION 1h')
    # Whatever the date, this month began more than a week ago and has days to go.
    books.data["site"] |= {"timezone": "UTC", "month_starts": min(28, time.gmtime((now - 14 * DAY_MS) / 1000).tm_mday)}
    start = now - now % HOUR_MS - 3 * HOUR_MS
    fill(books.folder, books.data, np.arange(start, start + 2 * HOUR_MS, 900_000), flows(1000 / power_kw(1)))
    (month,) = ask("SELECT * FROM circuit_month_end")
    assert month["total_gj"] == approx(7.2)
    assert not ask("SELECT * FROM circuit_month")


def test_comments_arrive_as_text_and_events_of_one_instant_all_arrive(books, ask):
    comments = ['5\\" valve, a=b "open"\\', "x\nevent,site=other text=1 0", "12", "я" * 50_000]
    books.fill("2026-01-01", "2026-01-01 01:00")
    with Ledger(books.folder, write=True) as ledger, ledger.writing():
        for comment in comments:
            details = {"priority": "high", "user": "Олена", "comment": comment}
            ledger.events.add([Event(7, "alarm", "export_failed:C:\\out", "commented", "A comment", details)])
    rows = ask("SELECT * FROM event WHERE kind = 'alarm'")
    assert {row["comment"] for row in rows} == {comment.replace("\n", " ")[:10_000] for comment in comments}
    assert {(row["site"], row["user"], row["priority"]) for row in rows} == {("Mill Lane", "Олена", "high")}
