"""The flow that is shown for a counter at once, on the page and in trends. What is booked is settled later."""

import numpy as np

from ..arrays import Codes, Floats, Times
from ..states import Quality
from .counters import CounterFollower
from .spec import Channel


class ShownFlow:
    def __init__(self, channel: Channel) -> None:
        assert channel.counter
        self._follower = CounterFollower(channel.name, channel.counter)
        self._is_rate = channel.counter.per_row
        self._window = round(1000 * channel.counter.averaging)

    def follow(self, times: Times, values: Floats, own_quality: Codes, first_new: int) -> tuple[Floats, Codes]:
        """The averaged flow in SI, and its quality, of samples of which those before `first_new` were given before."""
        if self._is_rate:
            return values, own_quality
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
