"""No edit changes a closed period unnoticed, and nothing that heatledger does is taken for an edit."""

import hashlib
import json
import random
import sqlite3
import struct
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from heatledger.daemon.ledger.checksums import Checksums
from heatledger.daemon.ledger.events import Event
from heatledger.daemon.ledger.store import Ledger
from support.command import heatledger
from support.sites import compile_site, fill, flows, simple_site, write_site
from support.tampering import (
    HOUR,
    START,
    STEP,
    counter_site,
    edit,
    objection,
    prune,
    recalculate,
    single_edits,
    unnoticed,
)

SITE = simple_site(period="20 min")
EVENT_KEYS = ("events", "events_not_listed")


def count(folder, site, first, last, now=None):
    steps = np.arange(first, last)
    columns = flows(0) | {"supply.counter": 1000 + 4.0 * steps}
    fill(folder, site, START + STEP * steps, columns, now)


def ledger_of(kind, folder):
    """Returns its site. The fresh one has a counter, a gap, a recalculation, pruned hours and a reopened one."""
    if kind == "fresh":
        site = counter_site(calibration=[["1 m3/h", "1 %"], ["20 m3/h", "1 %"]])
        count(folder, counter_site(), 0, 6)
        count(folder, counter_site(), 10, 16)
        recalculate(folder, site)
        count(folder, site, 16, 17)
        prune(folder, 1)
        return site
    folder.mkdir()
    with closing(sqlite3.connect(folder / "ledger.sqlite")) as db:
        db.executescript((Path(__file__).parents[1] / "ledgers" / f"{kind}.sql").read_text(encoding="utf-8"))
    return SITE


@pytest.mark.parametrize("kind", ["format-1", "format-2", "fresh"])
def test_a_single_edit_of_any_table_changes_no_closed_period_or_fails_verify(tmp_path, kind):
    site = ledger_of(kind, tmp_path / "data")
    chance = random.Random(kind)
    edits = [one for own in single_edits(tmp_path / "data").values() for one in chance.sample(own, min(len(own), 8))]
    without = EVENT_KEYS if kind == "format-1" else ()
    assert list(unnoticed(tmp_path / "data", compile_site(site), edits, without)) == []


def add_to_hour(folder, hour, field="energy"):
    edit(folder, "INSERT INTO series VALUES (99, 'circuits', 'main', ?)", (f'["{field}"]',))
    edit(folder, "INSERT INTO layouts VALUES (99, '[99]')")
    start = START + hour * HOUR
    edit(folder, "INSERT INTO open_hours VALUES (?, ?, 99, ?)", (start, start + HOUR, struct.pack("<d", 2e10)))


@pytest.mark.parametrize("field", ["energy", "energy:gap"])
@pytest.mark.parametrize("hour", [-2, 0, 2])
@pytest.mark.parametrize("kind", ["format-1", "format-2", "fresh"])
def test_totals_that_are_added_to_the_past_show_even_with_new_checksums(tmp_path, kind, hour, field):
    site = ledger_of(kind, data := tmp_path / "data")
    add_to_hour(data, hour, field)
    if kind != "format-1":
        with closing(sqlite3.connect(data / "ledger.sqlite")) as db, db:
            Checksums(db).store()
    assert "the hour from" in objection(data, compile_site(site), quick=True)


def test_booking_goes_on_after_an_edit_and_does_not_hide_it(tmp_path):
    fill(tmp_path, SITE, START + STEP * np.arange(6), flows(10))
    with Ledger(tmp_path, write=True) as running:
        with running.writing():
            pass
        add_to_hour(tmp_path, 0, "energy:gap")
        with running.writing():
            pass
    assert fill(tmp_path, SITE, START + STEP * np.arange(6, 12), flows(10)).booked_ms == 2 * HOUR
    assert "notes that another program had changed the totals" in objection(tmp_path, compile_site(SITE))


def test_a_closed_hour_that_grows_again_is_announced_once_and_verifies(tmp_path):
    fill(tmp_path, SITE, [START], flows(10))
    site = simple_site(period="20 min")
    site["nodes"]["supply"]["flow"]["accuracy"] = "2 %"
    recalculate(tmp_path, site)
    fill(tmp_path, site, [START + STEP], flows(10))
    prune(tmp_path, 9)
    with Ledger(tmp_path) as ledger, ledger.reading():
        assert [record.start for record in ledger.chain.of_kind("reopening")] == [START]
    assert objection(tmp_path, compile_site(site)) is None


def test_a_period_is_recomputed_alone_and_the_chain_whole(tmp_path):
    data = tmp_path / "data"
    for part in range(2):
        fill(data, SITE, START + STEP * np.arange(6 * part, 6 * part + 6), flows(10))
    edit(data, "UPDATE readings SET numbers = zeroblob(length(numbers)) WHERE start >= ?", (START + 2 * HOUR,))
    command = "verify", write_site(tmp_path / "site.yaml", SITE), "--data", data
    assert "2 hours in that period follow" in heatledger(*command, "--to", "2026-01-01 02:00").stdout
    assert "02:00:00 does not follow" in heatledger(*command, "--from", "2026-01-01 01:00", status=1).stderr
    assert "no hour in that period" in heatledger(*command, "--from", "2026-02-01", status=2).stderr


def test_the_checksum_of_events_that_come_commit_by_commit_is_that_of_them_all(tmp_path):
    with Ledger(tmp_path, write=True) as ledger:
        for count in (0, 1, 0, 3, 2):
            with ledger.writing():
                ledger.events.add([Event(START, "node", "supply", "fault", "обрив")] * count)
            assert Checksums(ledger.db).changed() == []
        rows = ledger.db.execute("SELECT id, time, kind, subject, code, text, details FROM events").fetchall()
        (stored,) = ledger.db.execute("SELECT value FROM meta WHERE key = 'checksums'").fetchone()
    whole = hashlib.sha256(json.dumps(rows, separators=(",", ":")).encode())
    assert json.loads(stored)["events"] == whole.hexdigest()[:32]
