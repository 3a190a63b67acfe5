"""Giving each late total the time at which it is to be booked, once its stamp has been judged by the stored totals."""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence

import numpy as np

from ...calc.plant.counter_memory import Parts
from ...calc.plant.readings import holds_total
from ...calc.plant.spec import Channel
from ..calendar import HOUR_MS, NEVER, Calendar
from ..compiled import StoredSites
from ..language.events import new_event
from ..ledger import arrivals, late
from ..ledger.arrivals import Arrival
from ..ledger.store import Ledger
from .settlement import pending
from .stamps import Known, StampJudge
from .views import View

log = logging.getLogger(__name__)

_LOOK_BACK_MS = 3 * HOUR_MS
"""Of the totals that were stored longer before a message came, only the last is looked at. So an old stamp is cheap."""


class Sifter:
    """To be used inside the transaction that settles the totals."""

    def __init__(
        self, ledger: Ledger, sites: StoredSites, calendar: Calendar, is_alike: Callable[[str, int, int], bool]
    ) -> None:
        """`is_alike` tells whether two configurations read a signal from the same meter in the same way."""
        self._ledger = ledger
        self._sites = sites
        self._calendar = calendar
        self._is_alike = is_alike

    def sift(self, now: int) -> None:
        """Move the totals that can be judged into the queue of late readings."""
        db = self._ledger.db
        by_config: dict[int, dict[Channel, list[Arrival]]] = defaultdict(dict)
        for (config, column), own in arrivals.take(db).items():
            signals = self._sites[config].plant.signals
            by_config[config][signals.channels[signals.row[signals.measured[column]]]] = own
        for config, by_channel in by_config.items():
            earliest = min(max(one.stamp, one.arrived - _LOOK_BACK_MS) for own in by_channel.values() for one in own)
            stored = self._stored(config, by_channel, earliest)
            placed: list[late.LateReading] = []
            held: list[Arrival] = []
            for channel, own in by_channel.items():
                assert channel.counter
                judge = StampJudge(channel.counter, channel.factor, stored[channel.name])
                judge.judge(own, now)
                placed += [late.LateReading(one.column, time, one.value, one.is_retained) for time, one in judge.placed]
                held += judge.held
                self._tell(channel.name, "passed_over", judge.passed_over, now)
                self._tell(channel.name, "moved", judge.moved, now)
            late.keep(db, config, placed)
            arrivals.keep(db, config, held)

    def _stored(self, config: int, channels: Collection[Channel], earliest: int) -> dict[str, list[Known]]:
        """By signal, its last total before the hour of a time, and all since."""
        due = pending(self._ledger)
        start = self._calendar.hour(min(earliest, due.since if due else NEVER)).start
        found = self._remembered(channels, start)
        factors = {channel.name: channel.factor for channel in channels}
        for block in self._ledger.readings.between(start, NEVER):
            readings = block.readings
            for column, name in enumerate(block.columns):
                if name not in factors:
                    continue
                own = found[name]
                if not self._is_alike(name, config, block.config):
                    own.clear()
                    continue
                rows = np.flatnonzero(holds_total(readings.quality[:, column]) & (readings.times >= start))
                values = readings.values[rows, column] * factors[name]
                for time, value in zip(readings.times[rows].tolist(), values.tolist(), strict=True):
                    own.append(Known(time, value, since=own[-1].since if own and own[-1].value == value else time))
        return found

    def _remembered(self, channels: Collection[Channel], start: int) -> dict[str, list[Known]]:
        memories = View(self._ledger, self._sites, self._calendar).memories_before(start)
        found: dict[str, list[Known]] = {channel.name: [] for channel in channels}
        for channel in channels:
            memory = memories.get(channel.name)
            if memory and memory.is_of_counter and (counter := channel.counter):
                parts = Parts.of(memory.numbers)
                counts = parts.counts
                is_same = (counts.count, counts.zero) == (counter.count, counter.zero)
                if (top := parts.held or parts.base) and is_same and counter.serial in (0, counts.serial):
                    found[channel.name].append(Known(top.seen, top.value, top.since))
        return found

    def _tell(self, signal: str, variant: str, false: Sequence[Arrival], now: int) -> None:
        """A retained message comes again at each connection, and has been told of in its time."""
        if stamps := [arrival.stamp for arrival in false if not arrival.is_retained]:
            event = new_event(
                now,
                "counter",
                signal,
                "false_stamps",
                variant,
                count=len(stamps),
                since_local=self._calendar.text(min(stamps)),
                until_local=self._calendar.text(max(stamps)),
            )
            self._ledger.events.add([event])
            log.warning("counter %s: %s: %s", signal, event.code, event.text, extra={"event": event})
