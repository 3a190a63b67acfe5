"""The archive fields that came with revision 2: heating and cooling, meters' advances, steps and registers."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ..arrays import Flags, Floats
from . import totals
from .groups import column, indices, pick
from .measures import Key
from .model import Outcome, Plant
from .register_comparison import RegisterComparison
from .totals import ENERGY


class EvidenceFields:
    """`rates` and `times` give, by measure and field, the row among the rates or the times that `evaluate` returns."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        circuits = plant.spec.circuits
        self._polarity = column(-1.0 if circuit.counts_cooling else 1.0 for circuit in circuits)
        self._comparison = RegisterComparison(plant)
        both = [(row, circuit) for row, circuit in enumerate(circuits) if circuit.is_sealed and len(circuit.billed) > 1]
        self._two_registers = indices(row for row, _ in both)
        self._cooling_channels = indices(plant.signals.row[circuit.billed[1][1]] for _, circuit in both)
        self._cooling_counters = indices(plant.signals.counter_place[circuit.billed[1][1]] for _, circuit in both)

        self.rates: dict[Key, dict[str, int]] = defaultdict(dict)
        self.times: dict[Key, dict[str, int]] = defaultdict(dict)
        self.rate_count = 0
        self.time_count = 0
        # The blocks of rows are named here in the order in which `evaluate` returns them.
        energies = [Key("circuits", circuit.name, ENERGY) for circuit in circuits]
        for part in (totals.HEATING, totals.COOLING):
            self._add_rates((key, part) for key in energies)
        sealed = {key for key, circuit in zip(energies, circuits, strict=True) if circuit.is_sealed}
        estimates = [
            (key, totals.by_register(ENERGY) if key in sealed else totals.by_counter(key.name))
            for key in plant.unmeasured.counted
        ]
        estimates += [
            (Key("circuits", c.name, ENERGY), totals.by_register(ENERGY)) for c in plant.unmeasured.registered
        ]
        self._add_rates(estimates)
        self._add_times((key, totals.time_of(field)) for key, field in estimates)
        self._estimate_count = len(estimates)
        steps = [(key, source) for key, sources in plant.steps.entries.items() for source in sources]
        self._add_rates((key, totals.step(key.name, source)) for key, source in steps)
        self._add_times((key, totals.step_ms(key.name, source)) for key, source in steps)
        registers = self._comparison.keys
        for field in (totals.REGISTER, totals.BESIDE_REGISTER, totals.REGISTER_ERROR, totals.REGISTER_STEP):
            self._add_rates((key, field) for key in registers)
        self._add_times((key, totals.measured_ms(totals.REGISTER)) for key in registers)
        for key in registers:
            self.rates[key][totals.REGISTER_COMPARED] = self.rates[key][totals.REGISTER]

    def _add_rates(self, fields: Iterable[tuple[Key, str]]) -> None:
        for key, field in fields:
            self.rates[key][field] = self.rate_count
            self.rate_count += 1

    def _add_times(self, fields: Iterable[tuple[Key, str]]) -> None:
        for key, field in fields:
            self.times[key][field] = self.time_count
            self.time_count += 1

    def evaluate(self, outcome: Outcome, amounts: Floats, measured: Flags) -> tuple[list[Floats], list[Flags]]:
        """Blocks of rates, and of the samples that each time counts. `amounts` and `measured` are by measure."""
        heat = pick(amounts, self._plant.power_rows) * self._polarity
        heating = np.maximum(heat, 0.0)
        rates = [heating, heating - heat]
        if outcome.steps is None:
            return rates, []
        if len(rows := self._two_registers):  # such a meter may have counted both within one sample
            cooling = (
                outcome.signals.values[self._cooling_channels] * outcome.signals.booked_share[self._cooling_counters]
            )
            rates[1][rows] = np.where(measured[self._plant.power_rows[rows]], cooling, 0.0)
            rates[0][rows] = np.maximum(heat[rows] + rates[1][rows], 0.0)

        estimates = np.full((self._estimate_count, amounts.shape[1]), np.nan)
        if outcome.advances:
            estimates = np.concatenate((outcome.advances.by_counter, outcome.advances.by_register))
        estimated = ~np.isnan(estimates)
        worth = outcome.steps.worth * pick(measured, self._plant.steps.measure_rows)
        rates += [np.where(estimated, estimates, 0.0), worth]
        times = [estimated, worth != 0]

        if self._comparison.keys:
            compared, figures = self._comparison.evaluate(outcome, outcome.steps, amounts, measured)
            rates += [np.where(compared, rate, 0.0) for rate in figures]
            times.append(compared)
        return rates, times
