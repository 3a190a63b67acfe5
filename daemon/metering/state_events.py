"""Turning changes of state into events, without letting a flapping sensor flood the ledger."""

import math
from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ...calc.arrays import Codes, Indices, Times
from ...calc.plant.model import Outcome
from ...calc.plant.tracking import Standing
from ...calc.states import Cause, CircuitCause, State
from ..compiled import CompiledSite
from ..figures.live import signals_text
from ..language.events import last_of_many, new_event
from ..ledger.events import Event, EventKind

_WINDOW_MS = 600_000
_MOST_IN_WINDOW = 4
_OK_OUTSIDE_METHOD = np.uint8(len(State))
"""Watched as a state of its own, because the uncertainty is then larger than the one booked."""
_FIRST_OWN_CAUSE = np.uint8(len(State) + 1)
"""From here on, each of a circuit's own causes is watched as a state too, so that a change of cause is an event."""

_NEED_NO_CAUSE = (State.OK, State.LOW_DT, State.IDLE)


@dataclass
class _Subject:
    recent: deque[int] = field(default_factory=lambda: deque(maxlen=_MOST_IN_WINDOW))
    unlogged: int = 0
    last: Callable[[], Event] | None = None


class Debouncer:
    """Passes a few events of each subject. More are counted, and summed up once the subject has settled."""

    def __init__(self) -> None:
        self._subjects: dict[tuple[EventKind, str], _Subject] = defaultdict(_Subject)
        self._unsteady: dict[tuple[EventKind, str], _Subject] = {}
        self._events: list[Event] = []
        self._earliest = math.inf
        self._latest = -math.inf
        """The last change of every unsteady subject lies between these, so most cycles need not look at each."""

    def offer(self, time: int, kind: EventKind, name: str, event: Callable[[], Event]) -> None:
        """`event` is called only if it is to be logged."""
        subject = self._subjects[kind, name]
        if subject.unlogged and abs(time - subject.recent[-1]) >= _WINDOW_MS:
            self._settle((kind, name))
        if subject.unlogged or (len(subject.recent) == _MOST_IN_WINDOW and 0 <= time - subject.recent[0] < _WINDOW_MS):
            if not subject.unlogged:
                self._events.append(new_event(time, kind, name, "unsteady"))
                self._unsteady[kind, name] = subject
            subject.unlogged += 1
            subject.last = event
            if time < self._earliest:
                self._earliest = time
            if time > self._latest:
                self._latest = time
        else:
            self._events.append(event())
        subject.recent.append(time)

    def offer_all(self, times: list[int], kind: EventKind, name: str, event: Callable[[int], Event]) -> None:
        """Many changes of one subject. `event` takes a place among the times."""
        pauses = [place for place in range(1, len(times)) if abs(times[place] - times[place - 1]) >= _WINDOW_MS]
        pauses.append(len(times))
        place = 0
        while place < len(times):
            self.offer(times[place], kind, name, partial(event, place))
            place += 1
            subject = self._subjects[kind, name]
            last = pauses[bisect_left(pauses, place)] - 1
            if subject.unlogged and last > place:  # all before the last of this run are only counted
                subject.unlogged += last - place
                subject.recent.extend(times[place:last])
                place = last

    def take(self, now: int | None) -> list[Event]:
        """The events that are due. With no time, also the sums of those still being counted."""
        if now is None or now - self._earliest >= _WINDOW_MS or self._latest - now >= _WINDOW_MS:
            for key, subject in list(self._unsteady.items()):
                if now is None or abs(now - subject.recent[-1]) >= _WINDOW_MS:
                    self._settle(key)
            lasts = [subject.recent[-1] for subject in self._unsteady.values()]
            self._earliest = min(lasts, default=math.inf)
            self._latest = max(lasts, default=-math.inf)
        events, self._events = self._events, []
        return events

    def _settle(self, key: tuple[EventKind, str]) -> None:
        subject = self._unsteady.pop(key)
        if subject.last:
            self._events.append(last_of_many(subject.last(), subject.unlogged))
        subject.unlogged = 0
        subject.last = None


