"""What the readings that reached the daemon can tell of the truth, and what nothing could.

Every allowance that the judge makes beyond U comes from here, and each has its physical reason beside it.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .plant import density, enthalpy
from .scenario import HOLD_SLOTS

_SLOWEST_REPLY_SLOTS = 2
_CHANGES_THAT_CONFIRM = 3
"""A total that falls is a false reading until it has been seen to count on from there."""


def _within(flags, slots):
    """Whether each slot, or one of so many before it, is flagged."""
    return np.convolve(flags, np.ones(slots + 1))[: len(flags)] > 0


def _between_known(values, known):
    """The least and the greatest value from the last known slot to the next, for each slot."""
    low = values.copy()
    high = values.copy()
    for before, after in pairwise([-1, *np.flatnonzero(known), len(values)]):
        if after > before + 1:
            around = values[max(before, 0) : after + 1]
            low[before + 1 : after] = around.min()
            high[before + 1 : after] = around.max()
    return low, high


class Reception:
    """For each slot, whether the daemon had a true reading of one instrument."""

    def __init__(self, script, instrument):
        genuine = script.genuine[instrument.signal]
        answers = script.answers[instrument.device]
        slow = script.delay[instrument.device] > 0
        # What is read under a wrong clock belongs to no known time.
        on_duty = script.running & (script.clock_error_ms == 0)
        # A crash may take the newest reading with it. Neither a start nor a step of the clock leaves one standing.
        kept = on_duty.copy()
        kept[[slot - 1 for slot, end in script.ends.items() if end == "crash"]] = False
        # A daemon that starts beside a slow device greets it first, and so misses the first seconds of its slot.
        starts = script.running & ~np.roll(script.running, 1)
        starts[[0, *script.ends]] = True
        kept &= ~(starts & np.any(list(script.delay.values()), axis=0))
        begins = np.diff(script.clock_error_ms, prepend=0) != 0
        begins[[0, *script.ends]] = True
        line_busy = _within(slow, _SLOWEST_REPLY_SLOTS)
        prompt = answers & ~line_busy
        heard = genuine & answers & script.running

        self.heard = heard & (script.clock_error_ms == 0)
        """A true reading may have been taken."""
        self.fresh = genuine & prompt & kept
        """A true reading of this very slot was taken, and kept."""
        held = np.where(_within(slow, HOLD_SLOTS + 2), _within(heard, HOLD_SLOTS + 2), _within(heard, HOLD_SLOTS))
        self.possible = on_duty & np.where(prompt, genuine, held)
        """A true reading may have been at hand that was no older than `hold`."""
        upset = ~genuine | ~kept | begins
        bridged = _within(self.fresh, HOLD_SLOTS - 1) & ~_within(upset, HOLD_SLOTS + 1)
        only_slow = ~_within(upset | ~answers, HOLD_SLOTS + 1)
        self.sure = self.fresh | bridged | only_slow
        """Such a reading was certainly at hand."""
        self.begins = begins


@dataclass(frozen=True)
class Span:
    """Slots for which a meter tells how much passed in all, but not when."""

    start: int
    stop: int
    least: float
    most: float
    """In the meter's unit, as it indicates."""
    closed: bool = True
    """Whether both its ends were seen, with no reset between them."""

    @property
    def slots(self):
        return slice(self.start, self.stop)


def _spans_of_flow(meter, reception, slots_in_hour):
    """While a reading stands in for lost ones, nothing tells how the flow has changed."""
    low, high = _between_known(meter.shown / slots_in_hour, reception.fresh)
    return [Span(slot, slot + 1, low[slot], high[slot]) for slot in range(len(low))]


