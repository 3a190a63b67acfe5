"""Joining two files whose rows are stamped at their ends.

There, a row gives the counters at its own time but the other signals for the interval before it. So the sample at
which two such files meet has its counters in the one and its temperatures in the other.
"""

from dataclasses import replace

import numpy as np

from ...calc.plant.readings import Readings
from ...calc.states import Quality
from ..compiled import CompiledSite
from ..ledger.store import Ledger
from ..metering.settlement import note_pending


def complete_seams(ledger: Ledger, compiled: CompiledSite, readings: Readings) -> None:
    """Where a replayed sample still lacks some readings, and one of these at the same time has them, fill them in."""
    signals = compiled.plant.signals
    measured = np.arange(len(signals.columns)) < len(signals.measured)
    halves = readings[((readings.quality == Quality.UNFINISHED) & measured).any(axis=1)]
    for place, time in enumerate(halves.times.tolist() if compiled.counted.counters else []):
        stored = next(ledger.readings.at([time]), None)
        if not stored or not stored.replayed or stored.readings.times[0] != time:
            continue
        if stored.columns != tuple(signals.columns) or ledger.configs.revisions()[stored.config] != compiled.revision:
            continue
        offered = halves[place : place + 1]
        lacking = (stored.readings.quality == Quality.UNFINISHED) & (offered.quality != Quality.UNFINISHED) & measured
        if lacking.any() and ledger.has_all_readings(*compiled.calendar.hour(time)):
            note_pending(ledger, time, redo=True)
            whole = replace(
                stored.readings,
                values=np.where(lacking, offered.values, stored.readings.values),
                quality=np.where(lacking, offered.quality, stored.readings.quality),
            )
            ledger.readings.replace_sample(int(stored.ids[0]), whole)
