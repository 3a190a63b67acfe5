"""What the ledger holds, as InfluxDB's points."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ...calc.plant.signal_totals import SIGNALS
from ...drivers.influx import PointSeries, line
from ..calendar import By, Calendar
from ..compiled import CompiledSite
from ..figures.archive import read_totals, rows_of_all
from ..figures.live import CIRCUIT_FIELDS, NODE_FIELDS, STATE_WORDS
from ..figures.shapes import Row
from ..figures.signals import signal_values
from ..ledger.events import Event
from ..ledger.names import Owner
from ..ledger.readings import Block, as_columns_of
from ..ledger.store import Ledger
from .rewritten import earlier_keys
from .signal_points import signal_lines, signal_tags

_INTERVALS: tuple[By, ...] = ("hour", "day", "month")


class LivePoints:
    """The measurements `node`, `circuit` and `signal` of one configuration."""

    def __init__(self, compiled: CompiledSite, site: str) -> None:
        self.compiled = compiled
        self.site = site
        plant = compiled.plant
        state = {"state": STATE_WORDS}
        nodes = [{"site": site, "node": name} for name in plant.node_row]
        self._nodes = PointSeries("node", nodes, NODE_FIELDS, state)
        circuits = [{"site": site, "circuit": name} for name in plant.circuit_row]
        self._circuits = PointSeries("circuit", circuits, CIRCUIT_FIELDS, state)
        signals = [signal_tags(site, name, unit) for name, unit in plant.spec.free.items()]
        self._signals = PointSeries("signal", signals, ["value"])

    def lines(self, block: Block, every_ms: int | None) -> list[bytes]:
        """With `every_ms`, only the samples that stand at its multiples."""
        if every_ms:
            block = block[-block.readings.times % every_ms < block.durations]
        plant = self.compiled.plant
        figures = self.compiled.figures
        lines = []
        for first in range(0, len(block.readings), plant.block_size):
            readings = as_columns_of(plant, block[first : first + plant.block_size])
            outcome = self.compiled.outcome_of(readings)
            for series, values, states in (
                (self._nodes, figures.nodes(outcome), outcome.node_state),
                (self._circuits, figures.circuits(outcome), outcome.circuit_state),
            ):
                if len(states):
                    lines += series.lines(readings.times, values.T, states.T)
            if plant.spec.free:
                lines += self._signals.lines(readings.times, signal_values(plant, outcome).T[..., None])
        return lines


@dataclass(frozen=True)
class RowPoints:
    """The measurements `circuit_hour`, `circuit_day` and `circuit_month`, and those of signals.

    Each row is stamped with its start.
    """

    ledger: Ledger
    calendar: Calendar
    site: str
    present: int

    def lines(self, owners: Sequence[Owner], hours: Iterable[int]) -> Iterator[bytes]:
        """The rows of some circuits and free signals that hold the hours which start at these times."""
        circuits = [owner for owner in owners if owner.section == "circuits"]
        signals = [owner for owner in owners if owner.section == SIGNALS]
        starts = np.unique(np.fromiter(hours, np.int64))
        earlier = earlier_keys(self.ledger, circuits, starts.tolist())
        renaming = self.ledger.chain.last_of_kind("renaming")
        renamed_until = renaming.stored if renaming else 0
        for by in _INTERVALS if len(starts) else ():
            edges = self.calendar.edges(by, int(starts[0]), int(starts[-1]) + 1)
            wanted = np.unique(np.searchsorted(edges, starts, "right") - 1)
            for run in np.split(wanted, np.flatnonzero(np.diff(wanted) > 1) + 1):
                own = edges[run[0] : run[-1] + 2]
                if signals:
                    yield from signal_lines(self.ledger, signals, self.calendar, by, own, self.site, self.present)
                found = read_totals(self.ledger, circuits, own, self.present)
                due = [totals for owner, totals in found.items() if totals.sums or earlier.get(owner)]
                for owner, rows in rows_of_all(due, self.calendar).items():
                    tags = {"site": self.site, "circuit": owner.name}
                    rewritten = earlier.get(owner, {})
                    for (start, stop), row in zip(pairwise(own.tolist()), rows, strict=True):
                        sent = {key for hour, keys in rewritten.items() if start <= hour < stop for key in keys}
                        fields = _fields(row, sent)
                        yield line(f"circuit_{by}", tags, fields, start)
                        for name in self.ledger.naming.aliases(*owner) if start < renamed_until else ():
                            if name != owner.name:
                                yield line(f"circuit_{by}", tags | {"circuit": name}, _moved(fields), start)


def _fields(row: Row, sent: Collection[str]) -> dict[str, Any]:
    """A point has no nested fields, so each state's seconds become a field of their own.

    `sent` are the keys that an earlier version of the row may have had. InfluxDB cannot take a field out of a point,
    so one that is now unknown is overwritten with zero, which adds nothing to a sum, and is named in `unknown`.
    """
    fields: dict[str, Any] = {key: value for key, value in row.items() if key != "seconds"}
    stale = {*sent, "peak_kw"} if "total_gj" in sent else {*sent}
    void = sorted(key for key in stale if fields.get(key) is None)
    fields["unknown"] = ",".join(sorted({*void, *(key for key, value in fields.items() if value is None)}))
    if "heat_register_gj" in void:
        fields |= {"heat_register_partial": False, "heat_register_disagrees": False}
    return fields | dict.fromkeys(void, 0.0) | {f"seconds_{state}": count for state, count in row["seconds"].items()}


def _moved(fields: dict[str, Any]) -> dict[str, Any]:
    """A row that is written under a new name is emptied under the old, so that a sum over circuits counts it once."""
    numbers = [key for key, value in fields.items() if isinstance(value, float)]
    return dict.fromkeys(numbers, 0.0) | {"unknown": ",".join(sorted(numbers))}


def event_line(event: Event, site: str) -> bytes:
    tags = {"site": site, "kind": event.kind, "subject": event.subject, "code": event.code}
    return line("event", tags, {"text": event.text}, event.time)