def _spans_of_total(meter, reception, reset):
    """A coarse or rarely renewed total is up to date only at the moment at which it changes."""
    shown = meter.shown
    changes = np.diff(shown, prepend=shown[0]) > 0
    known = reception.fresh if meter.kind == "fine" else reception.fresh & changes
    fresh = np.flatnonzero(reception.fresh)
    confirmed = reset is None or np.count_nonzero((known & changes)[reset:]) >= _CHANGES_THAT_CONFIRM
    spans = []
    for start, stop in pairwise(sorted({0, *np.flatnonzero(known).tolist(), len(shown)})):
        # What passed before the first reading and after the last, or between a reading and a reset, was never told.
        told = shown[fresh[(fresh >= start) & (fresh <= stop)]]
        least = float(np.ptp(told)) if len(told) else 0.0
        most = shown[min(stop, len(shown) - 1)] - shown[start]
        is_broken = reset is not None and stop >= reset and (start < reset or not confirmed)
        closed = bool(known[start]) and stop < len(shown) and not is_broken
        spans.append(Span(start, stop, 0.0 if is_broken else least, most, closed))
    return spans


class Evidence:
    """Of one circuit. Flags are by slot, and amounts are by span."""

    def __init__(self, scenario, circuit):
        script = scenario.script
        truth = circuit.truth
        meter = circuit.meter
        supply = Reception(script, circuit.supply)
        back = Reception(script, circuit.back)
        metered = Reception(script, meter)
        if meter.is_total:
            self.spans = _spans_of_total(meter, metered, script.resets.get(meter.signal))
        else:
            self.spans = _spans_of_flow(meter, metered, scenario.slots_in_hour)
        self.register_spans = []
        if register := circuit.register:
            self.register_spans = _spans_of_total(
                register, Reception(script, register), script.resets.get(register.signal)
            )

        self.may_be_idle = np.zeros(scenario.slots, bool)
        self.sure = supply.sure & back.sure & metered.sure
        for span in self.spans:
            # A standstill may have been anywhere in its span. After a total's last change, one may have begun.
            self.may_be_idle[span.slots] = span.least == span.most == 0 or not truth.tonnes[span.slots].all()
            if meter.is_total:
                read_through = (
                    metered.sure[span.slots].all() and not metered.begins[span.start + 1 : span.stop + 1].any()
                )
                # A zero that only stands is what a failing meter sends, too.
                is_zero = script.sent[meter.signal][span.start] == 0
                self.sure[span.slots] &= span.closed and read_through and not is_zero
            else:
                self.may_be_idle[span.slots] = span.least == 0
        # Where nothing flows, no heat passes whatever the thermometers say.
        self.possible = (supply.possible & back.possible) | (self.may_be_idle & script.running)
        if not meter.is_total:
            self.possible &= metered.possible

        # While a thermometer is not read, the temperature is known only to be like that before and after.
        both = supply.fresh & back.fresh
        supply_low, supply_high = self._by_span(*_between_known(truth.supply_c, both))
        return_low, return_high = self._by_span(*_between_known(truth.return_c, both))
        least = np.array([span.least for span in self.spans])
        most = np.array([span.most for span in self.spans])
        self.least_t = least
        self.most_t = most
        if meter.by_volume:
            least = least * density(supply_high)
            most = most * density(supply_low)
            # A volume is weighed by what the thermometer reads, which is the return's while the two are swapped.
            swapped = _within(script.swapped[circuit.name], HOLD_SLOTS + _SLOWEST_REPLY_SLOTS)
            read_c = np.where(swapped, circuit.back.shown, circuit.supply.shown)
            read_low, _ = self._by_span(*_between_known(np.minimum(read_c, circuit.supply.shown), both))
            _, read_high = self._by_span(*_between_known(circuit.supply.shown, both))
            self.least_t = self.least_t * density(read_high)
            self.most_t = self.most_t * density(read_low)
        # Nothing tells at which of a span's temperatures its water passed.
        self.least_gj = least / meter.gain * (enthalpy(supply_low) - enthalpy(return_high))
        self.most_gj = most / meter.gain * (enthalpy(supply_high) - enthalpy(return_low))

    def _by_span(self, low, high):
        starts = [span.start for span in self.spans]
        return np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
