"""Samples of a period, completed with what the followers of counters and the bridges have decided of it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Codes, Flags, Floats, Indices, Times
from ..states import Quality
from .counted import CountedParts
from .evidence import Evidence
from .flow_columns import FlowColumns
from .groups import indices
from .readings import Readings, cut
from .signals import Signals
from .spans import SpanSheet


class Completed(NamedTuple):
    readings: Readings
    durations: Times
    evidence: Evidence

    def where(self, samples: slice | Indices) -> "Completed":
        return Completed(self.readings[samples], self.durations[samples], self.evidence[samples])

    def telling(self, signals: Signals) -> "Completed":
        """Without the unrecorded samples of which no counter tells."""
        flows = self.readings.values[:, signals.flow_columns]
        kept = np.flatnonzero(~self.evidence.unrecorded | ~np.isnan(flows).all(axis=1))
        return self if len(kept) == len(self.durations) else self.where(kept)


class Flows(NamedTuple):
    values: Floats
    """In SI."""
    quality: Codes
    spread: Floats


class Decided(NamedTuple):
    sheet: SpanSheet
    place: dict[str, int]
    """Of each signal that is followed, in the sheet."""

    def places(self, names: Iterable[str]) -> Indices:
        """A signal that is not followed has the place -1, and no spans."""
        return indices(self.place.get(name, -1) for name in names)

    def flows(self, places: Indices, times: Times, is_unfinished: Flags) -> Flows:
        """Of some counters at some times. `is_unfinished` says where the sample's own total has that quality."""
        table = self.sheet.table
        rows = self.sheet.rows_at(places, times)
        quality = np.where((rows == 0) & ~is_unfinished, np.uint8(Quality.NO_VALUE), table.quality[rows])
        return Flows(table.values[rows], quality, table.spread[rows])

    def _seconds(self, places: Indices, times: Times) -> Floats:
        """By signal and time: how long the span is in which that time lies."""
        table = self.sheet.table
        rows = self.sheet.rows_at(places[:, None], times)
        return (table.stops[rows] - table.starts[rows]) / 1000

    def complete(
        self, parts: CountedParts, readings: Readings, durations: Times, unrecorded: Flags, edges: Times | None = None
    ) -> Completed:
        """Samples with their counters' flows, split wherever one of those changes, and at any further `edges`."""
        signals = parts.signals
        counters = self.places(channel.name for channel in signals.counters)
        bridges = self.places(parts.bridged)
        own_edges = self.sheet.edges(np.append(counters, bridges))
        samples, times, durations = cut(
            readings.times, durations, own_edges if edges is None else np.append(own_edges, edges)
        )
        pieces = Readings(times, readings.values[samples], readings.quality[samples], readings.restarts[samples])

        columns = FlowColumns(signals)
        followed = np.flatnonzero(counters >= 0)
        is_unfinished = pieces.quality.take(columns.totals[followed], axis=1) == Quality.UNFINISHED.value
        flows = self.flows(counters[followed, None], times, is_unfinished.T)
        columns.write(pieces, flows.values.T, flows.quality.T, followed)
        spread = np.zeros((len(counters), len(times)))
        spread[followed] = flows.spread
        evidence = Evidence(
            unrecorded=unrecorded[samples],
            spread=spread,
            bridged_rows=indices(signals.row[name] for name in parts.bridged),
            bridged=self.sheet.table.values[self.sheet.rows_at(bridges[:, None], times)],
            covered=self._seconds(counters, times) if signals.formulas.advancing else None,
        )
        return Completed(pieces, durations, evidence)
