"""Judging the time stamps of one counter by its total, which only rises, and no faster than its rating.

A step that lacks time by the stamps is either a jump of the total or one of the sender's clock. Only what follows can
tell the two apart, so such readings are held until it has come. docs/mqtt.md gives the rules.
"""

from bisect import bisect_left, insort
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from ...calc.plant import counter_steps as steps
from ...calc.plant.counter_steps import LONGEST_WAIT_MS
from ...calc.plant.spec import Counter
from ..ledger.arrivals import Arrival
from .pushed import MOST_LEEWAY_MS

_TIME = attrgetter("time")


class Known(NamedTuple):
    """A total that has its place in time. Its value is in SI."""

    time: int
    value: float
    since: int
    """When the counter first showed this value."""
    arrival: Arrival | None = None
    """None for one that is stored already."""


class StampJudge:
    def __init__(self, counter: Counter, factor: float, stored: Sequence[Known]) -> None:
        """`stored` rises in time, and begins before the stamps. `factor` turns the value of an arrival into SI."""
        self._counter = counter
        self._factor = factor
        self._known = list(stored)
        self._missing_ms = 0.0
        """How much time the first held reading lacks."""
        self._is_behind = False
        """Whether its stamp is not later than that of a lower total, so that one of the two is surely false."""
        self.held: list[Arrival] = []
        self.passed_over: list[Arrival] = []
        self.moved: list[Arrival] = []
        """Those that were held, and then placed by the time of arrival."""

    @property
    def placed(self) -> list[tuple[int, Arrival]]:
        return [(known.time, known.arrival) for known in self._known if known.arrival]

    def judge(self, arrivals: Sequence[Arrival], now: int) -> None:
        """Take them in the order in which they came."""
        for arrival in arrivals:
            self._meet_fresh(before=arrival.arrived)
            self._take(arrival)
        self._meet_fresh(before=now + 1)
        if self.held and now - self.held[0].arrived > max(LONGEST_WAIT_MS, 1000 * self._counter.hold):
            self._give_up()

    def _meet_fresh(self, before: int) -> None:
        """A reading that was stored since the held ones came had a true stamp."""
        if not self.held:
            return
        place = bisect_left(self._known, self.held[-1].arrived, key=_TIME)
        if place < len(self._known) and (fresh := self._known[place]).time < before:
            if self._leaps(self._as_known(self.held[-1]), fresh, self._missing_ms):
                self._pass_over_held()
            else:
                self._give_up()

    def _take(self, arrival: Arrival) -> None:
        reading = self._as_known(arrival)
        place = bisect_left(self._known, arrival.arrived, key=_TIME)
        top = self._known[place - 1] if place else None
        advance = self._advance(top, reading) if top else None
        is_backlog = top is not None and reading.time <= top.time and not advance and not arrival.pace_ms
        if self.held and not is_backlog:
            if not self._follow_held(arrival):
                self._take(arrival)
        elif top is None or advance is None or is_backlog:
            self._place_between(arrival)
        else:
            self._place_on_top(arrival, top, advance)

    def _place_on_top(self, arrival: Arrival, top: Known, advance: float) -> None:
        reading = self._as_known(arrival)
        missing_ms = self._lacks(top, reading)
        is_behind = reading.time <= top.time
        if not missing_ms:
            self._place(arrival, arrival.stamp)
        elif arrival.pace_ms:
            # The sender's clock is as it was at the message before. So it is still wrong, or else the total has jumped.
            is_false = is_behind or steps.is_within_rating(self._counter, advance, arrival.pace_ms)
            self._place(arrival, arrival.arrived if is_false else arrival.stamp)
        elif is_behind and self._drop_those_ahead(top, missing_ms):
            self._take(arrival)
        elif arrival.delay_ms >= missing_ms:
            self.held = [arrival]
            self._missing_ms = missing_ms
            self._is_behind = is_behind
        else:
            self._place_between(arrival)

    def _follow_held(self, arrival: Arrival) -> bool:
        """False if the held readings have been decided on, and this one has yet to be."""
        last = self._as_known(self.held[-1])
        reading = self._as_known(arrival)
        goes_on = reading.time >= last.time and self._advance(last, reading) is not None
        leaves_room = arrival.delay_ms >= self._missing_ms
        if goes_on and leaves_room and arrival.pace_ms:
            self.held.append(arrival)
            self._move_held(arrival.delay_ms)
            return True
        if goes_on and self._leaps(last, reading, self._missing_ms):
            self._pass_over_held()
        elif goes_on and leaves_room:
            self.held.append(arrival)
            return True
        else:
            self._give_up()
        return False

    def _move_held(self, delay_ms: int) -> None:
        """Messages now come as they are sent, so their delay is the error of the sender's clock."""
        for arrival in self.held:
            self._place(arrival, min(arrival.stamp + delay_ms, arrival.arrived))
        self.moved += self.held
        self.held = []

    def _pass_over_held(self) -> None:
        self.passed_over += self.held
        self.held = []

    def _give_up(self) -> None:
        """Nothing has shown a wrong clock. Stamps that are in order then stand, and the counter is seen to jump."""
        if self._is_behind:
            self._pass_over_held()
        for arrival in self.held:
            self._place(arrival, arrival.stamp)
        self.held = []

    def _drop_those_ahead(self, top: Known, missing_ms: float) -> bool:
        """If the stamps have lately leapt forward by as much as they now go back, those in between were false."""
        stop = bisect_left(self._known, top.time + 1, key=_TIME)
        for first in range(stop - 1, 0, -1):
            if not self._known[first].arrival:
                break
            if self._leaps(self._known[first - 1], self._known[first], missing_ms):
                self.passed_over += [known.arrival for known in self._known[first:stop] if known.arrival]
                del self._known[first:stop]
                return True
        return False

    def _place_between(self, arrival: Arrival) -> None:
        """It may not make a jump or a fall between two readings that fit together."""
        reading = self._as_known(arrival)
        place = bisect_left(self._known, reading.time, key=_TIME)
        if 0 < place < len(self._known):
            before = self._known[place - 1]
            after = self._known[place]
            is_plain = self._advance(before, after) is not None and not self._lacks(before, after)
            is_too_high = self._lacks(before, reading) or (
                self._advance(after, reading) and self._lacks(after, reading)
            )
            if is_plain and is_too_high:
                self.passed_over.append(arrival)
                return
        self._place(arrival, arrival.stamp)

    def _place(self, arrival: Arrival, time: int) -> None:
        reading = self._as_known(arrival)._replace(time=time, since=time)
        place = bisect_left(self._known, time, key=_TIME)
        if place and self._known[place - 1].value == reading.value:
            reading = reading._replace(since=self._known[place - 1].since)
        insort(self._known, reading, key=_TIME)

    def _as_known(self, arrival: Arrival) -> Known:
        return Known(arrival.stamp, arrival.value * self._factor, arrival.stamp, arrival)

    def _advance(self, before: Known, after: Known) -> float | None:
        return steps.advance_between(self._counter, before.value, after.value)

    def _needed_ms(self, advance: float) -> float:
        """At the meter's rating, which is half of `max_rate`."""
        return 2000 * max(advance - self._counter.resolution, 0.0) / self._counter.max_rate

    def _lacks(self, before: Known, after: Known) -> float:
        """How much later `after` would have to be. It is zero for a step that can be true, and for a fall."""
        counter = self._counter
        advance = self._advance(before, after)
        if advance is None:
            return 0.0
        is_later = after.time > before.time
        passed_ms = after.time - (before.since if is_later else before.time)
        # Across a gap, the counter's follower doubts an overload too.
        is_gap = after.time - before.time > 1000 * counter.hold
        if (
            is_later
            and not is_gap
            and steps.is_possible(counter, advance, max(passed_ms, round(1000 * counter.refresh)))
        ):
            return 0.0
        missing_ms = self._needed_ms(advance) - passed_ms
        # A fresh reading is stored at the time of its cycle, which may lie a little off its stamp.
        return missing_ms if missing_ms > MOST_LEEWAY_MS else 0.0

    def _leaps(self, before: Known, after: Known, missing_ms: float) -> bool:
        """Whether two stamps have so much time between them that neither the total nor the rhythm accounts for."""
        advance = self._advance(before, after)
        if advance is None:
            return False
        return after.time - before.time - max(self._needed_ms(advance), 1000 * self._counter.refresh) >= missing_ms
