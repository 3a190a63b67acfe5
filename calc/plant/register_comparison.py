"""A heat meter's own register beside the heat that follows from its flow and temperatures."""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from .error_limits import RegisterErrors
from .groups import indices
from .measures import Key
from .model import Outcome, Plant
from .steps import StepValues
from .totals import COMPUTED, COVERAGE, ENERGY


class Compared(NamedTuple):
    """Rates by circuit and sample, in the order of their fields."""

    register: Floats
    computed: Floats
    error: Floats
    """The standard uncertainty of whichever of the two is not booked. The other's is that of the energy."""
    step: Floats


class RegisterComparison:
    def __init__(self, plant: Plant) -> None:
        circuits = [circuit for circuit in plant.spec.circuits if circuit.register]
        self.keys = [Key("circuits", circuit.name, ENERGY) for circuit in circuits]
        computed = [Key("circuits", c.name, COMPUTED if c.is_sealed else ENERGY) for c in circuits]
        self._energies = indices(plant.measures.row[key] for key in self.keys)
        self._computed = indices(plant.measures.row[key] for key in computed)
        self._channels = indices(plant.signals.row[circuit.register or ""] for circuit in circuits)
        self._counters = indices(plant.signals.counter_place[circuit.register or ""] for circuit in circuits)
        self._both_ways = np.array([circuit.mode == "both" for circuit in circuits], bool).reshape(-1, 1)
        self._errors = RegisterErrors([circuit.register_limits for circuit in circuits])
        self._sealed = indices(place for place, circuit in enumerate(circuits) if circuit.is_sealed)
        steps = [
            (place, entry)
            for place, key in enumerate(computed)
            for entry in (plant.steps.entries.get(key, {}).values() if key.name == COMPUTED else ())
        ]
        self._stepped = indices(place for place, _ in steps)
        self._step_entries = indices(entry for _, entry in steps)

    def evaluate(self, outcome: Outcome, steps: StepValues, amounts: Floats, measured: Flags) -> tuple[Flags, Compared]:
        """Where the two can be compared, and their rates. `amounts` and `measured` are by measure."""
        signals = outcome.signals
        power = signals.values[self._channels] * signals.booked_share[self._counters]
        compared = measured[self._energies] & measured[self._computed] & (signals.quality[self._channels] == 0)
        computed = amounts[self._computed]
        # Of a circuit that heats and cools, the register counts the heating alone.
        computed = np.where(self._both_ways, np.maximum(computed, 0.0), computed)
        error = self._errors.standard(power)
        step = steps.sizes[self._counters]
        if len(self._sealed):
            error[self._sealed] = outcome.booked.u95[self._computed[self._sealed]] / COVERAGE
            step[self._stepped] = np.hypot(step[self._stepped], steps.worth[self._step_entries])
        return compared & ~np.isnan(power), Compared(power, computed, error, step)
