"""What the daemon does for billing: it issues each month that is due, and sends again the mail that failed.

Each of the two is a chore. Its `waiting` is asked in the daemon, and its `do` runs in a process of its own, yields
lines for the log, and raises Failure.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from ...config.site import Site
from ..billing.closing import NobodyToBill, close_month, due_months
from ..billing.mail import History, Outcome, addresses_of, deliver, histories
from ..billing.readiness import NotReady
from ..billing.records import Month, issued_months, month_name, period_of, statements
from ..calendar import DAY_MS, Calendar
from ..errors import Failure
from ..ledger.actor import actor
from ..ledger.store import Ledger

_SINK = "billing"
_PATIENCE_MS = 3 * DAY_MS
"""How long a month that is due may wait for its readings before that counts as a failure."""
_DOUBT_MS = 7 * DAY_MS
"""How long a mail that may not have arrived counts as a failure."""


@dataclass(frozen=True)
class Issuing:
    """The ledger's cursor keeps the month that was begun, and the last that was finished.

    Once a month's statements are recorded, only the cursor says that its files or mail may still be missing.
    """

    folder: Path
    site: Site

    def waiting(self, now: int) -> list[str]:
        return [month_name(month) for month in self._due(now)]

    def do(self, now: int) -> Iterator[str]:
        """Oldest first, and a month that cannot be issued holds up the later ones."""
        out = self.site.billing.folder
        assert out is not None
        nobody = None
        # The process of a daemon that was killed may still be at work.
        with FileLock(self.folder / "billing.lock"):
            for month, due_at in self._due(now).items():
                self._note("begun", month)
                try:
                    closed = close_month(self.folder, self.site, month, out, now, actor("the schedule"))
                except NobodyToBill as refusal:
                    nobody = refusal
                    continue
                except NotReady as refusal:
                    if now >= due_at + _PATIENCE_MS:
                        raise
                    yield f"{refusal}. It will be tried again"
                    return
                self._note("finished", month)
                yield f"{month_name(month)} is issued, and its files are in {out}"
                yield from closed.remarks
                yield from map(str, closed.deliveries)
        with Ledger(self.folder) as ledger, ledger.reading():
            # A month without customers is passed over, unless there never were any: then they have been forgotten.
            if nobody and not issued_months(ledger):
                raise nobody

    def _due(self, now: int) -> dict[Month, int]:
        """Each with the time from which it is due."""
        billing = self.site.billing
        calendar = Calendar.of(self.site.site)
        with Ledger(self.folder) as ledger, ledger.reading():
            cursor = ledger.cursor(_SINK) or {}
            issued = issued_months(ledger)
            months = set(due_months(ledger, self.site, now))
        if begun := cursor.get("begun"):
            months.add(tuple(begun))
        since = calendar.day_start(billing.since) if billing.since else 0
        finished = tuple(cursor.get("finished", ()))
        after = round(billing.after * 1000)
        stops = {month: period_of(month, calendar, issued).stop for month in sorted(months) if month > finished}
        return {month: stop + after for month, stop in stops.items() if since < stop <= now - after}

    def _note(self, step: str, month: Month) -> None:
        """It only moves forward, so that trying an earlier month again does not hide one that was interrupted."""
        with Ledger(self.folder, write=True) as ledger, ledger.writing():
            cursor = ledger.cursor(_SINK) or {}
            ledger.move_cursor(_SINK, cursor | {step: max(month, tuple(cursor.get(step, ())))})


@dataclass(frozen=True)
class Mailing:
    """Only mail that somebody has tried to send is taken up, so that adding a server does not mail the whole past."""

    folder: Path
    site: Site

    def waiting(self, now: int) -> list[str]:
        with Ledger(self.folder) as ledger, ledger.reading():
            past = histories(ledger)
            doubted = {number for number, history in past.items() if _is_in_doubt(history, now)}
            failed = {number: history for number, history in past.items() if history.at(Outcome.FAILED)}
            owed = {
                statement.number
                for statement in (sealed.statement for sealed in (statements(ledger) if failed else ()))
                if (history := failed.get(statement.number))
                and history.owed(addresses_of(ledger, self.site, statement))
            }
        return sorted(doubted | owed)

    def do(self, now: int) -> Iterator[str]:
        """The PDFs are made anew, since another program may have taken the files away."""
        from ..billing.pdf import render
        from ..billing.signing import signer_of

        sign = signer_of(self.site)
        numbers = self.waiting(now)
        with Ledger(self.folder, write=True) as ledger:
            with ledger.reading():
                chosen = [sealed for sealed in statements(ledger) if sealed.statement.number in numbers]
            deliveries = deliver(ledger, self.site, [(sealed, sign(render(sealed))) for sealed in chosen], now)
        yield from (str(delivery) for delivery in deliveries if delivery.outcome is not Outcome.SENT_BEFORE)
        if problems := [delivery for delivery in deliveries if delivery.is_problem]:
            more = f" ({len(problems) - 1} more are in the log)" if problems[1:] else ""
            raise Failure(f"{problems[0]}{more}")


def _is_in_doubt(history: History, now: int) -> bool:
    return any(now < history.last[address].time + _DOUBT_MS for address in history.at(Outcome.UNKNOWN))
