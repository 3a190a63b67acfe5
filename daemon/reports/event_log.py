"""The event log as CSV."""

import csv
from collections.abc import Iterable
from typing import TextIO

from ..calendar import Calendar
from ..files import as_text, one_line
from ..language.events import event_text
from ..ledger.events import Event
from ..ledger.store import Ledger

_OF_ALARMS = ("priority", "user", "comment")


def export_events(ledger: Ledger, calendar: Calendar, start: int, stop: int, language: str, out: TextIO) -> int:
    """Write the events of a period, and return their number."""
    return write_events(ledger.events.between(start, stop), calendar, language, out)


def write_events(
    events: Iterable[Event], calendar: Calendar, language: str, out: TextIO, with_handling: bool = False
) -> int:
    """Returns their number. `with_handling` adds columns for an alarm's priority, and for who acted and why."""
    more = _OF_ALARMS if with_handling else ()
    writer = csv.writer(out, lineterminator="\n")
    count = 0
    writer.writerow(["time", "kind", "subject", "code", "text", *more])
    for event in events:
        texts = event.kind, event.subject, event.code, event_text(event, language)
        handling = (one_line(event.details.get(key) or "") for key in more)
        writer.writerow([calendar.iso(event.time), *map(as_text, (*texts, *handling))])
        count += 1
    return count
