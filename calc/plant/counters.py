"""Following a counter in arrears: its readings in, and out the spans of time with what it advanced in each.

The newest change of the reading is always held back. A later rise confirms it, and a return takes it back. So the
spans depend on the readings alone, and never on the pieces in which those arrive.
"""

import math
from copy import copy
from typing import Self

import numpy as np

from ..arrays import Codes, Floats, Times
from ..states import Quality
from . import counter_remarks as said
from . import counter_steps as steps
from .counter_memory import KEYS, Counts, Fall, Former, Level
from .counter_remarks import Remark
from .counter_steps import LONGEST_COVER_MS, PEAK_EPOCH_MS, Habit, Step
from .spans import FOR_EVER, Spans
from .spec import Counter

_READINGS_TO_DOUBT = 3
"""Fewer false readings in a row count as missing. So many make their time a fault, or confirm a reset."""
_LONGEST_WAIT_MS = 26 * 3_600_000
"""A reading that stands for so long is judged without a later one. That is enough for a total renewed daily."""
_SHORTEST_RUN = 8


class CounterFollower:
    def __init__(self, name: str, counter: Counter) -> None:
        self.name = name
        self.counter = counter
        self.spans = Spans()
        self.remarks: list[Remark] = []
        self._base = Level()
        """The highest believed value. All time before its `since` is in `spans`."""
        self._held = Level()
        self._fall = Fall()
        self._former = Former()
        self._habit = Habit()
        self._counts = Counts()

    @property
    def _parts(self) -> tuple[Level, Level, Fall, Former, Habit, Counts]:
        return self._base, self._held, self._fall, self._former, self._habit, self._counts

    def state(self) -> Floats:
        """All that it remembers, in the order of `STATE_FIELDS`."""
        return np.array([getattr(part, key) for part in self._parts for key, _ in KEYS[type(part)]], np.float64)

    def restore(self, state: Floats) -> None:
        numbers = iter(state.tolist())
        for part in self._parts:
            for key, kind in KEYS[type(part)]:
                setattr(part, key, kind(next(numbers)))

    def _meet_serial_number(self, time: int, value: float) -> None:
        if self._counts.serial:
            self._change_meter(time, value)
        self._counts.serial = self.counter.serial

    def _change_meter(self, time: int, value: float) -> None:
        """Under a new number, any jump is a change of meter. A total that simply goes on had a wrong number."""
        top = self._held or self._base
        advance = steps.advance_between(self.counter, top.value, value) if top else None
        if not top or (advance is not None and steps.goes_on(self.counter, self._habit, advance, time - top.seen)):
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

    @property
    def time(self) -> int:
        """Of the last sample."""
        return self._counts.time

    @property
    def last_change(self) -> int:
        return (self._held or self._base).since

    @property
    def undecided_since(self) -> int | None:
        """Later readings may yet change what is booked from this time on. None before the first reading."""
        return self._base.since if self._base else None

    def follow_marked(self, times: Times, values: Floats, quality: Codes) -> None:
        """Take readings as they are stored, each with its quality."""
        is_exchanged = quality == Quality.EXCHANGED.value
        values = np.where((quality == 0) | is_exchanged, values, np.nan)
        first = 0
        for place in np.flatnonzero(is_exchanged).tolist():
            self.follow(times[first:place], values[first:place])
            self._change_meter(int(times[place]), float(values[place]))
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
        if len(values) and self.counter.serial not in (0, self._counts.serial):
            self._meet_serial_number(int(times[0]), float(values[0]))
        if len(values) and (self.counter.count, self.counter.zero) != (self._counts.count, self._counts.zero):
            self._adopt_scale(float(values[0]))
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

    def provisional(self, until: int = FOR_EVER) -> tuple[Spans, int | None]:
        """The spans that follow `spans` if no later reading comes, and the time from which they wait for one."""
        if not self._base:
            return Spans(), None
        trial = self._copy()
        return trial.spans, trial._finish(until)

    def end(self, time: int) -> None:
        """The counter is not read from this time on, so its present view is final."""
        self.spans.extend(self.provisional(until=time)[0])
        self.restore(type(self)(self.name, self.counter).state())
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

    @property
    def last_rate(self) -> float:
        """Of the newest step, per second; NaN if there has been none."""
        return 1000 * self._habit.advance / self._habit.covered if self._habit.advance else math.nan

    def _copy(self) -> Self:
        twin = type(self)(self.name, self.counter)
        twin._base = copy(self._base)
        twin._held = copy(self._held)
        twin._fall = copy(self._fall)
        twin._former = copy(self._former)
        twin._habit = copy(self._habit)
        twin._counts = copy(self._counts)
        return twin

    def _read(self, time: int, value: float) -> None:
        self._counts.time = time
        top = self._held or self._base
        if value == top.value:
            self._see(top, time)
            top.readings += 1
            if top is self._held and time - top.since >= _LONGEST_WAIT_MS:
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
            if self._counts.false_readings >= _READINGS_TO_DOUBT:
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
        if not fall.is_sudden or fall.readings + 1 < _READINGS_TO_DOUBT or lasted < 1000 * self.counter.confirmation:
            return False
        return value > fall.first or (value != 0 and lasted >= _LONGEST_WAIT_MS)

    def _reset(self, time: int) -> None:
        if self._held:
            self._decide(None)
        fall = self._fall
        self._remark(time, said.was_reset(self.counter, self._base.value, fall.first))
        self._jump_to(Level(fall.first, fall.since, fall.seen if fall.value == fall.first else fall.since))
        self._forget_false_readings()
        if fall.value != fall.first:
            self._held = Level(fall.value, fall.changed, fall.seen, readings=1)

    def _jump_to(self, level: Level) -> None:
        """Go on from another total. What passed between the two is not known."""
        base = self._base
        if self._counts.only_zero:
            self.spans.add(base.since, level.since, math.nan, Quality.JUMPED)
        else:
            known_until = self._standstill_until()
            self._add_span(base.since, known_until, 0.0)
            self.spans.add(known_until, level.since, math.nan, Quality.JUMPED)
            if math.isnan(self._former.value) or level.since - self._former.seen > _LONGEST_WAIT_MS:
                self._former = Former(base.value, base.seen, level.value)
            else:
                self._former.landed += level.value - base.value
        self._counts.only_zero = False
        self._base = level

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

    def _held_step(self) -> Step:
        base = self._base
        advance = self._held.value - base.value
        if advance < 0:
            advance = max(advance + (self.counter.rollover or 0.0), 0.0)
        since = max(base.since, base.seen - LONGEST_COVER_MS)
        # It matters only after standing, and ordinary steps are spared the question.
        is_pulse = base.seen > since and steps.is_pulse(self.counter, self._habit, advance, self._held.value)
        return Step(advance, self._held.since - since, self._held.since - base.seen, is_pulse)

    def _decide(self, following: Step | None) -> None:
        """Book the held step, or pass over it as a jump."""
        step = self._held_step()
        held = self._held
        self._held = Level()
        if not steps.is_believed(self.counter, self._habit, step, following, self._counts.only_zero):
            self._remark(held.since, said.jumped(self.counter, self._base.value, held.value))
            self._jump_to(held)
            return
        usual = self._habit.covered or (following.since_reading if following else 0)
        if step.since_reading > max(1000 * self.counter.hold, 3 * usual):
            self._remark(held.since, said.advanced_unread(self.counter, step.advance))
            if self.counter.is_register:
                self._base.doubt(self._base.seen, held.since)
        covered = steps.covered_ms(self.counter, self._habit, step, following)
        self._add_span(self._base.since, held.since - covered, 0.0)
        self._add_span(held.since - covered, held.since, step.advance, is_spread=covered > self._usual_interval(step))
        self._habit.learn(step, covered, held.since)
        self._counts.only_zero = False
        self._base = held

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
            self.spans.add(first, last, rate, Quality.UNBELIEVED, spread)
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
        if not steps.is_believed(self.counter, self._habit, step, None, self._counts.only_zero):
            return False
        if self._held.readings >= _READINGS_TO_DOUBT:
            return True
        if not step.follows_standing:
            is_known = self.counter.is_rated or not self._habit.advance
            return (
                is_known
                or step.advance <= 10 * self._habit.highest_rate * step.since_change + 10 * self.counter.resolution
            )
        window = max(step.since_reading, self._habit.rhythm, 1000 * self.counter.refresh)
        is_due = step.since_change - step.since_reading < steps.longest_pause(self.counter, self._habit)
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
        last_read = max(base.seen, self._held.seen, self._fall.seen)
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
        self._habit.learn(Step(float(advances[booked - 1]), length, length), length, int(times[booked]))
        self._habit.peak = max(self._habit.peak, float((advances[:booked] / lengths[:booked]).max()))
        self._base = Level(float(values[booked - 1]), int(times[booked]), int(times[booked]), readings=1)
        self._held = Level(float(values[booked]), int(times[booked + 1]), int(times[booked + 1]), readings=1)
        return booked

    def _remark(self, time: int, text: str) -> None:
        self.remarks.append(Remark(time, self.name, text, raised=self._counts.time))


def _ends_of_rising_runs(times: Times, values: Floats, hold: float) -> list[int]:
    """By reading, the place after the last of those that follow it without a pause, each higher than the one before."""
    rises = (np.diff(values) > 0) & (np.diff(times) <= 1000 * hold)
    breaks = np.append(np.flatnonzero(~rises) + 1, len(values))
    ends: list[int] = breaks[np.searchsorted(breaks, np.arange(len(values)), "right")].tolist()
    return ends
