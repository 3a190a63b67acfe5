"""The simulated past, booked the way that any recorded readings are."""

from pathlib import Path

import numpy as np

from ...calc.plant.readings import Readings
from ...calc.states import Quality
from ..calendar import DAY_MS, HOUR_MS
from ..compiled import CompiledSite
from ..ledger.store import Ledger
from ..replay.other_period import at_period
from ..replay.run import replay
from .boiler_house import truth_at
from .instruments import read

_SOURCE = "the simulator"
_COARSE_MS = 300_000
_REGISTER_MS = 60_000
"""How often the sealed meters were read."""


def fill_history(folder: Path, compiled: CompiledSite, start: int) -> None:
    """Fill the ledger up to the demo's start: the last hour or two at the site's period, and the rest coarsely."""
    coarse = at_period(compiled, _COARSE_MS)
    # From the first of last month, so that there is a whole month to report.
    first = int(compiled.calendar.edges("month", start - 62 * DAY_MS, start + 1)[-3])
    recent = (start // HOUR_MS - 1) * HOUR_MS
    with Ledger(folder, write=True) as ledger:
        _fill(ledger, coarse, start, _recorded_until(ledger, start) or first, recent)
        _fill(ledger, compiled, start, _recorded_until(ledger, start) or recent, start)


def join_history(folder: Path, compiled: CompiledSite, start: int, first_cycle: int) -> None:
    """Fill the seconds that it took to start metering."""
    with Ledger(folder, write=True) as ledger:
        _fill(ledger, compiled, first_cycle, start, first_cycle)


def _recorded_until(ledger: Ledger, start: int) -> int | None:
    with ledger.reading():
        return ledger.spans.last_end(start)


def _fill(ledger: Ledger, compiled: CompiledSite, start: int, since: int, until: int) -> None:
    if since >= until:
        return
    period = compiled.settings.period_ms
    times = np.arange(since // period * period, until, period)
    readings = read(truth_at(times, start), np.random.default_rng(since))
    values = np.column_stack([readings[name] for name in compiled.plant.signals.measured])
    block = Readings.of(times, values, Quality.NO_VALUE)
    signals = compiled.plant.signals
    unread = np.ix_(
        (times - times[0]) % _REGISTER_MS != 0, [signals.column[channel.name] for channel in signals.counters]
    )
    block.values[unread] = np.nan
    block.quality[unread] = Quality.REPEATED
    replay(ledger, compiled, [block], _SOURCE, start)
