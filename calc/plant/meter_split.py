"""The totals of a plant with many sealed meters, at a cost that goes by their readings and not by the samples.

The meters are evaluated in their `OwnTime`, and the rest of the plant sample by sample, with pools in their place.
Both use the one model, and the totals are those that the whole plant would give.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Flags, Floats, Indices, Times
from ..states import Quality, State
from . import totals
from .accounts import Accounts
from .counted import CountedParts
from .decided import Completed, Decided
from .excerpt import excerpt
from .groups import indices
from .model import Plant
from .own_time import Marks, OwnTime, Pieces, Rates, by_register, pieces_of
from .pools import Pool, pooled, separable_meters
from .readings import Readings
from .spec import Circuit

LEAST_METER_SAMPLES = 20_000
"""With fewer meters times samples in an hour, it is quicker to evaluate the whole plant."""
MOST_QUIET_PIECES = 32
"""Meters with more pieces get a plant of their own, so that a few of them do not lengthen the time axis of all."""


class _Shares(NamedTuple):
    """The fields that a balance has for the sources of its pooled meters. Arrays are by such a field."""

    measure: int
    """The balance's row among the measures of the rest."""
    holds: Flags
    """By meter."""
    fields: Indices
    """In the totals of the whole plant."""
    meters: Indices
    slots: Indices
    """The place of the same field in the meter's own account."""
    signs: Floats


class MeterSplit:
    @classmethod
    def if_worthwhile(cls, plant: Plant, accounts: Accounts) -> Self | None:
        spec = plant.spec
        meters = separable_meters(spec) if spec.registers and spec.weighs_evidence else []
        # Meters that report at their own times bring samples of their own into a replay.
        samples = max(3600 / spec.period, len(meters))
        return cls(plant, accounts, meters) if meters and len(meters) * samples >= LEAST_METER_SAMPLES else None

    def __init__(self, plant: Plant, accounts: Accounts, meters: Sequence[Circuit]) -> None:
        self._spec = plant.spec
        self._size = accounts.size
        self._meters = meters
        whole = {(account.section, account.name): account for account in accounts.accounts}
        self._width = max(len(whole["circuits", meter.name].fields) for meter in meters)
        self._all = OwnTime(plant, accounts, meters, self._width)
        self._busy: tuple[list[int], OwnTime] | None = None
        self._registers = [name for meter in meters for _, name in meter.billed]
        column = plant.signals.column
        self.register_columns = by_register([[column[name] for _, name in meter.billed] for meter in meters]).ravel()
        """In the whole plant's readings. `Marks` count registers in this order, in which -1 stands for none."""

        rest_spec, self._pools = pooled(plant.spec, meters)
        self._rest = CountedParts(Plant(rest_spec))
        self._rest_accounts = Accounts(self._rest.plant)
        self.rest_columns = indices(column.get(name, 0) for name in self._rest.signals.columns)
        """The columns that `totals` takes. Those of the pools are only placeholders."""
        self._pool_of = np.full(len(meters), -1)
        for number, pool in enumerate(self._pools):
            self._pool_of[pool.meters] = number

        places: dict[tuple[str, str], dict[str, int]] = {}
        pairs = []
        for account in self._rest_accounts.accounts:
            if same := whole.get((account.section, account.name)):
                own = places[same.section, same.name] = {f: place for place, f in enumerate(same.fields, same.start)}
                pairs += [(place, own[f]) for place, f in enumerate(account.fields, account.start) if f in own]
        self._rest_fields = indices(place for place, _ in pairs)
        self._whole_fields = indices(place for _, place in pairs)
        own_fields = [whole["circuits", meter.name].fields for meter in meters]
        balances = dict.fromkeys(name for pool in self._pools for name in pool.weights)
        self._shares = [self._shares_of(name, places["circuits", name], own_fields) for name in balances]

    def _shares_of(self, balance: str, places: dict[str, int], own_fields: list[tuple[str, ...]]) -> _Shares:
        signed = totals.share(totals.ENERGY, ""), totals.step(totals.ENERGY, "")
        unsigned = totals.omits(totals.ENERGY, ""), totals.step_ms(totals.ENERGY, "")
        found = [
            (places[field], meter, slot, pool.weights[balance] if field.startswith(signed) else 1.0)
            for pool in self._pools
            if balance in pool.weights
            for meter in pool.meters
            for slot, field in enumerate(own_fields[meter])
            if field.startswith(signed + unsigned)
        ]
        fields, meters, slots, signs = map(np.array, zip(*found, strict=True))
        rest = self._rest.plant
        holds = np.isin(np.arange(len(own_fields)), meters)
        return _Shares(int(rest.power_rows[rest.circuit_row[balance]]), holds, fields, meters, slots, signs)

    def totals(
        self, decided: Decided, readings: Readings, durations: Times, unrecorded: Flags, marks: Marks
    ) -> Floats | None:
        """Of samples in the `rest_columns` that follow one another without a gap. None if they tell nothing."""
        start = int(readings.times[0])
        places = np.full(len(self.register_columns), -1)
        places[self.register_columns >= 0] = decided.places(self._registers)
        pieces = pieces_of(
            decided, places.reshape(len(self._meters), -1), marks, start, int(readings.times[-1] + durations[-1])
        )
        rates = self._rates(pieces, is_recorded=True)
        by_meter = self._integral(pieces, rates.fields, _time_in(pieces, readings.times, durations, ~unrecorded))
        if unrecorded.any():
            in_gaps = self._rates(pieces, is_recorded=False).fields
            by_meter += self._integral(pieces, in_gaps, _time_in(pieces, readings.times, durations, unrecorded))
        found = np.zeros(self._size + 1)
        found[self._all.fields] = by_meter  # the padding goes into the last place

        is_telling = not (unrecorded.all() and np.isnan(pieces.values).all())
        if self._rest_accounts.size:
            is_pooled = self._pool_of[pieces.meters] >= 0
            rest = decided.complete(self._rest, readings, durations, unrecorded, np.unique(pieces.starts[is_pooled]))
            for number, pool in enumerate(self._pools):
                _fill_pool(self._rest.plant, rest.readings, pool, pieces, rates, self._pool_of[pieces.meters] == number)
            rest = rest.telling(self._rest.signals)
            if len(rest.durations):
                is_telling = True
                self._add_rest(found, rest, pieces, rates)
        return found[:-1] if is_telling else None

    def _rates(self, pieces: Pieces, is_recorded: bool) -> Rates:
        is_busy = np.bincount(pieces.meters) > MOST_QUIET_PIECES
        if not 0 < is_busy.sum() <= (len(self._spec.nodes) + len(self._spec.circuits)) / 2:
            return self._all.rates(pieces, is_recorded)
        busy = np.flatnonzero(is_busy)
        if self._busy is None or self._busy[0] != busy.tolist():
            meters = [self._meters[place] for place in busy.tolist()]
            plant = Plant(excerpt(self._spec, nodes=(), circuits={meter.name for meter in meters}))
            self._busy = busy.tolist(), OwnTime(plant, Accounts(plant), meters, self._width)
        of_busy = is_busy[pieces.meters]
        own = pieces.where(of_busy)
        rates = self._all.rates(pieces, is_recorded, chosen=~of_busy)
        of_own = self._busy[1].rates(own._replace(meters=np.searchsorted(busy, own.meters)), is_recorded)
        rates.put(of_busy, of_own)
        return rates

    def _integral(self, pieces: Pieces, rates: Floats, milliseconds: Floats) -> Floats:
        """By meter and field."""
        found = np.zeros((len(self._meters), self._width))
        firsts = np.flatnonzero(np.diff(pieces.meters, prepend=-1))
        found[pieces.meters[firsts]] = np.add.reduceat(rates * milliseconds[:, None], firsts) / 1000
        return found

    def _add_rest(self, found: Floats, rest: Completed, pieces: Pieces, rates: Rates) -> None:
        plant = self._rest.plant
        accounts = self._rest_accounts
        rows = indices(shares.measure for shares in self._shares)
        summed = None
        measured = []
        for first in range(0, len(rest.durations), plant.block_size):
            part = rest.where(slice(first, first + plant.block_size))
            outcome = plant.evaluate(part.readings, evidence=part.evidence)
            own = accounts.integrate(outcome, np.arange(len(part.durations)), part.durations, np.zeros(1, np.intp))
            summed = accounts.joined(summed, own[0])
            measured.append(~np.isnan(outcome.booked.measured[rows]))
        assert summed is not None
        found[self._whole_fields] = summed[self._rest_fields]
        # A member's sources count in a balance for the time in which the whole balance was measured.
        for shares, is_measured in zip(self._shares, np.hstack(measured), strict=True):
            is_held = shares.holds[pieces.meters]
            held = pieces.where(is_held)
            milliseconds = _time_in(held, rest.readings.times, rest.durations, is_measured)
            by_meter = self._integral(held, rates.fields[is_held], milliseconds)
            found[shares.fields] = shares.signs * by_meter[shares.meters, shares.slots]


