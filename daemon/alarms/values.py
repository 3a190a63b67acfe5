"""Reading the live values that alarms watch, in SI, for many nodes or circuits at once. Missing is NaN."""

import logging
from collections.abc import Callable, Sequence

import numpy as np

from ...calc.arrays import Floats
from ...calc.plant.groups import indices
from ...calc.plant.measures import Key, Section
from ...calc.plant.model import Outcome
from ...calc.plant.totals import ENERGY, LEAK, MASS
from ...config.services.alarms import VALUES
from ..compiled import CompiledSite

log = logging.getLogger(__name__)

Reader = Callable[[Outcome], tuple[Floats, Floats]]
"""Gives values, and by how much more than a limit each must be to count."""

_MOST_NAMED = 10
_MEASURE_OF_IMBALANCE = {"leak": LEAK, "loss": ENERGY}
_MEASURE_OF_UNCERTAINTY = {"mass_flow_uncertainty": MASS, "power_uncertainty": ENERGY}


def imbalance(compiled: CompiledSite, value: str, circuits: Sequence[str]) -> Reader:
    """A leak or a loss, and its uncertainty. That is unknown if it leaves out a meter or a thermometer it rests on."""
    plant = compiled.plant
    nodes = compiled.site.nodes
    keys = [Key("circuits", name, _MEASURE_OF_IMBALANCE[value]) for name in circuits]
    rows = indices(plant.measures.row[key] for key in keys)
    rated = np.ones(len(keys))
    weighty = {f"{name}.{signal}" for name, node in nodes.items() for signal, _, _ in node.flow_signals()}
    if value == "loss":
        weighty |= {f"{name}.{signal}" for name in nodes for signal in ("temperature", "heating_value")}
        weighty |= {register.source for register in plant.spec.registers}
    for place, key in enumerate(keys):
        if unrated := [source for source in plant.omitted(key) if source in weighty]:
            rated[place] = np.nan
            named = ", ".join(unrated[:_MOST_NAMED]) + ", …" * (len(unrated) > _MOST_NAMED)
            log.warning("%s has no %s alarm until the accuracy of %s is given", key.owner, value, named)
    return lambda outcome: (outcome.shown.measured[rows, -1], rated * outcome.shown.u95[rows, -1])


def live_value(compiled: CompiledSite, value: str, subjects: Sequence[str]) -> Callable[[Outcome], Floats]:
    """One of the site file's `VALUES`, other than an imbalance."""
    plant = compiled.plant
    section: Section = "nodes" if VALUES[value].owner == "node" else "circuits"
    if measure := _MEASURE_OF_UNCERTAINTY.get(value):
        rows = indices(plant.measures.row[Key(section, subject, measure)] for subject in subjects)
        return lambda outcome: _share(outcome.shown.u95[rows, -1], outcome.shown.measured[rows, -1])
    if value == "temperature_difference":
        circuits = [compiled.site.circuits[name] for name in subjects]
        hot = indices(plant.node_row[circuit.supply[0]] for circuit in circuits)
        cold = indices(plant.node_row[circuit.returns[0]] for circuit in circuits)
        return lambda outcome: outcome.temperature[hot, -1] - outcome.temperature[cold, -1]
    key = VALUES[value].key
    assert key is not None
    row_of = plant.node_row if section == "nodes" else plant.circuit_row
    rows = indices(row_of[name] for name in subjects)
    return lambda outcome: compiled.figures.in_si(section, key, outcome)[rows, -1]


def signal_value(compiled: CompiledSite, signal: str) -> Callable[[Outcome], Floats]:
    rows = indices([compiled.plant.signals.row[signal]])
    return lambda outcome: np.where(outcome.signals.quality[rows, -1], np.nan, outcome.signals.indicated[rows, -1])


def _share(u95: Floats, value: Floats) -> Floats:
    """No flow has no relative uncertainty, and one of zero has merely not been stated."""
    return u95 / np.where((value == 0) | (u95 == 0), np.nan, np.abs(value))
