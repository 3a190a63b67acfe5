"""Trends of signals. They have the same keys whether they come from readings or from the archive."""

from dataclasses import replace

import numpy as np

from ...calc.arrays import Floats, Times
from ...calc.plant.computed import in_own_unit
from ...calc.plant.model import Outcome, Plant
from ...config.plant.free_signal import FreeSignal
from ...config.plant.signal import Pressure, Signal
from ...config.units import Unit
from ..figures.signal_archive import SignalArchive, is_convertible

_HOUR_S = 3600.0
_KEYS = ("value", "least", "greatest", "measured_percent")


def shown_unit(signal: Signal) -> Unit:
    """The signal's own. A counter is shown by its advance in an hour."""
    unit = signal.own_unit
    if signal.kind is unit.kind:
        return unit
    return replace(unit, text=f"{unit.text}/h", kind=signal.kind, factor=unit.factor / _HOUR_S)


def is_gauge(signal: Signal) -> bool:
    return isinstance(signal, Pressure) and signal.gauge


def described(signal: Signal) -> dict[str, str | bool]:
    return {"unit": shown_unit(signal).text, "gauge": is_gauge(signal), "constant": signal.value is not None}


def is_same_quantity(earlier: Signal | None, signal: Signal) -> bool:
    """Whether what a name stood for under an earlier site file can be drawn on today's scale."""
    if earlier is None:
        return False
    if isinstance(signal, FreeSignal):
        return is_convertible(earlier.own_unit.text, signal.own_unit)
    return earlier.kind is signal.kind and is_gauge(earlier) == is_gauge(signal)


def sampled(plant: Plant, outcome: Outcome, name: str, unit: Unit) -> Floats:
    """By sample: what the instrument showed, so a gauge pressure stays one. A fallback is no reading."""
    row = plant.signals.row[name]
    values = in_own_unit(outcome.signals.indicated[row], unit.factor, unit.offset)
    return np.where(outcome.signals.quality[row] == 0, values, np.nan)


def unknown(steps: int) -> dict[str, Floats]:
    return {key: np.full(steps, np.nan) for key in _KEYS}


def of_archive(archive: SignalArchive, edges: Times) -> dict[str, Floats]:
    """`edges` are the archive's own, but end at the present."""
    figures = archive.figures()
    with np.errstate(all="ignore"):
        measured = np.minimum(100 * archive.ms / np.diff(edges), 100.0)
    return {"value": figures.pop("mean"), **figures, "measured_percent": measured}
