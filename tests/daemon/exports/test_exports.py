"""Scheduled exports."""

import json
import os
import shutil

import numpy as np
import pytest
from pytest import approx

from heatledger.calc.plant.readings import Readings
from heatledger.config.problems import SiteError
from heatledger.daemon.errors import Failure
from heatledger.daemon.exports import exporter
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.metering.booking import Bookkeeper
from support.daemon import Daemon
from support.machine import free_port, wait_until
from support.sites import compile_site, events, flows, power_kw


@pytest.fixture
def out(books):
    books.data["exports"] = {"heat": {"every": "day", "folder": str(books.root / "out"), "format": "json"}}
    return books.root / "out"


def tick(books, now):
    export = exporter.Exporter(books.folder, books.site, "heat")
    return [path.name for path in export.write_due(books.ms(now))] if export.has_work(books.ms(now)) else []


def energy(path):
    return json.loads(path.read_bytes())["circuits"]["main"]["total"]["energy_gj"]


def meter(books, time):
    """Book a quarter of an hour at 1000 kW as the daemon does, leaving its hour open."""
    compiled, now, values = compile_site(books.data), books.ms(time), flows(1000 / power_kw(1))
    readings = Readings.of(np.array([now]), np.array([[values[name] for name in compiled.plant.signals.measured]]))
    with Ledger(books.folder, write=True) as ledger, ledger.writing():
        keeper = Bookkeeper(ledger, compiled, now, "run")
        keeper.book(readings, np.array([900_000]), compiled.plant.evaluate(readings), now)
        keeper.close_all_but(compiled.calendar.hour(now), now + 900_000, now)


def test_each_day_around_the_spring_change_is_written_once_even_if_taken_away(books, out):
    books.fill("2026-03-28", "2026-03-29 23:45")
    assert tick(books, "2026-03-30 00:05") == ["heat-2026-03-28.json"], "the ledger has not got past the 29th"
    (out / "heat-2026-03-28.json").unlink()
    books.fill("2026-03-29 23:45", "2026-03-30 00:15")
    assert tick(books, "2026-03-30 00:15") == ["heat-2026-03-29.json"]
    assert tick(books, "2026-03-30 00:16") == tick(books, "2026-03-29 23:16") == tick(books, "1970-01-01 09:00") == []
    assert [energy(path) for path in out.iterdir()] == [approx(23 * 3.6)]


def test_months_that_ended_while_stopped_are_made_up(books, out):
    books.data["exports"]["heat"] |= {"every": "month", "since": "2026-03-01"}
    books.fill("2026-02-28", "2026-03-02")
    meter(books, "2026-05-03")
    assert tick(books, "2026-05-03 00:15") == ["heat-2026-03.json", "heat-2026-04.json"]
    assert [energy(path) for path in sorted(out.iterdir())] == [approx(86.4), None]


def test_the_repeated_autumn_hour_has_two_files(books, out):
    books.data["exports"]["heat"]["every"] = "hour"
    books.fill("2026-10-25 03:00", "2026-10-25 04:00")
    assert tick(books, "2026-10-25 04:00") == ["heat-2026-10-25T03+0300.json", "heat-2026-10-25T03+0200.json"]


@pytest.mark.parametrize("step", ["make_report", "durable_file", "publish"])
def test_a_crash_at_any_step_repeats_and_loses_nothing(books, out, monkeypatch, step):
    books.fill("2026-01-01", "2026-01-02")
    real = getattr(exporter, step)

    def crash(*arguments, **keys):
        if arguments:
            raise KeyboardInterrupt
        return real(**keys)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(exporter, step, crash)
        tick(books, "2026-01-02")
    assert not list(out.glob("heat*"))
    assert tick(books, "2026-01-02") + tick(books, "2026-01-02") == ["heat-2026-01-01.json"]
    assert [energy(path) for path in out.iterdir()] == [approx(86.4)]


def test_a_report_made_by_a_clock_that_ran_ahead_is_replaced(books, out):
    meter(books, "2026-01-01 10:00")
    meter(books, "2026-01-02 10:00")
    assert tick(books, "2026-01-02 10:15") == ["heat-2026-01-01.json"]
    meter(books, "2026-01-01 10:30")
    assert tick(books, "2026-01-01 10:45") == []
    meter(books, "2026-01-02 00:00")
    assert tick(books, "2026-01-02 00:15") + tick(books, "2026-01-02 00:16") == ["heat-2026-01-01.json"]
    assert [energy(path) for path in out.iterdir()] == [approx(1.8)]


