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
from .counter_books import LONGEST_WAIT_MS, READINGS_TO_DOUBT, SELDOM_MS, CounterBooks
from .counter_memory import Fall, Former, Level
from .counter_steps import LONGEST_COVER_MS, Step
from .readings import holds_total

_SHORTEST_RUN = 8
_RESTART_MS = 600_000


class CounterFollower(CounterBooks):
    def _meet_serial_number(self, time: int, value: float) -> None:
        """A total that goes on had only a wrong number. After a long gap, another meter's could pass for that."""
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
        if self._held and self._is_sure_enough():
            self._decide(None)
        self._counts.time = time
        self._remark(time, said.exchanged(self.counter, self._base.value, value))
        self._jump_to(Level(value, time, time))
        self._held = Level()
        self._former = Former()
        self._forget_false_readings()
        self._counts.only_zero = value == 0
        self._counts.count = self.counter.count
        self._counts.zero = self.counter.zero

    def _adopt_scale(self, value: float) -> None:
        """After a correction of the unit or scale, remember the corrected totals, if `value` fits those."""
        counts = self._counts
        top = self._held or self._base
        if top:
            factor = self.counter.count / counts.count
            offset = self.counter.zero - counts.zero * factor
            if abs(top.value * factor + offset - value) < abs(top.value - value):
                for level in (self._base, self._held, self._fall, self._former):
                    level.value = level.value * factor + offset
                self._fall.first = self._fall.first * factor + offset
                counts.slipped = math.nan
                self._former.landed = self._former.landed * factor + offset
                self._habit.advance *= factor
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
            elif values[place] == (self._held or self._base).value:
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

    def _read(self, time: int, value: float) -> None:
        self._counts.time = time
        top = self._held or self._base
        if value == top.value:
            self._see(top, time)
            top.readings += 1
            if top is self._held and time - top.since >= LONGEST_WAIT_MS:
                self._decide(None)
        elif not top:
            self._base = Level(value, time, time, readings=1)
            self._counts.only_zero = value == 0
        elif self._is_back(top, time, value):
            self._come_back(time)
            self._read(time, value)
        elif self._is_slipped(top, time, value):
            self._read_slipped(top, time, value)
        else:
            self._change(time, value)

    def _is_slipped(self, top: Level, time: int, value: float) -> bool:
        slipped = self._counts.slipped
        if slipped / 3 < value < 3 * slipped:
            return True
        return steps.is_slipped(self.counter, self._habit, top.value, value, time - top.seen)

    def _read_slipped(self, top: Level, time: int, value: float) -> None:
        """To go on from such readings would book ten times the flow, or a tenth, however long they last."""
        if math.isnan(self._counts.slipped):
            self._remark(time, said.slipped(self.counter, top.value, value))
        self._counts.slipped = value
        self._counts.false_readings += 1
        self._fall = Fall(seen=time)

    def _see(self, level: Level, time: int) -> None:
        self._end_false_readings(level, time)
        level.seen = time

    def _end_false_readings(self, level: Level, time: int) -> None:
        if self._counts.false_readings:
            if self._counts.false_readings >= READINGS_TO_DOUBT:
                level.doubt(level.seen, time)
            self._forget_false_readings()

    def _forget_false_readings(self) -> None:
        self._counts.false_readings = 0
        self._counts.slipped = math.nan
        self._fall = Fall()

    def _change(self, time: int, value: float) -> None:
        above_base = self._advance(self._base, time, value)
        if self._held:
            step = self._held_step()
            held = step.advance
            above_held = self._advance(self._held, time, value)
            # While the flow goes on, a step like the one before stands, as does a pulse that was read twice.
            stands = steps.is_like_last(self.counter, self._habit, step) or (step.is_pulse and self._held.readings > 1)
            if above_base is not None and above_base < held and not stands:
                if self._may_be_backlog(step, time, value):
                    self._read_older(time, value)
                    return
                self._take_back(time, value, is_slight=above_base > held / 2 and not self._counts.false_readings)
                return
            if above_held is None:
                self._read_low(time, value)
                return
            self._end_false_readings(self._held, time)
            following = Step(above_held, time - self._held.since, time - self._held.seen)
            can_tell = steps.is_possible(self.counter, above_held, max(following.since_change, self._habit.rhythm))
            self._decide(following if can_tell else None)
        elif above_base is None:
            self._read_low(time, value)
            return
        self._end_false_readings(self._base, time)
        self._held = Level(value, time, time, readings=1)

    def _may_be_backlog(self, step: Step, time: int, value: float) -> bool:
        """After an outage, a gateway may send the present total and then older ones. Those do not take it back.

        That holds until the next present total is overdue, and for as long as they rise faster than a meter can.
        """
        hold_ms = 1000 * self.counter.hold
        if step.since_reading <= hold_ms or not steps.is_believed(self.counter, self._habit, step, None, False):
            return False
        return time - self._last_sign_of_backlog(time, value) <= hold_ms

    def _last_sign_of_backlog(self, time: int, value: float) -> int:
        fall = self._fall
        if not fall.is_backlog:
            return self._held.seen
        return fall.since if steps.is_possible(self.counter, value - fall.value, time - fall.changed) else time

    def _read_older(self, time: int, value: float) -> None:
        fall = self._fall
        if not fall.is_backlog:
            self._remark(time, said.older(self.counter, self._held.value, value))
        changed = fall.changed if value == fall.value else time
        self._counts.false_readings += 1
        self._fall = Fall(since=self._last_sign_of_backlog(time, value), value=value, changed=changed, seen=time)

    def _advance(self, level: Level, time: int, value: float) -> float | None:
        """Zero is what a failing meter sends, so a rollover that lands on it must be no more than an ordinary step."""
        advance = steps.advance_between(self.counter, level.value, value)
        if advance is None and steps.has_wrapped_in_gap(
            self.counter, self._habit, level.value, value, time - level.seen
        ):
            return value - level.value + (self.counter.rollover or 0.0)
        if value == 0 and advance and self._habit.advance:
            is_first = self._fall.value != 0 and not (self._held and level is self._base)
            is_ordinary = steps.is_ordinary(self.counter, self._habit, advance, time - level.seen)
            return advance if is_first and is_ordinary else None
        return advance

    def _take_back(self, time: int, value: float, is_slight: bool) -> None:
        """The reading has returned from the held value, to the believed one or above."""
        if is_slight and steps.is_usual(self.counter, self._habit, *self._held_step()[:2]):
            if time - self._held.since >= SELDOM_MS:  # so much is no rocking, and moves heat from one bill to the next
                self._remark(time, said.lowered(self.counter, self._held.value, value))
            self._held.value = value
            self._see(self._held, time)
            return
        self._remark(time, said.ignored(self.counter, self._held.value, self._base.value))
        self._counts.false_readings += self._held.readings
        self._held = Level()
        self._read(time, value)

    def _read_low(self, time: int, value: float) -> None:
        top = self._held or self._base
        fall = self._fall
        self._counts.false_readings += 1
        if not fall.readings:
            self._remark(time, said.ignored(self.counter, value, top.value))
            self._fall = Fall(value, time, value, time, time, 1, self._is_sudden(top.value, value, time - top.seen))
        elif value < fall.value:
            is_near = fall.value - value < top.value - fall.value
            is_sudden = (fall.is_sudden and is_near and fall.readings > 1) or value < top.value / 2
            self._fall = Fall(value, time, value, time, time, 1, is_sudden)
        elif self._confirms_reset(time, value):
            self._reset(time)
            self._read(time, value)
        else:
            fall.changed = time if value != fall.value else fall.changed
            fall.value = value
            fall.seen = time
            fall.readings += 1

    def _is_sudden(self, before: float, after: float, milliseconds: int) -> bool:
        fall = before - after
        if after < before / 2:
            return True
        if fall <= 10 * self.counter.resolution or (not self._habit.advance and fall < 1e-4 * before):
            return False
        return not steps.is_usual(self.counter, self._habit, fall, max(milliseconds, self._habit.rhythm))

    def _confirms_reset(self, time: int, value: float) -> bool:
        """A zero that only stands proves nothing, since that is what a failing meter sends."""
        fall = self._fall
        lasted = time - fall.since
        if not fall.is_sudden or fall.readings + 1 < READINGS_TO_DOUBT or lasted < 1000 * self.counter.confirmation:
            return False
        return value > fall.first or (value != 0 and lasted >= LONGEST_WAIT_MS)

    def _reset(self, time: int) -> None:
        if self._held:
            self._decide(None)
        fall = self._fall
        self._remark(time, said.was_reset(self.counter, self._base.value, fall.first))
        self._jump_to(Level(fall.first, fall.since, fall.seen if fall.value == fall.first else fall.since))
        self._forget_false_readings()
        if fall.value != fall.first:
            self._held = Level(fall.value, fall.changed, fall.seen, readings=1)

    def _is_back(self, top: Level, time: int, value: float) -> bool:
        former = self._former
        if math.isnan(former.value):
            return False
        if time - former.seen > LONGEST_COVER_MS:
            self._former = Former()
            return False
        advance = value - former.value
        is_nearer = 0 <= advance < abs(value - top.value)
        return is_nearer and steps.is_usual(self.counter, self._habit, advance, time - former.seen)

    def _come_back(self, time: int) -> None:
        """The jump was false after all. What has been booked since is a part of the old total's advance."""
        booked = max(self._base.value - self._former.landed, 0.0)
        since = self._base.since
        self._base = Level(self._former.value + booked, since, since, doubted_from=since, doubted_until=time)
        self._held = Level()
        self._former = Former()
        self._forget_false_readings()


def _ends_of_rising_runs(times: Times, values: Floats, hold: float) -> list[int]:
    """By reading, the place after the last of those that follow it without a pause, each higher than the one before."""
    rises = (np.diff(values) > 0) & (np.diff(times) <= 1000 * hold)
    breaks = np.append(np.flatnonzero(~rises) + 1, len(values))
    ends: list[int] = breaks[np.searchsorted(breaks, np.arange(len(values)), "right")].tolist()
    return ends
