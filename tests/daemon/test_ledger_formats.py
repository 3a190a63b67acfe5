"""A ledger of every released format opens whole, and takes more readings."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from heatledger.daemon.ledger import audit
from heatledger.daemon.ledger.file import FORMAT_VERSION
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.recompute.verify import recheck
from support.sites import archive, compile_site, events, fill, flows, power_kw, simple_site

START = 1_767_218_400_000
SITE = simple_site(period="20 min")


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_an_earlier_ledger_opens_whole(tmp_path, version):
    """Its hours: recalculated; replayed into a gap; estimated at 1 MW; a third of it a fault; still open."""
    dump = Path(__file__).with_name("ledgers") / f"format-{version}.sql"
    with closing(sqlite3.connect(tmp_path / "ledger.sqlite")) as db:
        db.executescript(dump.read_text(encoding="utf-8"))
    fill(tmp_path, SITE, [START + 13 * 1_200_000], flows(10))

    rows, _ = archive(tmp_path, SITE)
    hour = power_kw(10) * 3600 / 1e6
    assert [row["energy_gj"] for row in rows] == pytest.approx([hour, 1.01 * hour, None, hour / 1.5, hour / 1.5])
    assert [row["estimated_gj"] for row in rows] == pytest.approx([0, 0, 3.6, 1.2, 0])
    assert {"recalculated", "replayed", "offline"} <= {event.code for event in events(tmp_path)}
    with Ledger(tmp_path) as ledger, ledger.reading():
        assert audit.broken_link(ledger, str) is None
        assert audit.changed_outside_chain(ledger, str) is None
        assert audit.missing_readings(ledger) is None
        checked = recheck(ledger, compile_site(SITE).calendar)
    assert (checked.finding, checked.agreeing) == (None, 5)
