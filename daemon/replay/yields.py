"""How much of a replay was measured. One that is nearly all faults comes from a mistake, and is not booked."""

from collections.abc import Iterator

import numpy as np

from ...calc.arrays import Codes, Floats, Times
from ...calc.plant.model import Outcome
from ...calc.states import Cause, CircuitCause, Quality, State
from ..compiled import CompiledSite
from ..errors import BadInput

_MOST_CAUSES = 5


class Yield:
    def __init__(self, compiled: CompiledSite) -> None:
        self._plant = plant = compiled.plant
        self._columns = {name: signal.column for name, _, signal in compiled.site.signals()}
        self._of_circuits = bool(plant.spec.circuits)
        count = len(plant.spec.circuits or plant.spec.nodes)
        self._measured_ms = np.zeros(count)
        self._fault_ms = np.zeros(count)
        self._worst: tuple[Outcome, Times] | None = None
        """The block with the most time in fault."""
        self._worst_ms = 0.0

    def see(self, durations: Times, outcome: Outcome) -> None:
        states = outcome.circuit_state if self._of_circuits else outcome.node_state
        fault_ms: Floats = (states == State.FAULT.value) @ durations
        self._fault_ms += fault_ms
        self._measured_ms += (states < State.FAULT.value) @ durations
        if fault_ms.sum() > self._worst_ms:
            self._worst = outcome, durations
            self._worst_ms = fault_ms.sum()

    def demand(self, least: float, source: str) -> None:
        """Raises BadInput, with the causes, unless some circuit was measured for that share of its time."""
        if not self._worst or (self._measured_ms >= least * (self._measured_ms + self._fault_ms)).any():
            return
        share = (self._measured_ms / (self._measured_ms + self._fault_ms)).max()
        causes = "".join(f"\n  {cause}" for cause in list(self._causes(*self._worst))[:_MOST_CAUSES])
        raise BadInput(
            f"Nothing was booked, because {f'only {share:.1%}' if share else 'none'} of the time in {source} can be "
            f"measured:{causes}\nCheck those columns and their units; whole numbers in tenths need "
            "'column_scale: 0.1'. If these faults are real, add --book-faults."
        )

    def _causes(self, outcome: Outcome, durations: Times) -> Iterator[str]:
        spec = self._plant.spec
        signals = self._plant.signals
        for channel, codes in zip(signals.channels, outcome.signals.quality, strict=False):
            if (code := _usual(codes, durations)) and code != Quality.UNFINISHED:
                column = self._columns.get(channel.name)
                # A formula with a bad input is not at fault itself, and that input has a line of its own.
                if cause := signals.causes(outcome.signals, channel.name, int(np.argmax(codes == code))).get(
                    channel.name
                ):
                    yield f"{channel.name}{f' ({column!r})' if column else ''}: {cause}"
        for node, codes in zip(spec.nodes, outcome.cause, strict=True):
            if (code := _usual(codes, durations)) and code != Cause.BAD_READING:
                yield f"{node.name}: {Cause(code).text}"
        for circuit, codes in zip(spec.circuits, outcome.circuit_cause, strict=True):
            if code := _usual(codes, durations):
                yield f"{circuit.name}: {CircuitCause(code).text}"


def _usual(codes: Codes, durations: Times) -> int:
    """The code other than zero that stands longest, if it does for a fifth of the time."""
    times = np.bincount(codes, durations, minlength=2)[1:]
    return int(times.argmax()) + 1 if times.max() >= durations.sum() / 5 else 0
