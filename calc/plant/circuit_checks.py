"""Heat that follows from good readings and still cannot be true: of the wrong sign, or from flows that disagree."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Codes, Flags, Floats
from ..states import CircuitCause
from .groups import Groups, column, indices, pick
from .measures import Key, Measures, MeasureValues
from .pools import PoolRegister
from .signals import Signals, SignalValues
from .spec import PlantSpec
from .steps import StepValues
from .totals import ENERGY, MASS, PAIRED_FUEL, PAIRED_HEAT

# Rounding must not give a sign to the power between two equal temperatures, in W.
_LEAST_POWER = 1e-3


class CircuitChecks:
    def __init__(self, spec: PlantSpec, measures: Measures, signals: Signals, counter_of: Mapping[int, int]) -> None:
        """`counter_of` gives the place among the counters for the row of each counted node."""
        circuits = spec.circuits
        node_row = {node.name: row for row, node in enumerate(spec.nodes)}
        circuit_row = {circuit.name: row for row, circuit in enumerate(circuits)}
        self._power = indices(measures.row[Key("circuits", c.name, ENERGY)] for c in circuits)
        self._no_mode = np.array([c.mode is None for c in circuits], bool).reshape(-1, 1)
        self._one_way = np.array([c.mode in ("heating", "cooling") for c in circuits], bool).reshape(-1, 1)
        changing = [(row, *c.changeover) for row, c in enumerate(circuits) if c.changeover]
        self._changing = indices(row for row, _, _ in changing)
        self._supplies = indices(node_row[supply] for _, supply, _ in changing)
        self._changeover = column(temperature for _, _, temperature in changing)
        compares = any(circuit.max_imbalance is not None for circuit in circuits)
        self._imbalance = _Imbalance(spec, measures, signals, counter_of) if compares else None
        self._members = [
            (circuit_row[balance.name], indices(circuit_row[name] for _, name in balance.members))
            for balance in spec.balances()
        ]
        pools = {one.channel: one.slack_channel for one in spec.registers if isinstance(one, PoolRegister)}
        pooled = [(row, sign, name) for row, c in enumerate(circuits) for sign, name in c.billed if name in pools]
        self._by_pool_holder = Groups((row for row, _, _ in pooled), len(circuits))
        self._pool_weights = column(abs(sign) for _, sign, _ in pooled)
        self._pool_slacks = indices(signals.row[pools[name]] for _, _, name in pooled)
        # Efficiency needs both the heat and the fuel.
        resting = [(row, self._power[row]) for row in range(len(circuits))]
        resting += [
            (circuit_row[name], measures.row[Key("circuits", circuit.name, measure)])
            for circuit in circuits
            if circuit.fired_by
            for name in (circuit.name, circuit.fired_by)
            for measure in (PAIRED_HEAT, PAIRED_FUEL)
        ]
        resting.sort(key=lambda pair: pair[1])
        self._resting_on = indices(circuit for circuit, _ in resting)
        self._by_measure = Groups((measure for _, measure in resting), len(measures.row))

    def causes(
        self, values: MeasureValues, temperature: Floats, signals: SignalValues, steps: StepValues | None
    ) -> Codes:
        """By circuit and sample."""
        measured = pick(values.measured, self._power)
        # What rests on a fallback has no uncertainty, but must not go against a mode either.
        power = np.fmin(measured, pick(values.estimated, self._power))
        cause = np.zeros(power.shape, np.uint8)
        if len(self._changing) or (power < 0).any():
            allowed = np.fmax(pick(values.u95, self._power), 0.0) + _LEAST_POWER
            if steps:
                allowed += pick(steps.slack, self._power)
            if len(self._pool_slacks):
                allowed += self._by_pool_holder.sum(self._pool_weights * pick(signals.values, self._pool_slacks))
            cause[(measured < -allowed) & self._no_mode] = CircuitCause.REVERSED
            against = (power < -allowed) & self._one_way
            expected_sign = np.sign(temperature[self._supplies] - self._changeover)
            against[self._changing] = expected_sign * power[self._changing] < -allowed[self._changing]
            cause[against] = CircuitCause.AGAINST_MODE
        if self._imbalance:
            cause[self._imbalance.exceeded(values, signals, steps)] = CircuitCause.IMBALANCE
        if self._members and cause.any():
            for balance, members in self._members:
                worst = cause[members].max(axis=0)
                # A sum that holds rejected heat says nothing of its own sign.
                cause[balance] = np.where(
                    worst >= CircuitCause.MEMBER_REJECTED.value,
                    CircuitCause.MEMBER_REJECTED.value,
                    np.maximum(worst, cause[balance]),
                )
        return cause

    def rejected(self, cause: Codes) -> Flags:
        """By measure and sample: it rests on heat that a circuit has rejected."""
        return self._by_measure.max(pick(cause, self._resting_on) >= CircuitCause.MEMBER_REJECTED.value)


class _Imbalance:
    """Compares the supply and return lines of the circuits that have a `max_imbalance`."""

    def __init__(self, spec: PlantSpec, measures: Measures, signals: Signals, counter_of: Mapping[int, int]) -> None:
        node_row = {node.name: row for row, node in enumerate(spec.nodes)}
        lines = [
            (row, sign, spec.nodes[node_row[name]])
            for row, circuit in enumerate(spec.circuits)
            if circuit.max_imbalance is not None
            for sign, name in circuit.leak
        ]
        self._by_circuit = Groups((row for row, _, _ in lines), len(spec.circuits))
        self._signs = column(sign for _, sign, _ in lines)
        self._masses = indices(measures.row[Key("nodes", node.name, MASS)] for *_, node in lines)
        self._signals = indices(signals.stack_row.get(n.name, signals.row[n.flow_channels[0]]) for *_, n in lines)
        self._standstill = column(node.standstill for *_, node in lines)
        self._most = column(circuit.max_imbalance or 0.0 for circuit in spec.circuits)
        rows = [node_row[node.name] for *_, node in lines]
        self._counted = indices(line for line, row in enumerate(rows) if row in counter_of)
        self._counters = indices(counter_of[row] for row in rows if row in counter_of)

    def exceeded(self, values: MeasureValues, signals: SignalValues, steps: StepValues | None) -> Flags:
        flows = pick(values.measured, self._masses)
        sizes = np.abs(flows)
        difference = np.abs(self._by_circuit.sum(self._signs * flows))
        larger = (self._by_circuit.sum(sizes) + difference) / 2
        allowed = self._most * larger
        if steps:
            slack = np.zeros(flows.shape)
            slack[self._counted] = sizes[self._counted] * steps.jitter[self._counters]
            allowed += self._by_circuit.sum(slack)
        exceeded: Flags = difference > allowed + 1e-9 * larger
        if exceeded.any():
            moving = np.abs(pick(signals.values, self._signals)) > self._standstill
            exceeded &= self._by_circuit.max(moving & (sizes > pick(values.u95, self._masses)))
        return exceeded
