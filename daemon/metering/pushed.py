"""The readings of a device that is not polled, but sends them: which are fresh, which late, and how long each stands.

docs/mqtt.md gives the rules. A cycle costs a few steps for each message, and a few array operations.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from ...calc.arrays import Codes, Flags, Floats
from ...calc.messages import Message
from ...calc.states import Quality
from ...drivers.pushing import Report
from ..ledger.arrivals import Arrival
from ..ledger.unsettled import LONGEST_WAIT_MS
from .clock import Tick

_CYCLES_FRESH = 3
_LEAST_LEEWAY_MS = 5_000
MOST_LEEWAY_MS = 30_000
_PACED_SHARE = 0.25
"""Messages come as they are sent if their delays differ by less than this share of the time between their stamps."""
_STEADY_SHARE = 0.1
"""A late total is shown if its delay differs from the one before by less than this share of the time between them."""

_AHEAD = Message(
    "pushed.ahead", "its time stamp lies in the future; check the clocks of the sender and of this machine"
)
_STALE = Message("pushed.stale", "its time stamp is too old; check the sender's clock, and the device's 'period'")
_SAME_STAMP = Message("pushed.same_stamp", "it repeats a time stamp with another value; check the sender's clock")


def leeway_ms(period_ms: int) -> int:
    """How far a time stamp may lie from a cycle, on either side, for its reading to count as that cycle's."""
    return min(max(_CYCLES_FRESH * period_ms, _LEAST_LEEWAY_MS), MOST_LEEWAY_MS)


@dataclass
class Extras:
    """What messages have brought beside the sample of a cycle."""

    late: list[Arrival] = field(default_factory=list)
    only_shown: list[int] = field(default_factory=list)
    """The columns whose totals are among `late`, and stand in the sample only so that a flow can be shown."""
    confirmations: list[Callable[[], None]] = field(default_factory=list)
    """To be called once the sample and the late readings are stored."""


class _NewTotal(NamedTuple):
    value: float
    is_only_shown: bool


@dataclass(slots=True)
class _Past:
    """What is remembered of one signal's messages."""

    stamp: int | None = None
    """The newest that came with a value."""
    delay_ms: float = 0.0
    """How long after that stamp its message arrived."""
    value: float = math.nan
    """The one that came with that stamp."""
    last_total: Arrival | None = None
    """In the order of arrival, whatever its stamp."""
    problem: str | None = None


