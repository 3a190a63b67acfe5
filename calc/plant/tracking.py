"""What depends on a sample's neighbours and is known at once: how long it stands, the Δp range, the shown flow."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Times
from .false_readings import FalseReadings
from .readings import Readings
from .shown_flow import ShownFlows
from .signals import Signals

# A Δp transmitter is left near the top of its range, and taken again well below it.
_LEAVE = 0.99
_RETURN = 0.90


@dataclass(frozen=True)
class Standing:
    """Completed readings, and for how many milliseconds each stands."""

    readings: Readings
    durations: Times


class Tracker:
    """Completes readings with the columns that depend on their neighbours.

    How long a reading stands, and whether it was a lone spike, shows only at the next one.
    So the newest sample is held back until `feed` brings another, or `finish` says there is none.
    """

    def __init__(
        self, signals: Signals, period_ms: int, hold_ms: int, lengths: Callable[[Times], Times] | None = None
    ) -> None:
        """`lengths` gives the period that begins at each of some times, where periods follow the calendar."""
        self._signals = signals
        self._lengths = lengths or (lambda times: np.full(len(times), period_ms))
        self._hold = hold_ms
        self._flows = ShownFlows(signals) if signals.counters else None
        self._false = FalseReadings(signals)
        self._saturated = np.zeros(signals.stack_members.shape, bool)
        self.newest: Readings | None = None
        """The held sample, with each counter's flow as far as it is known."""

    def feed(self, measured: Readings, raw: bool = True) -> Standing:
        """Take samples of the measured columns, later than all before.

        Samples that are not `raw` are separate operating points, so none is doubted because of its neighbours.
        """
        fresh = self._widen(measured)
        if not len(fresh):
            return Standing(fresh, np.zeros(0, np.int64))
        if raw:
            fresh = self._false.mark_frozen(fresh, self.newest, self._hold)
        if self._signals.stacks:
            fresh.values[:, self._signals.range_columns] = self._choose_ranges(fresh, raw).T
        block = Readings.joined([self.newest, fresh]) if self.newest else fresh
        if raw:
            block = self._false.mark_spikes(block, count=len(block) - 1)
        steps = np.diff(block.times)
        joined = (steps <= self._hold) & ~block.restarts[1:]
        if self._flows:
            self._flows.show(block, first_new=len(block) - len(fresh))
        self.newest = block[-1:]
        if not joined.all():
            steps[~joined] = np.minimum(steps[~joined], self._lengths(block.times[:-1][~joined]))
        return Standing(block[:-1], steps)

    def finish(self, until: int | None = None) -> Standing | None:
        """Release the held sample, which stands for one period, or `until` a time before that."""
        last, self.newest = self.newest, None
        if last is None:
            return None
        period = int(self._lengths(last.times)[0])
        duration = period if until is None else min(period, until - int(last.times[0]))
        return Standing(self._false.mark_spikes(last, count=1), np.array([duration], np.int64))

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
