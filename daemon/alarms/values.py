"""Reading the live values that alarms watch, in SI, for many nodes or circuits at once. Missing is NaN."""

import logging
from collections.abc import Callable, Sequence

import numpy as np

from ...calc.arrays import Floats
from ...calc.plant.groups import indices
from ...calc.plant.measures import Key
from ...calc.plant.model import Outcome
from ..compiled import CompiledSite
from ..figures.live import CIRCUIT_FIELDS

log = logging.getLogger(__name__)

Reader = Callable[[Outcome], tuple[Floats, Floats]]
"""Gives values, and by how much more than a limit each must be to count."""

_MEASURES = {"mass_flow": "mass", "standard_flow": "standard_volume", "power": "energy", "loss": "energy"}


def imbalance(compiled: CompiledSite, value: str, circuits: Sequence[str]) -> Reader:
    """A leak or a loss, and its uncertainty. That is unknown if it leaves out a meter or a thermometer it rests on."""
    plant, nodes = compiled.plant, compiled.site.nodes
    keys = [Key("circuits", name, _MEASURES.get(value, value)) for name in circuits]
    rows, rated = indices(plant.measures.row[key] for key in keys), np.ones(len(keys))
    weighty = {f"{name}.{signal}" for name, node in nodes.items() for signal, _, _ in node.flow_signals()}
    if value == "loss":
        weighty |= {f"{name}.{signal}" for name in nodes for signal in ("temperature", "heating_value")}
    for place, key in enumerate(keys):
        if unrated := [source for source in plant.omitted(key) if source in weighty]:
            rated[place] = np.nan
            log.warning("%s has no %s alarm until the accuracy of %s is given", key.owner, value, ", ".join(unrated))
    return lambda outcome: (outcome.shown.measured[rows, -1], rated * outcome.shown.u95[rows, -1])


def live_value(compiled: CompiledSite, value: str, subjects: Sequence[str]) -> Callable[[Outcome], Floats]:
    """One of the site file's `VALUES`, other than an imbalance."""
    plant, name = compiled.plant, value.removesuffix("_uncertainty")
    if name in _MEASURES:
        keys = [Key("circuits" if name == "power" else "nodes", subject, _MEASURES[name]) for subject in subjects]
        rows = indices(plant.measures.row[key] for key in keys)
        if name == value:
            return lambda outcome: outcome.shown.measured[rows, -1]
        return lambda outcome: _share(outcome.shown.u95[rows, -1], outcome.shown.measured[rows, -1])
    if value == "efficiency":
        rows, field = indices(plant.circuit_row[name] for name in subjects), CIRCUIT_FIELDS.index("efficiency_percent")
        return lambda outcome: compiled.figures.circuits(outcome)[field, rows, -1] / 100
    if value == "temperature_difference":
        circuits = [compiled.site.circuits[name] for name in subjects]
        hot = indices(plant.node_row[circuit.supply[0]] for circuit in circuits)
        cold = indices(plant.node_row[circuit.returns[0]] for circuit in circuits)
        return lambda outcome: outcome.temperature[hot, -1] - outcome.temperature[cold, -1]
    rows = indices(plant.node_row[name] for name in subjects)
    return lambda outcome: getattr(outcome, value)[rows, -1]


def signal_value(compiled: CompiledSite, signal: str) -> Callable[[Outcome], Floats]:
    rows = indices([compiled.plant.signals.row[signal]])
    return lambda outcome: np.where(outcome.signals.quality[rows, -1], np.nan, outcome.signals.indicated[rows, -1])


def _share(u95: Floats, value: Floats) -> Floats:
    """No flow has no relative uncertainty, and one of zero has merely not been stated."""
    return u95 / np.where((value == 0) | (u95 == 0), np.nan, np.abs(value))
