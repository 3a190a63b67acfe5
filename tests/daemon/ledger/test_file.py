"""The ledger's file beside a second writer, and on a network drive."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import PurePosixPath, PureWindowsPath

import pytest

from heatledger.daemon.errors import BadInput
from heatledger.daemon.ledger import file, network
from heatledger.daemon.ledger.store import Ledger


def commit(ledger, sink, size=20_000):
    with ledger.writing():
        ledger.move_cursor(sink, "x" * size)


def sinks(ledger):
    return ledger.db.execute("SELECT count(*) FROM cursors").fetchone()[0]


def log_size(folder):
    return (folder / "ledger.sqlite-wal").stat().st_size


@pytest.fixture
def short_log(monkeypatch):
    monkeypatch.setattr(file, "_LONGEST_LOG", 100_000)


def test_nobody_can_commit_while_the_log_is_merged(tmp_path, short_log):
    """SQLite's fault needs a commit during another connection's checkpoint."""
    others_could_write = []

    def try_to_write(statement):
        if "wal_checkpoint" in statement:
            try:
                other.executescript("BEGIN IMMEDIATE; ROLLBACK")
                others_could_write.append(True)
            except sqlite3.OperationalError:
                others_could_write.append(False)

    with Ledger(tmp_path, write=True) as ledger, closing(sqlite3.connect(ledger.path, timeout=0)) as other:
        assert ledger.db.execute("PRAGMA wal_autocheckpoint").fetchone() == (0,)
        ledger.db.set_trace_callback(try_to_write)
        for number in range(30):
            commit(ledger, str(number))
            assert log_size(tmp_path) < 200_000
    assert 3 < len(others_could_write) < 15
    assert not any(others_could_write)


def test_a_merge_gives_way_to_a_writer_and_a_later_commit_makes_up_for_it(tmp_path, short_log):
    with Ledger(tmp_path, write=True) as daemon, Ledger(tmp_path, write=True) as command:
        daemon.db.execute("INSERT INTO cursors VALUES ('large', ?)", ("1" * 500_000,))
        with command.trying():
            file.merge_long_log(daemon.db, daemon.path)
        assert daemon.path.stat().st_size < 500_000
        commit(daemon, "next")
        assert daemon.path.stat().st_size > 500_000
        commit(daemon, "last")
        assert log_size(tmp_path) <= 100_000


def test_two_writers_lose_no_commit_and_keep_the_log_short(tmp_path, short_log):
    def write(name):
        with Ledger(tmp_path, write=True) as ledger:
            for number in range(60):
                commit(ledger, f"{name} {number}")

    with Ledger(tmp_path, write=True) as ledger, ThreadPoolExecutor() as pool:
        list(pool.map(write, ("daemon", "recalc")))
        commit(ledger, "one")
        commit(ledger, "two")
        assert sinks(ledger) == 122
        assert ledger.db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert log_size(tmp_path) < 200_000


@pytest.fixture
def mount(tmp_path, monkeypatch):
    """Adds a line to a table of mounts, in the form that Linux gives it."""
    table = tmp_path / "mounts"
    table.write_text("/dev/sda1 / ext4 rw,relatime 0 0\n")
    monkeypatch.setattr(network, "_MOUNTS", table)

    def mount(folder, kind):
        folder.mkdir(exist_ok=True)
        place = str(folder).replace(" ", r"\040")
        table.write_text(f"{table.read_text()}nas:/export {place} {kind} rw,vers=4.2 0 0\n")
        return folder

    return mount


@pytest.mark.parametrize("kind", ["nfs4", "cifs"])
def test_a_network_drive_is_refused_for_writing(tmp_path, mount, kind):
    share = mount(mount(tmp_path / "heat share", "autofs"), kind)
    (tmp_path / "link").symlink_to(share)
    for folder in (share, share / "new" / "ledger", tmp_path / "link" / "ledger"):
        with pytest.raises(BadInput, match=r"is on a network drive.*local disk"):
            Ledger(folder, write=True)
    assert not list(share.iterdir())
    for folder in (tmp_path / "heat share 2", mount(share / "usb", "ext4")):
        Ledger(folder, write=True).close()


def test_a_backup_goes_to_a_network_drive_and_is_read_there(tmp_path, mount):
    backup = mount(tmp_path / "nas", "cifs") / "січень #1 100%"
    with Ledger(tmp_path / "data", write=True) as ledger:
        commit(ledger, "kept")
        file.copy(ledger.db, backup)
    with Ledger(backup) as copy, copy.reading():
        assert sinks(copy) == 1
        assert [path.name for path in backup.iterdir()] == ["ledger.sqlite"]


def test_a_running_ledger_is_not_read_over_the_network(tmp_path, mount):
    with Ledger(tmp_path / "data", write=True) as ledger:
        commit(ledger, "only in the log")
        with pytest.raises(BadInput, match="network drive, and its ledger is in use"):
            Ledger(mount(tmp_path / "data", "nfs"))


def test_windows_paths_that_name_a_server():
    for path in (r"\\nas\heat\data", "//nas/heat", r"\\?\UNC\nas\heat\data"):
        assert network.is_unc(PureWindowsPath(path))
    for path in (r"C:\data", r"\\?\C:\data", r"\\.\D:\data"):
        assert not network.is_unc(PureWindowsPath(path))


def test_a_uri_has_no_host():
    assert file.uri_of(PureWindowsPath(r"\\nas\heat\a b")) == "file:////nas/heat/a%20b"
    assert file.uri_of(PureWindowsPath(r"C:\heat\a#b")) == "file:///C:/heat/a%23b"
    assert file.uri_of(PurePosixPath("/heat/a?b")) == "file:///heat/a%3Fb"
