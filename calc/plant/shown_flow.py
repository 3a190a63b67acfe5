"""The flow that is shown for a counter at once, on the page and in trends. What is booked is settled later."""

import numpy as np

from ..arrays import Codes, Flags, Floats, Indices, Times
from ..states import Quality
from .counters import CounterFollower
from .flow_columns import FlowColumns
from .groups import indices
from .readings import Readings, holds_total
from .signals import Signals
from .spans import FOR_EVER, SpanSheet


class ShownFlows:
    """Of all counters. Between its readings a counter's flow stays as it is, and so costs nothing."""

    def __init__(self, signals: Signals) -> None:
        self._signals = signals
        self._columns = FlowColumns(signals)
        count = len(signals.counters)
        # All of these are by counter.
        self._followers: list[CounterFollower | None] = [None] * count
        self._is_rate = np.array([bool(channel.counter and channel.counter.per_row) for channel in signals.counters])
        self._windows = indices(round(1000 * c.counter.averaging) if c.counter else 0 for c in signals.counters)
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
        places = np.flatnonzero(self._stirred(int(block.times[-1]), has_value, own[first_new:]))
        if len(places):
            followers = [self._followers[place] or self._begin(place) for place in places.tolist()]
            _follow(followers, block.times[first_new:], totals[first_new:, places], own[first_new:, places])
            is_repeated = own[-1, places] == Quality.REPEATED.value
            flow[:, places], quality[:, places] = _shown(followers, self._windows[places], block.times, is_repeated)
            self._is_unread[places] = False
            self._expires[places] = [_expiry(follower) for follower in followers]
        self._flow = flow[-1].copy()
        self._quality = quality[-1].copy()
        self._own_quality = own[-1]
        self._columns.write(block, flow, quality)

    def _stirred(self, time: int, has_value: Flags, own: Codes) -> Flags:
        """By counter: whether new samples, up to one at a time, may change its flow."""
        before = np.concatenate((self._own_quality[None], own[:-1]))
        follows_reading = holds_total(before)
        changes = (own != before) & ~(follows_reading & (own == Quality.REPEATED.value))
        stirred: Flags = has_value.any(axis=0) | (~self._is_unread & changes.any(axis=0)) | (self._expires < time)
        stirred &= ~self._is_rate
        return stirred

    def _begin(self, place: int) -> CounterFollower:
        channel = self._signals.counters[place]
        assert channel.counter
        follower = self._followers[place] = CounterFollower(channel.name, channel.counter)
        return follower


def _follow(followers: list[CounterFollower], times: Times, totals: Floats, quality: Codes) -> None:
    is_plain = (quality[0] == Quality.GOOD.value) & np.isfinite(totals[0]) & (len(times) == 1)
    for place, (follower, is_one) in enumerate(zip(followers, is_plain.tolist(), strict=True)):
        if is_one:
            follower.follow_one(times.item(0), totals.item(0, place))
        else:
            follower.follow_marked(times, totals[:, place], quality[:, place])
        follower.remarks.clear()


def _expiry(follower: CounterFollower) -> int:
    """When its last reading no longer stands, if that is still to come."""
    end = follower.last_read + 1000 * follower.counter.hold
    return int(end) if follower.time <= end < FOR_EVER else FOR_EVER


def _shown(
    followers: list[CounterFollower], windows: Indices, times: Times, is_repeated: Flags
) -> tuple[Floats, Codes]:
    """By sample and follower: the averaged flow in SI, and its quality. `is_repeated` is of the last sample."""
    first = int(times[0]) - 1
    until = int(times[-1]) + 1
    for follower, window in zip(followers, windows.tolist(), strict=True):
        follower.spans.forget_before(first - window)
    sheet = SpanSheet(((one.spans, one.provisional(until)[0]) for one in followers), first - int(windows.max()), until)
    table = sheet.table
    each = np.arange(len(followers))

    # While the next reading is awaited, the flow before it stays on show.
    awaited = table.quality == Quality.UNFINISHED.value
    lasts = sheet.latest_at(each, times[-1:])
    awaited[lasts] |= is_repeated & (table.quality[lasts] == Quality.NO_VALUE.value)
    last_decided = np.maximum.accumulate(np.where(awaited, 0, np.arange(len(awaited))))
    rates = np.where(table.quality == Quality.GOOD.value, table.values, np.nan)
    last_rates = np.array([*(follower.last_rate for follower in followers), np.nan])
    rates = np.where(sheet.owners[last_decided] == sheet.owners, rates[last_decided], last_rates[sheet.owners])
    reasons = np.where(awaited, np.uint8(Quality.UNFINISHED), table.quality)
    reasons[0] = Quality.NO_VALUE

    rows = sheet.rows_at(each, times[:, None])
    is_shown = ~np.isnan(rates[rows])
    ends = np.append(times[1:], times[-1])[:, None]
    known_ms, amounts = _in_windows(sheet, rates, ends - windows, ends)
    flow = np.where(known_ms > 0, amounts / np.maximum(known_ms, 1), rates[rows])
    return np.where(is_shown, flow, np.nan), np.where(is_shown, np.uint8(0), reasons[rows])


def _in_windows(sheet: SpanSheet, rates: Floats, starts: Times, ends: Times) -> tuple[Floats, Floats]:
    """By sample and follower: for how long in a window the rate is known, and its integral over that time."""
    table = sheet.table
    lengths = table.stops - table.starts
    is_known = ~np.isnan(rates)
    # By kind of integral, and then by row of the sheet.
    slopes = np.array([is_known, np.where(is_known, rates, 0.0)])
    # Each follower has a running sum of its own, since their amounts may differ by many digits.
    ranks = np.arange(len(rates)) - np.searchsorted(sheet.owners, sheet.owners)
    sums = np.zeros((2, starts.shape[1] + 1, int(ranks.max()) + 2))
    sums[:, sheet.owners, ranks + 1] = slopes * lengths
    before = np.cumsum(sums, axis=2)[:, sheet.owners, ranks]

    def so_far(times: Times) -> Floats:
        rows = sheet.latest_at(np.arange(starts.shape[1]), times)
        found: Floats = before[:, rows] + slopes[:, rows] * np.minimum(times - table.starts[rows], lengths[rows])
        return found

    known_ms, amounts = so_far(ends) - so_far(starts)
    return known_ms, amounts
