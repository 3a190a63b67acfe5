"""Which alarms are active, and the delays of those that are about to change."""

from collections.abc import Callable, Iterable, Sequence
from typing import Generic

import numpy as np

from ...calc.arrays import Floats
from ...config.catalogues import ENGLISH
from ..language.alarms import alarm_text
from ..language.details import as_details
from ..ledger.events import Event
from .alarm import Alarm
from .rule import Rule, Seen


class Board:
    def __init__(self, raised: Iterable[Alarm], announce: Callable[[Event], None]) -> None:
        """`raised` are those that an earlier run left active."""
        self.by_name = {alarm.name: alarm for alarm in sorted(raised, key=lambda alarm: alarm.since)}
        self._announce = announce
        self.active: list[Alarm] = list(self.by_name.values())
        """Oldest first. The list is replaced and never changed, so any thread may read it."""

    def change(self, raised: Sequence[Alarm], cleared: Iterable[str], now: int) -> None:
        events = [self.by_name.pop(name).event("cleared", now) for name in cleared]
        self.by_name |= {alarm.name: alarm for alarm in raised}
        self.active = list(self.by_name.values())
        for event in (*events, *(alarm.event("raised", now) for alarm in raised)):
            self._announce(event)


class Timers(Generic[Seen]):
    """Runs the delays of some rules, and raises and clears their alarms on the board."""

    def __init__(self, board: Board, rules: Iterable[Rule[Seen]], before: "Timers[Seen] | None" = None) -> None:
        """Delays that were running in `before` go on."""
        self._board = board
        self._rules = [rule for rule in rules if rule.subjects]
        self._rows = [(rule, row) for rule in self._rules for row in range(len(rule.subjects))]
        self.names = [name for rule in self._rules for name in rule.names]
        delays: Floats = np.array([rule.delays for rule, _ in self._rows], float).reshape(-1, 2)
        self._raise_after = delays[:, 0]
        self._clear_after = delays[:, 1]
        self._active = np.array([name in board.by_name for name in self.names], bool)
        running = dict(zip(before.names, before._waited, strict=True)) if before else {}
        self._waited: Floats = np.array([running.get(name, np.nan) for name in self.names], float)
        """For how many seconds each has been about to change; NaN if it is not."""
        self._seen_at: float | None = before._seen_at if before else None

    def see(self, seen: Seen, now: int, monotonic: float) -> None:
        if not self._rules:
            return
        elapsed = 0.0 if self._seen_at is None else monotonic - self._seen_at
        self._seen_at = monotonic
        bad, good, unknown = np.concatenate([rule.judge(seen) for rule in self._rules], axis=1)
        changing = np.where(self._active, good, bad) & ~unknown
        self._waited[~changing & ~unknown] = np.nan
        if not changing.any():
            return
        self._waited[changing] = np.fmax(self._waited[changing] + elapsed, 0.0)  # it starts at NaN
        # A millisecond's allowance, so that rounding cannot cost a whole cycle.
        due = changing & (self._waited + 1e-3 >= np.where(self._active, self._clear_after, self._raise_after))
        if due.any():
            raised = [self._alarm(place, seen, now) for place in np.flatnonzero(due & ~self._active).tolist()]
            cleared = [self.names[place] for place in np.flatnonzero(due & self._active)]
            self._active ^= due
            self._waited[due] = np.nan
            self._board.change(raised, cleared, now)

    def _alarm(self, place: int, seen: Seen, now: int) -> Alarm:
        rule, row = self._rows[place]
        subject = rule.subjects[row]
        details = as_details({"kind": rule.kind, "subject": subject, "since": now, **rule.describe(seen, row)})
        text = alarm_text(details, ENGLISH)
        return Alarm(name=self.names[place], kind=rule.kind, subject=subject, text=text, since=now, details=details)
