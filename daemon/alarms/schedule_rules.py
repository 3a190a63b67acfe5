"""A supply or a return that is off its temperature schedule."""

from collections.abc import Iterator

import numpy as np

from ..compiled import CompiledSite
from ..figures.schedule import celsius
from ..metering.live import Cycle
from .rule import Details, Rule, Verdict

_HYSTERESIS = 0.5
"""How far within its tolerance a temperature must come back, in K; but never over half the tolerance."""


def schedule_rules(compiled: CompiledSite) -> Iterator[Rule[Cycle]]:
    schedules = compiled.figures.schedules
    alarm = compiled.site.alarms.schedule
    if not (schedules.lines and alarm.enabled):
        return
    hysteresis = np.array([min(_HYSTERESIS, line.tolerance / 2) for line in schedules.lines])

    def judge(cycle: Cycle) -> Verdict:
        found = schedules.judge(cycle.outcome)
        idle = found.idle[:, -1]
        # A line that has been shut off is no longer off its curve. Its alarm would otherwise stand all summer.
        good = idle | (found.excess[:, -1] <= -hysteresis)
        return Verdict(found.above[:, -1] | found.below[:, -1], good, ~found.judged[:, -1] & ~idle)

    def describe(cycle: Cycle, row: int) -> Details:
        found = schedules.judge(cycle.outcome)
        return {
            "line": schedules.lines[row].role,
            "reading": celsius(found.temperature[row, -1]),
            "target": celsius(found.target[row, -1]),
            "outdoor": celsius(found.outdoor[row, -1]),
            "tolerance": schedules.lines[row].tolerance,
        }

    def present(cycle: Cycle, row: int) -> float | None:
        return celsius(cycle.outcome.temperature[compiled.plant.node_row[schedules.lines[row].node], -1])

    subjects = [line.circuit for line in schedules.lines]
    labels = [f"{line.circuit}:{line.role}" for line in schedules.lines]
    yield Rule("schedule", subjects, alarm.delays, judge, describe, labels, priority=alarm.priority, present=present)