class StateWatch:
    """Follows the states of nodes and circuits, what counters report, and gaps between readings."""

    def __init__(self, compiled: CompiledSite, debouncer: Debouncer, before: "StateWatch | None" = None) -> None:
        self._compiled = compiled
        self._debouncer = debouncer
        spec = compiled.plant.spec
        self._subjects: list[tuple[EventKind, str]] = [("node", node.name) for node in spec.nodes]
        self._subjects += [("circuit", circuit.name) for circuit in spec.circuits]
        known = dict(zip(before._subjects, before._states, strict=True)) if before else {}
        self._states: Codes = np.array([known.get(subject, State.OK) for subject in self._subjects], np.uint8)
        self._reached: int | None = before._reached if before else None

    def see(self, standing: Standing, outcome: Outcome, gaps: bool = True) -> None:
        """Without `gaps`, the time between these samples is taken to have been recorded earlier."""
        times = standing.readings.times
        if gaps:
            self._see_gaps(standing)
        nodes = np.where(outcome.cause == Cause.OUTSIDE_GAS_METHOD.value, _OK_OUTSIDE_METHOD, outcome.node_state)
        circuits = np.where(outcome.circuit_cause, _FIRST_OWN_CAUSE + outcome.circuit_cause, outcome.circuit_state)
        states = np.column_stack((self._states, np.concatenate((nodes, circuits))))
        # A counter's last reading is `stopped` for want of a next one, which is no change of state.
        changed = (states[:, 1:] != states[:, :-1]) & (states[:, 1:] != State.STOPPED.value)
        changed &= (states[:, :-1] != State.STOPPED.value) | (states[:, 1:] != State.OK.value)
        self._states = states[:, -1]
        if len(times) == 1:  # as in live metering
            time = int(times[0])
            for row in np.flatnonzero(changed).tolist():
                self._debouncer.offer(time, *self._subjects[row], partial(self._event, time, outcome, row, 0))
        else:
            for row in np.flatnonzero(changed.any(axis=1)).tolist():
                self._offer_changes(row, np.flatnonzero(changed[row]), times, outcome)

    def _offer_changes(self, row: int, samples: Indices, times: Times, outcome: Outcome) -> None:
        own = times[samples].tolist()
        self._debouncer.offer_all(
            own, *self._subjects[row], lambda place: self._event(own[place], outcome, row, int(samples[place]))
        )

    def _see_gaps(self, standing: Standing) -> None:
        times = standing.readings.times
        ends = np.append(times[0] if self._reached is None else self._reached, times + standing.durations)
        self._reached = int(ends[-1])
        for place in np.flatnonzero(times > ends[:-1]).tolist():
            since, until = int(ends[place]), int(times[place])
            until_local = self._compiled.calendar.text(until)
            event = partial(new_event, since, "ledger", "", "gap", until=until, until_local=until_local)
            self._debouncer.offer(since, "ledger", "", event)

    def _event(self, time: int, outcome: Outcome, row: int, sample: int) -> Event:
        plant = self._compiled.plant
        figures = self._compiled.figures
        kind, name = self._subjects[row]
        if kind == "node":
            state = State(outcome.node_state.item(row, sample))
            nodes = [row]
        else:
            row -= len(plant.spec.nodes)
            state = State(outcome.circuit_state.item(row, sample))
            if own := CircuitCause(outcome.circuit_cause.item(row, sample)):
                return Event(time, kind, name, state.key, own.text, {"circuit_cause": own.name.lower()})
            names = (node for term in plant.spec.circuits[row].terms for node in (term.flow, term.enthalpy))
            nodes = [plant.node_row[node] for node in dict.fromkeys(names)]
        if state in _NEED_NO_CAUSE and not (kind == "node" and outcome.cause[row, sample] == Cause.OUTSIDE_GAS_METHOD):
            return Event(time, kind, name, state.key, state.text)
        texts = []
        causes = {}
        signals: dict[str, str] = {}
        for node in (node for node in nodes if outcome.node_state.item(node, sample) == state):
            cause = Cause(outcome.cause.item(node, sample))
            node_name = plant.spec.nodes[node].name
            named = kind == "node" or cause == Cause.BAD_READING
            texts.append(("" if named else f"{node_name}: ") + figures.reason(outcome, node, sample))
            causes[node_name] = cause.name.lower()
            signals |= {bad: why.name.lower() for bad, why in figures.bad_signals(outcome, node, sample).items()}
        if kind == "circuit" and (registers := figures.bad_registers(outcome, row, sample)):
            texts.append(signals_text(registers))
            signals |= {bad: why.name.lower() for bad, why in registers.items()}
        text = "; ".join(texts) or Cause.BAD_READING.text
        return Event(time, kind, name, state.key, text, {"causes": causes, "signals": signals})
