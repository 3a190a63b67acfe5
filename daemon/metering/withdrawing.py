"""Taking a wrong clock's time out of the books, and putting it back. `wrong_clocks` decides when."""

from ..calendar import NEVER, Hour
from ..ledger.store import Ledger
from ..ledger.withdrawals import Withdrawal, note_withdrawal
from . import settlement
from .booking import Bookkeeper
from .compare import is_gap


def withdraw(
    ledger: Ledger, keeper: Bookkeeper, since: int, now: int, by_start: bool = False, undoes: bool = False
) -> Withdrawal:
    """Withdraw the readings from a time on, and all that was booked for the gap before them."""
    keeper.settle(now)
    archive = ledger.archive
    calendar = keeper.compiled.calendar
    spans = ledger.spans.within(since, NEVER)
    kept_until = ledger.spans.last_end(since)
    if kept_until is not None:
        kept_until = min(kept_until, since)
    last_kept = None if kept_until is None else calendar.hour(kept_until - 1)
    # The hour with the last true readings opens again, unless it is over and holds no false ones.
    reopened = last_kept if last_kept and last_kept.stop > min(since, now) else None
    first = reopened.start if reopened else last_kept.stop if last_kept else -NEVER
    hours = {Hour(record.start, record.stop) for record in ledger.chain.of_hours(first, NEVER)}
    hours.update(hour for hour in archive.open_hours() if hour.start >= first)
    hours.add(calendar.hour(since))

    # Totals that the false readings had no part in are carried over, since their own readings may have been pruned.
    entries = archive.entries(reopened) if reopened else {}
    carried = {series: totals for series, totals in entries.items() if not is_gap(ledger.series[series])}
    if last_kept and (keeper.in_arrears or last_kept.stop > since) and ledger.has_all_readings(*last_kept):
        settlement.note_pending(ledger, last_kept.start, redo=True)
    blocks = ledger.readings.withdraw(since, now)
    ledger.spans.remove_from(since)
    records = [
        archive.withdraw(hour, now, {} if place else {"blocks": blocks}) for place, hour in enumerate(sorted(hours))
    ]
    if reopened:
        archive.replace_open(reopened, carried)
    ledger.unsettled.replace({})
    keeper.settle(now)

    withdrawal = Withdrawal(
        record=records[0].id,
        at=now,
        since=since,
        until=spans[-1][1],
        recorded_ms=sum(stop - start for start, stop in spans),
        blocks=blocks,
        changed_from=min(now, since, kept_until or since),
        by_start=by_start,
        undoes=undoes,
    )
    note_withdrawal(ledger, withdrawal)
    return withdrawal


def put_back(ledger: Ledger, keeper: Bookkeeper, withdrawal: Withdrawal, now: int) -> None:
    """Book withdrawn readings again. Nothing may have been recorded from their time on."""
    settlement.note_pending(ledger, withdrawal.since)
    for start, stop in ledger.readings.put_back(withdrawal.blocks):
        ledger.spans.add(start, stop)
    keeper.settle(now)
