"""Whether a month's figures are final."""

from collections.abc import Collection

from ..calendar import Calendar
from ..errors import BadInput
from ..ledger.names import Owner
from ..ledger.store import Ledger
from ..metering import settlement
from ..metering.wrong_clocks import doubted_since
from .records import Period


class NotReady(BadInput):
    """The month cannot be issued, or not yet."""


def why_impossible(ledger: Ledger, calendar: Calendar, period: Period, now: int) -> str | None:
    extent = ledger.archive.extent()
    if period.start >= period.stop:
        return "the statements of the months beside it cover all its time"
    if period.stop > now:
        return f"it is not over; it ends {calendar.text(period.stop)}"
    if extent is None:
        return "the ledger holds nothing yet"
    if period.stop <= extent.start:
        return f"the ledger holds nothing of it, and begins {calendar.text(extent.start)}"
    return None


def why_incomplete(
    ledger: Ledger, calendar: Calendar, period: Period, circuits: Collection[str], now: int
) -> str | None:
    """The computer's clock alone never says that a month is over: the readings must have got there too."""
    reached = ledger.spans.last_end() or 0
    if reached < period.stop:
        return (
            f"it is not closed; the readings end {calendar.text(reached)}, and the month ends "
            f"{calendar.text(period.stop)}. Start the daemon, or replay the rest"
        )
    if (since := doubted_since(ledger, period.stop)) is not None:
        return (
            f"it may not be over; the readings leap ahead after {calendar.text(since)}, as they do under a wrong "
            "clock. Check the clock, and let the daemon run on; after an outage, a day is usually enough"
        )
    waiting = ledger.unsettled.since(now)
    for circuit in circuits:
        if (since := waiting.get(Owner("circuits", circuit), period.stop)) < period.stop:
            return (
                f"it is not settled; the circuit {circuit!r} has been waiting for a counter's next reading since "
                f"{calendar.text(since)}. Wait for that reading, or replay a file that holds it"
            )
    if (due := settlement.pending(ledger)) and due.since < period.stop:
        return f"it is not settled; the daemon has yet to total the readings from {calendar.text(due.since)} on"
    for hour in ledger.archive.open_hours():
        if period.start <= hour.start < period.stop:
            return f"it is not closed; the daemon has yet to close the hour from {calendar.text(hour.start)}"
    return None
