"""The event log as CSV."""

import csv
from typing import TextIO

from ..calendar import Calendar
from ..files import as_text
from ..language.events import event_text
from ..ledger.store import Ledger


def export_events(ledger: Ledger, calendar: Calendar, start: int, stop: int, language: str, out: TextIO) -> int:
    """Write the events of a period, and return their number."""
    writer = csv.writer(out, lineterminator="\n")
    count = 0
    writer.writerow(["time", "kind", "subject", "code", "text"])
    for event in ledger.events.between(start, stop):
        texts = event.kind, event.subject, event.code, event_text(event, language)
        writer.writerow([calendar.iso(event.time), *map(as_text, texts)])
        count += 1
    return count
