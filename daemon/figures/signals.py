"""The free signals of an outcome, each in its own unit."""

import math
from collections.abc import Iterable, Mapping
from typing import TypedDict

import numpy as np

from ...calc.arrays import Floats
from ...calc.plant.computed import in_own_unit
from ...calc.plant.groups import column, indices, pick
from ...calc.plant.model import Outcome, Plant
from ...calc.plant.spec import Channel
from ...calc.plant.totals import COVERAGE
from ...calc.states import Quality
from .shapes import known

_HOUR_S = 3600.0


class SignalShare(TypedDict):
    source: str
    u: float


class SignalSnapshot(TypedDict):
    value: float | None
    u95: float | None
    unit: str
    budget: list[SignalShare]
    omitted_sources: list[str]
    estimate: float | None
    """What a fallback gives while there is no `value`."""
    reason: str | None
    """Why there is no `value`."""


def signal_values(plant: Plant, outcome: Outcome) -> Floats:
    """By free signal, in the order of `plant.spec.free`, and by sample. NaN where it is bad or rests on a fallback."""
    rows = indices(plant.signals.row[name] for name in plant.spec.free)
    channels = [plant.signals.channels[row] for row in rows]
    values = in_own_unit(
        pick(outcome.signals.indicated, rows), column(map(_factor, channels)), column(c.offset for c in channels)
    )
    return np.where(pick(outcome.signals.quality, rows) == 0, values, np.nan)


def signals_snapshot(plant: Plant, outcome: Outcome, names: Iterable[str] | None = None) -> dict[str, SignalSnapshot]:
    """The last sample, as the JSON of `calc` and of the live page; of all free signals, or of those named."""
    wanted = list(plant.spec.free if names is None else names)
    if not wanted:
        return {}
    with np.errstate(all="ignore"):
        budgets = plant.signal_budgets.evaluate(outcome.signals, wanted)
    return {name: _snapshot(plant, outcome, name, budgets[name]) for name in wanted}


def _snapshot(plant: Plant, outcome: Outcome, name: str, budget: dict[str, Floats]) -> SignalSnapshot:
    row = plant.signals.row[name]
    channel = plant.signals.channels[row]
    quality = Quality(outcome.signals.quality.item(row, -1))
    value = known(in_own_unit(outcome.signals.indicated[row, -1:], _factor(channel), channel.offset).item())
    shares = {} if quality else {source: abs(float(u[-1]) / _factor(channel)) for source, u in budget.items()}
    largest_first = sorted(shares.items(), key=lambda one: -one[1])
    causes = plant.signals.causes(outcome.signals, name, -1) if quality else {}
    omitted = plant.signal_budgets.omitted(name)
    u95 = COVERAGE * math.hypot(*shares.values())
    return {
        "value": None if quality else value,
        "u95": None if quality or (omitted and not u95) else known(u95),
        "unit": plant.spec.free[name],
        "budget": [{"source": source, "u": u} for source, u in largest_first if known(u)],
        "omitted_sources": omitted,
        "estimate": value if quality else None,
        "reason": _reason(name, causes),
    }


def _reason(name: str, causes: Mapping[str, str]) -> str | None:
    """A formula's inputs are named, where they are at fault."""
    return causes.get(name) or "; ".join(f"{signal}: {cause}" for signal, cause in causes.items()) or None


def _factor(channel: Channel) -> float:
    """The size in SI of the unit that is shown. A counter is shown by its advance in an hour."""
    return channel.factor / (_HOUR_S if channel.counter else 1.0)
