"""Telling a clock that was ahead from one that is behind, when the ledger reaches past the present.

A clock that was ahead leaves a gap, and then a stretch of readings. The true time lies in that gap, and no sooner
after its beginning than the stretch lasted. Any other clock is taken to be behind, and nothing is booked on its word.
"""

import logging
from itertools import pairwise
from typing import NamedTuple

from ..calendar import DAY_MS, NEVER
from ..language.events import new_event
from ..ledger.store import Ledger
from ..ledger.withdrawals import Withdrawal, last_withdrawal
from .booking import Bookkeeper
from .withdrawing import put_back, withdraw

log = logging.getLogger(__name__)

SOON_AFTER_START_MS = 15 * 60_000
"""Within this time a machine with no battery clock is expected to learn the time."""
_LEAST_WITHDRAWN_LEAD_MS = 10 * 60_000
"""A ledger that is less far ahead is waited for."""
_SLACK_MS = 60_000


class Stretch(NamedTuple):
    """All that has been recorded after a gap."""

    gap_from: int | None
    """None if nothing was recorded before it."""
    since: int
    until: int
    recorded_ms: int

    def is_brief(self, lead: int) -> bool:
        """A day, or a thirtieth of the time by which its clock would have been ahead."""
        return self.recorded_ms <= max(DAY_MS, lead // 30)


def reconcile(ledger: Ledger, keeper: Bookkeeper, time: int, by_start: bool, stale_since: int | None) -> None:
    """Bring the ledger into line with the first time that a clock shows after a start or a step.

    `stale_since` is where this run's readings begin, if the step has shown that their clock was far behind.
    """
    if time < ledger.chain.issued_until():
        return  # a statement outweighs any clock
    earlier = last_withdrawal(ledger)
    stretch = _stretch_after(ledger, time)
    if stretch and _was_ahead(ledger, keeper, stretch, time, by_start):
        done = withdraw(ledger, keeper, stretch.since, time, by_start=by_start)
        _tell(ledger, keeper, "withdrawn", done, time)
        if earlier and earlier.undoes and _was_displaced(earlier, stretch, time) and _has_room(ledger, keeper, earlier):
            put_back(ledger, keeper, earlier, time)
            _tell(ledger, keeper, "restored", earlier, time)
        keeper.estimate_again(done.changed_from - 1, time)  # the hour in which the step began lacks its rest
    elif earlier and _proves_wrong(ledger, keeper, earlier, time, by_start):
        if meanwhile := ledger.spans.within(earlier.at, NEVER):
            _tell(ledger, keeper, "withdrawn", withdraw(ledger, keeper, meanwhile[0][0], time, undoes=True), time)
        put_back(ledger, keeper, earlier, time)
        _tell(ledger, keeper, "restored", earlier, time)
    elif stale_since and keeper.in_arrears and _follows_history(ledger, keeper, stale_since):
        # By these readings, a counter would seem to have made the whole outage's advance in a moment.
        _tell(ledger, keeper, "withdrawn", withdraw(ledger, keeper, stale_since, time, undoes=True), time)


def _follows_history(ledger: Ledger, keeper: Bookkeeper, time: int) -> bool:
    """Whether there are readings both before and after a time."""
    ended = ledger.spans.last_end(time)
    if ended is None or not ledger.spans.within(time, NEVER):
        return False
    return ledger.has_all_readings(keeper.compiled.calendar.hour(min(ended, time) - 1).start, NEVER)


def doubtful_gap_from(ledger: Ledger, longer_than: int) -> int | None:
    """Where the last long gap begins, while what has been recorded since could still be withdrawn."""
    gap = ledger.spans.last_gap(longer_than)
    stretch = _stretch_after(ledger, gap[0]) if gap else None
    return gap[0] if gap and stretch and stretch.is_brief(gap[1] - gap[0]) else None


def doubted_since(ledger: Ledger, time: int) -> int | None:
    """The start of a gap after which the clock may be so far ahead that a time has not really come yet."""
    recorded_ms = 0
    spans = ledger.spans.within(0, NEVER)
    for (since, stop), (_, gap_from) in pairwise(reversed(spans)):
        recorded_ms += stop - since
        lead = since - gap_from
        if gap_from + recorded_ms >= time or lead < _LEAST_WITHDRAWN_LEAD_MS:
            continue
        stretch = Stretch(gap_from, since, spans[-1][1], recorded_ms)
        if (stretch.is_brief(lead) or _jumped_in_mid_run(ledger, stretch)) and ledger.readings.are_all_live(since):
            return gap_from
    return None


def _jumped_in_mid_run(ledger: Ledger, stretch: Stretch) -> bool:
    """A step soon after a start is a machine that learns the time."""
    if stretch.gap_from is None or not _began_with_jump(ledger, stretch, _SLACK_MS):
        return False
    before = ledger.events.between(stretch.gap_from - SOON_AFTER_START_MS, stretch.gap_from + 1, ["daemon"])
    return not any(event.code == "started" for event in before)


def _began_with_jump(ledger: Ledger, stretch: Stretch, slack: int) -> bool:
    steps = ledger.events.between(stretch.since - slack, stretch.since + 1, ["clock"])
    return any(step.details.get("to", 0) > step.details.get("from", 0) for step in steps)


def _stretch_after(ledger: Ledger, time: int) -> Stretch | None:
    """The spans that begin after a time."""
    spans = [span for span in ledger.spans.within(time, NEVER) if span[0] > time]
    if not spans:
        return None
    recorded_ms = sum(stop - start for start, stop in spans)
    return Stretch(ledger.spans.last_end(spans[0][0]), spans[0][0], spans[-1][1], recorded_ms)


def _was_ahead(ledger: Ledger, keeper: Bookkeeper, stretch: Stretch, time: int, by_start: bool) -> bool:
    lead = stretch.until - time
    if lead < _LEAST_WITHDRAWN_LEAD_MS or not ledger.readings.are_all_live(stretch.since):
        return False
    if not ledger.has_all_readings(stretch.since, stretch.until):
        return False
    if stretch.gap_from is None:
        # A start before the ledger's beginning is just what a machine with an old date does.
        return not by_start and lead >= DAY_MS and stretch.recorded_ms <= DAY_MS
    # The last sample on either side may stand for a period that had only begun.
    slack = _SLACK_MS + 2 * keeper.compiled.settings.period_ms
    if time + slack < stretch.gap_from + stretch.recorded_ms:
        return False
    return _began_with_jump(ledger, stretch, slack) or stretch.is_brief(lead)


def _proves_wrong(ledger: Ledger, keeper: Bookkeeper, withdrawal: Withdrawal, time: int, by_start: bool) -> bool:
    """Whether the clock has gone back to the withdrawn time's end, after only a short while elsewhere."""
    if withdrawal.undoes or not _has_room(ledger, keeper, withdrawal):
        return False
    elsewhere_ms = max(0, (ledger.spans.last_end() or 0) - withdrawal.at)
    late = time + keeper.compiled.settings.period_ms - withdrawal.until
    if not 0 <= late <= elsewhere_ms + max(DAY_MS, 0 if by_start else withdrawal.since - withdrawal.at):
        return False
    if not ledger.has_all_readings(keeper.compiled.calendar.hour(withdrawal.at).start, NEVER) and elsewhere_ms:
        return False
    if by_start:  # the withdrawn time may really have come, so the longer of the two is believed
        return elsewhere_ms < withdrawal.recorded_ms
    return elsewhere_ms <= max(withdrawal.recorded_ms, DAY_MS if withdrawal.by_start else SOON_AFTER_START_MS)


def _was_displaced(withdrawal: Withdrawal, false: Stretch, time: int) -> bool:
    """Whether the clock that made a withdrawal is the one that has now proved wrong."""
    return false.since <= withdrawal.at < false.until and withdrawal.since < time


def _has_room(ledger: Ledger, keeper: Bookkeeper, withdrawal: Withdrawal) -> bool:
    hour = keeper.compiled.calendar.hour(withdrawal.since)
    return not ledger.spans.within(withdrawal.since, NEVER) and ledger.has_all_readings(*hour)


def _tell(ledger: Ledger, keeper: Bookkeeper, code: str, withdrawal: Withdrawal, time: int) -> None:
    text = keeper.compiled.calendar.text
    since = withdrawal.changed_from if code == "withdrawn" else withdrawal.since
    event = new_event(
        time,
        "clock",
        "",
        code,
        since=since,
        since_local=text(since),
        readings_since=withdrawal.since,
        until_local=text(withdrawal.until),
    )
    ledger.events.add([event])
    log.warning("clock: %s: %s", code, event.text, extra={"event": event})
