"""The present temperatures of a circuit against its schedule, in the names and units that users see."""

from typing import Literal, TypedDict

from ...calc.plant.schedule import Judgement, Schedules
from ...config.published import CELSIUS
from .shapes import known

Verdict = Literal["inside", "above", "below"]


class LineSnapshot(TypedDict):
    temperature_c: float | None
    target_c: float | None
    deviation_k: float | None
    """The temperature less its target, while it is judged."""
    verdict: Verdict | None
    """None while it is not judged."""


ScheduleSnapshot = TypedDict(
    "ScheduleSnapshot",
    {"outdoor_c": float | None, "tolerance_k": float, "supply": LineSnapshot, "return": LineSnapshot | None},
)


def celsius(kelvins: float) -> float | None:
    """Without the noise that the way through kelvins leaves."""
    return known(round(float(kelvins) - CELSIUS.offset, 9))


def schedule_snapshot(schedules: Schedules, found: Judgement, circuit: str) -> ScheduleSnapshot:
    """Of the last sample."""
    supply, *back = schedules.rows_of[circuit]
    return {
        "outdoor_c": celsius(found.outdoor[supply, -1]),
        "tolerance_k": schedules.lines[supply].tolerance,
        "supply": _line(found, supply),
        "return": _line(found, back[0]) if back else None,
    }


def _line(found: Judgement, row: int) -> LineSnapshot:
    temperature = found.temperature.item(row, -1)
    target = found.target.item(row, -1)
    verdict: Verdict | None = None
    if found.judged[row, -1]:
        verdict = "above" if found.above[row, -1] else "below" if found.below[row, -1] else "inside"
    return {
        "temperature_c": celsius(temperature),
        "target_c": celsius(target),
        "deviation_k": round(temperature - target, 9) if verdict else None,
        "verdict": verdict,
    }
