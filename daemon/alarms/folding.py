"""Folding alarms under their causes while they stand, and bringing them out again."""

from collections.abc import Iterator
from dataclasses import replace

from ..ledger.events import Event
from ..metering.live import Cycle
from .alarm import Standing
from .board import Board, Timers
from .following import FOLLOWERS, Inquiry, circumstances


class Folding:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._judged: object = None
        self._unexplained_since: dict[str, float] = {}
        """Of folded alarms that their cause no longer explains, on the monotonic clock."""

    def see(self, cycle: Cycle, timers: Timers[Cycle]) -> None:
        board = self._board
        if not any(alarm.kind in FOLLOWERS for alarm in board.active):
            self._unexplained_since = {}
            return
        # A flood can stand for days, and is not looked into anew while nothing changes.
        moment = cycle.compiled, circumstances(cycle), board.active
        if moment != self._judged or self._unexplained_since:
            self._judged = moment
            board.record(list(self._changes(cycle, timers)))

    def _changes(self, cycle: Cycle, timers: Timers[Cycle]) -> Iterator[Event]:
        board = self._board
        inquiry = Inquiry(cycle, board.by_name)
        earlier = self._unexplained_since
        self._unexplained_since = {}
        for alarm in board.active:
            standing = board.register.by_name[alarm.name]
            causes = inquiry.causes(alarm)
            if causes and standing.suppressed_by not in causes:
                yield standing.event("suppressed", cycle.time, suppressed_by=causes[0])
            elif causes == [] and standing.suppressed_by:
                # Its own cause must last as long as if it were to raise an alarm. A device's return often takes a
                # few cycles to reach all of its signals.
                since = earlier.get(alarm.name, cycle.due)
                if cycle.due - since + 1e-3 >= cycle.compiled.site.alarms.fault.delay:
                    yield _unfolded(standing, cycle, timers)
                else:
                    self._unexplained_since[alarm.name] = since


def _unfolded(standing: Standing, cycle: Cycle, timers: Timers[Cycle]) -> Event:
    """Its text now names what is wrong at present."""
    alarm = timers.described_anew(standing.alarm, cycle)
    return replace(standing, alarm=alarm, suppressed_by=None).event("unsuppressed", cycle.time)
