"""The total, the peak, the heat register and unsettled rows, in every output. 1000 kW is 3.6 GJ an hour."""

import copy
import csv
import io

import numpy as np
import pytest
from pytest import approx

from heatledger.calc.plant.readings import Readings
from heatledger.daemon.figures.archive import read_totals, rows_of_all
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.replay.booking_text import describe_booking
from heatledger.daemon.replay.run import replay
from heatledger.daemon.scada.totals import LifetimeTotals
from heatledger.daemon.web.totals import RunningTotals
from support.sites import compile_site, flows


def on_page(books, now):
    with Ledger(books.folder) as ledger:
        return RunningTotals().read(ledger, compile_site(books.data), books.ms(now))["circuits"]["main"]


def test_the_total_adds_the_estimate_and_the_statement_names_its_basis(books):
    books.data["circuits"]["main"]["estimate"] = "500 kW"
    books.fill("2026-01-01", "2026-01-02")
    books.fill("2026-01-03", "2026-01-04")
    rows = books.main(stop="2026-01-05")["rows"]
    assert [row["total_gj"] for row in rows] == [approx(86.4), approx(43.2), approx(86.4), None]
    assert (rows[1]["estimated_by_estimate_gj"], rows[1]["estimated_by_counter_gj"]) == (approx(43.2), 0)
    text = books.make("table").decode()
    assert "43.200 GJ, by the contract's rule" in text and "216.000 GJ" in text
    assert on_page(books, "2026-01-04")["month"]["total_gj"] == approx(216)
    with Ledger(books.folder) as ledger:
        assert LifetimeTotals(ledger).read({"circuits": ["main"], "nodes": []})["circuits"]["total_gj"] == approx(216)


def test_the_peak_is_the_highest_mean_of_a_whole_hour(books):
    books.fill("2026-01-01 00:00", "2026-01-01 10:00", kw=1000)
    books.fill("2026-01-01 10:00", "2026-01-01 10:30", kw=3000)
    books.data["nodes"]["supply"]["flow"]["extra"] = {"drift": "1 %"}  # so the hour has two parts
    books.fill("2026-01-01 10:30", "2026-01-02 00:00", kw=1000)
    books.fill("2026-01-03 00:00", "2026-01-03 00:15", kw=2000)
    main = books.main()
    assert [row["peak_kw"] for row in main["rows"]] == [approx(2000), None, approx(500)]
    assert main["total"]["peak_kw"] == approx(2000)
    page = on_page(books, "2026-01-03 00:15")
    assert (page["day"]["peak_kw"], page["month"]["peak_kw"]) == approx((500, 2000))


def test_rows_that_wait_for_a_counter_are_unfinished_on_their_own_statement_only(books):
    books.data["nodes"] |= {f"{name}2": node for name, node in books.data["nodes"].items()}
    books.data["circuits"]["other"] = {"scheme": "one-meter", "supply": "supply2", "return": "return2"}
    others = {"supply2.temperature": 90, "return2.temperature": 50, "supply2.flow": 1}
    books.fill("2026-01-01", "2026-01-04", **others)
    books.wait_for_counter("2026-01-02 00:00")
    report = books.json(now="2026-01-05")
    main, other = report["circuits"].values()
    assert [row["finished"] for row in main["rows"]] == [True, False, False]
    assert (report["finished"], main["total"]["finished"], other["total"]["finished"]) == (False, False, True)
    assert main["unsettled_since"] == on_page(books, "2026-01-05")["unsettled_since"] == "2026-01-02T00:00:00+02:00"
    first, second = books.make("table", now="2026-01-05").decode().lower().split("heat statement: other")
    assert "the figures from 2026-01-02 00:00 on wait for a counter's next reading" in first
    assert "2026-01-02*" in first and "figures up to" not in first
    assert "unfinished" not in second
    assert books.json(stop="2026-01-02", now="2026-01-05")["finished"]


