"""Checking that a ledger's file, its chain and its events are as they were written."""

import sqlite3
from collections.abc import Callable
from dataclasses import replace

from ..calendar import NEVER
from . import seals
from .chain import NO_RECORDS, Head, Record
from .configs import digest_of
from .store import Ledger

_NAMES = {
    "config": "the configuration of",
    "hour": "the hour from",
    "correction": "a correction of the hour from",
    "settlement": "a settlement of the hour from",
    "events": "the seal of the events from",
    "adjustment": "an adjustment of the time from",
    "statement": "a statement for the time from",
    "delivery": "the delivery of a statement on",
}


def file_damage(ledger: Ledger) -> str | None:
    finding = ledger.db.execute("PRAGMA integrity_check(1)").fetchone()[0]
    return None if finding == "ok" else f"the file is damaged: {' '.join(finding.split())}"


def broken_link(ledger: Ledger, when: Callable[[int], str]) -> str | None:
    """The first record that was altered, removed or inserted. `when` puts a time into words."""

    def name(record: Record | None) -> str:
        if record is None:
            return "the start of the chain"
        try:
            return f"record {record.id} ({_NAMES[record.kind]} {when(record.start)})"
        except (KeyError, TypeError, ValueError, OverflowError):
            return f"record {record.id}"

    head = ledger.chain.head()
    last: Record | None = None
    good = NO_RECORDS
    for record in ledger.chain.after(-NEVER):
        whole = _is_whole(ledger, record)
        if record.id > good.record + 1 and (record.previous != good.hash or whole):
            missing = (
                f"record {good.record + 1} was"
                if record.id == good.record + 2
                else f"records {good.record + 1} to {record.id - 1} were"
            )
            return f"{missing} removed, between {name(last)} and {name(record)}"
        following = next(ledger.chain.after(record.id, 1), None)
        if record.id < 1 or good == head or (following and following.previous == good.hash):
            return f"{name(record)} was inserted"
        if record.previous != good.hash and whole:
            return f"{name(last)} was altered and given a new hash" if last else f"{name(record)} was altered"
        if record.previous != good.hash and not _is_whole(ledger, replace(record, previous=good.hash)):
            return f"a record was removed after {name(last)}, and those that follow were renumbered"
        if not whole:
            return f"{name(record)} was altered"
        last, good = record, Head(record.id, record.hash)
    if good.record < head.record:
        return f"record {good.record + 1} and any after it were removed; the chain now ends with {name(last)}"
    return None if good == head else f"{name(last)} was altered and given a new hash"


def _is_whole(ledger: Ledger, record: Record) -> bool:
    try:
        if ledger.chain.hash_of(record, ledger.chain.entries(record.id)) != record.hash:
            return False
        return record.kind != "config" or digest_of(ledger.configs.text(record.note["config"])) == record.note["digest"]
    except (sqlite3.DatabaseError, TypeError, ValueError, KeyError):
        return False


def changed_events(ledger: Ledger, when: Callable[[int], str]) -> str | None:
    """To be asked of a chain that is unbroken."""
    if seal := seals.broken_seal(ledger.chain, ledger.events):
        return (
            f"an event between {when(seal.start)} and {when(seal.stop)} was altered, removed or inserted "
            f"after record {seal.id} had sealed them"
        )
    if seals.slipped_in(ledger.chain, ledger.events):
        return "an event was inserted into an hour that had closed"
    return None


def missing_readings(ledger: Ledger) -> str | None:
    """Blocks are numbered without gaps, pruning takes only the oldest, and the chain names withdrawn ones."""
    pruned = ledger.readings.pruned_through()
    issued = ledger.db.execute("SELECT total(seq) FROM sqlite_sequence WHERE name = 'readings'").fetchone()[0]
    withdrawn = sum(len(range(max(run.start, pruned + 1), run.stop)) for run in ledger.chain.withdrawn_blocks())
    lost = int(issued) - pruned - withdrawn - ledger.db.execute("SELECT count(*) FROM readings").fetchone()[0]
    return f"{lost} blocks of raw readings were removed other than by pruning" if lost > 0 else None


def find_head(ledger: Ledger, printed: str) -> Record | None:
    """The record whose hash, or the beginning of it, an earlier report printed."""
    return next((record for record in ledger.chain.after(0) if record.hash.startswith(printed)), None)
