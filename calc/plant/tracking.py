"""The only part of the model with a memory: how long a reading stands, counters, and the Δp range in use."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Times
from ..states import Quality
from .counters import CounterFollower
from .readings import Readings
from .signals import Signals

# A Δp transmitter is left near the top of its range, and taken again well below it.
_LEAVE = 0.99
_RETURN = 0.90


class Remark(NamedTuple):
    time: int
    channel: str
    text: str


@dataclass(frozen=True)
class Standing:
    """Completed readings, and for how many milliseconds each stands."""

    readings: Readings
    durations: Times
    remarks: list[Remark]


class Tracker:
    """Completes readings with the columns that depend on their neighbours.

    How long a reading stands, and what a counter advanced meanwhile, shows only at the next one.
    So the newest sample is held back until `feed` brings another, or `finish` says there is none.
    """

    def __init__(self, signals: Signals, period_ms: int, hold_ms: int) -> None:
        self._signals = signals
        self._period = period_ms
        self._hold = hold_ms
        self._followers = {c.name: CounterFollower(c.counter) for c in signals.counters if c.counter}
        self._saturated = np.zeros(signals.stack_members.shape, bool)
        self.newest: Readings | None = None
        """The held sample, with each counter's flow as far as it is known."""

    def feed(self, measured: Readings, raw: bool = True) -> Standing:
        """Take samples of the measured columns, later than all before."""
        fresh = self._widen(measured)
        if not len(fresh):
            return Standing(fresh, np.zeros(0, np.int64), [])
        if self._signals.stacks:
            fresh.values[:, self._signals.range_columns] = self._choose_ranges(fresh, raw).T
        block = Readings.joined([self.newest, fresh]) if self.newest else fresh
        steps = np.diff(block.times)
        joined = (steps <= self._hold) & ~block.restarts[1:]
        remarks = self._follow_counters(block, np.append(False, joined), len(block) - len(fresh))
        self.newest = block[-1:]
        return Standing(block[:-1], np.where(joined, steps, np.minimum(steps, self._period)), remarks)

    def finish(self, until: int | None = None) -> Standing | None:
        """Release the held sample, which stands for one period, or `until` a time before that."""
        last, self.newest = self.newest, None
        if last is None:
            return None
        for name in self._followers:
            self._set_counter(last, name, slice(0, 1), np.full((1, 2), np.nan), np.zeros(1, bool))
        duration = self._period if until is None else min(self._period, until - int(last.times[0]))
        return Standing(last, np.array([duration], np.int64), [])

    def _widen(self, measured: Readings) -> Readings:
        extra = len(self._signals.columns) - len(self._signals.measured)
        if not extra:
            return measured
        padding = (0, 0), (0, extra)
        return Readings(
            measured.times, np.pad(measured.values, padding), np.pad(measured.quality, padding), measured.restarts
        )

    def _choose_ranges(self, block: Readings, raw: bool) -> Floats:
        """By stack and sample: the narrowest transmitter that works and is not saturated."""
        # A stack has three places, from narrow to wide. One of two transmitters repeats the wider in the third.
        members = self._signals.stack_members
        with np.errstate(all="ignore"):
            # Each reading as a share of its transmitter's range, by stack, place and sample.
            share = self._signals.convert(block, raw)[0][members] / self._signals.high[members]
        # Between the two thresholds a transmitter keeps the verdict of the last sample outside them.
        decisive = ~((share >= _RETURN) & (share <= _LEAVE))
        latest = np.maximum.accumulate(np.where(decisive, np.arange(1, len(block) + 1), 0), axis=2)
        verdicts = np.concatenate((self._saturated[..., None], ~(share <= _LEAVE)), axis=2)
        saturated = np.take_along_axis(verdicts, latest, axis=2)
        self._saturated = saturated[..., -1]

        # Where all are saturated the widest is used. If that has failed, a narrower one serves to the top of its range.
        has_three = members[:, 1] != members[:, 2]
        widest = np.where(has_three, 2, 1)[:, None]
        widest_failed = np.isnan(share[:, 2])
        in_range = share <= 1
        last_resort = np.where(widest_failed & in_range.any(axis=1), in_range.argmax(axis=1), widest)
        narrowest_unsaturated = (~saturated).argmax(axis=1)
        chosen: Floats = np.where(saturated.all(axis=1), last_resort, narrowest_unsaturated).astype(np.float64)
        return chosen

    def _follow_counters(self, block: Readings, joined: Flags, first: int) -> list[Remark]:
        remarks: list[Remark] = []
        times, joins = block.times[first:].tolist(), joined[first:].tolist()
        for name, follower in self._followers.items():
            values = block.values[first:, self._signals.column[name]].tolist()
            steps = [follower.follow(t, v, j) for t, v, j in zip(times, values, joins, strict=True)]
            remarks += [Remark(t, name, step.remark) for t, step in zip(times, steps, strict=True) if step.remark]
            # A step belongs to the sample before it. The newest sample shows the last flow until its own is known.
            rates = [step[:2] for step in steps[1 - first :]] + [(follower.flow, follower.flow)]
            self._set_counter(block, name, slice(None), np.array(rates), np.append(joined[1:], True))
        return remarks

    def _set_counter(self, block: Readings, name: str, rows: slice, rates: Floats, followed: Flags) -> None:
        column = self._signals.column
        own = block.quality[rows, column[name]]
        # A step is unknown for the same reason as the reading that should have ended it.
        following = np.append(own[1:], 0)
        reason = np.where(following != 0, following, Quality.NO_VALUE.value)
        unknown = np.where(followed, reason, Quality.UNFINISHED.value) * np.isnan(rates[:, 0])
        for place, derived in enumerate((f"{name}:rate", f"{name}:flow")):
            block.values[rows, column[derived]] = rates[:, place]
            block.quality[rows, column[derived]] = np.where(own != 0, own, unknown)
