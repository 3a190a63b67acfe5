"""Notices to one address: when a message is sent, and what it says."""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from ....calc.messages import Message
from ....config.services.notices import Notice
from ....config.services.priority import PRIORITIES
from ....config.site import Settings
from ...language.alarms import change_text
from ...language.words import Words
from ...ledger.events import Event
from ...ledger.naming import Naming
from ...metering.clock import Clock
from ..alarm import Standing
from .address import Address, Letter
from .cases import Case, Cases
from .courier import Undelivered

QUIET_S = 1.5
"""A message waits until no more has come for this long, or for `_LONGEST_GATHERING_S` in all."""
_LONGEST_GATHERING_S = 5.0
_FLOOD_MESSAGES = 5
_FLOOD_WITHIN_S = 600.0
_FLOOD_PAUSE_S = 60.0
_MOST_LINES = 10
_KINDS = {"low": "info", "medium": "warning", "high": "failure"}
_PRIORITY_WORDS = {
    "low": Message("notice.low", "low priority"),
    "medium": Message("notice.medium", "medium priority"),
    "high": Message("notice.high", "high priority"),
}


class NoticeRecipient:
    is_busy = False

    def __init__(
        self, notices: Sequence[Notice], settings: Settings, listed: Callable[[], Sequence[Standing]], clock: Clock
    ) -> None:
        """`notices` have the same address. `listed` gives the present alarms."""
        self.label = ""
        self._settings = settings
        self._listed = listed
        self._clock = clock
        self._address = Address(notices[0].url)
        self._cases = Cases(notices)
        self._sent_at: deque[float] = deque(maxlen=_FLOOD_MESSAGES)
        self._gathered = 0
        self._first_at = self._last_at = 0.0

    def configure(self, label: str, notices: Sequence[Notice], settings: Settings) -> None:
        self.label = label
        self._settings = settings
        self._cases.notices = notices

    def memory(self) -> Any:
        return self._cases.memory()

    def resume(self, memory: Any) -> None:
        if memory is None:
            self._cases.adopt(self._listed())
        else:
            self._cases.resume(memory)

    def take(self, events: Sequence[Event], naming: Naming) -> None:
        if naming and events:
            self._cases.rename(naming)
        for event in events:
            self._cases.take(event)

    def check(self) -> None:
        self._address.check()

    def send(self, is_last: bool) -> bool:
        now = self._clock.now()
        self._cases.review(self._listed(), now)
        due = self._cases.due(now)
        is_ripe = self._is_ripe(len(due))
        if not due or not (is_ripe or is_last):
            return False
        escalated = [case.name for case in due if self._cases.delay_reached(case, now)]
        try:
            self._address.send(_letter(due, escalated, self._settings))
        except Undelivered as failure:
            if failure.is_final:
                self._note_sent(due, now)
            raise
        self._note_sent(due, now)
        return True

    def _is_ripe(self, count: int) -> bool:
        """Alarms that come together make one message, and a lasting flood makes one a minute."""
        now = self._clock.monotonic()
        if not self._gathered:
            self._first_at = now
        if count > self._gathered:
            self._last_at = now
        self._gathered = count
        is_flood = len(self._sent_at) == _FLOOD_MESSAGES and now - self._sent_at[0] < _FLOOD_WITHIN_S
        if is_flood and now - self._sent_at[-1] < _FLOOD_PAUSE_S:
            return False
        return now - self._last_at >= QUIET_S or now - self._first_at >= _LONGEST_GATHERING_S

    def _note_sent(self, cases: Sequence[Case], now: int) -> None:
        self._cases.note_told(cases, now)
        self._sent_at.append(self._clock.monotonic())
        self._gathered = 0


def _letter(cases: Sequence[Case], escalated: Sequence[str], settings: Settings) -> Letter:
    """Active alarms come first, by priority. Each name has one line, which tells how it stands now."""
    words = Words(settings.language)
    raisings = Counter[str]()
    for case in cases:
        raisings[case.name] += 0 if case.is_told and case.cleared is not None else case.times
    shown = [replace(case, times=raisings[name]) for name, case in {case.name: case for case in cases}.items()]
    shown.sort(key=lambda case: (case.cleared is not None, -PRIORITIES.index(case.priority), case.since))
    lines = [_line(case, case.name in escalated, words, settings) for case in shown[:_MOST_LINES]]
    if rest := shown[_MOST_LINES:]:
        cleared = sum(case.cleared is not None for case in rest)
        more = Message(
            "notice.more",
            "Not listed here: {active} active, {cleared} cleared",
            active=len(rest) - cleared,
            cleared=cleared,
        )
        lines.append(words.message(more))
    first = shown[0]
    headline = _change(first, words) + (f" (+{len(shown) - 1})" if len(shown) > 1 else "")
    kind = _KINDS[first.priority] if first.cleared is None else "success"
    return Letter(site=settings.name, headline=headline, body="\n".join(lines), kind=kind)


def _line(case: Case, is_escalated: bool, words: Words, settings: Settings) -> str:
    moments = [time for time in (case.since, case.cleared) if time is not None]
    period = " – ".join(words.time(datetime.fromtimestamp(time / 1000, settings.zone), True) for time in moments)
    notes = [words.message(_PRIORITY_WORDS[case.priority]), period]
    if is_escalated and case.cleared is None:
        notes.append(words.message(Message("notice.unacknowledged", "nobody has acknowledged it")))
    if case.times > 1:
        notes.append(words.message(Message("notice.times", "raised {times} times", times=case.times)))
    return f"{_change(case, words)} ({'; '.join(notes)})"


def _change(case: Case, words: Words) -> str:
    return change_text("raised" if case.cleared is None else "cleared", case.details, words.language)
