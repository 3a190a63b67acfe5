"""Sealing saves room, and changes no reading: whatever the numbers, and wherever it is interrupted."""

import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from heatledger.calc.plant.readings import Readings
from heatledger.daemon.ledger import sealing
from heatledger.daemon.ledger.compacting import seal_all
from heatledger.daemon.ledger.compression import compress, decompress
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.metering.clock import Clock
from heatledger.daemon.metering.recorder import Recorder, Samples
from heatledger.daemon.web.history import History, Wanted
from support.booking import HOUR, START
from support.command import heatledger
from support.sites import NEVER, compile_site, fill, simple_site, write_site
from support.tampering import edit, objection

SITE = simple_site(period="10 s")
STEP = 10_000


def drifting(samples, columns=3):
    noise = np.random.default_rng(1).normal(size=(2, samples, columns))
    return np.resize([90.0, 10.0, 50.0], columns) + 0.005 * noise[0].cumsum(axis=0) + 0.03 * noise[1]


def comes_back(values):
    quality = np.random.default_rng(0).integers(3, size=values.shape).astype(np.uint8)
    found, found_quality = decompress(compress(values, quality), values.shape[1])
    return found.tobytes() == values.tobytes() and found_quality.tobytes() == quality.tobytes()


@pytest.mark.parametrize("samples", [1, 2, 7, 300])
def test_every_bit_of_any_number_comes_back(samples):
    random = np.random.default_rng(samples)
    any_bits = random.integers(-(2**63), 2**63, (8, samples)).view(np.float64)
    odd_nans = np.array([0x7FF0000000000001, -1]).view(np.float64)
    odd = np.append([0.0, -0.0, np.nan, -np.nan, np.inf, -np.inf, 5e-324, 1.7e308, -1.7e308, 2.0**63], odd_nans)
    smooth = drifting(samples).T
    usual = np.vstack([smooth, smooth.round(2), smooth.astype(np.float32), np.rint(smooth * 40) * 150 / 4095])
    mixed = np.where(random.random(usual.shape) < 0.05, random.choice(odd, usual.shape), usual)
    assert comes_back(
        np.vstack([any_bits, usual, mixed, random.choice(odd, (8, samples)), np.tile(odd, (samples, 1)).T])
    )


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize(
    "steps",
    [lambda x: x.round(2), lambda x: np.rint(100 * x) * 0.01, lambda x: np.rint(x * 27.3) * 150 / 4095 - 20],
    ids=["hundredths", "times 0.01", "12 bits"],
)
def test_readings_in_steps_take_about_a_byte(steps, kind):
    values = steps(drifting(130, 32).T).astype(kind).astype(np.float64)
    values[3, 40:50] = np.nan
    assert len(compress(values, np.isnan(values).astype(np.uint8))) < 1.1 * values.size


class StoppedClock(Clock):
    def __init__(self):
        self.time = START

    def now(self):
        return self.time

    def monotonic(self):
        return self.time / 1000


class LaterClock(Clock):
    def now(self):
        return START + 9 * HOUR


def meter(folder, hours):
    """As the daemon does, in commits of a few cycles. Returns its recorder, which has sealed nothing yet."""
    clock = StoppedClock()
    recorder = Recorder(ledger := Ledger(folder, write=True), compile_site(SITE), clock)
    ledger.db.execute("PRAGMA synchronous=OFF")
    values = drifting(round(hours * HOUR / STEP)).round(2)
    for cycle, sample in enumerate(values):
        recorder.put(Samples(Readings.of(np.array([clock.time]), sample[None]), np.array([STEP]), None))
        clock.time += STEP
        if cycle % 50 in (0, 7, 8) or cycle == len(values) - 1:
            recorder.commit()
    return ledger, recorder, clock


def contents(folder):
    with Ledger(folder) as ledger, ledger.reading():
        rows = [(*vars(one.readings).values(), one.durations, one.ids) for one in ledger.readings.between(0, NEVER)]
        return ledger.chain.head(), [np.concatenate(column).tobytes() for column in zip(*rows, strict=True)]


def sealed_rows(folder):
    with closing(sqlite3.connect(folder / "ledger.sqlite")) as db:
        return db.execute("SELECT start, stop FROM readings WHERE packing = 3 ORDER BY id").fetchall()


@pytest.fixture(scope="module")
def metered(tmp_path_factory):
    folder = tmp_path_factory.mktemp("metered")
    meter(folder, 3.5)[0].close()
    return folder


def test_the_recorder_seals_the_hours_that_are_over_one_step_at_a_time(tmp_path):
    ledger, recorder, clock = meter(tmp_path, 2.5)
    with ledger:
        before = contents(tmp_path)
        assert recorder.tidy()
        assert recorder.tidy()  # too soon for another step
        assert len(sealed_rows(tmp_path)) == 1
        for _ in range(5):
            clock.time += 1000
            pause = recorder.tidy()
    assert pause is None
    assert START + 1.8 * HOUR < sealed_rows(tmp_path)[-1][1] <= START + 2 * HOUR
    assert contents(tmp_path) == before
    assert objection(tmp_path, compile_site(SITE)) is None


def test_the_recorders_thread_goes_on_sealing_between_commits(metered, tmp_path):
    data = shutil.copytree(metered, tmp_path / "data")
    with Ledger(data, write=True) as ledger:
        recorder = Recorder(ledger, compile_site(SITE), LaterClock())
        recorder.start()
        recorder.commit_soon()
        limit = time.monotonic() + 60
        while len(sealed_rows(data)) < 4 and time.monotonic() < limit:
            time.sleep(0.02)
        recorder.stop()
    assert len(sealed_rows(data)) == 4
    assert contents(data)[1] == contents(metered)[1]


