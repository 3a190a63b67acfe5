"""`report` and `export`, as a user runs them."""

import csv
import io
import json
from pathlib import Path

import pytest
from pytest import approx

from heatledger.daemon.errors import Failure
from heatledger.daemon.files import whole_file
from heatledger.daemon.ledger.actor import actor
from heatledger.daemon.ledger.store import Ledger
from support.command import heatledger
from support.sites import archive


def test_a_date_alone_starts_the_contract_day_and_the_file_names_the_format(books):
    books.data["site"]["day_starts"] = "09:00"
    books.fill("2026-01-01", "2026-01-04")
    out = books.root / "january.json"
    heatledger("report", *books.arguments, "--from", "2026-01-02", "--to", "03.01.2026", "-o", out)
    (row,) = json.loads(out.read_bytes())["circuits"]["main"]["rows"]
    assert (row["start"], row["energy_gj"]) == ("2026-01-02T09:00:00+02:00", approx(86.4))

    before = out.read_bytes()
    refused = heatledger("report", *books.arguments, "--from", "2026-01-02 09:20", "-o", out, status=2)
    assert "not on the hour" in refused.stderr
    assert out.read_bytes() == before


def test_a_recalculation_shows_with_its_reason(books):
    books.fill("2026-01-01", "2026-01-03")
    books.data["nodes"]["return"]["pressure"]["value"] = "0.3 MPa"
    heatledger("recalc", *books.arguments, "--from", "2026-01-02", "--reason", "a wrong pressure", "--yes")
    assert [row["corrected"] for row in books.main()["rows"]] == [False, True]
    (line,) = (line for line in books.make("table").decode().splitlines() if "(24 h), corrected" in line)
    assert line.startswith("  2026-01-02 00:00 – 2026-01-03 00:00") and f": a wrong pressure ({actor()})" in line


def test_a_recalculation_does_not_hide_when_metering_took_up_the_change(books):
    books.fill("2026-01-01", "2026-01-02")
    books.data["nodes"]["return"]["pressure"]["value"] = "0.3 MPa"
    with Ledger(books.folder, write=True) as ledger, ledger.writing():
        ledger.configs.put_in_force(books.data, 1000, "recalc")
        ledger.configs.put_in_force(books.data, 2000, "reload")
        ledger.configs.put_in_force(books.data, 3000, "run")
        history = ledger.configs.history()[1:]
    assert [(change.time, change.by) for change in history] == [(1000, "recalc"), (2000, "reload")]
    assert all("nodes.return.pressure.value" in [one.key for one in change.changes] for change in history)


@pytest.mark.parametrize("command", [["report"], ["export", "readings"]])
def test_a_name_that_belies_the_format_is_refused_and_the_site_file_stays(books, command):
    site, *data = books.arguments
    before = Path(site).read_bytes()
    assert "should end in" in heatledger(command[0], site, *command[1:], *data, "-o", site, status=2).stderr
    assert Path(site).read_bytes() == before


def test_exported_readings_replay_to_the_same_archive_and_hold_no_formula(books):
    books.data["nodes"]["supply"]["flow"]["column"] = "=cmd()"
    books.fill("2026-01-01", "2026-01-01 03:00")
    out, (site, _, _) = books.root / "raw.csv", books.arguments
    heatledger("export", *books.arguments, "readings", "-o", out)
    assert "'=cmd()" in out.read_text(encoding="utf-8-sig").splitlines()[0].split(",")
    heatledger("replay", site, out, "--data", books.root / "again")
    assert archive(books.root / "again", books.data) == archive(books.folder, books.data)


def test_exported_events(books):
    books.data["circuits"] = {"@main": books.data["circuits"]["main"]}
    books.fill("2026-01-01", "2026-01-01 01:00", **{"return.temperature": [50, float("nan"), 50, 50]})
    done = heatledger("export", *books.arguments, "events", "--from", "2026-01-01 00:10", "--to", "2026-01-01 00:20")
    rows = [(row["time"], row["subject"], row["code"]) for row in csv.DictReader(io.StringIO(done.stdout))]
    assert rows == [("2026-01-01T00:15:00+02:00", subject, "fault") for subject in ("return", "'@main")]


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path):
    (path := tmp_path / "report.csv").write_bytes(b"old")
    with pytest.raises(Failure, match="No space left"), whole_file(path) as out:
        out.write(b"half")
        raise OSError(28, "No space left on device")
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [("report.csv", b"old")]


@pytest.mark.parametrize(("name", "said"), [("no/a.pdf", "no folder"), (".", "is a folder"), ("ledger.sqlite", "own")])
def test_a_bad_place_for_a_file(tmp_path, name, said):
    with pytest.raises(Failure, match=said), whole_file(tmp_path / name):
        pass


def test_a_refused_choice_is_told_without_a_librarys_label(books):
    said = heatledger("report", *books.arguments, "--by", "week", status=2).stderr
    assert "'week'" in said and "Value error" not in said