def test_a_folder_that_fails_is_tried_again_and_a_file_that_is_there_stays(books, out):
    books.fill("2026-01-01", "2026-01-03")
    out.touch()
    with pytest.raises(Failure, match="it is a file"):
        tick(books, "2026-01-03")
    out.unlink()
    out.mkdir()
    (out / "heat-2026-01-01.json").write_text("issued")
    assert tick(books, "2026-01-03") == ["heat-2026-01-02.json"]
    assert (out / "heat-2026-01-01.json").read_text() == "issued"


def test_mistakes_in_the_section(books):
    books.data["exports"] = {"a/b": {"every": "day", "by": "month", "folder": "out", "circuits": "mian"}}
    with pytest.raises(SiteError) as refusal:
        compile_site(books.data)
    for said in ("named after it", "cannot be longer", "did you mean 'main'"):
        assert said in str(refusal.value)


def test_the_daemon_catches_up_and_logs_an_export_that_fails(books):
    books.fill("2026-01-30", "2026-02-01")
    books.data["site"]["period"] = "1 s"
    books.data["nodes"]["supply"]["flow"] |= {"device": "plc", "input": 0, "type": "float32"}
    books.data["devices"] = {"plc": {"protocol": "modbus-tcp", "host": "127.0.0.1", "port": free_port()}}
    books.data["web"] = {"port": free_port()}
    exports = {"blocked": {"folder": "site.yaml"}, "heat": {"folder": "out", "format": "json"}}
    books.data["exports"] = {name: {"every": "month", **export} for name, export in exports.items()}
    site, _, folder = books.arguments
    with Daemon(site, folder):
        wait_until((books.root / "out/heat-2026-01.json").exists, what="January's report")
    assert energy(books.root / "out/heat-2026-01.json") == approx(48 * 3.6)
    assert [event.subject for event in events(folder) if event.code == "export_failed"] == ["blocked"]


def test_a_report_waits_for_a_counter_but_for_no_more_than_two_days(books, out):
    books.fill("2026-01-01", "2026-01-03 01:00")
    books.wait_for_counter("2026-01-01 18:00")
    assert tick(books, "2026-01-03 01:00") == []
    books.wait_for_counter("2026-01-02 18:00")
    assert tick(books, "2026-01-03 01:00") == ["heat-2026-01-01.json"]
    assert tick(books, "2026-01-04 23:59") == []
    assert tick(books, "2026-01-05 00:00") == ["heat-2026-01-02.json"]
    assert [json.loads(path.read_bytes())["finished"] for path in sorted(out.iterdir())] == [True, False]


def periods(books, out):
    reports = (json.loads(path.read_bytes()) for path in out.iterdir())
    return sorted((books.ms(report["start"]), books.ms(report["end"])) for report in reports)


@pytest.mark.parametrize(
    "change", [{"day_starts": "09:00"}, {"timezone": "Asia/Tokyo"}, {"timezone": "UTC", "day_starts": "22:00"}]
)
def test_files_tile_time_through_a_change_of_the_calendar(books, out, change):
    books.fill("2026-01-01", "2026-01-06")
    first = books.ms("2026-01-01")
    assert len(tick(books, "2026-01-03 01:00")) == 2
    books.data["site"] |= change
    tick(books, "2026-01-05 12:00")
    starts, stops = zip(*periods(books, out), strict=True)
    assert starts == (first, *stops[:-1]) and len(starts) >= 4
    assert sum(map(energy, out.iterdir())) == approx(3.6 * (stops[-1] - first) / 3_600_000)


def test_a_file_is_split_where_the_customer_changed(books, out):
    books.data["circuits"]["main"] |= {"customer": "Bakery", "tariff": "85 EUR/MWh"}
    books.fill("2026-01-01", "2026-01-01 10:00")
    books.data["circuits"]["main"] |= {"customer": "Clinic", "tariff": "120 EUR/MWh"}
    books.fill("2026-01-01 10:00", "2026-01-02")
    names = tick(books, "2026-01-02")
    assert names == ["heat-2026-01-01.json", "heat-2026-01-01-from-2026-01-01T1000+0200.json"]
    parts = [json.loads((out / name).read_bytes())["circuits"]["main"] for name in names]
    assert [(part["customer"], part["total"]["cost"]) for part in parts] == [
        ("Bakery", approx(10 * 85)),
        ("Clinic", approx(14 * 120)),
    ]


def test_a_day_that_was_delivered_before_a_restore_gets_another_name(books, out):
    books.fill("2026-01-01", "2026-01-01 12:00")
    shutil.copytree(books.folder, books.root / "backup")
    books.fill("2026-01-01 12:00", "2026-01-02")
    (name,) = tick(books, "2026-01-02")
    if not os.listxattr(out):
        pytest.skip("this file system has no extended attributes")
    (out / name).unlink()
    books.folder = books.root / "backup"
    books.fill("2026-01-02", "2026-01-03")
    assert tick(books, "2026-01-03") == ["heat-2026-01-01.json.again", "heat-2026-01-02.json"]
