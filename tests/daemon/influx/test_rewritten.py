"""Rows that a real InfluxDB must get again."""

from pytest import approx

from heatledger.daemon.calendar import Hour
from heatledger.daemon.influx.catch_up import catch_up
from heatledger.daemon.ledger.store import Ledger
from support.influx import Influxd
from support.sites import compile_site


def test_rows_follow_a_counters_wait_and_a_correction_leaves_no_stale_figure(books, monkeypatch):
    now = books.ms("2026-01-01 05:00")
    monkeypatch.setattr("heatledger.daemon.metering.clock.Clock.now", lambda clock: now)
    with Influxd(books.root / "influx", "heat") as influx:
        books.data["influxdb"] = {"url": influx.url, "database": "heat"}

        def hours(field):
            catch_up(books.folder, compile_site(books.data))
            return [row[field] for row in influx.query("SELECT * FROM circuit_hour")]

        books.fill("2026-01-01 00:00", "2026-01-01 03:00")
        books.wait_for_counter("2026-01-01 01:30")
        assert hours("finished") == [True, False, False]
        books.wait_for_counter("2026-01-01 02:00")
        assert hours("finished") == [True, True, False]
        books.wait_for_counter(None)
        assert hours("finished") == [True, True, True]

        with Ledger(books.folder, write=True) as ledger, ledger.writing():
            withdrawn = Hour(books.ms("2026-01-01 02:00"), books.ms("2026-01-01 03:00"))
            ledger.archive.close(withdrawn, {}, now, {"reason": "withdrawn"})
        assert hours("total_gj") == hours("energy_gj") == approx([3.6, 3.6, 0])
        assert hours("peak_kw") == approx([1000, 1000, 0])
        assert ["energy_gj" in unknown.split(",") for unknown in hours("unknown")] == [False, False, True]
        assert hours("seconds_stopped") == [0, 0, 3600]
        assert influx.query("SELECT total_gj FROM circuit_day")[0]["total_gj"] == approx(7.2)
