"""The state of each circuit, from the states of its lines and what is known of its heat."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Codes, Flags, Floats
from ..states import CircuitCause, State
from .groups import Groups, column, indices, pick
from .spec import PlantSpec


class CircuitStates:
    def __init__(self, spec: PlantSpec, node_row: Mapping[str, int]) -> None:
        circuits = spec.circuits
        register_row = {register.channel: row for row, register in enumerate(spec.registers, len(node_row))}
        flows = [
            (row, line)
            for row, circuit in enumerate(circuits)
            for line in {node_row[term.flow] for term in circuit.terms} | {register_row[c] for _, c in circuit.billed}
        ]
        self._flows = Groups((row for row, _ in flows), len(circuits))
        self._flow_lines = indices(line for _, line in flows)
        checks = [(row, check) for row, circuit in enumerate(circuits) for check in circuit.min_differences]
        self._checks = Groups((row for row, _ in checks), len(circuits))
        self._hot = indices(node_row[check.hot] for _, check in checks)
        self._cold = indices(node_row[check.cold] for _, check in checks)
        self._least = column(check.least for _, check in checks)
        self._either_way = indices(place for place, (_, check) in enumerate(checks) if check.either_way)

    def evaluate(self, line_state: Codes, temperature: Floats, unmeasured: Flags, cause: Codes) -> Codes:
        """`line_state` has a row for each node, and then for each billed register."""
        lines = pick(line_state, self._flow_lines)
        state = self._flows.max(np.where(lines < State.IDLE.value, lines, np.uint8(State.OK)))
        difference = temperature[self._hot] - temperature[self._cold]
        if len(self._either_way):
            difference[self._either_way] = np.abs(difference[self._either_way])
        close = self._checks.max(difference < self._least - 1e-9) & (state == State.OK.value)
        # Heat of the wrong sign is worse than a flow outside its range, and must not hide behind one.
        state[close | (cause == CircuitCause.REVERSED.value)] = State.LOW_DT
        state[~self._flows.max(lines != State.IDLE.value)] = State.IDLE
        state[unmeasured] = State.FAULT
        state[self._flows.max(lines == State.STOPPED.value)] = State.STOPPED
        return state
