"""Changes that are offered in bulk give the same events as when they are offered one by one."""

import random
from functools import partial
from itertools import accumulate

import pytest

from heatledger.daemon.ledger.events import Event
from heatledger.daemon.metering.state_events import Debouncer

STEPS_MS = [1000] * 12 + [0, 60_000, 200_000, 599_999, 600_000, 3_600_000, -1000, -600_000]
"""Mostly flapping, with pauses around the ten minutes that settle a subject, and a clock that steps back."""


def change(name, times, place):
    return Event(times[place], "node", name, "fault", f"change {place}")


@pytest.mark.parametrize("seed", range(20))
def test_changes_in_bulk_give_the_events_of_single_changes(seed):
    chance = random.Random(seed)
    singly = Debouncer()
    in_bulk = Debouncer()
    now = 0
    codes = set()
    for _ in range(40):
        name = chance.choice(["supply", "return"])
        times = list(accumulate(chance.choices(STEPS_MS, k=chance.randrange(30)), initial=now))
        now = times[-1] + chance.choice(STEPS_MS)
        for place, time in enumerate(times):
            singly.offer(time, "node", name, partial(change, name, times, place))
        in_bulk.offer_all(times, "node", name, partial(change, name, times))
        if chance.random() < 0.5:
            events = singly.take(now)
            assert in_bulk.take(now) == events
            codes |= {event.code for event in events}
    assert in_bulk.take(None) == singly.take(None)
    assert codes == {"fault", "unsteady"}
