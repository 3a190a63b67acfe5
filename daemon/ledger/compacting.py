"""Making a ledger as small as it can be, all at once."""

import logging
import sqlite3
import time

from ..calendar import Calendar
from . import file
from .migration import Progress
from .store import Ledger

log = logging.getLogger(__name__)

_SECONDS_IN_COMMIT = 0.5


def size_of(ledger: Ledger) -> int:
    """In bytes, with what is still in the write-ahead log."""
    return int(
        ledger.db.execute("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size").fetchone()[0]
    )


def seal_all(ledger: Ledger, now: int, progress: Progress) -> None:
    """It commits as it goes, so an interruption keeps what has been done."""
    with ledger.reading():
        ids = ledger.readings.ids()
    before, reached = -1, 0
    while reached > before:
        with ledger.writing():
            commit_at = time.monotonic() + _SECONDS_IN_COMMIT
            while reached > before and time.monotonic() < commit_at:
                before = reached
                reached = ledger.readings.sealing.step_after(before, now)
        progress(len(range(ids.start, reached + 1)) / max(len(ids), 1))


def sum_all(ledger: Ledger, calendar: Calendar, now: int, progress: Progress) -> None:
    """Keep the sums of all days, months and years that are over. This too commits as it goes."""
    with ledger.writing():
        if finding := ledger.archive.months.wrong(calendar.text):
            log.warning("%s, so all sums are made again", finding)
            ledger.archive.months.drop_all()
    done = 0
    is_due = True
    while is_due:
        with ledger.writing():
            commit_at = time.monotonic() + _SECONDS_IN_COMMIT
            while is_due and time.monotonic() < commit_at:
                is_due = ledger.archive.months.step(calendar, now)
                done += 1
        progress(done / max(done + ledger.archive.months.steps_left, 1))


def shrink(ledger: Ledger) -> None:
    """SQLite writes the file anew in one transaction, which takes room for up to two copies of what it holds."""
    try:
        ledger.db.execute("VACUUM")
        file.merge_long_log(ledger.db, ledger.path)
    except sqlite3.Error as error:
        failure = file.explain(error, ledger.path)
        if isinstance(failure, file.NoRoom):
            raise file.NoRoom(
                f"the readings are sealed, but there is no room to write {ledger.path} anew. Nothing is lost, and new "
                "readings will use the space inside it. To shrink it, make room on its disk and in the temporary folder"
            ) from None
        raise failure from None
