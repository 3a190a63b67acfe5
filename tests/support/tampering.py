"""Every single edit that can be made to a ledger's tables, and what `verify` and a report make of it."""

import json
import shutil
import sqlite3
from contextlib import closing

from heatledger.daemon.errors import BadInput, Failure
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.recompute import verdict
from heatledger.daemon.recompute.recalc import Recalculation
from heatledger.daemon.reports.make import ReportRequest, make_report

from .sites import compile_site, simple_site

HOUR = 3_600_000
START = 1_767_218_400_000  # 2026-01-01 00:00 in Kyiv
STEP = 1_200_000


def counter_site(**counter):
    site = simple_site(period="20 min")
    supply = site["nodes"]["supply"]
    del supply["flow"]
    supply["counter"] = {"unit": "m3", "max_flow": "90 m3/h", "accuracy": "2 %", **counter}
    site["circuits"]["main"]["estimate"] = "400 kW"
    return site


def recalculate(folder, site, start=0, stop=START + 999 * HOUR):
    with Ledger(folder, write=True) as ledger:
        job = Recalculation(ledger, compile_site(site), start, stop, with_open=True)
        job.compute()
        job.book("a certificate", START + 999 * HOUR, "tester")


def prune(folder, blocks):
    with Ledger(folder, write=True) as ledger, ledger.writing():
        ledger.readings.prune(10**14, blocks)


def edit(folder, statement, values=()):
    with closing(sqlite3.connect(folder / "ledger.sqlite")) as db, db:
        db.execute("PRAGMA synchronous=OFF")
        db.execute(statement, values)


def objection(folder, compiled, quick=False):
    """The message with which `verify` fails, if it does."""
    try:
        with Ledger(folder) as ledger, ledger.reading():
            verdict.check_chain(ledger, compiled.settings)
            if not quick:
                verdict.check_readings(ledger, compiled.calendar)
    except (Failure, BadInput) as error:
        return str(error)
    return None


def _other_values(value):
    """A value that is nearly right, some that are far off, and one of another type."""
    if isinstance(value, int):
        return [value + 1, value - 1, value + HOUR, value - HOUR, value - 3 * HOUR, 10**15, "x"]
    if isinstance(value, str):
        digit = next((place for place, letter in enumerate(value) if letter in "12345678"), None)
        near = value + "0" if digit is None else f"{value[:digit]}{int(value[digit]) + 1}{value[digit + 1 :]}"
        return [near, "x", "[]", "7", b"\xff"]
    if isinstance(value, bytes):
        return [value[:-1] + b"\x41", bytes(len(value)), value[8:] + value[:8], value[:-1], "x"]
    return [b"\x01", 1]


def single_edits(folder):
    """By table: each row deleted, each of its values changed, and the row inserted again with that change."""
    edits = {}
    with closing(sqlite3.connect(folder / "ledger.sqlite")) as db:
        for (table,) in db.execute("SELECT name FROM sqlite_schema WHERE type = 'table' ORDER BY 1").fetchall():
            columns = db.execute(f"PRAGMA table_info({table})").fetchall()
            names = [column[1] for column in columns]
            rows = db.execute(f"SELECT * FROM {table}").fetchall()
            this_row = " AND ".join(f"{name} IS ?" for name in names)
            insert = f"INSERT INTO {table} VALUES ({', '.join('?' * len(names))})"
            own = edits[table] = [(f"DELETE FROM {table} WHERE {this_row}", row) for row in rows]
            made_up = tuple({"TEXT": "main", "BLOB": bytes(8)}.get(column[2], 1) for column in columns)
            for row in rows or [made_up]:
                for place, name in enumerate(names):
                    for value in _other_values(row[place]):
                        own.append((f"UPDATE {table} SET {name} = ? WHERE {this_row}", (value, *row)))
                        copy = [*row[:place], value, *row[place + 1 :]]
                        own.append((insert, (None, *copy[1:]) if names[0] == "id" and place else tuple(copy)))
    return edits


def unnoticed(folder, compiled, edits, without=()):
    """The edits that change the report of the closed hours, but for the keys `without`, while `verify` passes."""
    with Ledger(folder) as ledger, ledger.reading():
        request = ReportRequest("hour", "json", ledger.archive.extent().start, ledger.chain.last_hour(10**14).stop)

    def report(of):
        document = json.loads(make_report(of, compiled.site, request, request.stop + 48 * HOUR))
        return {key: value for key, value in document.items() if key not in without}

    assert objection(folder, compiled) is None
    issued = report(folder)
    copy = folder.with_name("edited")
    for statement, values in edits:
        shutil.rmtree(copy, ignore_errors=True)
        shutil.copytree(folder, copy)
        try:
            edit(copy, statement, values)
        except sqlite3.IntegrityError:
            continue
        if objection(copy, compiled) is None and report(copy) != issued:
            yield statement, values
