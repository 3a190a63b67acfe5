"""Joining two replays. What a counter advanced after a file's last row shows only in the next file's first."""

from dataclasses import replace

import numpy as np

from ...calc.plant.readings import Readings
from ...calc.states import Quality
from ..compiled import StoredSites
from ..ledger.readings import as_columns_of
from ..ledger.store import Ledger
from ..metering.hourly import hourly_totals


def close_seam(ledger: Ledger, sites: StoredSites, time: int) -> None:
    """If a replayed sample that ends at this time still waits for its counters' next readings, book what they add."""
    before, after = (next(ledger.readings.at([moment]), None) for moment in (time - 1, time))
    if not (before and after and before.replayed and after.replayed) or after.readings.restarts[0]:
        return
    if after.readings.times[0] != time or not (before.readings.quality == Quality.UNFINISHED).any():
        return
    compiled, (start,) = sites[before.config], before.readings.times.tolist()
    signals, calendar = compiled.plant.signals, compiled.calendar
    recalculated = any("through" in record.note for record in ledger.chain.of_hours(calendar.hour(start).start, time))
    if (
        recalculated
        or before.columns != tuple(signals.columns)
        or signals.counters != sites[after.config].plant.signals.counters
    ):
        return
    pair, measured = Readings.joined([before.readings, as_columns_of(compiled.plant, after)]), len(signals.measured)
    followed = compiled.tracker().feed(
        replace(pair, values=pair.values[:, :measured], quality=pair.quality[:, :measured])
    )
    waiting = before.readings.quality == Quality.UNFINISHED
    finished = replace(
        before.readings,
        values=np.where(waiting, followed.readings.values, before.readings.values),
        quality=np.where(waiting, followed.readings.quality, before.readings.quality),
    )
    old, new = (
        dict(hourly_totals(compiled, compiled.plant.evaluate(sample), sample.times, before.durations, calendar))
        for sample in (before.readings, finished)
    )
    for hour, totals in new.items():
        ledger.archive.add(hour, ledger.archive.layout_of(compiled.series), totals - old[hour])
    ledger.readings.finish_last(int(before.ids[0]), finished)
