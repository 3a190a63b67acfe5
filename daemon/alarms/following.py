"""Which alarms only follow from another. One that has any cause of its own follows from none."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...calc.states import Cause, CircuitCause, Quality, State
from ..metering.live import Cycle
from .alarm import Alarm

FOLLOWERS = ("circuit_fault", "node_fault", "signal_fault", "frozen")
_AWAITED = (Quality.UNFINISHED, Quality.REPEATED)
SILENT = (Quality.OFFLINE, Quality.NO_REPLY, *_AWAITED)
"""What becomes of the signals of a device that does not answer."""
_OF_SIGNALS = (Cause.BAD_READING, Cause.NO_NEXT_READING)


class _Reason(NamedTuple):
    """A bad signal, or a node or circuit that is in fault although its signals are good."""

    section: str
    name: str


def circumstances(cycle: Cycle) -> tuple[bytes, ...]:
    """All in a cycle that decides what follows from what."""
    outcome = cycle.outcome
    quality = outcome.signals.quality[:, -1]
    steady = np.where(quality == Quality.REPEATED.value, 0, quality)
    return steady.tobytes(), outcome.cause[:, -1].tobytes(), outcome.circuit_cause[:, -1].tobytes()


class Inquiry:
    """Into one cycle, while some alarms are active."""

    def __init__(self, cycle: Cycle, active: Mapping[str, Alarm]) -> None:
        self._compiled = cycle.compiled
        self._plant = cycle.compiled.plant
        self._outcome = cycle.outcome
        self._active = active
        self._of_circuits: dict[str, list[_Reason]] = {}

    def causes(self, alarm: Alarm) -> list[str] | None:
        """The active alarms that together explain all of this one, if any do. None if its fault has just gone."""
        if alarm.kind == "frozen":
            return [name for name in [f"device_offline:{alarm.subject}"] if name in self._active]
        if alarm.kind not in FOLLOWERS:
            return []
        if not (reasons := self._reasons(alarm)):
            return None
        # A sensor that had failed is no better for its device having fallen silent since.
        began_in_silence = _began_in_silence(alarm)
        members = self._members_by_reason(alarm.subject) if alarm.kind == "circuit_fault" else {}
        causes = []
        for reason in reasons:
            possible = *(self._offline(reason) if began_in_silence else ()), *_bad_signal(reason), members.get(reason)
            cause = next((name for name in possible if name and name != alarm.name and name in self._active), None)
            if cause is None:
                return []
            causes.append(cause)
        return list(dict.fromkeys(self._uppermost(cause) for cause in causes))

    def _uppermost(self, name: str) -> str:
        """Alarms fold only one deep, so that acknowledging a cause reaches all that follow from it."""
        causes = self.causes(self._active[name])
        return causes[0] if causes else name

    def _offline(self, reason: _Reason) -> list[str]:
        signal = self._compiled.site.signal_named.get(reason.name) if reason.section == "signals" else None
        return [f"device_offline:{signal.device}"] if signal and self._quality(reason.name) in SILENT else []

    def _members_by_reason(self, circuit: str) -> dict[_Reason, str]:
        """The alarms of a balance's members, the innermost where several have the same reason."""
        found: dict[_Reason, str] = {}
        for member in self._members(circuit):
            if (name := f"circuit_fault:{member}") in self._active:
                found |= dict.fromkeys(self._of_circuit(member), name)
        return found

    def _members(self, circuit: str) -> Iterator[str]:
        """Each comes before its own members."""
        for _, member in self._plant.spec.circuits[self._plant.circuit_row[circuit]].members:
            yield member
            yield from self._members(member)

    def _reasons(self, alarm: Alarm) -> list[_Reason]:
        if alarm.kind == "circuit_fault":
            return self._of_circuit(alarm.subject)
        return self._of_node(alarm.subject) if alarm.kind == "node_fault" else self._of_signal(alarm.subject)

    def _of_circuit(self, name: str) -> list[_Reason]:
        if name not in self._of_circuits:
            self._of_circuits[name] = list(dict.fromkeys(self._find_in_circuit(name)))
        return self._of_circuits[name]

    def _find_in_circuit(self, name: str) -> Iterator[_Reason]:
        row = self._plant.circuit_row[name]
        if self._outcome.circuit_state.item(row, -1) != State.FAULT:
            return
        circuit = self._plant.spec.circuits[row]
        if self._outcome.circuit_cause.item(row, -1) > CircuitCause.MEMBER_REJECTED:
            yield _Reason("circuits", name)
        for _, member in circuit.members:
            yield from self._of_circuit(member)
        if circuit.members:
            return
        for node in dict.fromkeys(node for term in circuit.terms for node in (term.flow, term.enthalpy)):
            yield from self._of_node(node)
        for _, register in circuit.billed:
            yield from self._of_signal(register)

    def _of_node(self, name: str) -> list[_Reason]:
        row = self._plant.node_row[name]
        cause = Cause(self._outcome.cause.item(row, -1))
        if cause.state < State.FAULT:
            return []
        bad = self._compiled.figures.bad_signals(self._outcome, row, -1) if cause in _OF_SIGNALS else {}
        weighty = [signal for signal in bad if bad[signal] not in _AWAITED and not self._has_fallback(signal)]
        reasons = [reason for signal in weighty or bad for reason in self._of_signal(signal)]
        return reasons or [_Reason("nodes", name)]

    def _of_signal(self, name: str) -> list[_Reason]:
        """Itself, or the bad inputs of its formula."""
        return [_Reason("signals", root) for root in self._plant.signals.causes(self._outcome.signals, name, -1)]

    def _has_fallback(self, signal: str) -> bool:
        signals = self._plant.signals
        return signals.channels[signals.row[signal]].fallback is not None

    def _quality(self, signal: str) -> int:
        return int(self._outcome.signals.quality[self._plant.signals.row[signal], -1])


def _bad_signal(reason: _Reason) -> list[str]:
    return [f"signal_fault:{reason.name}"] if reason.section == "signals" else []


def _began_in_silence(alarm: Alarm) -> bool:
    """Whether nothing but missing replies was wrong when it was raised."""
    details = alarm.details
    return (
        "circuit_cause" not in details
        and {*details.get("causes", {}).values()} <= {cause.name.lower() for cause in _OF_SIGNALS}
        and {*details.get("signals", {}).values()} <= {quality.name.lower() for quality in SILENT}
    )
