"""Judging one step of a counter: whether to believe it, and how much time it covers.

Amounts are in SI, times in milliseconds, and rates in amounts per millisecond.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from .spec import Counter

LONGEST_COVER_MS = 35 * 86_400_000
"""No step reaches further back into a standstill. That is enough for a total which is renewed once a month."""
LONGEST_WAIT_MS = 26 * 3_600_000
"""A reading that stands for so long is judged without a later one. That is enough for a total renewed daily."""
PEAK_EPOCH_MS = 32 * 86_400_000
"""The highest rate is remembered for the rest of such an epoch and through the next one that has any steps."""

JUMP_OVER_PEAK = 50
"""Without a rated flow, a step at more than this many times the highest recent rate is a jump."""
_LONG_JUMP_OVER_PEAK = 10
"""The same for a step over many readings, whose rate is a mean."""
_FEW_PULSES = 8.5
"""A counter whose steps hold no more pulses than this may miss a reading between two of them."""
_SLIPS = (10.0, 0.1, 100.0, 0.01, 1000.0, 0.001)
_ROUNDING = 1 + 1e-6
_PARTS_OF_UNIT = 1e6
"""A common divisor of steps is sought among whole millionths of the reading's unit."""


class Step(NamedTuple):
    """One change of a counter's reading."""

    advance: float
    since_change: int
    """The time since the reading last changed."""
    since_reading: int
    """The time since the old value was last read. It is shorter only if the counter was seen to stand still."""
    is_pulse: bool = False
    """Whether it is the smallest step that the counter can make."""
    grain: float = 0.0
    """As in `Habit`, with this step."""

    @property
    def standing(self) -> int:
        """For how long the old value was seen to stand."""
        return self.since_change - self.since_reading

    @property
    def follows_standing(self) -> bool:
        return self.standing > 0

    @property
    def mean_rate(self) -> float:
        return self.advance / self.since_change


