"""Sealed heat meters, whose own registers are billed. Each register's rate is a variable of the plant."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Codes, Flags, Floats
from ..states import Quality, State
from .error_limits import RegisterErrors
from .groups import indices, pick
from .measures import Product
from .pools import PoolRegister
from .signals import Signals, SignalValues
from .spec import Circuit, PlantSpec


class RegisterValues(NamedTuple):
    """By register and sample. The first two have a last row for the variable that is always 1."""

    variables: Floats
    substituted: Flags
    moves: Floats
    """By rated register: its standard uncertainty."""
    state: Codes


class BilledRegisters:
    def __init__(self, spec: PlantSpec, signals: Signals, first_variable: int) -> None:
        """Their variables come after those of the nodes, from `first_variable` on."""
        registers = spec.registers
        self.variable = {register.channel: row for row, register in enumerate(registers, first_variable)}
        self._one = first_variable + len(registers)
        self._rows = indices(signals.row[register.channel] for register in registers)
        pairs = [circuit.billed for circuit in spec.circuits if circuit.is_sealed and len(circuit.billed) == 2]
        self._paired = indices(self.variable[channel] - first_variable for pair in pairs for _, channel in pair)
        self._partners = self._paired.reshape(-1, 2)[:, ::-1].ravel()
        rated = [register for register in registers if register.limits]
        self.moves = [(self.variable[register.channel], register.source) for register in rated]
        self.unrated = [(self.variable[one.channel], one.source) for one in registers if not one.limits]
        self._errors = RegisterErrors([register.limits for register in rated])
        self._rated_rows = indices(
            signals.row[one.error_channel if isinstance(one, PoolRegister) else one.channel] for one in rated
        )
        pools = [(place, one) for place, one in enumerate(registers) if isinstance(one, PoolRegister)]
        self._pools = indices(place for place, _ in pools)
        self._pool_states = indices(signals.row[pool.state_channel] for _, pool in pools)

    def products(self, circuit: Circuit, weight: float) -> Iterator[Product]:
        return (Product(weight * sign, self.variable[channel], self._one) for sign, channel in circuit.billed)

    def evaluate(self, signals: SignalValues, bridging: bool) -> RegisterValues:
        power = pick(signals.values, self._rows)
        if bridging and len(self._paired):
            # What one register of a meter has counted is an estimate, even while its other one cannot be read.
            power = power.copy()
            own = power[self._paired]
            power[self._paired] = np.where(np.isnan(own) & (power[self._partners] > 0), 0.0, own)
        substituted = pick(signals.substituted, self._rows)
        state = np.where(power == 0, np.uint8(State.IDLE), np.uint8(State.OK))
        state[np.isnan(power) | substituted] = State.FAULT
        state[pick(signals.quality, self._rows) == Quality.UNFINISHED.value] = State.STOPPED
        if len(self._pools):
            state[self._pools] = signals.values[self._pool_states]
        rates = pick(signals.values, self._rated_rows)
        samples = power.shape[1]
        return RegisterValues(
            variables=np.concatenate((power, np.ones((1, samples)))),
            substituted=np.concatenate((substituted, np.zeros((1, samples), bool))),
            moves=np.where(rates > 0, self._errors.standard(rates), 0.0),
            state=state,
        )
