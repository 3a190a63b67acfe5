"""Weighing each reading of a counter against those before it: a step, a false reading, or the start of a new total."""

import math
from typing import Self

from . import counter_remarks as said
from . import counter_steps as steps
from .counter_books import READINGS_TO_DOUBT, SELDOM_MS, CounterBooks
from .counter_memory import Fall, Former, Level
from .counter_steps import LONGEST_COVER_MS, LONGEST_WAIT_MS, Step

_ROCKING = 0.99
"""A fall that leaves so much of a step is the rocking of its last digit."""


class CounterJudge(CounterBooks):
    def forget_before(self, time: int) -> None:
        if self._aside.since <= time:
            self._take_up_aside()
        super().forget_before(time)

    def _copy(self) -> Self:
        """For the present view, the newest reading counts."""
        trial = super()._copy()
        trial._take_up_aside()
        return trial

    def _read(self, time: int, value: float) -> None:
        """A reading that would settle something for good waits for the next, which may show that it was false."""
        if self._aside:
            if self._is_refuted(self._aside.value, value):
                self._pass_over_aside()
            else:
                self._take_up_aside()
        if self._would_settle(time, value):
            self._aside = Level(value, time, time)
            self._counts.time = time
        else:
            self._judge(time, value)

    def _would_settle(self, time: int, value: float) -> bool:
        """Whether it would begin a fall anew, take back a step that has stood, or tell how long a step took."""
        held = self._held
        if self._fall.readings > 1 and 0 < value < self._fall.value:
            return True
        if (self._counts.only_zero or held.readings > 1) and self._base.value < value < held.value:
            return True
        has_stood = self._base.seen > self._base.since or held.seen > held.since
        if not (held and has_stood and value and time - held.seen <= 1000 * self.counter.hold):
            return False
        advance = steps.advance_between(self.counter, held.value, value)
        return bool(advance) and not steps.is_pulse(self.counter, self._habit, advance or 0.0, value)

    def _is_refuted(self, aside: float, value: float) -> bool:
        leap = steps.advance_between(self.counter, self._held.value, aside) if self._held else None
        if leap is None:
            return value >= (self._fall if aside < self._fall.value else self._held).value
        advance = steps.advance_between(self.counter, self._held.value, value)
        return advance is not None and advance < leap / 2 and value != 0

    def _pass_over_aside(self) -> None:
        believed = (self._held or self._base).value
        self._remark(self._aside.since, said.ignored(self.counter, self._aside.value, believed))
        self._counts.false_readings += 1
        self._aside = Level()

    def _take_up_aside(self) -> None:
        if aside := self._aside:
            self._aside = Level()
            now = self._counts.time
            self._judge(aside.since, aside.value)
            self._counts.time = now

    def _judge(self, time: int, value: float) -> None:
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
            self._judge(time, value)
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
            if above_base is not None and above_base < held and not self._stands(step, value, above_base, above_held):
                if self._may_be_backlog(step, time, value):
                    self._read_older(time, value)
                    return
                self._take_back(time, value, is_slight=above_base > held / 2 and not self._counts.false_readings)
                return
            if above_held is None:
                self._read_low(time, value)
                return
            if self._completes(step, time, above_held):
                self._held.value = value
                self._judge(time, value)
                return
            self._end_false_readings(self._held, time)
            following = Step(above_held, time - self._held.since, time - self._held.seen)
            can_tell = steps.is_possible(self.counter, above_held, max(following.since_change, self._habit.rhythm))
            self._decide(following if can_tell else None)
        elif above_base is None:
            self._read_low(time, value)
            return
        self._end_false_readings(self._base, time)
        first_seen = self._counts.returned_at
        if value >= self._counts.returned and first_seen > max(self._base.since, time - 1000 * self.counter.hold - 1):
            self._base.doubt(first_seen, time)
        self._held = Level(value, time, time, readings=1)

    def _stands(self, step: Step, value: float, above_base: float, above_held: float | None) -> bool:
        """Whether the held step outweighs a reading that lies between its two ends."""
        is_settled = self._held.readings >= READINGS_TO_DOUBT
        if self._counts.only_zero and (value == 0 or above_held is not None or is_settled):
            return True  # the zero before it may have been a placeholder
        has_wrapped = above_held is not None and step.follows_standing and above_held <= 1.5 * step.advance
        if has_wrapped or steps.is_like_last(self.counter, self._habit, step):
            return True
        is_seen_twice = self._held.readings > 1 or self._held.value == self._counts.returned
        is_last_pulse = steps.is_pulse(self.counter, self._habit, step.advance - above_base, self._held.value)
        return (is_last_pulse and is_seen_twice) or (step.follows_standing and above_base > _ROCKING * step.advance)

    def _completes(self, step: Step, time: int, above_held: float) -> bool:
        """Whether a large step was first read while its last digit rocked, and is now read whole."""
        elapsed = time - self._held.since
        if self._counts.only_zero or self._held.readings > 1 or step.since_change <= elapsed:
            return False
        is_last_digit = above_held <= (1 - _ROCKING) * step.mean_rate * elapsed
        return is_last_digit and (not self._habit.advance or steps.is_ordinary(self.counter, self._habit, *step[:2]))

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
        advance = steps.advance_between(self.counter, level.value, value)
        if advance is None and self._has_wrapped(level, time, value):
            return value - level.value + (self.counter.rollover or 0.0)
        if value == 0 and advance:
            is_first = self._fall.value != 0 and not (self._held and level is self._base)
            is_untried = not self._habit.advance and level.seen == level.since and advance <= 0.01 * level.value
            is_likely = is_untried or steps.may_land_on_zero(self.counter, self._habit, advance, level.value)
            return advance if is_first and is_likely else None
        return advance

    def _has_wrapped(self, level: Level, time: int, value: float) -> bool:
        """By more than half of the counter's range."""
        if steps.has_wrapped_in_gap(self.counter, self._habit, level.value, value, time - level.seen):
            return True
        return level is self._held and steps.has_wrapped_by_renewal(
            self.counter, self._held_step(), level.value, value, time - level.since
        )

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
        if self._held_step().is_pulse:
            self._counts.returned = self._held.value
            self._counts.returned_at = self._held.since
        self._held = Level()
        self._judge(time, value)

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
            self._reset(time, value)
            self._judge(time, value)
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

    def _reset(self, time: int, value: float) -> None:
        if self._held:
            self._decide(None)
        fall = self._fall
        self._remark(time, said.was_reset(self.counter, self._base.value, fall.first))
        has_stood = fall.value == fall.first
        start = Level(fall.first, fall.since, fall.seen if has_stood else fall.since)
        if fall.first == 0 and fall.readings >= READINGS_TO_DOUBT:
            start.doubt(fall.since, fall.seen if has_stood else fall.changed)  # the zeros may have hidden the reset
        self._jump_to(start, may_stand=has_stood or value == fall.value or fall.seen > fall.changed)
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
