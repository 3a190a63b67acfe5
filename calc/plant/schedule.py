"""Supply and return temperatures against the curves of a temperature schedule, sample by sample."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ..states import State
from . import schedule_totals as fields
from .groups import column, indices, pick
from .model import Outcome, Plant
from .schedule_totals import Role

# A reading at the very edge of the tolerance must not pass it through the rounding of a float32, in K.
_ROUNDING = 1e-4
_RATES = 5
_TIMES = 4
"""How many arrays of each kind `ScheduleFields.evaluate` gives."""


class Line(NamedTuple):
    """A pipe that has a curve."""

    circuit: str
    role: Role
    node: str
    tolerance: float


class Judgement(NamedTuple):
    """Arrays are by line and sample. Temperatures are in K, and NaN where they are not read."""

    outdoor: Floats
    temperature: Floats
    target: Floats
    idle: Flags
    judged: Flags
    """Water flows, the circuit is measured, and both temperatures are read."""
    excess: Floats
    """How far the temperature is beyond its tolerance. It is negative within it, and NaN unless judged."""
    above: Flags
    below: Flags
    """Outside the tolerance, on either side. A return is never below."""


class Schedules:
    """All the schedules of a plant."""

    def __init__(self, plant: Plant) -> None:
        curves = [
            (circuit.name, circuit.schedule, curve)
            for circuit in plant.spec.circuits
            if circuit.schedule
            for curve in circuit.schedule.curves
        ]
        self.lines = [Line(name, curve.role, curve.node, schedule.tolerance) for name, schedule, curve in curves]
        self.rows_of: dict[str, list[int]] = {}
        """By circuit, its rows among the lines. The supply is the first."""
        for row, line in enumerate(self.lines):
            self.rows_of.setdefault(line.circuit, []).append(row)
        self._circuits = indices(plant.circuit_row[line.circuit] for line in self.lines)
        self._nodes = indices(plant.node_row[line.node] for line in self.lines)
        self._outdoors = indices(plant.signals.row[schedule.outdoor] for _, schedule, _ in curves)
        self._tolerance = column(line.tolerance for line in self.lines)
        self.base = column(schedule.degree_days_base for _, schedule, _ in curves)
        self._may_be_colder = np.array([line.role == "return" for line in self.lines], bool).reshape(-1, 1)
        # A town's substations mostly share a few curves, and each of those is interpolated once.
        alike: dict[tuple[tuple[float, float], ...], list[int]] = {}
        for row, (_, _, curve) in enumerate(curves):
            alike.setdefault(curve.points, []).append(row)
        self._curves = [(indices(rows), *np.array(points).T.copy()) for points, rows in alike.items()]

    def judge(self, outcome: Outcome) -> Judgement:
        signals = outcome.signals
        # A fallback has the quality of the reading that it stands for, so it never counts.
        outdoor = np.where(pick(signals.quality, self._outdoors) == 0, pick(signals.values, self._outdoors), np.nan)
        target = np.empty(outdoor.shape)
        for rows, outdoors, waters in self._curves:
            target[rows] = np.interp(outdoor[rows], outdoors, waters)
        temperature = pick(outcome.temperature, self._nodes)
        state = np.maximum(pick(outcome.circuit_state, self._circuits), pick(outcome.node_state, self._nodes))
        deviation = temperature - target
        judged = (state < State.IDLE.value) & np.isfinite(deviation)
        excess = np.where(self._may_be_colder, deviation, np.abs(deviation)) - self._tolerance
        outside = judged & (excess > _ROUNDING)
        return Judgement(
            outdoor=outdoor,
            temperature=temperature,
            target=target,
            idle=state == State.IDLE.value,
            judged=judged,
            excess=np.where(judged, excess, np.nan),
            above=outside & (deviation > 0),
            below=outside & (deviation < 0),
        )


class ScheduleFields:
    """The rates and the times from which the archive's fields of schedules are integrated."""

    def __init__(self, plant: Plant) -> None:
        self._schedules = Schedules(plant)
        self.rate_count = _RATES * len(self._schedules.lines)
        self.time_count = _TIMES * len(self._schedules.lines)

    def rates_of(self, circuit: str) -> Iterator[tuple[str, int]]:
        """Each field of a circuit, and its row among the rates of `evaluate`."""
        for row, own in self._lines_of(circuit):
            weather = (fields.OUTDOOR, fields.BASE) if own is fields.SUPPLY else ()
            yield from self._placed((own.actual, own.target, own.outdoor, *weather), row)

    def times_of(self, circuit: str) -> Iterator[tuple[str, int]]:
        """Likewise, among the times."""
        for row, own in self._lines_of(circuit):
            of_supply = (own.below_ms, fields.OUTDOOR_MS) if own is fields.SUPPLY else ()
            yield from self._placed((own.judged_ms, own.above_ms, *of_supply), row)

    def evaluate(self, outcome: Outcome) -> tuple[list[Floats], list[Flags]]:
        """Each array is by line and sample. They come in the order of the fields in `rates_of` and `times_of`."""
        found = self._schedules.judge(outcome)
        is_read = np.isfinite(found.outdoor)
        rates = [np.where(found.judged, values, 0.0) for values in (found.temperature, found.target, found.outdoor)]
        rates += [np.where(is_read, found.outdoor, 0.0), is_read * self._schedules.base]
        return rates, [found.judged, found.above, found.below, is_read]

    def _lines_of(self, circuit: str) -> Iterator[tuple[int, fields.LineFields]]:
        for row in self._schedules.rows_of.get(circuit, ()):
            yield row, fields.OF_ROLE[self._schedules.lines[row].role]

    def _placed(self, names: tuple[str, ...], row: int) -> Iterator[tuple[str, int]]:
        return ((name, block * len(self._schedules.lines) + row) for block, name in enumerate(names))
