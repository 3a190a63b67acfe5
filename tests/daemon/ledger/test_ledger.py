"""The ledger as an auditor meets it: `verify`, `backup`, and files that must not be touched."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from heatledger.calc.plant.readings import Readings
from heatledger.daemon.errors import BadInput
from heatledger.daemon.ledger import audit
from heatledger.daemon.ledger.file import LedgerError
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.recompute.verify import recheck
from heatledger.daemon.replay.run import replay
from support.command import heatledger
from support.sites import archive, compile_site, fill, flows, simple_site, write_site

START = 1_767_218_400_000  # 2026-01-01 00:00 in Kyiv
SITE = simple_site(period="10 min")


@pytest.fixture
def data(tmp_path):
    """Record 1 is the configuration, records 2 to 7 are six hours, and record 8 seals the replay's event."""
    compiled = compile_site(SITE)
    values = np.column_stack(np.broadcast_arrays(*flows(10.0 + np.arange(12)).values()))
    parts = [Readings.of(START + 600_000 * np.arange(12 * part, 12 * part + 12), values) for part in range(3)]
    with Ledger(tmp_path / "data", write=True) as ledger:
        replay(ledger, compiled, parts, "test.csv", START)
    return tmp_path / "data"


def tamper(folder, script):
    with closing(sqlite3.connect(folder / "ledger.sqlite")) as db:
        db.executescript(script)


def finding(folder):
    calendar = compile_site(SITE).calendar
    with Ledger(folder) as ledger, ledger.reading():
        broken = audit.broken_link(ledger, calendar.text) or audit.changed_events(ledger, calendar.text)
        return broken or audit.missing_readings(ledger) or recheck(ledger, calendar).finding


def shift(first, by):
    return "".join(
        f"UPDATE {table} SET {key} = -({key} + {by}) WHERE {key} >= {first};"
        f"UPDATE {table} SET {key} = -{key} WHERE {key} < 0;"
        for table, key in (("records", "id"), ("entries", "record"))
    )


def forged(number, after):
    columns = f"{number}, 'correction', start, stop, stored, note, hash, 'f'"
    return f"INSERT INTO records SELECT {columns} FROM records WHERE id = {after};"


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        (
            "UPDATE entries SET totals = zeroblob(length(totals)) WHERE record IN (4, 6)",
            "record 4 (the hour from 2026-01-01 02:00:00) was altered",
        ),
        (
            "DELETE FROM entries WHERE record = 3 AND series = 1",
            "record 3 (the hour from 2026-01-01 01:00:00) was altered",
        ),
        (
            "UPDATE entries SET totals = 'text' WHERE record = 3",
            "record 3 (the hour from 2026-01-01 01:00:00) was altered",
        ),
        ("UPDATE records SET start = 'x' WHERE id = 5", "record 5 was altered"),
        ("UPDATE records SET previous = 'x' WHERE id = 5", "record 5 (the hour from 2026-01-01 03:00:00) was altered"),
        (
            "UPDATE series SET name = 'other' WHERE name = 'main'",
            "record 2 (the hour from 2026-01-01 00:00:00) was altered",
        ),
        ("UPDATE configs SET data = replace(data, '1 %', '2 %')", "record 1 (the configuration of"),
        ("DELETE FROM records WHERE id = 4", "record 4 was removed, between record 3"),
        ("DELETE FROM records WHERE id < 3", "records 1 to 2 were removed"),
        ("DELETE FROM records WHERE id = 8", "record 8 and any after it were removed"),
        (
            "DELETE FROM records WHERE id = 4; DELETE FROM entries WHERE record = 4;" + shift(5, -1),
            "removed after record 3",
        ),
        (forged(9, 8), "record 9 (a correction of the hour from 2026-01-01 00:00:00) was inserted"),
        (shift(5, 1) + forged(5, 4), "record 5 (a correction of the hour from 2026-01-01 02:00:00) was inserted"),
        ("UPDATE events SET text = 'nothing happened'", "was altered, removed or inserted after record 8"),
        ("UPDATE events SET details = x'00'", "was altered, removed or inserted after record 8"),
        ("DELETE FROM events", "was altered, removed or inserted after record 8"),
        ("INSERT INTO events SELECT 0, time, kind, subject, code, text, details FROM events", "after record 8"),
        (
            "INSERT INTO events SELECT 2, time, kind, subject, code, text, details FROM events",
            "that had closed",
        ),
        ("DELETE FROM readings WHERE id = 3", "1 blocks of raw readings were removed"),
        (
            "UPDATE readings SET numbers = zeroblob(length(numbers)) WHERE start >= 1767225600000",
            "the hour from 2026-01-01 03:00:00 does not follow from its raw readings: circuit 'main' has energy",
        ),
    ],
)
def test_verify_names_the_first_record_that_was_tampered_with(data, script, expected):
    assert finding(data) is None
    tamper(data, script)
    assert expected in finding(data)


