"""Replaying into a ledger that already holds something, and exporting from it."""

import copy
import io

import numpy as np
import pytest

from heatledger.calc.plant.readings import Readings
from heatledger.daemon.errors import BadInput
from heatledger.daemon.ledger.events import Event
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.replay.export import export_readings
from heatledger.daemon.replay.run import replay
from support.booking import GJ_IN_HOUR, HOUR, MINUTE, SITE, START, records, steps, verifies
from support.command import heatledger
from support.influx import Influxd
from support.sites import NEVER, archive, compile_site, fill, flows, write_site


def test_a_replay_fills_stopped_time_as_a_correction_and_nothing_else(tmp_path):
    fill(tmp_path, SITE, [*steps(0, 0.5), *steps(1.5, 3)], flows(10))
    before = records(tmp_path)
    assert not fill(tmp_path, SITE, steps(0, 0.5), flows(99)).booked_ms
    assert records(tmp_path) == before
    done = fill(tmp_path, SITE, steps(0, 2.5) + 5 * MINUTE, flows(20))
    assert (done.booked_ms, done.corrected_hours) == (HOUR, 2)
    assert records(tmp_path)[: len(before)] == before
    rows, _ = archive(tmp_path, SITE)
    assert [row["energy_gj"] / GJ_IN_HOUR for row in rows] == pytest.approx([1.5, 1.5, 1], rel=1e-9)
    assert verifies(tmp_path) is True


def test_rows_in_the_future_may_not_shut_out_live_metering(tmp_path):
    with Ledger(tmp_path, write=True) as ledger, ledger.writing():
        ledger.events.add([Event(START, "daemon", "", "started", "")])
    with pytest.raises(BadInput, match="2026-01-01 02:40:00, which is in the future"):
        fill(tmp_path, SITE, steps(0, 3), flows(10), now=START + HOUR)
    assert not records(tmp_path)


def test_a_replay_that_fails_half_way_books_nothing(tmp_path):
    def blocks():
        yield Readings.of(steps(0, 5), np.tile([90.0, 10.0, 50.0], (30, 1)))
        raise BadInput("a bad row")

    with Ledger(tmp_path, write=True) as ledger:
        with pytest.raises(BadInput):
            replay(ledger, compile_site(SITE), blocks(), "a.csv", START)
        assert (ledger.archive.extent(), ledger.chain.head().record, ledger.readings.ids()) == (None, 0, range(0))


def test_raw_export_marks_restarts_and_leaves_bad_readings_blank(tmp_path):
    fill(tmp_path, SITE, START + MINUTE * np.array([0, 10, 60]), flows([10.25, np.nan, 12]))
    with Ledger(tmp_path) as ledger, ledger.reading():
        export_readings(ledger, compile_site(SITE), 0, NEVER, out := io.StringIO())
    assert out.getvalue().splitlines()[1:] == [
        "2026-01-01T00:00:00+02:00,90.0,10.25,50.0,1",
        "2026-01-01T00:10:00+02:00,90.0,,50.0,0",
        "2026-01-01T01:00:00+02:00,90.0,12.0,50.0,1",
    ]


@pytest.mark.parametrize(
    "files", [[(0, 6), (6, 15), (15, 25)], [(15, 25), (0, 6), (6, 15)], [(0, 6), (9, 13), (0, 25)]]
)
def test_a_counter_loses_nothing_between_files_that_are_replayed_one_by_one(tmp_path, files):
    site = copy.deepcopy(SITE)
    site["nodes"]["supply"]["counter"] = site["nodes"]["supply"].pop("flow") | {"unit": "t"}
    for rows in (np.arange(*file) for file in files):
        fill(tmp_path, site, START + 10 * MINUTE * rows, flows(0) | {"supply.counter": 500 + 6.0 * rows})
    hours, _ = archive(tmp_path, site)
    assert [row["energy_gj"] for row in hours[:4]] == pytest.approx([GJ_IN_HOUR] * 4, rel=1e-9)
    assert [row["seconds"]["ok"] for row in hours] == [3600] * 4 + [0]
    assert verifies(tmp_path) is True


def test_replay_sends_to_influxdb_itself_and_succeeds_without_it(tmp_path):
    for name, hour in (("first.csv", 0), ("second.csv", 1)):
        rows = (f"2026-01-01 0{hour}:{minute}0,90,10,50\n" for minute in range(6))
        (tmp_path / name).write_text("time,supply.temperature,supply.flow,return.temperature\n" + "".join(rows))
    with Influxd(tmp_path / "influx") as influx:
        site = write_site(tmp_path / "site.yaml", SITE | {"influxdb": {"url": influx.url, "database": "heat"}})
        assert "Nothing is lost" in heatledger("replay", site, tmp_path / "first.csv", "--data", tmp_path).stderr
        influx.create_database("heat")
        heatledger("replay", site, tmp_path / "second.csv", "--data", tmp_path)
        assert len(influx.query("SELECT power_kw FROM circuit", "heat")) == 12
        (day,) = influx.query("SELECT energy_gj FROM circuit_day", "heat")
    assert day["energy_gj"] == pytest.approx(2 * GJ_IN_HOUR, rel=1e-9)
