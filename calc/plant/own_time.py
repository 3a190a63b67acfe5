"""Sealed meters, each evaluated on a time axis of its own.

Such a meter rests on nothing but its registers, whose rates change only at their readings. So the plant is given the
first piece of every meter as one sample, the second piece of each as the next, and so on. An hour of meters that report
four times in it then takes about five samples, whatever the site's period is.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Codes, Flags, Floats, Indices, Times
from ..states import Quality
from .accounts import Accounts
from .decided import Decided
from .evidence import Evidence
from .flow_columns import FlowColumns
from .groups import indices
from .measures import Key
from .model import Outcome, Plant
from .spec import Circuit
from .totals import COVERAGE, ENERGY

_ROWS_AT_ONCE = 20_000
"""Nodes and circuits, times samples."""


class Marks(NamedTuple):
    """Each time at which a register's own quality becomes `UNFINISHED`, or ceases to be."""

    registers: Indices
    times: Times


class Pieces(NamedTuple):
    """Stretches of time in which nothing changes for one meter, by meter and then by time."""

    meters: Indices
    starts: Times
    stops: Times
    values: Floats
    """This and the next two are by piece and register of the meter, as in `Flows`."""
    quality: Codes
    spread: Floats

    def where(self, chosen: Flags | Indices) -> "Pieces":
        return Pieces(*(column[chosen] for column in self))  # type: ignore[arg-type]


class Rates(NamedTuple):
    """By piece."""

    fields: Floats
    """By field of the meter's account too: what it gains in a second."""
    is_measured: Flags
    known: Floats
    """The power, measured or by the register's advance; NaN if neither tells."""
    variance: Floats
    slack: Floats
    state: Codes

    def put(self, pieces: Flags | Indices, found: "Rates") -> None:
        for name in self._fields:
            getattr(self, name)[pieces] = getattr(found, name)


def by_register(rows: Sequence[Sequence[int]], width: int = 2) -> Indices:
    """A table with a row for each meter, filled up with -1."""
    return indices(cell for row in rows for cell in (*row, *[-1] * (width - len(row)))).reshape(-1, width)


