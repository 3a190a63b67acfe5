"""Following a counter in arrears: its readings in, and out the spans of time with what it advanced in each.

The newest change of the reading is always held back. A later rise confirms it, and a return takes it back. So the
spans depend on the readings alone, and never on the pieces in which those arrive.
"""

import math

import numpy as np

from ..arrays import Codes, Floats, Times
from ..states import Quality
from . import counter_remarks as said
from . import counter_steps as steps
from .counter_judge import CounterJudge
from .counter_memory import Former, Level
from .readings import holds_total

_SHORTEST_RUN = 8
_RESTART_MS = 600_000


class CounterFollower(CounterJudge):
    def _meet_serial_number(self, time: int, value: float) -> None:
        """A total that goes on had only a wrong number. After a long gap, another meter's could pass for that."""
        self._take_up_aside()
        if self._counts.serial and (top := self._held or self._base):
            advance = steps.advance_between(self.counter, top.value, value)
            gap = time - top.seen
            is_short = gap <= max(1000 * self.counter.hold, _RESTART_MS)
            if advance is None or not is_short or not steps.goes_on(self.counter, self._habit, advance, gap):
                self._change_meter(time, value)
        self._counts.serial = self.counter.serial

    def _change_meter(self, time: int, value: float) -> None:
        """The difference between two meters' totals is never booked, however likely it looks."""
        self._counts.serial = self.counter.serial
        if not self._base:
            return
        self._take_up_aside()
        if self._held and self._is_sure_enough():
            self._decide(None)
        self._counts.time = time
        self._remark(time, said.exchanged(self.counter, self._base.value, value))
        self._jump_to(Level(value, time, time))
        self._held = Level()
        self._former = Former()
        self._habit.grain = 0.0
        self._forget_false_readings()
        self._counts.only_zero = value == 0
        self._counts.count = self.counter.count
        self._counts.zero = self.counter.zero

    def _adopt_scale(self, value: float) -> None:
        """After a correction of the unit or scale, remember the corrected totals, if `value` fits those."""
        counts = self._counts
        top = self._aside or self._held or self._base
        if top:
            factor = self.counter.count / counts.count
            offset = self.counter.zero - counts.zero * factor
            if abs(top.value * factor + offset - value) < abs(top.value - value):
                for level in (self._base, self._held, self._aside, self._fall, self._former):
                    level.value = level.value * factor + offset
                self._fall.first = self._fall.first * factor + offset
                counts.slipped = math.nan
                self._former.landed = self._former.landed * factor + offset
                self._habit.advance *= factor
                self._habit.grain *= factor
                self._habit.peak *= factor
                self._habit.earlier_peak *= factor
                # Rounding must not make an unchanged reading look like a change.
                top.value = value if math.isclose(top.value, value, rel_tol=1e-12) else top.value
        counts.count = self.counter.count
        counts.zero = self.counter.zero

    def follow_marked(self, times: Times, values: Floats, quality: Codes) -> None:
        """Take readings as they are stored, each with its quality."""
        is_read = holds_total(quality)
        values = np.where(is_read, values, np.nan)
        first = 0
        for place in np.flatnonzero(is_read & (quality != Quality.GOOD.value)).tolist():
            self.follow(times[first:place], values[first:place])
            if quality[place] == Quality.EXCHANGED:
                self._change_meter(int(times[place]), float(values[place]))
            elif values[place] == (self._aside or self._held or self._base).value:
                values[place] = np.nan  # a meter in error may have stopped counting, so this shows no standstill
            first = place
        self.follow(times[first:], values[first:])

    def follow(self, times: Times, values: Floats) -> None:
        """Take readings that are later than all before. A missing one is NaN."""
        if not len(times):
            return
        last_time = int(times[-1])
        if not (read := np.isfinite(values)).all():
            times = times[read]
            values = values[read]
        if len(values):
            self._meet_settings(int(times[0]), float(values[0]))
        run_ends = _ends_of_rising_runs(times, values, self.counter.hold) if len(times) > _SHORTEST_RUN else None
        listed = list(zip(times.tolist(), values.tolist(), strict=True))
        place = 0
        while place < len(listed):
            self._read(*listed[place])
            place += 1
            if run_ends and run_ends[place - 1] - place >= _SHORTEST_RUN and self._runs_smoothly(listed[place - 1][0]):
                run = slice(place - 1, run_ends[place - 1])
                place += self._follow_run(times[run], values[run])
        self._counts.time = last_time
        self._pass_long_standstill()

    def follow_one(self, time: int, value: float) -> None:
        """The same for a single reading, without the cost of arrays."""
        self._meet_settings(time, value)
        self._read(time, value)
        self._pass_long_standstill()

    def _meet_settings(self, time: int, value: float) -> None:
        if self.counter.serial not in (0, self._counts.serial):
            self._meet_serial_number(time, value)
        if (self.counter.count, self.counter.zero) != (self._counts.count, self._counts.zero):
            self._adopt_scale(value)


def _ends_of_rising_runs(times: Times, values: Floats, hold: float) -> list[int]:
    """By reading, the place after the last of those that follow it without a pause, each higher than the one before."""
    rises = (np.diff(values) > 0) & (np.diff(times) <= 1000 * hold)
    breaks = np.append(np.flatnonzero(~rises) + 1, len(values))
    ends: list[int] = breaks[np.searchsorted(breaks, np.arange(len(values)), "right")].tolist()
    return ends
