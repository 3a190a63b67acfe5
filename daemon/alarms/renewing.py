"""Alarms that stay active while what is wrong changes. Each gets a new text, and calls for attention again."""

from collections.abc import Iterator
from dataclasses import replace

from ...calc.states import Quality
from ..ledger.events import Event
from ..metering.live import Cycle
from .alarm import Alarm
from .board import Board, Timers
from .following import SILENT, circumstances

_OF_SEVERAL_SIGNALS = ("circuit_fault", "node_fault")


class Renewing:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._judged: object = None
        self._changed_since: dict[str, float] = {}
        """Of faults that have a further bad signal, on the monotonic clock."""

    def see(self, cycle: Cycle, timers: Timers[Cycle]) -> None:
        board = self._board
        if not board.active:
            self._changed_since = {}
            return
        board.record([self._renewed(alarm, cycle, timers) for alarm in timers.outdated(cycle)])
        moment = circumstances(cycle), board.active
        if moment != self._judged or self._changed_since:
            self._judged = moment
            board.record([self._renewed(alarm, cycle, timers) for alarm in self._with_new_cause(cycle, timers)])

    def _with_new_cause(self, cycle: Cycle, timers: Timers[Cycle]) -> Iterator[Alarm]:
        """The cause must last as long as if it were to raise an alarm."""
        earlier = self._changed_since
        self._changed_since = {}
        for alarm in self._board.active:
            if alarm.kind not in _OF_SEVERAL_SIGNALS or self._board.register.by_name[alarm.name].suppressed_by:
                continue
            if _broken(timers.described_anew(alarm, cycle)) - _broken(alarm):
                since = earlier.get(alarm.name, cycle.due)
                if cycle.due - since + 1e-3 >= cycle.compiled.site.alarms.fault.delay:
                    yield alarm
                else:
                    self._changed_since[alarm.name] = since

    def _renewed(self, alarm: Alarm, cycle: Cycle, timers: Timers[Cycle]) -> Event:
        standing = self._board.register.by_name[alarm.name]
        anew = replace(standing, alarm=timers.described_anew(alarm, cycle), shelved_until=None)
        return anew.event("renewed", cycle.time)


def _broken(alarm: Alarm) -> set[str]:
    """The signals that it names, but for those of a silent device, which has an alarm of its own."""
    return {signal for signal, word in alarm.details.get("signals", {}).items() if Quality[word.upper()] not in SILENT}