def _time_in(pieces: Pieces, times: Times, durations: Times, counts: Flags) -> Floats:
    """By piece: its milliseconds within those of some samples that count."""
    counted = durations * counts
    before = np.cumsum(counted) - counted

    def so_far(until: Times) -> Times:
        samples = np.maximum(np.searchsorted(times, until, "right") - 1, 0)
        passed: Times = before[samples] + np.clip(until - times[samples], 0, counted[samples])
        return passed

    return (so_far(pieces.stops) - so_far(pieces.starts)).astype(np.float64)


def _fill_pool(rest: Plant, readings: Readings, pool: Pool, pieces: Pieces, rates: Rates, chosen: Flags) -> None:
    """Write a pool's columns from the chosen pieces, at each of which a sample begins."""
    firsts = np.searchsorted(readings.times, pieces.starts[chosen])
    stops = np.searchsorted(readings.times, pieces.stops[chosen])

    def summed(by_piece: Floats | Flags) -> Floats:
        own = by_piece[chosen]
        size = len(readings) + 1
        return np.cumsum(np.bincount(firsts, own, size) - np.bincount(stops, own, size))[:-1]

    def exactly(by_piece: Floats) -> Floats:
        """Where nothing is to be added, the rounding of the running sum must not stand in for zero."""
        return np.where(summed(by_piece != 0) > 0, summed(by_piece), 0.0)

    is_known = summed(~np.isnan(rates.known)) > 0
    power = np.where(is_known, exactly(np.nan_to_num(rates.known)), np.nan)
    # An unbelieved rate is not measured, but is estimated, just as a balance takes the members that are known.
    quality = np.where(summed(~rates.is_measured) > 0, Quality.UNBELIEVED.value, Quality.GOOD.value)
    state = np.where(summed(rates.state != State.IDLE.value) > 0, State.OK.value, State.IDLE.value)
    state[summed(rates.state == State.STOPPED.value) > 0] = State.STOPPED
    register = pool.register
    for name, values, codes in (
        (f"{register.channel}:flow", power, quality),
        (f"{register.channel}:rate", power, quality),
        (register.error_channel, np.sqrt(np.maximum(exactly(rates.variance), 0.0)), 0),
        (register.slack_channel, exactly(rates.slack), 0),
        (register.state_channel, state, 0),
    ):
        readings.values[:, rest.signals.column[name]] = values
        readings.quality[:, rest.signals.column[name]] = codes