class PushedReadings:
    def __init__(self, keys: Sequence[Hashable], is_total: Flags, complain: Callable[[int, str], None]) -> None:
        """`keys` are equal for signals that give the same number. `complain` hears a column's new problem."""
        size = len(keys)
        self._keys = keys
        self._is_total = is_total
        self._complain = complain
        self._pasts = [_Past() for _ in keys]
        # Between its messages a total has no value, since a repeated one would pass for a standstill.
        self._values = np.full(size, np.nan)
        self._quality = np.where(is_total, np.uint8(Quality.UNFINISHED), np.uint8(Quality.NO_REPLY))
        self._read_at = np.full(size, np.nan)
        """On the monotonic clock. Until a signal's first message, it is the time of the first cycle."""
        self._last_numbers = np.full(size, np.nan)
        self._first_cycle: int | None = None
        self._new_totals: dict[int, _NewTotal] = {}
        """By place: the totals that enter the sample of this cycle."""
        self._late: list[Arrival] = []
        self._inherited: list[Report] = []
        self._changed_at = math.inf
        self._columns: Sequence[int] = ()
        self._period_ms = 0
        self._hold = 0.0
        self._leeway_ms = 0
        self.seconds_unchanged = 0.0
        """For how long the values that have come have all been the same as before."""
        self.accepted = 0
        """How many values have been taken as present ones."""

    def configure(self, columns: Sequence[int], period_ms: int, hold: float, leeway_ms: int) -> None:
        self._columns = columns
        self._period_ms = period_ms
        self._hold = hold
        self._leeway_ms = leeway_ms

    def inherit(self, earlier: Self, reports: Sequence[Report]) -> None:
        """After a reload, a signal that is read as before keeps its reading, and knows a repeated message.

        `reports` are those that had come for `earlier` since its last sample.
        """
        places = {key: place for place, key in enumerate(earlier._keys)}
        heirs: dict[int, list[int]] = defaultdict(list)
        for place, key in enumerate(self._keys):
            if (old := places.get(key)) is not None:
                heirs[old].append(place)
                self._pasts[place] = replace(earlier._pasts[old])
                self._values[place] = earlier._values[old]
                self._quality[place] = earlier._quality[old]
                self._read_at[place] = earlier._read_at[old]
        self._inherited = [report._replace(place=place) for report in reports for place in heirs[report.place]]

    def sample(
        self, reports: Sequence[Report], tick: Tick, will_be_stored: bool, missing: Quality, extras: Extras
    ) -> tuple[Floats, Codes]:
        """The value and quality of each signal. One whose reading has run out has the quality `missing`."""
        if self._first_cycle is None:
            self._first_cycle = tick.time
            self._read_at[np.isnan(self._read_at)] = tick.due
        elif tick.step:
            self._first_cycle = tick.time
        # What was stamped before we listened may have been stored already, by the run before.
        fresh_from = max(tick.time - self._leeway_ms, self._first_cycle) if will_be_stored else math.inf
        self._new_totals = {}
        self._late = extras.late
        for report in (*self._inherited, *reports):
            if report.stamp is not None:
                self._take_stamped(report, report.stamp, tick, fresh_from)
            elif not report.is_retained:
                self._take_unstamped(report)
        self._inherited = []

        expired = self._read_at <= tick.due - self._hold + 0.001
        values = np.where(expired, np.nan, self._values)
        quality = np.where(expired, np.uint8(missing), self._quality)
        for place, total in self._new_totals.items():
            values[place] = total.value
            quality[place] = Quality.GOOD
            if total.is_only_shown:
                extras.only_shown.append(self._columns[place])
        return values, quality

    def _take_stamped(self, report: Report, stamp: int, tick: Tick, fresh_from: float) -> None:
        place = report.place
        past = self._pasts[place]
        delay_ms = tick.time + 1000 * (report.arrived - tick.due) - stamp
        if delay_ms < (0 if report.is_retained else -self._leeway_ms):
            self._note_problem(place, _AHEAD)
        elif delay_ms > LONGEST_WAIT_MS:
            self._note_problem(place, _STALE)
        elif not (past.last_total and (past.last_total.stamp, past.last_total.value) == (stamp, report.value)):
            is_newest = past.stamp is None or stamp > past.stamp
            is_fresh = is_newest and stamp >= fresh_from and not report.is_retained
            has_value = not math.isnan(report.value)
            if is_newest:
                self._take_newest(report, stamp, delay_ms, is_fresh)
            elif stamp == past.stamp:
                # Two prompt messages may share a stamp only because that is rounded to the second.
                if not has_value or report.value == past.value or delay_ms <= self._leeway_ms:
                    return
                self._note_problem(place, _SAME_STAMP)
            if has_value and self._is_total[place]:
                arrival = self._note_arrival(report, stamp, arrived=min(round(stamp + delay_ms), tick.time))
                if not is_fresh:
                    self._late.append(arrival)

    def _take_newest(self, report: Report, stamp: int, delay_ms: float, is_fresh: bool) -> None:
        place = report.place
        past = self._pasts[place]
        # The flow that is shown goes by the times of arrival, so it is right only while the delay stays the same.
        interval_ms = self._period_ms if past.stamp is None else stamp - past.stamp
        is_steady = abs(delay_ms - past.delay_ms) <= _STEADY_SHARE * interval_ms and not report.is_retained
        has_value = not math.isnan(report.value)
        if has_value:
            past.stamp = stamp
            past.delay_ms = delay_ms
            past.value = report.value
        if is_fresh or delay_ms < 1000 * self._hold:
            self._stand(report, read_at=report.arrived - max(delay_ms, 0.0) / 1000)
            if has_value and self._is_total[place] and (is_fresh or is_steady):
                self._enter_total(place, _NewTotal(report.value, is_only_shown=not is_fresh))
        elif is_steady and not self._is_total[place]:
            self._note_problem(place, _STALE)

    def _take_unstamped(self, report: Report) -> None:
        self._stand(report, read_at=report.arrived)
        if self._is_total[report.place] and not math.isnan(report.value):
            self._enter_total(report.place, _NewTotal(report.value, is_only_shown=False))

    def _enter_total(self, place: int, total: _NewTotal) -> None:
        """Of several in one cycle the highest is the newest, in whatever order a gateway sends its backlog."""
        other = self._new_totals.get(place)
        if other is None or other.is_only_shown or (not total.is_only_shown and total.value > other.value):
            self._new_totals[place] = total

    def _note_arrival(self, report: Report, stamp: int, arrived: int) -> Arrival:
        past = self._pasts[report.place]
        pace_ms = 0
        if (last := past.last_total) and not (report.is_retained or last.is_retained):
            interval_ms = stamp - last.stamp
            if abs(arrived - last.arrived - interval_ms) < _PACED_SHARE * interval_ms:
                pace_ms = arrived - last.arrived
        column = self._columns[report.place]
        past.last_total = Arrival(column, stamp, report.value, report.is_retained, arrived, pace_ms)
        return past.last_total

    def _stand(self, report: Report, read_at: float) -> None:
        """Make a report the signal's present one."""
        place = report.place
        self._read_at[place] = read_at
        self._note_problem(place, report.problem)
        if math.isnan(report.value):
            self._values[place] = np.nan
            self._quality[place] = Quality.NO_VALUE
            return
        self.accepted += 1
        if report.value != self._last_numbers[place]:
            self._last_numbers[place] = report.value
            self._changed_at = report.arrived
        self.seconds_unchanged = report.arrived - self._changed_at
        if self._is_total[place]:
            self._quality[place] = Quality.REPEATED
        else:
            self._values[place] = report.value
            self._quality[place] = Quality.GOOD

    def _note_problem(self, place: int, problem: str | None) -> None:
        past = self._pasts[place]
        if problem and problem != past.problem:
            self._complain(self._columns[place], problem)
        past.problem = problem
