"""The archive of free signals as InfluxDB's points."""

from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np

from ...calc.arrays import Times
from ...drivers.influx import line
from ..calendar import By, Calendar
from ..figures.signal_archive import read_as_recorded
from ..ledger.names import Owner
from ..ledger.store import Ledger


def signal_tags(site: str, name: str, unit: str) -> dict[str, str]:
    """A unit may be any label, but InfluxDB cannot store a backslash."""
    return {"site": site, "signal": name, "unit": unit.replace("\\", "/")}


def signal_lines(
    ledger: Ledger, signals: Sequence[Owner], calendar: Calendar, by: By, edges: Times, site: str, present: int
) -> Iterator[bytes]:
    """The points of `signal_hour`, `signal_day` or `signal_month`, in the units in which the signals were read.

    An interval without readings has no point. But InfluxDB cannot take back one that a correction has emptied, and zero
    would pass for a reading. Such a point keeps its old figures, and its `covered_s` of zero says that they are void.
    """
    rewritten = [
        record.start for record in ledger.chain.of_hours(int(edges[0]), int(edges[-1])) if record.kind != "hour"
    ]
    may_be_void = set((np.searchsorted(edges, rewritten, "right") - 1).tolist())
    for name, archive in read_as_recorded(ledger, signals, edges, present):
        tags = signal_tags(site, name, archive.unit.text)
        for place, row in enumerate(archive.rows(calendar)):
            if row["covered_s"] or place in may_be_void:
                yield line(f"signal_{by}", tags, cast(dict[str, Any], row), int(edges[place]))
