"""Integrals over time. The totals of any period are the sums of its hours, but for the extremes of free signals."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Indices, Times
from ..fluids.glycol import Glycol
from ..states import State
from . import signal_totals, totals
from .evidence_fields import EvidenceFields
from .groups import indices, pick
from .measures import Key, Section
from .model import Outcome, Plant
from .schedule import ScheduleFields
from .signal_totals import SIGNALS, SignalTotals
from .totals import BY_MASS, BY_TIME, RECORDED_STATES

_MEANS = (*BY_MASS, *BY_TIME, totals.VOLUME)


@dataclass(frozen=True)
class Account:
    """The fields of one node, circuit or free signal, which lie together in the plant's totals from `start` on.

    The modules `totals`, `schedule_totals` and `signal_totals` say what each field means.
    """

    section: str
    name: str
    fields: tuple[str, ...]
    start: int


class Accounts:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        nodes = plant.spec.nodes
        circuits = plant.spec.circuits
        measures = plant.measures
        weights = [measures.row.get(Key("nodes", node.weighted_by or node.name, totals.MASS)) for node in nodes]
        self._weighted = indices(row for row, measure in enumerate(weights) if measure is not None)
        self._weights = indices(measure for measure in weights if measure is not None)
        self._registers = {c.name: (row, c.register) for row, c in enumerate(circuits) if c.register}
        if plant.spec.weighs_evidence:  # `EvidenceFields` then books the registers
            self._registers = {}
        counters = [channel.name for channel in plant.signals.counters]
        self._register_counters = indices(counters.index(name) for _, name in self._registers.values())
        self._register_circuits = indices(row for row, _ in self._registers.values())

        self._evidence = EvidenceFields(plant) if plant.spec.weighs_evidence else None
        self._schedules = ScheduleFields(plant) if any(circuit.schedule for circuit in circuits) else None
        self._balances = {Key("circuits", balance.name, totals.ENERGY) for balance in plant.spec.balances()}

        owners = len(nodes) + len(circuits)
        # The blocks of rows that `integrate` computes, in its order.
        sizes = {
            "amount": len(measures.row),
            "estimated": len(measures.row),
            "budget": len(measures.sources),
            "means": len(_MEANS) * len(nodes),
            "register": len(self._registers),
            "evidence": self._evidence.rate_count if self._evidence else 0,
            "schedule": self._schedules.rate_count if self._schedules else 0,
            "ms": len(measures.row),
            "estimated_ms": len(measures.row),
            "states": len(RECORDED_STATES) * owners,
            "evidence_ms": self._evidence.time_count if self._evidence else 0,
            "schedule_ms": self._schedules.time_count if self._schedules else 0,
        }
        self._start = dict(zip(sizes, np.cumsum([0, *sizes.values()]).tolist(), strict=False))
        keys: dict[tuple[Section, str], list[Key]] = {("nodes", node.name): [] for node in nodes}
        keys |= {("circuits", circuit.name): [] for circuit in circuits}
        for key in measures.row:
            keys[key.section, key.owner].append(key)
        self.accounts: list[Account] = []
        rows: list[int] = []
        for owner, ((section, name), own) in enumerate(keys.items()):
            fields = dict(self._fields(owner, owners, section, name, own))
            self.accounts.append(Account(section, name, tuple(fields), start=len(rows)))
            rows += fields.values()
        self._rows = indices(rows)
        self.size = len(rows)
        for name, unit in plant.spec.free.items():
            self.accounts.append(Account(SIGNALS, name, signal_totals.fields_in(unit), start=self.size))
            self.size += len(signal_totals.FIELD)
        self._signals = SignalTotals(plant) if plant.spec.free else None
        self._signal_starts = np.arange(len(rows), self.size, len(signal_totals.FIELD))

    def joined(self, earlier: Floats | None, totals: Floats) -> Floats:
        """The totals of an hour so far, if it has any, with those of another part of it."""
        return totals if earlier is None else signal_totals.joined(earlier, totals, self._signal_starts)

    def _fields(
        self, owner: int, owners: int, section: Section, name: str, keys: list[Key]
    ) -> Iterator[tuple[str, int]]:
        """Each field of one node or circuit, and its row among those that `integrate` computes."""
        plant = self._plant
        start = self._start
        for place, state in enumerate(RECORDED_STATES):
            yield totals.state_ms(state), start["states"] + place * owners + owner
        for key in keys:
            row = plant.measures.row[key]
            entries = plant.measures.entries[key]
            yield key.name, start["amount"] + row
            yield totals.measured_ms(key.name), start["ms"] + row
            estimate = totals.by_members(key.name) if key in self._balances else totals.estimated(key.name)
            yield estimate, start["estimated"] + row
            yield totals.time_of(estimate), start["estimated_ms"] + row
            for entry in range(entries.start, entries.stop):
                yield totals.share(key.name, plant.measures.sources[entry]), start["budget"] + entry
            for source in plant.omitted(key):
                yield totals.omits(key.name, source), start["ms"] + row
            if self._evidence:
                yield from ((field, start["evidence"] + place) for field, place in self._evidence.rates[key].items())
                yield from ((field, start["evidence_ms"] + place) for field, place in self._evidence.times[key].items())
                if key.name == totals.ENERGY:
                    yield totals.measured_ms(totals.HEATING), start["ms"] + row
                    yield totals.measured_ms(totals.COOLING), start["ms"] + row
        if section == "nodes":
            nodes = plant.spec.nodes
            means = {mean: start["means"] + place * len(nodes) + owner for place, mean in enumerate(_MEANS)}
            if not keys:
                del means[totals.VOLUME]
            if isinstance(nodes[owner].fluid, Glycol) and "pressure" not in nodes[owner].inputs:
                del means[BY_MASS.pressure], means[BY_TIME.pressure]
                means[totals.WITHOUT_PRESSURE] = means[BY_TIME.weight]
            yield from means.items()
        elif name in self._registers:
            yield totals.REGISTER, start["register"] + list(self._registers).index(name)
        if section == "circuits" and self._schedules:
            yield from ((field, start["schedule"] + place) for field, place in self._schedules.rates_of(name))
            yield from ((field, start["schedule_ms"] + place) for field, place in self._schedules.times_of(name))

    def integrate(self, outcome: Outcome, samples: Indices, durations: Times, starts: Indices) -> Floats:
        """Totals by interval and field. Piece i is `samples[i]` for `durations[i]` ms; `starts` opens each interval."""
        whole = len(samples) == outcome.cause.shape[1] and bool((np.diff(samples) == 1).all())

        def integral(rates: Floats, weights: Floats) -> Floats:
            pieces = rates if whole else rates[:, samples]
            if len(starts) == 1:
                return pieces * weights if len(weights) == 1 else (pieces @ weights)[:, None]
            return np.add.reduceat(pieces * weights, starts, axis=1)

        booked = outcome.booked
        milliseconds = durations.astype(np.float64)
        measured = ~np.isnan(booked.measured)
        estimated = ~np.isnan(booked.estimated)
        amounts = np.where(measured, booked.measured, 0.0)
        states = np.concatenate((outcome.node_state, outcome.circuit_state))
        rates = [
            amounts,
            np.where(estimated, booked.estimated, 0.0),
            booked.budget,
            self._means(outcome, amounts),
        ]
        if self._registers:
            rates.append(self._register_power(outcome))
        times = [measured, estimated, *(states == state.value for state in RECORDED_STATES)]
        if self._evidence:
            more_rates, more_times = self._evidence.evaluate(outcome, amounts, measured)
            rates += more_rates
            times += more_times
        if self._schedules:
            more_rates, more_times = self._schedules.evaluate(outcome)
            rates += more_rates
            times += more_times
        parts = [integral(part, milliseconds / 1000) for part in rates]
        parts.append(integral(np.concatenate(times).astype(np.float64), milliseconds))
        table = np.ascontiguousarray(pick(np.concatenate(parts), self._rows).T)
        if self._signals:
            return np.hstack((table, self._signals.integrate(outcome, samples, milliseconds, starts)))
        return table

    def _means(self, outcome: Outcome, amounts: Floats) -> Floats:
        """The rates of the fields of `_MEANS`. Rows are by field and then by node, and columns by sample."""
        known = ~np.isnan(outcome.enthalpy)
        table = np.zeros((len(_MEANS), *known.shape))
        rates = dict(zip(_MEANS, table, strict=True))  # each is a view into the table

        mass_flow = np.zeros(known.shape)
        mass_flow[self._weighted] = amounts[self._weights]
        temperature = np.where(known, outcome.temperature, 0.0)
        pressure = np.where(known, outcome.pressure, 0.0)
        for fields, weight in ((BY_MASS, np.abs(mass_flow) * known), (BY_TIME, known)):
            rates[fields.weight][:] = weight
            np.multiply(weight, temperature, out=rates[fields.temperature])
            np.multiply(weight, pressure, out=rates[fields.pressure])

        volume_flow = rates[totals.VOLUME]
        np.divide(mass_flow, np.where(known, outcome.density, np.inf), out=volume_flow)
        for group, values in zip(self._plant.groups, outcome.groups, strict=True):
            if values.fluid.dry_share is not None:
                volume_flow[group.rows] /= np.where(known[group.rows], values.fluid.dry_share, 1.0)
        return table.reshape(-1, known.shape[1])

    def _register_power(self, outcome: Outcome) -> Floats:
        """In revision 1: what heat meters' own registers advanced, while our figure was measured too."""
        signals = outcome.signals
        rows = self._plant.signals.counter_rows[self._register_counters]
        power = signals.values[rows] * signals.booked_share[self._register_counters]
        return np.where((outcome.circuit_state[self._register_circuits] < State.FAULT) & ~np.isnan(power), power, 0.0)