@dataclass(slots=True)
class Habit:
    """What a counter's believed steps have shown of it."""

    advance: float = 0.0
    """Of the last step; zero until there has been one."""
    covered: int = 0
    """The time that the last step covered."""
    rhythm: int = 0
    """The same if that step spanned several readings, or else zero."""
    interval: int = 0
    """The time between the last two changes if the counter stood between them, or else zero."""
    unread: int = 0
    """The time between the two readings of the last step. Its renewal may have come at any moment of that."""
    was_pulse: bool = False
    grain: float = 0.0
    """The largest amount of which all steps were multiples. The counter's resolution is no coarser."""
    is_first: bool = False
    """Whether the last step was the first. It began before the first reading, so its time is only a lower bound."""
    epoch: int = 0
    peak: float = 0.0
    """The highest rate in `epoch`."""
    earlier_peak: float = 0.0

    @property
    def is_established(self) -> bool:
        """Whether a step has been seen from its beginning to its end."""
        return bool(self.advance) and not self.is_first

    @property
    def highest_rate(self) -> float:
        return max(self.peak, self.earlier_peak)

    def learn(self, step: Step, covered: int, time: int) -> None:
        is_after_gap = self.is_established and not self.rhythm and step.since_reading > 3 * self.covered
        self.is_first = not self.advance
        self.grain = step.grain
        self.advance = step.advance
        self.covered = covered
        # If the last renewal was read late, this one seems early by up to that time.
        is_early = self.unread >= 1.5 * step.since_reading
        if covered > step.since_reading and not is_after_gap:
            self.rhythm = max(covered, min(self.rhythm, covered + self.unread)) if is_early else covered
        elif not is_early and 1.5 * step.since_reading < self.rhythm:  # lost replies may hide a rhythm
            self.rhythm = 0
        self.interval = step.since_change if step.follows_standing else 0
        self.unread = step.since_reading
        self.was_pulse = step.is_pulse and covered > step.since_reading
        if (epoch := time // PEAK_EPOCH_MS) != self.epoch:
            self.epoch = epoch
            self.earlier_peak = self.peak
            self.peak = 0.0
        self.peak = max(self.peak, step.advance / covered)


def advance_between(counter: Counter, before: float, after: float) -> float | None:
    """How far a counter has gone on, through its rollover if need be. None if it has gone back."""
    advance = after - before
    if advance < 0 and (span := counter.rollover):
        advance += span if advance + span <= span / 2 else 0.0
    return advance if advance >= 0 else None


def common_grain(counter: Counter, grain: float, advances: Iterable[float]) -> float:
    """The grain of a counter's steps, after some more."""
    part = counter.unit / _PARTS_OF_UNIT
    parts = round(grain / part)
    return part * (parts if parts == 1 else math.gcd(parts, *(round(advance / part) for advance in advances)))


def pulse_worth(counter: Counter, grain: float) -> float:
    """The stated resolution, or else the grain of the steps if it is a round amount. Zero if neither is known."""
    if counter.resolution:
        return counter.resolution
    return grain if math.isclose(float(f"{grain / counter.unit:.1e}") * counter.unit, grain) else 0.0


def may_land_on_zero(counter: Counter, habit: Habit, advance: float, reading: float) -> bool:
    """Zero is what a failing meter sends. A rollover is likely to land just there only by a step of few pulses."""
    if is_pulse(counter, habit, advance, reading):
        return True
    return advance <= min(1.5 * habit.advance, 100 * pulse_worth(counter, habit.grain))


def is_pulse(counter: Counter, habit: Habit, advance: float, reading: float) -> bool:
    """Without a stated resolution, a pulse is an amount of which all steps are multiples.

    While there are few, or a false one has spoilt them, it is a round amount that divides the reading too.
    """
    if counter.resolution:
        return advance <= 1.5 * counter.resolution
    if habit.is_established and math.isclose(advance, pulse_worth(counter, habit.grain), rel_tol=1e-6):
        return True
    size = float(f"{advance / counter.unit:.0e}") * counter.unit
    if not (advance and math.isclose(size, advance, rel_tol=1e-6) and habit.advance < 3.5 * size):
        return False
    return all(abs(math.remainder(amount, size)) < 1e-3 * size for amount in (reading, habit.advance))


def has_wrapped_in_gap(counter: Counter, habit: Habit, before: float, after: float, milliseconds: int) -> bool:
    """Whether a fall is a rollover after all, because the last rate accounts for it over so long a time."""
    if not (counter.rollover and after and habit.advance and milliseconds > 1000 * counter.hold):
        return False
    expected = habit.advance / habit.covered * milliseconds
    return expected / 1.5 <= after - before + counter.rollover <= 1.5 * expected


def has_wrapped_by_renewal(counter: Counter, last: Step, before: float, after: float, milliseconds: int) -> bool:
    """Whether a fall is a rollover after all, because it makes a renewal like the last one."""
    if not (counter.rollover and after and last.advance and last.follows_standing):
        return False
    shares = (after - before + counter.rollover) / last.advance, milliseconds / last.since_change
    return all(1 / 1.5 <= share <= 1.5 for share in shares)


def is_slipped(counter: Counter, habit: Habit, before: float, after: float, milliseconds: int) -> bool:
    """Whether a reading is the next one with its decimal point in another place, as under a wrong exponent."""
    if not (habit.advance and after) or before / 5 < after < 5 * before:
        return False
    # Through a rollover, and just after one, an ordinary step changes the total tenfold too.
    plain = advance_between(counter, before, after)
    if plain is not None and is_ordinary(counter, habit, plain, milliseconds):
        return False
    if after > before and counter.is_rated and is_within_rating(counter, after - before, milliseconds):
        return False
    advances = (after / slip - before for slip in _SLIPS)
    return any(
        -1e-6 * before <= advance <= 0.05 * before and is_ordinary(counter, habit, advance, milliseconds)
        for advance in advances
    )


def is_possible(counter: Counter, advance: float, milliseconds: int) -> bool:
    """Whether the meter could have passed an amount in that time."""
    return advance <= counter.max_rate * milliseconds / 1000 + counter.resolution * _ROUNDING


def is_usual(counter: Counter, habit: Habit, advance: float, milliseconds: int) -> bool:
    """Whether an amount in that time is no jump, by the meter's rating or else by its own history."""
    if not is_possible(counter, advance, milliseconds):
        return False
    most = JUMP_OVER_PEAK * habit.highest_rate * milliseconds + 100 * counter.resolution
    return counter.is_rated or advance <= most


def is_ordinary(counter: Counter, habit: Habit, advance: float, milliseconds: int) -> bool:
    """Whether an amount is of the size that the counter has lately advanced in that time, or in one renewal."""
    window = max(milliseconds, habit.rhythm, 1000 * counter.refresh)
    return advance <= 3 * habit.highest_rate * window + 1.5 * counter.resolution


def is_like_last(counter: Counter, habit: Habit, step: Step) -> bool:
    return 0 < step.advance <= 1.5 * max(habit.advance, counter.resolution) and step.since_change <= 3 * habit.covered


def goes_on(counter: Counter, habit: Habit, advance: float, milliseconds: int) -> bool:
    """Whether an amount is about what the last step's rate gives in that time, or in one renewal."""
    window = max(milliseconds, habit.rhythm, 1000 * counter.refresh)
    rate = habit.advance / habit.covered if habit.advance else 0.0
    return advance <= 1.5 * (rate * window + counter.resolution)


def longest_pause(counter: Counter, habit: Habit, step: Step | None = None) -> float:
    """How long the reading may stand while the flow goes on. The `step` that ended the pause may tell more."""
    if counter.is_taken_as_read:
        return 0.0
    is_coarse = habit.was_pulse or 0 < habit.advance <= 1.5 * counter.resolution
    if habit.is_first and (is_coarse or (habit.rhythm and not counter.is_refresh_stated)):
        return max(LONGEST_WAIT_MS, 3 * habit.covered if is_coarse else 1.5 * habit.rhythm)
    grain = pulse_worth(counter, step.grain if step else habit.grain)
    pulses = 1.0 if is_coarse else max(habit.advance / grain if grain else math.inf, 1.0)
    for_pulses = 3 * max(habit.covered, habit.rhythm) / pulses if pulses <= _FEW_PULSES else 0.0
    return max(1500 * counter.refresh, 1.5 * habit.rhythm, for_pulses)


def covered_ms(counter: Counter, habit: Habit, step: Step, following: Step | None) -> int:
    """How much of the time before it a step covers: all since the last change, unless that was a standstill."""
    if counter.is_taken_as_read:
        return step.since_reading
    if step.is_pulse and _is_among_draw_offs(counter, habit, step, following):
        step = step._replace(is_pulse=False)
    if not step.follows_standing or _is_in_rhythm(counter, habit, step, following):
        return step.since_change
    ordinary = _ordinary_ms(counter, habit, step, following)
    return step.since_change if _is_catching_up(counter, habit, step, following, ordinary) else ordinary


def _is_draw_off(counter: Counter, step: Step) -> bool:
    """Several pulses at once, after a pause that the stated `refresh` cannot explain."""
    is_long = step.standing > 3 * max(step.since_reading, 1000 * counter.refresh)
    return counter.is_refresh_stated and is_long and not step.is_pulse


def _is_among_draw_offs(counter: Counter, habit: Habit, step: Step, following: Step | None) -> bool:
    """Then a round amount of no stated worth is a smaller draw-off, and no pulse."""
    if counter.resolution or not counter.is_refresh_stated:
        return False
    if following:
        return following.advance > 1.5 * step.advance and _is_draw_off(counter, following)
    return habit.advance > 1.5 * step.advance and habit.interval > 3 * habit.covered


def _ordinary_ms(counter: Counter, habit: Habit, step: Step, following: Step | None) -> int:
    """The time that a step covers if it is the first after a standstill."""
    next_interval = following.since_change if following and following.follows_standing else 0
    rhythm = habit.rhythm or next_interval
    if following and habit.advance and (habit.rhythm or not step.is_pulse):
        rhythm = min(habit.rhythm, next_interval)
    if counter.is_refresh_stated and not step.is_pulse:
        rhythm = 0
    rhythm = max(rhythm, round(1000 * counter.refresh))
    # The renewal may have come at the very start of a gap in the readings.
    is_gap = step.since_reading > 1000 * counter.hold
    return min(step.since_change, step.since_reading + rhythm if is_gap else max(step.since_reading, rhythm))


def _is_in_rhythm(counter: Counter, habit: Habit, step: Step, following: Step | None) -> bool:
    if following and not counter.refresh and _goes_on_at_every_reading(counter, step, following):
        return False
    if _is_draw_off(counter, step):
        return False
    if step.standing < longest_pause(counter, habit, step):
        return True
    if counter.is_refresh_stated and not step.is_pulse:
        return False
    next_interval = following.since_change if following and following.follows_standing else 0
    alike = [interval / 1.5 <= step.since_change <= 1.5 * interval for interval in (habit.interval, next_interval)]
    if _has_moved_at_every_reading(counter, habit, step):
        return all(alike)
    if any(alike):
        return True
    if not habit.is_established and step.since_change <= 1.5 * next_interval:
        return True  # metering began between two renewals
    if not habit.is_established and step.is_pulse and following and following.since_change < step.since_reading:
        return step.standing < LONGEST_WAIT_MS  # it was read late, so the next one tells nothing of the rhythm
    # The pulses of a coarse counter are all of one size, and their rhythm changes with the flow.
    if step.is_pulse:
        return step.since_change <= 3 * max(habit.covered, following.since_change if following else 0)
    like_last = math.isclose(step.advance, habit.advance, rel_tol=1e-3)
    like_next = following is not None and math.isclose(step.advance, following.advance, rel_tol=1e-3)
    return step.since_change <= 3 * max(like_last * habit.rhythm, like_next * next_interval)


def _has_moved_at_every_reading(counter: Counter, habit: Habit, step: Step) -> bool:
    """Two long pauses of such a counter may be alike by chance, unless its steps are a few pulses."""
    is_long = step.standing > 2 * min(step.since_reading, habit.covered)
    return habit.is_established and not habit.rhythm and is_long and not _is_few_pulses(counter, step)


def _is_few_pulses(counter: Counter, step: Step) -> bool:
    return step.is_pulse or step.advance <= _FEW_PULSES * pulse_worth(counter, step.grain)


def _goes_on_at_every_reading(counter: Counter, step: Step, following: Step) -> bool:
    """Whether a long pause ends in ordinary steps, which shows that it was a standstill whatever the rhythm was."""
    if following.follows_standing or step.since_change <= 5 * following.since_change:
        return False
    is_ordinary = step.since_reading <= following.since_change and step.advance <= 1.5 * following.advance
    return is_ordinary and not _is_few_pulses(counter, step)


def _is_catching_up(counter: Counter, habit: Habit, step: Step, following: Step | None, ordinary: int) -> bool:
    """Whether its size shows that the flow went on while the reading stood."""
    rates = [habit.advance / habit.covered] if habit.advance else []
    if following:
        is_draw_off = counter.is_refresh_stated and following.since_change > max(
            ordinary, longest_pause(counter, habit)
        )
        rates.append(following.advance / ordinary if is_draw_off and not step.is_pulse else following.mean_rate)
    if not is_possible(counter, step.advance, ordinary):
        return True
    if not rates:
        return not counter.is_refresh_stated or step.is_pulse
    if step.is_pulse:
        return False
    burst = step.advance / ordinary
    fits_steady_flow = burst > 1.5 * max(rates) and step.mean_rate >= 0.6 * min(rates)
    # A plant that starts up may draw several times its usual flow, up to what its meter is rated for.
    is_surge = is_within_rating(counter, step.advance, ordinary) and burst <= 10 * max(habit.highest_rate, *rates)
    return fits_steady_flow or (burst > 3 * max(habit.highest_rate, *rates) and not is_surge)


def is_within_rating(counter: Counter, advance: float, milliseconds: int) -> bool:
    """`max_rate` leaves room for an overload of as much again."""
    return is_possible(counter, 2 * advance - counter.resolution, milliseconds)


def _is_doubtful_across_gap(counter: Counter, habit: Habit, step: Step, following: Step | None, window: int) -> bool:
    """Whether the flow on both sides of a gap speaks for a further rollover in it, or for another meter."""
    rates = [habit.advance / habit.covered] if habit.advance else []
    rates += [following.mean_rate] if following else []
    if not rates:
        return False
    if counter.rollover and min(rates) * step.since_reading > step.advance + 0.75 * counter.rollover:
        return True
    is_overload = counter.is_rated and not is_within_rating(counter, step.advance, window)
    return is_overload and step.advance > 3 * max(habit.highest_rate, *rates) * window


def is_believed(counter: Counter, habit: Habit, step: Step, following: Step | None, from_zero: bool) -> bool:
    """Whether a step is flow, and not a jump to another total. `from_zero` says that only zero was read before it."""
    if from_zero:
        # A logger's placeholder looks like a new meter, but only the new meter's first step is like its second.
        ordinary = _ordinary_ms(counter, habit, step, following)
        like_next = following is not None and step.advance <= 10 * max(
            following.advance, following.mean_rate * ordinary
        )
        return (counter.is_rated or like_next) and is_within_rating(counter, step.advance, ordinary)
    # A renewal that was read late shortens the next step, and the first one holds flow from before metering began.
    first_interval = following.since_change if following and not habit.advance else 0
    since_renewal = step.since_change + (habit.unread if habit.unread > 1000 * counter.hold else 0)
    window = max(since_renewal, habit.rhythm, round(1000 * counter.refresh), first_interval)
    if not is_possible(counter, step.advance, window):
        return False
    if step.since_reading > 1000 * counter.hold and _is_doubtful_across_gap(counter, habit, step, following, window):
        return False
    if counter.is_rated or step.advance <= 100 * counter.resolution:
        return True
    rate = step.advance / window
    if not habit.advance:
        return not following or step.advance <= JUMP_OVER_PEAK * max(following.advance, following.mean_rate * window)
    is_long = window > 10 * habit.covered
    if rate <= (_LONG_JUMP_OVER_PEAK if is_long else JUMP_OVER_PEAK) * habit.highest_rate:
        return True
    return following is not None and rate / 3 <= following.mean_rate <= 30 * rate  # the load has risen, and stays
