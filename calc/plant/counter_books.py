"""What the follower of a counter has decided: the believed total, the step that is held back, and the spans so far.

`counter_judge` weighs each reading against this, and says when a step is to be booked.
"""

import math
from typing import Self

import numpy as np

from ..arrays import Floats, Times
from ..states import Quality
from . import counter_memory
from . import counter_remarks as said
from . import counter_steps as steps
from .counter_memory import Counts, Fall, Former, Level, Parts
from .counter_remarks import Remark
from .counter_steps import LONGEST_COVER_MS, LONGEST_WAIT_MS, PEAK_EPOCH_MS, Habit, Step
from .spans import FOR_EVER, Spans
from .spec import Counter

READINGS_TO_DOUBT = 3
"""Fewer false readings in a row count as missing. So many make their time a fault, or confirm a reset."""
SELDOM_MS = 23 * 3_600_000
"""Readings this far apart are daily or monthly ones, and may have been typed in by hand."""


class CounterBooks:
    def __init__(self, name: str, counter: Counter, parts: Parts | None = None) -> None:
        """It goes on from `parts`, if those are given."""
        self.name = name
        self.counter = counter
        self.spans = Spans()
        self.remarks: list[Remark] = []
        self._take_over(parts or counter_memory.blank())

    def _take_over(self, parts: Parts) -> None:
        self._base: Level = parts.base
        """The highest believed value. All time before its `since` is in `spans`."""
        self._held: Level = parts.held
        self._aside: Level = parts.aside
        """The newest reading, while only the next one can tell whether it is false."""
        self._fall: Fall = parts.fall
        self._former: Former = parts.former
        self._habit: Habit = parts.habit
        self._counts: Counts = parts.counts

    @property
    def _parts(self) -> Parts:
        return Parts(self._base, self._held, self._aside, self._fall, self._former, self._habit, self._counts)

    def state(self) -> Floats:
        """All that it remembers, in the order of `STATE_FIELDS`."""
        return self._parts.state()

    def restore(self, state: Floats) -> None:
        self._take_over(Parts.of(state))

    @property
    def time(self) -> int:
        """Of the last sample."""
        return self._counts.time

    def wait_until(self, time: int) -> None:
        """Pass over the samples up to one at this time, since none has a reading."""
        self._counts.time = time

    @property
    def last_read(self) -> int:
        return max(self._base.seen, self._held.seen, self._aside.seen, self._fall.seen)

    @property
    def last_change(self) -> int:
        return (self._aside or self._held or self._base).since

    @property
    def undecided_since(self) -> int | None:
        """Later readings may yet change what is booked from this time on. None before the first reading."""
        return self._base.since if self._base else None

    @property
    def last_rate(self) -> float:
        """Of the newest step, per second; NaN if there has been none."""
        return 1000 * self._habit.advance / self._habit.covered if self._habit.advance else math.nan

    def provisional(self, until: int = FOR_EVER) -> tuple[Spans, int | None]:
        """The spans that follow `spans` if no later reading comes, and the time from which they wait for one."""
        if not self._base:
            return Spans(), None
        trial = self._copy()
        return trial.spans, trial._finish(until)

    def end(self, time: int) -> None:
        """The counter is not read from this time on, so its present view is final."""
        self.spans.extend(self.provisional(until=time)[0])
        self._take_over(counter_memory.blank())
        self._counts.time = time - 1

    def forget_before(self, time: int) -> None:
        """Keep later steps from reaching back before a time, because the readings up to there are gone."""
        if self._base and self._base.since < time:
            if self._held and self._is_sure_enough():
                self._decide(None)
            self._base.since = max(self._base.since, time)
            self._base.seen = max(self._base.seen, time)
            self._counts.time = max(self._counts.time, time)
            if self._held:
                self._held.since = max(self._held.since, time + 1)
                self._held.seen = max(self._held.seen, time + 1)

    def _copy(self) -> Self:
        return type(self)(self.name, self.counter, self._parts.copy())

    def _held_step(self) -> Step:
        base = self._base
        advance = self._held.value - base.value
        if advance < 0:
            advance = max(advance + (self.counter.rollover or 0.0), 0.0)
        since = max(base.since, base.seen - LONGEST_COVER_MS)
        # It matters only after standing, and ordinary steps are spared the question.
        is_pulse = base.seen > since and steps.is_pulse(self.counter, self._habit, advance, self._held.value)
        grain = steps.common_grain(self.counter, self._habit.grain, (advance,))
        return Step(advance, self._held.since - since, self._held.since - base.seen, is_pulse, grain)

    def _decide(self, following: Step | None) -> None:
        """Book the held step, or pass over it as a jump."""
        step = self._held_step()
        held = self._held
        self._held = Level()
        if not steps.is_believed(self.counter, self._habit, step, following, self._counts.only_zero):
            self._remark(held.since, said.jumped(self.counter, self._base.value, held.value))
            self._jump_to(held, may_stand=not following or following.follows_standing)
            return
        usual = self._habit.covered or (following.since_reading if following else 0)
        if step.since_reading > max(1000 * self.counter.hold, 3 * usual):
            self._remark(held.since, said.advanced_unread(self.counter, step.advance))
            if self.counter.is_register:
                self._base.doubt(self._base.seen, held.since)
        if (
            self.counter.is_rated
            and step.since_change >= SELDOM_MS
            and not steps.is_within_rating(self.counter, step.advance, step.since_change)
        ):
            self._remark(held.since, said.above_rating(self.counter, self._base.value, held.value))
        covered = steps.covered_ms(self.counter, self._habit, step, following)
        self._add_span(self._base.since, held.since - covered, 0.0)
        self._add_span(held.since - covered, held.since, step.advance, is_spread=covered > self._usual_interval(step))
        if step.is_pulse and covered > step.since_reading:
            self._tell_of_pulses(held.since, step.advance)
        self._habit.learn(step, covered, held.since)
        self._counts.only_zero = False
        self._base = held

    def _tell_of_pulses(self, time: int, worth: float) -> None:
        """Once, since only a stated resolution enters the uncertainty."""
        if not (self.counter.resolution or self._counts.has_told_of_pulses) and self._habit.is_established:
            self._counts.has_told_of_pulses = True
            self._remark(time, said.pulses(self.counter, worth))

    def _jump_to(self, level: Level, may_stand: bool = False) -> None:
        """Go on from another total. What passed between the two is not known.

        `may_stand` says that the new total has not been seen to move at every reading.
        """
        base = self._base
        if self._counts.only_zero:
            self.spans.add(base.since, level.since, math.nan, Quality.JUMPED)
        else:
            is_rhythm_unknown = may_stand and not self._habit.is_established
            is_short = base.seen - base.since < LONGEST_WAIT_MS
            known_until = base.since if is_rhythm_unknown and is_short else self._standstill_until()
            self._add_span(base.since, known_until, 0.0)
            self.spans.add(known_until, level.since, math.nan, Quality.JUMPED)
            if math.isnan(self._former.value) or level.since - self._former.seen > LONGEST_WAIT_MS:
                self._former = Former(base.value, base.seen, level.value)
            else:
                self._former.landed += level.value - base.value
        self._counts.only_zero = False
        self._habit.unread = level.since - base.since + self._habit.rhythm  # the next renewal may come at once
        self._base = level

    def _usual_interval(self, step: Step) -> float:
        return min(step.since_reading, 1000 * self.counter.hold)

    def _add_span(self, start: int, stop: int, advance: float, is_spread: bool = False) -> None:
        """The part of it in which the readings were doubted is marked so."""
        if stop <= start:
            return
        rate = 1000 * advance / (stop - start)
        spread = advance if is_spread else 0.0
        if self._base.doubted_until > start and self._base.doubted_from < stop:
            first = max(start, self._base.doubted_from)
            last = min(stop, self._base.doubted_until)
            self.spans.add(start, first, rate, Quality.GOOD, spread)
            if advance or self._base.value:
                self.spans.add(first, last, rate, Quality.UNBELIEVED, spread)
            else:  # nothing is known of zeros that may have hidden a reset
                self.spans.add(first, last, math.nan, Quality.JUMPED)
            start = last
        self.spans.add(start, stop, rate, Quality.GOOD, spread)

    def _standstill_until(self) -> int:
        """How far the believed value has shown a standstill. Within the counter's rhythm, its standing shows none."""
        base = self._base
        return base.since if base.seen - base.since <= steps.longest_pause(self.counter, self._habit) else base.seen

    def _pass_long_standstill(self) -> None:
        base = self._base
        if base and not self._held and base.seen - base.since > LONGEST_COVER_MS:
            self._add_span(base.since, base.seen - LONGEST_COVER_MS, 0.0)
            base.since = base.seen - LONGEST_COVER_MS

    def _is_sure_enough(self) -> bool:
        """Whether the held step may be booked for the present, although no later reading has gone on from it."""
        step = self._held_step()
        if self._fall.is_backlog or not steps.is_believed(
            self.counter, self._habit, step, None, self._counts.only_zero
        ):
            return False
        if self._held.readings >= READINGS_TO_DOUBT:
            return True
        if not step.follows_standing:
            is_known = self.counter.is_rated or not self._habit.advance
            return (
                is_known
                or step.advance <= 10 * self._habit.highest_rate * step.since_change + 10 * self.counter.resolution
            )
        window = max(step.since_reading, self._habit.rhythm, 1000 * self.counter.refresh)
        is_due = step.standing < steps.longest_pause(self.counter, self._habit)
        is_ordinary = steps.is_ordinary(self.counter, self._habit, step.advance, step.since_reading)
        if not self._habit.advance:
            is_ordinary |= self.counter.is_rated and steps.is_possible(self.counter, step.advance, round(window))
        is_steady = self._habit.advance > 0 and 0.5 <= step.mean_rate * 1000 / self.last_rate <= 2
        return is_due or is_ordinary or is_steady

    def _finish(self, until: int) -> int:
        """Add the spans up to `until`, and return the time from which they wait for a later reading."""
        if self._held and self._is_sure_enough():
            self._decide(None)
        base = self._base
        waiting_since = self._standstill_until()
        self._add_span(base.since, waiting_since, 0.0)
        self.spans.add(waiting_since, base.seen, math.nan, Quality.UNFINISHED)
        last_read = self.last_read
        false_readings = self._counts.false_readings + self._held.readings
        if self._held and steps.is_believed(self.counter, self._habit, self._held_step(), None, self._counts.only_zero):
            false_readings = self._counts.false_readings
        doubt = Quality.UNBELIEVED if false_readings else Quality.UNFINISHED
        if self._counts.time - last_read > 1000 * self.counter.hold:
            self.spans.add(base.seen, last_read, math.nan, doubt)
            self.spans.add(last_read, until, math.nan, Quality.NO_VALUE)
        else:
            self.spans.add(base.seen, until, math.nan, doubt)
        return waiting_since

    def _runs_smoothly(self, time: int) -> bool:
        base = self._base
        held = self._held
        return bool(
            held
            and held.since == time
            and not self._aside
            and base.since == base.seen
            and self._habit.advance
            and self._habit.epoch == time // PEAK_EPOCH_MS
            and not (base.doubted_until or self._counts.false_readings)
            and math.isnan(self._former.value)
            and time - base.seen <= 1000 * self.counter.hold
        )

    def _follow_run(self, times: Times, values: Floats) -> int:
        """Do at once what `_read` would do with rising readings, of which the first is held. Returns how many it took.

        It stops before the first step that is not plainly believable, and leaves that to `_read`.
        """
        times = np.append(self._base.since, times)
        lengths = np.diff(times)
        advances = np.append(self._held_step().advance, np.diff(values))
        most = min(self.counter.max_rate / 1000, math.inf if self.counter.is_rated else 10 * self._habit.highest_rate)
        plain = (advances <= most * lengths) & (times[1:] // PEAK_EPOCH_MS == self._habit.epoch)
        # The last step that is taken stays held.
        booked = (len(plain) if plain.all() else int(plain.argmin())) - 1
        if booked < 1:
            return 0
        self.spans.add_run(times[: booked + 1], 1000 * advances[:booked] / lengths[:booked])
        length = int(lengths[booked - 1])
        grain = steps.common_grain(self.counter, self._habit.grain, advances[:booked])
        self._habit.learn(Step(float(advances[booked - 1]), length, length, grain=grain), length, int(times[booked]))
        self._habit.peak = max(self._habit.peak, float((advances[:booked] / lengths[:booked]).max()))
        self._base = Level(float(values[booked - 1]), int(times[booked]), int(times[booked]), readings=1)
        self._held = Level(float(values[booked]), int(times[booked + 1]), int(times[booked + 1]), readings=1)
        return booked

    def _remark(self, time: int, text: str) -> None:
        self.remarks.append(Remark(time, self.name, text, raised=self._counts.time))