def test_an_open_hour_is_checked_against_its_readings(data):
    fill(data, SITE, [START + 6 * 3_600_000], flows(10))
    tamper(data, "UPDATE open_hours SET totals = zeroblob(length(totals))")
    assert "the hour from 2026-01-01 06:00:00 does not follow" in finding(data)


def test_a_rewritten_chain_shows_against_an_earlier_head(data, tmp_path):
    site = write_site(tmp_path / "site.yaml", SITE)
    with Ledger(data) as ledger, ledger.reading():
        head = ledger.chain.head().hash
    fill(data, SITE, START + 600_000 * np.arange(36, 48), flows(10))
    assert "as record 8" in heatledger("verify", site, "--data", data, "--head", head[:16]).stdout
    fill(tmp_path / "forged", SITE, START + 600_000 * np.arange(48), flows(9))
    refused = heatledger("verify", site, "--data", tmp_path / "forged", "--head", head, status=1)
    assert "the chain was rewritten" in refused.stderr


def test_a_backup_holds_what_was_committed_and_replaces_nothing(data, tmp_path):
    with Ledger(data, write=True) as writer, writer.writing():
        writer.db.execute("DELETE FROM entries")
        heatledger("backup", tmp_path / "copy", "--data", data)
        writer.db.execute("ROLLBACK")
        writer.db.execute("BEGIN")
    assert finding(tmp_path / "copy") is None
    assert archive(tmp_path / "copy", SITE) == archive(data, SITE)
    assert "already holds a ledger" in heatledger("backup", data, "--data", tmp_path / "copy", status=2).stderr


@pytest.mark.parametrize(
    ("spoil", "advice"),
    [
        (lambda whole: whole[:60] + (99).to_bytes(4) + whole[64:], "format 99, from a newer heatledger"),
        (lambda whole: b"", "restore a backup"),
        (lambda whole: whole[: len(whole) // 2], "restore a backup"),
        (lambda whole: b"not a database" * 1000, "restore a backup"),
        (lambda whole: whole[:20_480] + b"\xff" * 20_480 + whole[40_960:], "restore a backup"),
    ],
)
def test_a_newer_or_damaged_ledger_is_refused_and_left_untouched(data, spoil, advice):
    path = data / "ledger.sqlite"
    path.write_bytes(spoiled := spoil(path.read_bytes()))
    with pytest.raises(LedgerError, match=advice):
        Ledger(data, write=True)
    assert path.read_bytes() == spoiled


def test_another_sites_file_is_refused_unless_the_site_was_renamed(data):
    later = [START + 7 * 3_600_000]
    with pytest.raises(BadInput, match="belongs to the site 'Mill Lane'"):
        fill(data, simple_site(period="10 min", name="Dock Road"), later, flows(10))
    with pytest.raises(BadInput, match="begin at other minutes"):
        fill(data, simple_site(period="10 min", timezone="Asia/Kolkata"), later, flows(10))
    assert fill(data, simple_site(period="10 min", name="Dock Road", formerly="Mill Lane"), later, flows(10)).booked_ms
    with Ledger(data) as ledger, ledger.reading():
        assert ("site.name", "Mill Lane", "Dock Road") in ledger.configs.history()[-1].changes


def test_pruning_takes_readings_by_when_they_were_stored_and_leaves_the_archives(tmp_path):
    data = tmp_path / "data"
    for part in range(3):
        fill(data, SITE, START + 600_000 * np.arange(12 * part, 12 * part + 12), flows(10 + np.arange(12)))
    shutil.copytree(data, tmp_path / "before")
    with Ledger(data, write=True) as ledger, ledger.writing():
        ledger.readings.prune(START + 3 * 3_600_000, 1000)
        checked = recheck(ledger, compile_site(SITE).calendar)
    assert (checked.without_readings, checked.agreeing) == (2, 4)
    assert finding(data) is None
    assert archive(data, SITE) == archive(tmp_path / "before", SITE)
    assert not fill(data, SITE, START + 600_000 * np.arange(12), flows(99)).booked_ms
