"""A ledger of format 1 is read as it is, and upgraded whole or not at all by the first command that writes."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from filelock import FileLock

from heatledger.calc import method
from heatledger.calc.plant.accounts import Accounts
from heatledger.daemon.ledger import audit, migration
from heatledger.daemon.ledger.file import FORMAT_VERSION, LedgerError
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.recompute.verify import recheck
from heatledger.daemon.reports.make import ReportRequest, make_report
from support.booking import HOUR, START
from support.command import heatledger
from support.sites import compile_site, fill, flows, simple_site, write_site

SITE = simple_site(period="20 min")
OLD_HEAD = "60de80cb60a75e2de9908b931721712708192986390d4d2ad88cd761cd220754"


@pytest.fixture
def old(tmp_path):
    (folder := tmp_path / "old").mkdir()
    with closing(sqlite3.connect(folder / "ledger.sqlite")) as db:
        db.executescript((Path(__file__).parents[1] / "ledgers" / "format-1.sql").read_text(encoding="utf-8"))
    return folder


def ask(folder, query):
    with closing(sqlite3.connect(folder / "ledger.sqlite")) as db:
        return db.execute(query).fetchall()


def report(folder):
    return json.loads(make_report(folder, compile_site(SITE).site, ReportRequest("hour", "json"), START + 9 * HOUR))


def shape(folder):
    tables = [name for (name,) in ask(folder, "SELECT name FROM sqlite_schema WHERE type = 'table' ORDER BY 1")]
    indexes = ask(folder, "SELECT tbl_name, name, sql FROM sqlite_schema WHERE type = 'index' ORDER BY 1, 2")
    return {table: ask(folder, f"PRAGMA table_info({table})") for table in tables}, indexes


def test_reading_leaves_the_file_as_it_is(old):
    before = (old / "ledger.sqlite").read_bytes()
    assert report(old)["ledger"]["hash"] == OLD_HEAD
    assert (old / "ledger.sqlite").read_bytes() == before


def test_an_upgrade_changes_no_record_and_no_report_and_gives_the_tables_of_a_new_ledger(old, tmp_path, monkeypatch):
    monkeypatch.setattr(migration, "_RECORDS_AT_ONCE", 3)
    before = report(old), ask(old, "SELECT * FROM records"), ask(old, "SELECT * FROM entries")
    shares = []
    Ledger(old, write=True, progress=shares.append).close()
    assert (report(old), ask(old, "SELECT * FROM records"), ask(old, "SELECT * FROM entries")) == before
    assert len(shares) > 3 and shares == sorted(shares) and shares[-1] == 1
    Ledger(tmp_path / "new", write=True).close()
    assert shape(old) == shape(tmp_path / "new")
    assert ask(old, "PRAGMA user_version") == [(FORMAT_VERSION,)]


def test_a_kill_during_the_upgrade_leaves_format_1_whole(old):
    before = report(old), shape(old)
    killed = (
        "import os, sys, pathlib; from heatledger.daemon.ledger.store import Ledger;"
        "Ledger(pathlib.Path(sys.argv[1]), write=True, progress=lambda share: share and os.kill(os.getpid(), 9))"
    )
    assert subprocess.run([sys.executable, "-c", killed, old]).returncode == -9
    assert (report(old), shape(old)) == before
    Ledger(old, write=True).close()
    assert report(old) == before[0]


def test_the_ledger_of_a_running_daemon_is_not_upgraded_under_it(old):
    with FileLock(old / "daemon.lock"), pytest.raises(LedgerError, match="restart the daemon with this version"):
        Ledger(old, write=True)
    assert ask(old, "PRAGMA user_version") == [(1,)]


def test_a_command_tells_of_the_upgrade_and_the_old_head_still_verifies(old, tmp_path):
    site = write_site(tmp_path / "site.yaml", SITE)
    rows = tmp_path / "rows.csv"
    rows.write_text("time,supply.temperature,supply.flow,return.temperature\n2026-01-01 05:00,90,10,50\n")
    assert "Upgrading the ledger to format 2" in heatledger("replay", site, rows, "--data", old).stderr
    assert "as record 8" in heatledger("verify", site, "--data", old, "--head", OLD_HEAD).stdout


def test_an_archive_field_that_is_added_later_condemns_no_hour(old, monkeypatch):
    """The open hour then has the field for only a part of its time."""

    fields = Accounts._fields

    def with_trial(*arguments, **options):
        own = list(fields(*arguments, **options))
        return [*own, ("trial", own[0][1])]

    monkeypatch.setattr(Accounts, "_fields", with_trial)
    fill(old, SITE, [START + 13 * 1_200_000], flows(10))
    with Ledger(old) as ledger, ledger.reading():
        assert any("trial" in ledger.series[one].fields for one in ledger.series.ids(("circuits", "main")))
        checked = recheck(ledger, compile_site(SITE).calendar)
    assert (checked.finding, checked.agreeing) == (None, 5)


def test_hours_of_a_later_method_are_checked_by_the_chain_alone_and_named(old, tmp_path, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(method, "REVISION", method.REVISION + 1)
        fill(old, SITE, [START + 6 * HOUR + step * 1_200_000 for step in range(6)], flows(10))
    with Ledger(old) as ledger, ledger.reading():
        assert [record.revision for record in ledger.chain.of_hours(START, START + HOUR)] == [1, 1]
        assert ledger.chain.last_hour(START + 9 * HOUR).revision == method.REVISION + 1
        assert audit.broken_link(ledger, str) is None
    said = heatledger("verify", write_site(tmp_path / "site.yaml", SITE), "--data", old).stdout
    assert "Only the chain could be checked for 2 hours between 2026-01-01 06:00:00 and 2026-01-01 08:00:00" in said
