"""The archive fields that came with revision 2: heating and cooling, meters' advances, steps and registers."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ..arrays import Flags, Floats
from . import totals
from .groups import Groups, column, indices, pick
from .measures import Key
from .model import Outcome, Plant
from .totals import ENERGY


class EvidenceFields:
    """`rates` and `times` give, by measure and field, the row among the rates or the times that `evaluate` returns."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        circuits = plant.spec.circuits
        registered = plant.unmeasured.registered
        self._polarity = column(-1.0 if circuit.counts_cooling else 1.0 for circuit in circuits)
        counters = [channel.name for channel in plant.signals.counters]
        self._register_counters = indices(counters.index(circuit.register or "") for circuit in registered)
        limits = [(place, limit) for place, circuit in enumerate(registered) for limit in circuit.register_limits]
        self._by_register = Groups((place for place, _ in limits), len(registered))
        self._fixed = column(limit.fixed / limit.coverage for _, limit in limits)
        self._relative = column(limit.relative / limit.coverage for _, limit in limits)

        self.rates: dict[Key, dict[str, int]] = defaultdict(dict)
        self.times: dict[Key, dict[str, int]] = defaultdict(dict)
        self.rate_count = 0
        self.time_count = 0
        # The blocks of rows are named here in the order in which `evaluate` returns them.
        energies = [Key("circuits", circuit.name, ENERGY) for circuit in circuits]
        for part in (totals.HEATING, totals.COOLING):
            self._add_rates((key, part) for key in energies)
        counted = [(key, totals.by_counter(key.name)) for key in plant.unmeasured.counted]
        registers = [Key("circuits", circuit.name, ENERGY) for circuit in registered]
        estimates = counted + [(key, totals.by_register(ENERGY)) for key in registers]
        self._add_rates(estimates)
        self._add_times((key, totals.time_of(field)) for key, field in estimates)
        self._estimate_count = len(estimates)
        steps = [(key, source) for key, sources in plant.steps.entries.items() for source in sources]
        self._add_rates((key, totals.step(key.name, source)) for key, source in steps)
        self._add_times((key, totals.step_ms(key.name, source)) for key, source in steps)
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

        estimates = np.full((self._estimate_count, amounts.shape[1]), np.nan)
        if outcome.advances:
            estimates = np.concatenate((outcome.advances.by_counter, outcome.advances.by_register))
        estimated = ~np.isnan(estimates)
        worth = outcome.steps.worth * pick(measured, self._plant.steps.measure_rows)
        rates += [np.where(estimated, estimates, 0.0), worth]
        times = [estimated, worth != 0]

        registers = self._plant.unmeasured
        if registers.registered:
            signals = outcome.signals
            compared = measured[registers.registered_rows] & (signals.quality[registers.register_channels] == 0)
            power = signals.values[registers.register_channels] * signals.booked_share[self._register_counters]
            compared &= ~np.isnan(power)
            own = amounts[registers.registered_rows]
            own = np.where(registers.both_ways, np.maximum(own, 0.0), own)
            errors = self._fixed + self._relative * np.abs(pick(power, self._by_register.owners))
            error = np.sqrt(self._by_register.sum(errors * errors))
            step = outcome.steps.sizes[self._register_counters]
            rates += [np.where(compared, rate, 0.0) for rate in (power, own, error, step)]
            times.append(compared)
        return rates, times
