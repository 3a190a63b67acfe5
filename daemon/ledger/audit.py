"""Checking that a ledger's file, its chain and its events are as they were written."""

import json
import sqlite3
from collections.abc import Callable
from dataclasses import replace

from ..calendar import NEVER
from . import reopenings, seals
from .chain import NO_RECORDS, Head, Record
from .checksums import PARTS
from .configs import digest_of
from .store import Ledger

_NAMES = {
    "config": "the configuration of",
    "hour": "the hour from",
    "correction": "a correction of the hour from",
    "settlement": "a settlement of the hour from",
    "events": "the seal of the events from",
    "renaming": "the renaming of",
    "adjustment": "an adjustment of the time from",
    "statement": "a statement for the time from",
    "delivery": "the delivery of a statement on",
    "reopening": "the reopening of the hour from",
    "tampering": "the note of an edit after",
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
    return _unreadable_event(ledger) if ledger.chain.is_of_first_format() else None


def _unreadable_event(ledger: Ledger) -> str | None:
    """Without seals, only an event that heatledger cannot have written shows."""
    query = "SELECT id, time, details, kind, subject, code, text FROM events"
    for number, time, details, *words in ledger.db.execute(query):
        has_right_types = isinstance(time, int) and all(isinstance(word, str) for word in words)
        if not has_right_types or not isinstance(_parsed(details), dict):
            return f"event {number} was altered or inserted, and cannot be read"
    return None


def _parsed(text: str) -> object:
    try:
        return json.loads(text)
    except ValueError:
        return None


def changed_outside_chain(ledger: Ledger, when: Callable[[int], str]) -> str | None:
    """What another program did to the tables that are not in the chain. To be asked of a chain that is unbroken."""
    if not ledger.chain.is_of_first_format() and (hours := reopenings.unannounced(ledger.chain, ledger.archive)):
        return f"totals were added to the hour from {when(hours[0].start)}, which the chain does not show as open"
    for record in ledger.chain.of_kind("tampering"):
        return (
            f"record {record.id} notes that another program had changed {_in_words(record.note['parts'])}, "
            f"some time after {when(record.start)}"
        )
    if ledger.checksums and (parts := ledger.checksums.changed()):
        return f"another program has changed {_in_words(parts)}"
    return _stray_configuration(ledger) or _stray_rows(ledger)


def _in_words(parts: list[str]) -> str:
    return " and ".join(PARTS.get(part, part) for part in parts)


def _stray_configuration(ledger: Ledger) -> str | None:
    chained = {record.note["config"]: record for record in ledger.chain.of_kind("config")}
    for number, digest, _, *revision in ledger.db.execute("SELECT * FROM configs"):  # format 1 has no revision
        record = chained.get(number)
        if record is None:
            return f"configuration {number} was inserted"
        if digest != record.note["digest"] or revision not in ([], [record.revision]):
            return f"configuration {number} is not as record {record.id} put it in force"
    return None


def _stray_rows(ledger: Ledger) -> str | None:
    """Rows that no record covers, but that a report would read or a later record would take for its own."""
    query = "SELECT record FROM entries WHERE record < 1 OR record > ? LIMIT 1"
    if found := ledger.db.execute(query, (ledger.chain.head().record,)).fetchone():
        return f"totals were inserted for record {found[0]}, which does not exist"
    for number, section, name, fields in ledger.db.execute("SELECT id, section, name, fields FROM series"):
        if not (isinstance(section, str) and isinstance(name, str) and _is_list_of_names(fields)):
            return f"series {number}, the names of some totals, was altered or inserted"
    return None


def _is_list_of_names(text: str) -> bool:
    names = _parsed(text)
    return isinstance(names, list) and all(isinstance(name, str) for name in names)


def unrecorded_readings(ledger: Ledger, when: Callable[[int], str]) -> str | None:
    """Readings lie in recorded time, and fill it until some are pruned. Otherwise an hour could escape its check."""
    covered = 0
    for start, stop in ledger.spans.within(-NEVER, NEVER):
        within = ledger.readings.covered(start, stop)
        covered += within
        if within < stop - start and not ledger.readings.pruned_through():
            return f"raw readings are missing between {when(start)} and {when(stop)}, although none have been pruned"
    if covered != ledger.db.execute("SELECT total(stop - start) FROM readings").fetchone()[0]:
        return "some raw readings lie outside the time that was recorded, or overlap"
    return None


def missing_readings(ledger: Ledger) -> str | None:
    """Blocks are numbered without gaps, pruning takes only the oldest, and the chain names withdrawn ones."""
    pruned = ledger.readings.pruned_through()
    withdrawn = sum(len(range(max(run.start, pruned + 1), run.stop)) for run in ledger.chain.withdrawn_blocks())
    lost = ledger.readings.last_issued() - pruned - withdrawn - ledger.readings.count()
    if lost < 0:
        return f"there are {-lost} more blocks of raw readings than were stored and not pruned"
    return f"{lost} blocks of raw readings were removed other than by pruning" if lost > 0 else None


def find_head(ledger: Ledger, printed: str) -> Record | None:
    """The record whose hash, or the beginning of it, an earlier report printed."""
    return next((record for record in ledger.chain.after(0) if record.hash.startswith(printed)), None)