@pytest.mark.parametrize(("ratio", "disagrees"), [(1.005, False), (1.1, True)])
def test_a_register_that_disagrees_is_marked(books, ratio, disagrees):
    books.data["circuits"]["main"]["heat_register"] = {"unit": "GJ"}
    books.fill("2026-01-01", "2026-01-02 00:15", **{"main.heat_register": 500 + 0.9 * ratio * np.arange(97)})
    (row,) = books.main(stop="2026-01-02")["rows"]
    assert row["heat_register_gj"] == approx(86.4 * ratio)
    assert (row["heat_register_disagrees"], row["heat_register_partial"]) == (disagrees, False)
    assert on_page(books, "2026-01-02 00:15")["month"]["heat_register_disagrees"] == disagrees
    assert ("2026-01-01≠" in books.make("table").decode()) == disagrees
    first = next(csv.DictReader(io.StringIO(books.make("csv").decode("utf-8-sig"))))
    assert ("differ by more than their uncertainty" in first["Remarks"]) == disagrees


def test_an_unread_register_is_a_dash_and_a_partly_read_one_is_marked(books):
    books.data["circuits"]["main"]["heat_register"] = {"unit": "GJ"}
    quarters = np.arange(192)
    books.fill(
        "2026-01-01", "2026-01-03", **{"main.heat_register": np.where(quarters <= 48, 500 + 0.9 * quarters, np.nan)}
    )
    half, unread = books.main()["rows"]
    assert (half["heat_register_gj"], half["heat_register_s"]) == (approx(43.2), 12 * 3600)
    assert half["heat_register_partial"] and not half["heat_register_disagrees"]
    assert unread["heat_register_gj"] is None
    assert "2026-01-01§" in books.make("table").decode()


def test_a_replays_summary_gives_the_disagreement_and_the_standing_thermometer(books):
    books.data["circuits"]["main"]["heat_register"] = {"unit": "GJ"}
    times = np.arange(books.ms("2026-01-01"), books.ms("2026-01-03"), 900_000)
    quarters = np.arange(len(times))
    columns = flows(10 + np.sin(quarters)) | {"main.heat_register": 500.0 + quarters}
    compiled = compile_site(books.data)
    values = np.column_stack(np.broadcast_arrays(*map(columns.get, compiled.plant.signals.measured)))
    now = books.ms("2026-01-04")
    with Ledger(books.folder, write=True) as ledger:
        done = replay(ledger, compiled, [Readings.of(times, values)], "a.csv", now)
        summary = "\n".join(describe_booking(ledger, compiled, done, now))
    assert "the meter's register advanced 191" in summary and "differ by more than their uncertainty" in summary
    assert "supply, 2026-01-01 00:00:00: supply.temperature kept one value until 2026-01-03" in summary


def test_rows_that_are_computed_together_are_those_of_each_circuit_alone(books):
    nodes = books.data["nodes"]
    others = {}
    for number, accuracy in enumerate(["1 %", "1 %", "3 %", []], start=2):
        nodes |= {f"{name}{number}": copy.deepcopy(nodes[name]) for name in ("supply", "return")}
        nodes[f"supply{number}"]["flow"]["accuracy"] = accuracy
        lines = {"supply": f"supply{number}", "return": f"return{number}"}
        books.data["circuits"][f"other{number}"] = {"scheme": "one-meter", **lines}
        others |= {f"supply{number}.temperature": 80 + number, f"return{number}.temperature": 50}
        others[f"supply{number}.flow"] = number
    books.fill("2026-01-01", "2026-01-03", **others)
    books.wait_for_counter("2026-01-02 00:00")
    calendar = compile_site(books.data).calendar
    edges = calendar.edges("day", books.ms("2026-01-01"), books.ms("2026-01-04"))
    with Ledger(books.folder) as ledger:
        found = read_totals(ledger, ledger.series.owners(), edges, books.ms("2026-01-03 12:00"))
    together = rows_of_all(found.values(), calendar)
    assert len({rows[0].get("energy_gj") for rows in together.values()} - {None}) == 5
    assert together == {owner: totals.rows(calendar) for owner, totals in found.items()}
