"""Stored readings as a CSV file that `replay` takes back."""

import csv
from typing import TextIO

import numpy as np

from ...calc.plant.readings import holds_total
from ...drivers.tables.columns import RESTART_COLUMN
from ..compiled import CompiledSite
from ..files import as_text
from ..ledger.store import Ledger
from .columns import export_header


def export_readings(ledger: Ledger, compiled: CompiledSite, start: int, stop: int, out: TextIO) -> int:
    """Write the readings taken in a period, in each signal's own unit, and return their number. A bad one is blank."""
    stored = ledger.readings.columns(start, stop) or compiled.plant.signals.columns
    derived = {f"{name}:{part}" for name in stored for part in ("flow", "rate")}
    names = [name for name in stored if name not in derived and not name.endswith(".dp:range")]
    headers = {name: export_header(name, signal) for name, _, signal in compiled.site.signals()}
    names = list({headers.get(name, name): name for name in names}.values())  # signals may share a column
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["time", *(as_text(headers.get(name, name)) for name in names), RESTART_COLUMN])
    count, reached = 0, None
    for whole in ledger.readings.between(start, stop):
        block = whole[(whole.readings.times >= start) & (whole.readings.times < stop)]
        if not len(readings := block.readings):
            continue
        ends, place = readings.times + block.durations, {name: column for column, name in enumerate(block.columns)}
        restarts = readings.restarts | (readings.times != np.append(reached or 0, ends[:-1]))
        good = np.where(holds_total(readings.quality), readings.values, np.nan)
        values = np.pad(good, ((0, 0), (0, 1)), constant_values=np.nan)[:, [place.get(n, -1) for n in names]]
        cells = np.where(np.isnan(values), None, values.astype(object)).tolist()  # type: ignore[call-overload]
        times = map(compiled.calendar.iso, readings.times.tolist())
        writer.writerows([time, *row, int(mark)] for time, row, mark in zip(times, cells, restarts, strict=True))
        count, reached = count + len(readings), int(ends[-1])
    return count
