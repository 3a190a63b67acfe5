"""Which alarms stand, and the delays of those that are about to change."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Generic

import numpy as np

from ...calc.arrays import Floats
from ...config.services.priority import Priority
from ..language.details import as_details
from ..ledger.events import Event
from ..ledger.naming import Naming
from .alarm import Alarm, Standing
from .register import Register
from .rule import Rule, Seen

Inquire = Callable[[Mapping[str, Alarm]], Callable[[Alarm], list[str] | None]]
"""Given the active alarms, it tells from which of them an alarm follows."""


class Board:
    """Its lists are replaced and never changed, so any thread may read them."""

    active: list[Alarm]
    """Oldest first."""
    by_name: dict[str, Alarm]
    """The active ones."""
    listed: list[Standing]

    def __init__(self, register: Register, announce: Callable[[Event], None]) -> None:
        """`register` is as an earlier run left it."""
        self.register = register
        self._announce = announce
        self._priorities: Mapping[str, Priority] = {}
        self._publish()

    def watch(self, priorities: Mapping[str, Priority], now: int) -> None:
        """Take the alarms that the site file asks for, and clear all others."""
        self._priorities = priorities
        standings = self.register.by_name
        for name in standings.keys() & priorities.keys():
            standings[name] = replace(standings[name], priority=priorities[name])
        self.change([], [name for name in self.by_name if name not in priorities], now)
        self._publish()

    def rename(self, naming: Naming) -> None:
        self.register.rename(naming)
        self._publish()

    def change(self, raised: Sequence[Alarm], cleared: Sequence[str], now: int, inquire: Inquire | None = None) -> None:
        standings = self.register.by_name
        events = [standings[name].event("cleared", now) for name in cleared]
        gone = set(cleared)
        active = {alarm.name: alarm for alarm in (*self.active, *raised) if alarm.name not in gone}
        causes_of = inquire(active) if inquire else lambda alarm: None
        for alarm in raised:
            causes = causes_of(alarm)
            standing = Standing(
                alarm,
                self._priorities[alarm.name],
                shelved_until=standings[alarm.name].shelved_until if alarm.name in standings else None,
                suppressed_by=causes[0] if causes else None,
            )
            events.append(standing.event("raised", now))
        self.record(events)

    def record(self, events: Sequence[Event]) -> None:
        for event in events:
            self.register.apply(event)
            self._announce(event)
        if events:
            self._publish()

    def _publish(self) -> None:
        alarms = (standing.alarm for standing in self.register.by_name.values() if standing.active)
        self.active = sorted(alarms, key=lambda alarm: alarm.since)
        self.by_name = {alarm.name: alarm for alarm in self.active}
        self.listed = self.register.listed()


class Timers(Generic[Seen]):
    """Runs the delays of some rules, and raises and clears their alarms on the board."""

    def __init__(self, board: Board, rules: Iterable[Rule[Seen]], before: "Timers[Seen] | None" = None) -> None:
        """Delays that were running in `before` go on."""
        self._board = board
        self._rules = [rule for rule in rules if rule.subjects]
        self._rows = [(rule, row) for rule in self._rules for row in range(len(rule.subjects))]
        self.names = [name for rule in self._rules for name in rule.names]
        self._place = {name: place for place, name in enumerate(self.names)}
        self.priorities = {name: rule.priority for name, (rule, _) in zip(self.names, self._rows, strict=True)}
        self._seen: Seen | None = None
        delays: Floats = np.array([rule.delays for rule, _ in self._rows], float).reshape(-1, 2)
        self._raise_after = delays[:, 0]
        self._clear_after = delays[:, 1]
        self._active = np.array([name in board.by_name for name in self.names], bool)
        self._inherited = [name for name in self.names if name in board.by_name]
        """Those that were raised under other rules, until they are found to fit these."""
        running = dict(zip(before.names, before._waited, strict=True)) if before else {}
        self._waited: Floats = np.array([running.get(name, np.nan) for name in self.names], float)
        """For how many seconds each has been about to change; NaN if it is not."""
        self._seen_at: float | None = before._seen_at if before else None

    def see(self, seen: Seen, now: int, monotonic: float, inquire: Inquire | None = None) -> None:
        self._seen = seen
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
            self._board.change(raised, cleared, now, inquire)

    def present(self, alarm: Alarm) -> float | None:
        """The present value of one of these alarms, if it has one. Any thread may ask."""
        if self._seen is None or alarm.name not in self._place:
            return None
        rule, row = self._rows[self._place[alarm.name]]
        if rule.present is None or not rule.basis.items() <= alarm.details.items():
            return None
        value = rule.present(self._seen, row)
        return value if value is not None and math.isfinite(value) else None

    def outdated(self, seen: Seen) -> list[Alarm]:
        """The active alarms whose rule has changed since their raising, and holds in its new form too."""
        self._inherited = [name for name in self._inherited if self._is_outdated(name)]
        places = ((name, *self._rows[self._place[name]]) for name in self._inherited)
        return [self._board.by_name[name] for name, rule, row in places if rule.judge(seen).bad[row]]

    def _is_outdated(self, name: str) -> bool:
        alarm = self._board.by_name.get(name)
        return alarm is not None and not self._rows[self._place[name]][0].basis.items() <= alarm.details.items()

    def described_anew(self, alarm: Alarm, seen: Seen) -> Alarm:
        return self._alarm(self._place[alarm.name], seen, alarm.since)

    def _alarm(self, place: int, seen: Seen, now: int) -> Alarm:
        rule, row = self._rows[place]
        subject = rule.subjects[row]
        details = as_details({"kind": rule.kind, "subject": subject, "since": now, **rule.describe(seen, row)})
        return Alarm(name=self.names[place], kind=rule.kind, subject=subject, since=now, details=details)
