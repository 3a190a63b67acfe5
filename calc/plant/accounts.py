"""Integrals over time. Every field adds up, so the totals of any period are the sums of its hours."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Indices, Times
from ..states import State
from .groups import indices, pick
from .measures import Key, Section
from .model import Outcome, Plant

RECORDED_STATES = [state for state in State if state != State.STOPPED]
"""Stopped time is never booked: it is what these leave of an interval."""

_MEANS = (
    "weight",
    "weight_temperature",
    "weight_pressure",
    "time",
    "time_temperature",
    "time_pressure",
    "volume",
)


@dataclass(frozen=True)
class Account:
    """The fields of one node or circuit, which lie together in the plant's totals from `start` on.

    Amounts are in SI. `ms:STATE` counts milliseconds; `MEASURE` is an integral, `MEASURE:ms` the time it
    covers, and `MEASURE:u:SOURCE` one source's signed share of its error; `MEASURE:estimated` and
    `MEASURE:estimated_ms` are what rests on a fallback; `MEASURE:omits:SOURCE` is the time for which that
    source's error was not stated.
    """

    section: Section
    name: str
    fields: tuple[str, ...]
    start: int


class Accounts:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        nodes, circuits, measures = plant.spec.nodes, plant.spec.circuits, plant.measures
        weights = [measures.row.get(Key("nodes", node.weighted_by or node.name, "mass")) for node in nodes]
        self._weighted = indices(row for row, measure in enumerate(weights) if measure is not None)
        self._weights = indices(measure for measure in weights if measure is not None)
        self._registers = {c.name: (row, c.register) for row, c in enumerate(circuits) if c.register}
        counters = [channel.name for channel in plant.signals.counters]
        self._register_counters = indices(counters.index(name) for _, name in self._registers.values())
        self._register_circuits = indices(row for row, _ in self._registers.values())

        owners = len(nodes) + len(circuits)
        sizes = {
            "amount": len(measures.row),
            "estimated": len(measures.row),
            "budget": len(measures.sources),
            "means": len(_MEANS) * len(nodes),
            "register": len(self._registers),
            "ms": len(measures.row),
            "estimated_ms": len(measures.row),
            "states": len(RECORDED_STATES) * owners,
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
            self.accounts.append(Account(section, name, tuple(fields), len(rows)))
            rows += fields.values()
        self._rows = indices(rows)
        self.size = len(rows)

    def _fields(
        self, owner: int, owners: int, section: Section, name: str, keys: list[Key]
    ) -> Iterator[tuple[str, int]]:
        plant, start = self._plant, self._start
        for place, state in enumerate(RECORDED_STATES):
            yield f"ms:{state.key}", start["states"] + place * owners + owner
        for key in keys:
            row, entries = plant.measures.row[key], plant.measures.entries[key]
            yield key.name, start["amount"] + row
            for part in ("ms", "estimated", "estimated_ms"):
                yield f"{key.name}:{part}", start[part] + row
            for entry in range(entries.start, entries.stop):
                yield f"{key.name}:u:{plant.measures.sources[entry]}", start["budget"] + entry
            for source in plant.omitted(key):
                yield f"{key.name}:omits:{source}", start["ms"] + row
        if section == "nodes":
            for place, mean in enumerate(_MEANS):
                if mean != "volume" or keys:
                    yield mean, start["means"] + place * len(plant.spec.nodes) + owner
        elif name in self._registers:
            yield "register", start["register"] + list(self._registers).index(name)

    def integrate(self, outcome: Outcome, samples: Indices, durations: Times, starts: Indices) -> Floats:
        """Totals by interval and field. Piece i is `samples[i]` for `durations[i]` ms; `starts` opens each interval."""
        whole = len(samples) == outcome.cause.shape[1] and bool((np.diff(samples) == 1).all())

        def integral(rates: Floats, weights: Floats) -> Floats:
            pieces = rates if whole else rates[:, samples]
            if len(starts) == 1:
                return pieces * weights if len(weights) == 1 else (pieces @ weights)[:, None]
            return np.add.reduceat(pieces * weights, starts, axis=1)

        booked, milliseconds = outcome.booked, durations.astype(np.float64)
        measured, estimated = ~np.isnan(booked.measured), ~np.isnan(booked.estimated)
        amounts = np.where(measured, booked.measured, 0.0)
        states = np.concatenate((outcome.node_state, outcome.circuit_state))
        rates = [
            amounts,
            np.where(estimated, booked.estimated, 0.0),
            booked.budget,
            self._means(outcome, amounts),
            self._register_power(outcome),
        ]
        counted = np.concatenate([measured, estimated, *(states == state.value for state in RECORDED_STATES)])
        parts = [integral(part, milliseconds / 1000) for part in rates]
        parts.append(integral(counted.astype(np.float64), milliseconds))
        return np.ascontiguousarray(pick(np.concatenate(parts), self._rows).T)

    def _means(self, outcome: Outcome, amounts: Floats) -> Floats:
        """The rows of `_MEANS`: sums for the mean by mass, for the mean by time where nothing flows, and volume."""
        known = ~np.isnan(outcome.enthalpy)
        means = np.zeros((len(_MEANS), *known.shape))
        means[6, self._weighted] = amounts[self._weights]
        means[0], means[3] = np.abs(means[6]) * known, known
        temperature, pressure = np.where(known, outcome.temperature, 0.0), np.where(known, outcome.pressure, 0.0)
        means[1], means[2], means[4], means[5] = means[0] * temperature, means[0] * pressure, temperature, pressure
        means[6] /= np.where(known, outcome.density, np.inf)
        for group, values in zip(self._plant.groups, outcome.groups, strict=True):
            if values.fluid.dry_share is not None:
                means[6, group.rows] /= np.where(known[group.rows], values.fluid.dry_share, 1.0)
        return means.reshape(-1, known.shape[1])

    def _register_power(self, outcome: Outcome) -> Floats:
        """What heat meters' own registers advanced, while our figure was measured too."""
        signals = outcome.signals
        rows = self._plant.signals.counter_rows[self._register_counters]
        power = signals.values[rows] * signals.booked_share[self._register_counters]
        return np.where((outcome.circuit_state[self._register_circuits] < State.FAULT) & ~np.isnan(power), power, 0.0)
