"""The flow that is shown for a counter at once, on the page and in trends. What is booked is settled later."""

import numpy as np

from ..arrays import Codes, Flags, Floats, Times
from ..states import Quality
from .counters import CounterFollower
from .flow_columns import FlowColumns
from .readings import Readings
from .signals import Signals
from .spans import FOR_EVER
from .spec import Counter


class ShownFlows:
    """Of all counters. Between its readings a counter's flow stays as it is, and so costs nothing."""

    def __init__(self, signals: Signals) -> None:
        self._signals = signals
        self._columns = FlowColumns(signals)
        count = len(signals.counters)
        # All of these are by counter.
        self._each: list[_ShownFlow | None] = [None] * count
        self._is_rate = np.array([bool(channel.counter and channel.counter.per_row) for channel in signals.counters])
        self._is_unread = ~self._is_rate
        self._flow = np.full(count, np.nan)
        self._quality = np.full(count, Quality.NO_VALUE, np.uint8)
        self._own_quality = np.zeros(count, np.uint8)
        """That of its total in the last sample."""
        self._expires = np.full(count, FOR_EVER)
        """When its last reading no longer stands."""

    def show(self, block: Readings, first_new: int) -> None:
        """Write the flows into samples, of which those before `first_new` were given before."""
        totals = block.values.take(self._columns.totals, axis=1) * self._columns.factors
        own = block.quality.take(self._columns.totals, axis=1)
        has_value = ~np.isnan(totals[first_new:])
        flow = np.where(self._is_rate, totals, self._flow)
        quality = np.where(self._is_rate, own, self._quality)
        for place in np.flatnonzero(self._stirred(int(block.times[-1]), has_value, own[first_new:])).tolist():
            shown = self._each[place] or self._begin(place)
            flow[:, place], quality[:, place] = shown.follow(block.times, totals[:, place], own[:, place], first_new)
            self._is_unread[place] = False
            self._expires[place] = shown.expires()
        self._flow = flow[-1].copy()
        self._quality = quality[-1].copy()
        self._own_quality = own[-1]
        self._columns.write(block, flow, quality)

    def _stirred(self, time: int, has_value: Flags, own: Codes) -> Flags:
        """By counter: whether new samples, up to one at a time, may change its flow."""
        before = np.concatenate((self._own_quality[None], own[:-1]))
        follows_reading = (before == Quality.GOOD.value) | (before == Quality.EXCHANGED.value)
        changes = (own != before) & ~(follows_reading & (own == Quality.REPEATED.value))
        stirred: Flags = has_value.any(axis=0) | (~self._is_unread & changes.any(axis=0)) | (self._expires < time)
        stirred &= ~self._is_rate
        return stirred

    def _begin(self, place: int) -> "_ShownFlow":
        channel = self._signals.counters[place]
        assert channel.counter
        shown = self._each[place] = _ShownFlow(channel.name, channel.counter)
        return shown


class _ShownFlow:
    __slots__ = ("_follower", "_window")

    def __init__(self, name: str, counter: Counter) -> None:
        self._follower = CounterFollower(name, counter)
        self._window = round(1000 * counter.averaging)

    def expires(self) -> int:
        """When its last reading no longer stands, if that is still to come."""
        follower = self._follower
        end = follower.last_read + 1000 * follower.counter.hold
        return int(end) if follower.time <= end < FOR_EVER else FOR_EVER

    def follow(self, times: Times, values: Floats, own_quality: Codes, first_new: int) -> tuple[Floats, Codes]:
        """The averaged flow in SI, and its quality, of samples of which those before `first_new` were given before."""
        follower = self._follower
        follower.follow_marked(times[first_new:], values[first_new:], own_quality[first_new:])
        follower.remarks = []
        follower.spans.forget_before(int(times[0]) - self._window - 1)
        table = follower.spans.table(follower.provisional(until=int(times[-1]) + 1)[0])

        # While the next reading is awaited, the flow before it stays on show.
        awaited = table.quality == Quality.UNFINISHED.value
        awaited[-1] |= own_quality[-1] == Quality.REPEATED.value and table.quality[-1] == Quality.NO_VALUE.value
        last_decided = np.maximum.accumulate(np.where(awaited, 0, np.arange(len(awaited))))
        rates = np.where(table.quality == Quality.GOOD.value, table.values, np.nan)
        rates = np.where(last_decided == 0, follower.last_rate, rates[last_decided])
        rates[0] = np.nan
        reasons = np.where(awaited, np.uint8(Quality.UNFINISHED), table.quality)
        reasons[0] = Quality.NO_VALUE

        rows = table.rows_at(times)
        is_shown = ~np.isnan(rates[rows])
        flow = rates[rows]
        if is_shown.any():
            ends = np.append(times[1:], times[-1])
            flow = self._averaged(table.starts[1:], table.stops[1:], rates[1:], ends, flow)
        return np.where(is_shown, flow, np.nan), np.where(is_shown, np.uint8(0), reasons[rows])

    def _averaged(self, starts: Times, stops: Times, rates: Floats, ends: Times, otherwise: Floats) -> Floats:
        """The mean of the known rates in the window before each end."""
        edges = np.append(starts[0], stops)
        known_ms = (stops - starts) * ~np.isnan(rates)

        def in_window(amounts: Floats) -> Floats:
            so_far = np.append(0.0, np.cumsum(amounts))
            within: Floats = np.interp(ends, edges, so_far) - np.interp(ends - self._window, edges, so_far)
            return within

        time = in_window(known_ms)
        return np.where(time > 0, in_window(np.nan_to_num(rates) * known_ms) / np.maximum(time, 1), otherwise)
