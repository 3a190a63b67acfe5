"""What gives cause to doubt replayed readings, although each of them could be true."""

from collections.abc import Iterator

import numpy as np

from ...calc.arrays import Floats, Times
from ...calc.plant.groups import indices
from ...calc.plant.model import Outcome
from ...calc.plant.readings import Readings
from ...calc.states import State
from ...config.plant.signal import Dp, Flow, Temperature, Totaliser
from ..calendar import DAY_MS, HOUR_MS
from ..compiled import CompiledSite
from ..figures.flowing import meters_near
from ..language.events import new_event
from ..ledger.events import Event

_WINDOW_MS = 6 * HOUR_MS
"""Signals are compared in windows of this length, which costs far less than following every sample."""
_LONGEST_STILL_MS = DAY_MS
_LEAST_STILL_ROWS = 20
_LONGEST_DP_ROW_MS = 600_000
_DRAW_OFF_K = 10.0
"""A temperature difference that doubles from one row to the next, and by so much, shows that a draw-off has begun."""
_LEAST_DRAW_OFFS = 3


class Doubts:
    """It is fed each block that is booked, in rising time."""

    def __init__(self, compiled: CompiledSite) -> None:
        self._still = _StillSignals(compiled)
        self._draw_offs = _DrawOffs(compiled)
        self._dp_nodes = [node.name for node in compiled.plant.spec.nodes if node.metering == "dp"]
        self._start: int | None = None
        self._rows = 0
        self._long_rows = 0

    def see(self, readings: Readings, durations: Times, outcome: Outcome) -> None:
        self._still.see(readings, durations, outcome)
        self._draw_offs.see(readings, outcome)
        if self._start is None:
            self._start = int(readings.times[0])
        self._rows += len(durations)
        self._long_rows += int(np.count_nonzero(durations > _LONGEST_DP_ROW_MS))

    def events(self) -> list[Event]:
        """One for each signal or node that is in doubt."""
        events = [*self._still.events(), *self._draw_offs.events(self._start or 0)]
        if self._start is not None and 2 * self._long_rows > self._rows:
            events += [new_event(self._start, "node", name, "mean_dp") for name in self._dp_nodes]
        return events


class _DrawOffs:
    """Finds circuits whose temperatures show draw-offs of which their counter tells only later."""

    def __init__(self, compiled: CompiledSite) -> None:
        plant = compiled.plant
        circuits = compiled.site.circuits
        self._counted = [
            (circuit.name, f"{flow}.counter")
            for circuit in plant.spec.circuits
            if len(circuits[circuit.name].supply) == len(circuits[circuit.name].returns) == 1
            for flow in dict.fromkeys(term.flow for term in circuit.terms)
            if f"{flow}.counter" in plant.signals.column
        ]
        self._columns = indices(plant.signals.column[counter] for _, counter in self._counted)
        self._supplies = indices(plant.node_row[circuits[name].supply[0]] for name, _ in self._counted)
        self._returns = indices(plant.node_row[circuits[name].returns[0]] for name, _ in self._counted)
        self._begun = np.zeros(len(self._counted), int)
        self._unresolved = np.zeros(len(self._counted), int)

    def see(self, readings: Readings, outcome: Outcome) -> None:
        if not self._counted:
            return
        difference = outcome.temperature[self._supplies] - outcome.temperature[self._returns]
        before, during = difference[:, :-2], difference[:, 1:-1]
        begins = (during > 2 * before) & (during > before + _DRAW_OFF_K)
        totals = readings.values.T[self._columns]
        self._begun += begins.sum(axis=1)
        self._unresolved += (begins & (totals[:, 2:] == totals[:, :-2])).sum(axis=1)

    def events(self, time: int) -> Iterator[Event]:
        for place in np.flatnonzero(self._unresolved >= np.maximum(self._begun / 4, _LEAST_DRAW_OFFS)).tolist():
            circuit, counter = self._counted[place]
            yield new_event(time, "circuit", circuit, "unresolved_draw_offs", signal=counter)


class _StillSignals:
    """Finds thermometers and flow signals that keep one value while something flows and other signals move."""

    def __init__(self, compiled: CompiledSite) -> None:
        plant = compiled.plant
        self._calendar = compiled.calendar
        self._node_of = {
            name: str(path[1])
            for name, path, signal in compiled.site.signals()
            if isinstance(signal, Temperature | Flow | Dp)
            and not isinstance(signal, Totaliser)
            and name in plant.signals.column
            # The wider of two stacked transmitters may rest at zero, and the narrower at its top.
            and not (isinstance(signal, Dp) and path[1] in plant.signals.stack_row)
        }
        self._columns = indices(plant.signals.column[name] for name in self._node_of)
        meters = meters_near(plant)
        pairs = [(place, row) for place, node in enumerate(self._node_of.values()) for row in meters[node]]
        self._signal_of_meter = indices(place for place, _ in pairs)
        self._meters = indices(row for _, row in pairs)
        count = len(self._columns)
        self._value = np.full(count, np.nan)
        """What each signal has stood at, or NaN if it moved in the last window."""
        self._since = np.zeros(count, np.int64)
        self._still = np.zeros((2, count))
        """The milliseconds and the rows for which it has stood, while something flowed."""
        self._others_moved = np.zeros(count, bool)
        self._found: dict[int, tuple[int, int]] = {}
        """By signal, from when until when it first stood for too long."""

    def see(self, readings: Readings, durations: Times, outcome: Outcome) -> None:
        if not len(self._columns):
            return
        windows = readings.times // _WINDOW_MS
        firsts = np.flatnonzero(np.diff(windows, prepend=windows[0] - 1))
        values = readings.values.T[self._columns]
        lows = np.fmin.reduceat(values, firsts, axis=1)
        highs = np.fmax.reduceat(values, firsts, axis=1)
        flows = outcome.node_state[self._meters] < State.IDLE.value
        flowed = np.zeros((2, *lows.shape))
        for table, weights in zip(flowed, (flows * durations, flows), strict=True):
            np.maximum.at(table, self._signal_of_meter, np.add.reduceat(weights, firsts, axis=1, dtype=float))
        stops = np.maximum.reduceat(readings.times + durations, firsts)
        for place, (start, stop) in enumerate(zip(readings.times[firsts].tolist(), stops.tolist(), strict=True)):
            self._see_window(start, stop, lows[:, place], highs[:, place], flowed[..., place])

    def _see_window(self, start: int, stop: int, low: Floats, high: Floats, flowed: Floats) -> None:
        read = ~np.isnan(low)
        steady = low == high
        anew = read & ~(steady & (low == self._value))
        moved = (read & ~steady) | (anew & ~np.isnan(self._value))
        self._value[anew] = np.where(steady, low, np.nan)[anew]
        self._since[anew] = start
        self._still[:, anew] = 0
        self._still += flowed * steady
        self._others_moved = (self._others_moved | moved.any()) & ~anew
        still_ms, still_rows = self._still
        doubtful = steady & self._others_moved & (still_ms >= _LONGEST_STILL_MS) & (still_rows >= _LEAST_STILL_ROWS)
        for place in np.flatnonzero(doubtful).tolist():
            since = int(self._since[place])
            if self._found.get(place, (since, stop))[0] == since:
                self._found[place] = since, stop

    def events(self) -> Iterator[Event]:
        signals = list(self._node_of.items())
        for place, (since, until) in sorted(self._found.items()):
            signal, node = signals[place]
            until_local = self._calendar.text(until)
            yield new_event(since, "node", node, "frozen", signal=signal, until=until, until_local=until_local)