def test_a_trend_is_the_same_from_sealed_readings(metered, tmp_path, monkeypatch):
    monkeypatch.setattr("heatledger.daemon.ledger.sealed_rows._MOST_COLUMNS_IN_GROUP", 1)
    compiled = compile_site(SITE)

    def trends(folder):
        wanted = Wanted(("return",), (), START, START + 3 * HOUR, 50, ("supply.flow",), extremes=True)
        with Ledger(folder) as ledger, ledger.reading():
            return History(lambda: (1, compiled)).read(ledger, compiled, wanted, START + 9 * HOUR)

    with Ledger(shutil.copytree(metered, data := tmp_path / "data"), write=True) as ledger:
        seal_all(ledger, NEVER, lambda share: None)
    assert len(sealed_rows(data)) == 4
    np.testing.assert_equal(trends(data), trends(metered))


KILLED = """
import os, pathlib, signal, sys
from heatledger.daemon.ledger.store import Ledger

ledger = Ledger(pathlib.Path(sys.argv[1]), write=True)
ledger.db.execute("PRAGMA cache_size=1")
seen = []

def kill_at(statement):
    seen.extend([statement] * statement.startswith(sys.argv[2]))
    if len(seen) == 2:
        os.kill(os.getpid(), signal.SIGKILL)

ledger.db.set_trace_callback(kill_at)
for _ in range(9):
    with ledger.writing():
        ledger.readings.sealing.step(10**14)
"""


@pytest.mark.parametrize("statement", ["INSERT OR REPLACE INTO readings", "COMMIT"])
def test_a_kill_after_the_old_rows_are_deleted_loses_nothing(metered, tmp_path, statement):
    data = shutil.copytree(metered, tmp_path / "data")
    assert subprocess.run([sys.executable, "-c", KILLED, data, statement]).returncode == -signal.SIGKILL
    assert len(sealed_rows(data)) == 1
    assert contents(data) == contents(metered)
    with Ledger(data, write=True) as ledger, ledger.writing():
        while ledger.readings.sealing.step(NEVER):
            pass
    assert len(sealed_rows(data)) == 4
    assert contents(data) == contents(metered)
    assert objection(data, compile_site(SITE)) is None


def test_rows_stay_if_the_sealed_one_does_not_give_them_back(metered, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(
        "heatledger.daemon.ledger.sealed_rows.compress", lambda values, quality: compress(values.round(1), quality)
    )
    with Ledger(shutil.copytree(metered, data := tmp_path / "data"), write=True) as ledger, ledger.writing():
        assert ledger.readings.sealing.step(NEVER)
    assert sealed_rows(data) == []
    assert "did not come back whole" in caplog.text


@pytest.mark.parametrize(
    "damage",
    [
        "numbers = CAST(substr(numbers, 1, 200) || 'xy' || substr(numbers, 203) AS BLOB)",
        "numbers = substr(numbers, 2)",
        "durations = substr(durations, 1, 20)",
        "durations = NULL",
        "samples = samples - 1",
        "restart = 1 - restart",
    ],
)
def test_a_replay_seals_and_verify_names_a_damaged_block(tmp_path, damage):
    values = drifting(720).round(2).T
    columns = dict(zip(["supply.temperature", "supply.flow", "return.temperature"], values, strict=True))
    fill(tmp_path, SITE, START + STEP * np.arange(720), columns, now=START + 9 * HOUR)
    assert objection(tmp_path, compile_site(SITE)) is None
    edit(tmp_path, f"UPDATE readings SET {damage} WHERE packing = 3")
    assert "the sealed block of readings in row 1 is damaged" in objection(tmp_path, compile_site(SITE))


def test_a_reader_gets_the_columns_that_it_needs_from_rows_of_a_bounded_size(tmp_path, monkeypatch):
    monkeypatch.setattr(sealing, "_MOST_VALUES", 4000)
    names = [f"c{column}" for column in range(100)]
    values = drifting(120, 100).round(2)
    with Ledger(tmp_path, write=True) as ledger, ledger.writing():
        stored = ledger.readings
        for first in range(0, 120, 4):
            readings = Readings.of(START + STEP * np.arange(first, first + 4), values[first : first + 4])
            stored.add(readings, np.full(4, STEP), 1, stored.layout_of(names), True, START)
        while stored.sealing.step(NEVER):
            pass
        assert ledger.db.execute("SELECT samples, packing FROM readings").fetchall() == [(40, 3)] * 3
        (block,) = stored.at([START + 5 * STEP, START + 99 * STEP], lambda config: ["c31", "c99"])
        assert block.readings.values[:, [31, 99]].tolist() == values[[5, 99]][:, [31, 99]].tolist()
        assert np.isnan(block.readings.values[:, 50]).all()
        assert not stored.are_all_live(START + 100 * STEP)


def test_compact_upgrades_a_ledger_of_format_1_and_gives_the_space_back(tmp_path):
    (data := tmp_path / "data").mkdir()
    with closing(sqlite3.connect(data / "ledger.sqlite")) as db:
        db.executescript((Path(__file__).parents[1] / "ledgers" / "format-1.sql").read_text(encoding="utf-8"))
        db.executescript("CREATE TABLE pruned AS SELECT zeroblob(1000000); DROP TABLE pruned")
    before = contents(data)
    site = simple_site(period="20 min")
    assert (
        "took 1.1 MB, and now takes 0.1 MB"
        in heatledger("compact", write_site(tmp_path / "site.yaml", site), "--data", data).stdout
    )
    assert (data / "ledger.sqlite").stat().st_size < 200_000
    assert sealed_rows(data)
    assert contents(data) == before
    assert objection(data, compile_site(site)) is None
