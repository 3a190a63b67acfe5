"""The checks of `verify` in their order. Each returns what it has shown in sentences, or raises its finding."""

import re
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...config.site import Settings
from ..calendar import NEVER, Calendar, check_whole_hours, parse_period
from ..errors import BadInput, Failure
from ..ledger import audit
from ..ledger.identity import check_identity
from ..ledger.store import Ledger
from .verify import ALL_TIME, Period, changed_in_first_format, recheck

_UNREADABLE = (sqlite3.DatabaseError, ArithmeticError, AttributeError, LookupError, TypeError, ValueError)
"""SQLite lets any column hold any value, so an edited row can raise any of these where it is used."""


def parse_head(head: str) -> str:
    printed = "".join(head.lower().split())
    if not re.fullmatch("[0-9a-f]{12,64}", printed):
        raise BadInput("--head takes the hash that a report prints, or at least its first 12 characters")
    return printed


def period_to_recompute(start: str | None, stop: str | None, quick: bool, calendar: Calendar) -> Period | None:
    first, last = parse_period(start, stop, calendar)
    check_whole_hours(first, last, calendar)
    if quick and (first, last) != (None, None):
        raise BadInput("--quick recomputes nothing, so it takes no --from or --to; leave out one or the other")
    return None if quick else (-NEVER if first is None else first, NEVER if last is None else last)


def demand(ledger: Ledger, finding: str | None) -> None:
    if finding:
        raise Failure(f"{ledger.path} does NOT verify: {finding}. Keep it as it is, and compare it with a backup.")


@contextmanager
def _reading(ledger: Ledger, what: str) -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError:  # trouble with the disk says nothing against the ledger
        raise
    except _UNREADABLE as error:
        demand(ledger, f"{what} hold a value that cannot be read ({error})")


def check_chain(ledger: Ledger, settings: Settings, printed: str | None = None) -> list[str]:
    """`printed` is the head on an earlier report."""
    calendar = Calendar.of(settings)
    when = calendar.text
    with _reading(ledger, "its tables"):
        demand(ledger, audit.broken_link(ledger, when))
        demand(ledger, audit.changed_events(ledger, when))
        demand(ledger, audit.changed_outside_chain(ledger, when))
        demand(ledger, changed_in_first_format(ledger, calendar))
        check_identity(ledger, settings)
    head = ledger.chain.head()
    lines = [f"The chain of {_counted(head.record, 'record')} is unbroken. Its head is {head.hash}."]
    if printed and (record := audit.find_head(ledger, printed)):
        lines.append(f"It holds {printed} as record {record.id}; nothing up to that has changed.")
    elif printed:
        cause = "unless it is mistyped or newer than this copy, the chain was rewritten since"
        demand(ledger, f"no record has the hash {printed}; {cause}")
    return lines


def check_readings(
    ledger: Ledger,
    calendar: Calendar,
    period: Period = ALL_TIME,
    progress: Callable[[float], None] = lambda share: None,
) -> list[str]:
    """To be asked of a chain that is unbroken. What takes reading the whole file is left out for a shorter period."""
    with _reading(ledger, "its raw readings"):
        if period == ALL_TIME:
            demand(ledger, audit.file_damage(ledger))
            demand(ledger, audit.missing_readings(ledger))
            demand(ledger, audit.unrecorded_readings(ledger, calendar.text))
        checked = recheck(ledger, calendar, progress, period)
    demand(ledger, checked.finding)
    with _reading(ledger, "its kept sums"):
        demand(ledger, ledger.archive.months.wrong(calendar.text, *period))
    if period != ALL_TIME and not (checked.agreeing or checked.without_readings or checked.of_unknown_method):
        raise BadInput("the ledger has no hour in that period; check --from and --to")
    within = "" if period == ALL_TIME else " in that period"
    pruned = f"; those of {checked.without_readings} more have been pruned" if checked.without_readings else ""
    lines = [f"The archives of {_counted(checked.agreeing, 'hour')}{within} follow from their raw readings{pruned}."]
    if unknown := checked.of_unknown_method:
        lines.append(
            f"Only the chain could be checked for {_counted(len(unknown), 'hour')} between "
            f"{calendar.text(unknown[0].start)} and {calendar.text(unknown[-1].stop)}: another version "
            "booked them by rules that this one does not have."
        )
    return lines


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