def pieces_of(decided: Decided, places: Indices, marks: Marks, start: int, stop: int) -> Pieces:
    """`places` are by meter and register, in `decided`. The `marks` count registers as the cells of that table."""
    sheet = decided.sheet
    meter_of = np.full(len(decided.place) + 1, -1)
    meter_of[places] = np.arange(len(places))[:, None]
    meter_of[-1] = -1
    spans_meters = meter_of[sheet.owners]
    meters = np.concatenate((spans_meters, spans_meters, marks.registers // places.shape[1]))
    edges = np.concatenate((sheet.table.starts, sheet.table.stops, marks.times))
    within = (meters >= 0) & (edges > start) & (edges < stop)
    meters = np.append(np.arange(len(places)), meters[within])
    edges = np.append(np.full(len(places), start), edges[within])
    order = np.unique(sheet.keys(meters, edges), return_index=True)[1]
    meters = meters[order]
    starts = edges[order]
    stops = np.where(np.diff(meters, append=-1) == 0, np.roll(starts, -1), stop)

    registers = meters[:, None] * places.shape[1] + np.arange(places.shape[1])
    marked = np.sort(sheet.keys(*marks))
    so_far = np.searchsorted(marked, sheet.keys(registers, starts[:, None]), "right")
    so_far -= np.searchsorted(marked, sheet.keys(registers, np.array(sheet.start)))
    return Pieces(meters, starts, stops, *decided.flows(places[meters], starts[:, None], so_far % 2 == 1))


class OwnTime:
    """Some meters of a plant. What the plant gives for its other nodes and circuits means nothing here."""

    def __init__(self, plant: Plant, accounts: Accounts, meters: Sequence[Circuit], width: int) -> None:
        """`width` is the most fields that any meter has."""
        self._plant = plant
        self._accounts = accounts
        self._columns = FlowColumns(plant.signals)
        own = {account.name: account for account in accounts.accounts if account.section == "circuits"}
        firsts = indices(own[meter.name].start for meter in meters)[:, None]
        counts = indices(len(own[meter.name].fields) for meter in meters)[:, None]
        # All of these are by meter.
        self.fields: Indices = np.where(np.arange(width) < counts, firsts + np.arange(width), -1)
        """The places of its fields in the plant's totals."""
        self._counters = by_register([[plant.signals.counter_place[c] for _, c in meter.billed] for meter in meters])
        self._circuits = indices(plant.circuit_row[meter.name] for meter in meters)
        self._measures = plant.power_rows[self._circuits]
        counted = {key: row for row, key in enumerate(plant.unmeasured.counted)}
        self._advances = indices(counted[Key("circuits", meter.name, ENERGY)] for meter in meters)

    def rates(self, pieces: Pieces, is_recorded: bool, chosen: Flags | None = None) -> Rates:
        """As they are in time that was recorded, or in time that was not. Pieces that are not `chosen` get zeros."""
        count = len(pieces.meters)
        rates = Rates(
            fields=np.zeros((count, self.fields.shape[1])),
            is_measured=np.zeros(count, bool),
            known=np.zeros(count),
            variance=np.zeros(count),
            slack=np.zeros(count),
            state=np.zeros(count, np.uint8),
        )
        ranks = np.arange(count) - np.searchsorted(pieces.meters, pieces.meters)
        order = np.argsort(ranks, kind="stable")
        if chosen is not None:
            order = order[chosen[order]]
        step = max(1, _ROWS_AT_ONCE // len(self._accounts.accounts))
        for part in np.split(order, np.flatnonzero(np.diff(ranks[order] // step)) + 1) if len(order) else ():
            samples = ranks[part] % step
            outcome = self._evaluate(pieces.where(part), samples, is_recorded)
            rates.put(part, self._read(outcome, pieces.meters[part], samples))
        return rates

    def _evaluate(self, pieces: Pieces, samples: Indices, is_recorded: bool) -> Outcome:
        shape = int(samples.max()) + 1, len(self._columns.totals)
        flow = np.full(shape, np.nan)
        quality = np.full(shape, Quality.NO_VALUE, np.uint8)
        spread = np.zeros(shape)
        counters = self._counters[pieces.meters]
        exists = counters >= 0
        at = np.broadcast_to(samples[:, None], counters.shape)[exists], counters[exists]
        flow[at] = pieces.values[exists]
        quality[at] = pieces.quality[exists]
        spread[at] = pieces.spread[exists]
        readings = self._plant.blank(shape[0])
        self._columns.write(readings, flow, quality)
        evidence = Evidence(
            unrecorded=np.full(shape[0], not is_recorded),
            spread=spread.T,
            bridged_rows=indices([]),
            bridged=np.zeros((0, shape[0])),
        )
        return self._plant.evaluate(readings, evidence=evidence)

    def _read(self, outcome: Outcome, meters: Indices, samples: Indices) -> Rates:
        assert outcome.advances and outcome.steps
        each = np.arange(outcome.circuit_state.shape[1])
        in_a_second = self._accounts.integrate(outcome, each, np.full(len(each), 1000), each)
        measures = self._measures[meters], samples
        measured = outcome.booked.measured[measures]
        is_measured = ~np.isnan(measured)
        return Rates(
            fields=in_a_second[samples[:, None], self.fields[meters]],
            is_measured=is_measured,
            known=np.where(is_measured, measured, outcome.advances.by_counter[self._advances[meters], samples]),
            variance=np.where(is_measured, outcome.booked.u95[measures] / COVERAGE, 0.0) ** 2,
            slack=outcome.steps.slack[measures],
            state=outcome.circuit_state[self._circuits[meters], samples],
        )
