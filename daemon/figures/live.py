"""An outcome in the names and units that users see: the fields of the live JSON and of InfluxDB's points."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from itertools import islice
from typing import cast

import numpy as np

from ...calc.arrays import Flags, Floats
from ...calc.plant.groups import indices
from ...calc.plant.measures import Key, Section
from ...calc.plant.model import Outcome, Plant
from ...calc.plant.schedule import Schedules
from ...calc.plant.spec import Circuit, Node
from ...calc.plant.totals import (
    ENERGY,
    LEAK,
    MASS,
    PAIRED_FUEL,
    PAIRED_HEAT,
    STANDARD_VOLUME,
    Efficiency,
    efficiency,
    stated_u95,
)
from ...calc.states import Cause, CircuitCause, Quality, State
from ...config.published import LIVE, PUBLISHED, published
from .schedule import schedule_snapshot
from .shapes import CircuitSnapshot, NodeSnapshot, Snapshot, known
from .signals import signals_snapshot

_FORMULAS: dict[str, dict[str, Callable[["_Rates"], Floats]]] = {
    "nodes": {
        "temperature_c": lambda rates: rates.outcome.temperature,
        "pressure_mpa": lambda rates: rates.outcome.pressure,
        "density_kg_m3": lambda rates: rates.outcome.density,
        "enthalpy_kj_kg": lambda rates: rates.outcome.enthalpy,
        "mass_flow_kg_s": lambda rates: rates.measured(MASS),
        "mass_flow_u95_percent": lambda rates: rates.relative_u95(MASS),
        "standard_flow_m3_s": lambda rates: rates.measured(STANDARD_VOLUME),
        "standard_flow_u95_percent": lambda rates: rates.relative_u95(STANDARD_VOLUME),
    },
    "circuits": {
        "power_kw": lambda rates: rates.measured(ENERGY),
        "power_u95_kw": lambda rates: rates.u95(ENERGY),
        "estimated_kw": lambda rates: rates.estimated(ENERGY),
        "leak_kg_s": lambda rates: rates.measured(LEAK),
        "leak_u95_kg_s": lambda rates: rates.u95(LEAK),
        "efficiency_percent": lambda rates: rates.efficiency.ratio,
        "efficiency_u95_percent": lambda rates: rates.efficiency.u95,
    },
}
"""How each live quantity is computed: in SI, by node or circuit and by sample, and NaN where it is unknown."""

_MOST_NAMED = 5
_LIVE = {section: published(section, LIVE) for section in PUBLISHED}
NODE_FIELDS = tuple(_LIVE["nodes"])
CIRCUIT_FIELDS = tuple(_LIVE["circuits"])
STATE_WORDS = [state.key for state in State]


def listed_fields(section: str, owner: Node | Circuit) -> list[str]:
    """The keys of the live quantities that the JSON gives for this node or circuit."""
    return [key for key, quantity in _LIVE[section].items() if quantity.needs.is_listed(owner)]


def signals_text(bad: Mapping[str, Quality]) -> str:
    return "; ".join(f"{name}: {quality.text}" for name, quality in bad.items())


class _Measure:
    """Where one measure lies, for those nodes or circuits that have it."""

    def __init__(self, plant: Plant, section: Section, name: str) -> None:
        owners = plant.node_row if section == "nodes" else plant.circuit_row
        keys = {row: key for owner, row in owners.items() if (key := Key(section, owner, name)) in plant.measures.row}
        self._owners = indices(keys)
        self._rows = indices(plant.measures.row[key] for key in keys.values())
        self.incomplete: Flags = np.zeros((len(owners), 1), bool)
        self.incomplete[self._owners, 0] = [bool(plant.omitted(key)) for key in keys.values()]
        self.any_incomplete = bool(self.incomplete.any())

    def by_owner(self, by_measure: Floats) -> Floats:
        """Its rows of an array by measure and sample, with NaN for each node or circuit that lacks it."""
        if len(self._owners) == len(self.incomplete):
            return by_measure.take(self._rows, axis=0)
        table = np.full((len(self.incomplete), by_measure.shape[1]), np.nan)
        table[self._owners] = by_measure.take(self._rows, axis=0)
        return table


class _Section:
    """All nodes of a plant, or all its circuits."""

    def __init__(self, plant: Plant, name: Section) -> None:
        self.plant = plant
        self._name = name
        # These are built now, so that the first cycle does not pay for them.
        names = {key.name for key in plant.measures.row if key.section == name}
        self._measures = {measure: _Measure(plant, name, measure) for measure in names}
        self.fired = [circuit.name for circuit in plant.spec.circuits if circuit.fired_by]

    def __getitem__(self, measure: str) -> _Measure:
        if measure not in self._measures:
            self._measures[measure] = _Measure(self.plant, self._name, measure)
        return self._measures[measure]


class _Rates:
    """The measures of one outcome, for all nodes or all circuits. Arrays are in SI, by owner and sample."""

    def __init__(self, section: _Section, outcome: Outcome) -> None:
        self._section = section
        self.outcome: Outcome = outcome

    def measured(self, measure: str) -> Floats:
        return self._section[measure].by_owner(self.outcome.shown.measured)

    def estimated(self, measure: str) -> Floats:
        return self._section[measure].by_owner(self.outcome.shown.estimated)

    def u95(self, measure: str) -> Floats:
        own = self._section[measure]
        u95 = own.by_owner(self.outcome.shown.u95)
        return stated_u95(self.measured(measure), u95, own.incomplete) if own.any_incomplete else u95

    def relative_u95(self, measure: str) -> Floats:
        value = self.measured(measure)
        return self.u95(measure) / np.where(value == 0, np.nan, np.abs(value))

    @cached_property
    def efficiency(self) -> Efficiency:
        table = np.full((2, *self.outcome.circuit_state.shape), np.nan)
        for circuit in self._section.fired:
            heat, of_heat = self._with_budget(Key("circuits", circuit, PAIRED_HEAT))
            fuel, of_fuel = self._with_budget(Key("circuits", circuit, PAIRED_FUEL))
            table[:, self._section.plant.circuit_row[circuit]] = efficiency(heat, fuel, of_heat, of_fuel)
        return Efficiency(*table)

    def _with_budget(self, key: Key) -> tuple[Floats, dict[str, Floats]]:
        measures = self._section.plant.measures
        entries = measures.entries[key]
        budget = dict(zip(measures.sources[entries], self.outcome.shown.budget[entries], strict=True))
        return self.outcome.shown.measured[measures.row[key]], budget


class Figures:
    """The live quantities of one plant."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self._sections = {"nodes": _Section(plant, "nodes"), "circuits": _Section(plant, "circuits")}
        self.schedules = Schedules(plant)

    def nodes(self, outcome: Outcome) -> Floats:
        """By field of `NODE_FIELDS`, node and sample."""
        return self._table("nodes", outcome, outcome.node_state.shape)

    def circuits(self, outcome: Outcome) -> Floats:
        """By field of `CIRCUIT_FIELDS`, circuit and sample."""
        return self._table("circuits", outcome, outcome.circuit_state.shape)

    def in_si(self, section: str, key: str, outcome: Outcome) -> Floats:
        """One live quantity, by node or circuit and by sample."""
        return _FORMULAS[section][key](_Rates(self._sections[section], outcome))

    def _table(self, section: str, outcome: Outcome, shape: tuple[int, ...]) -> Floats:
        rates = _Rates(self._sections[section], outcome)
        table = np.empty((len(_LIVE[section]), *shape))
        for place, (key, quantity) in enumerate(_LIVE[section].items()):
            table[place] = quantity.unit.from_si(_FORMULAS[section][key](rates))
        return table

    def snapshot(
        self,
        outcome: Outcome,
        nodes: Iterable[str] | None = None,
        circuits: Iterable[str] | None = None,
        signals: Iterable[str] | None = None,
    ) -> Snapshot:
        """The last sample, as the JSON of `calc` and of the live page; of all in each section, or of those named."""
        node_row = self.plant.node_row
        circuit_row = self.plant.circuit_row
        of_nodes = self.nodes(outcome)[..., -1].T.tolist()
        of_circuits = self.circuits(outcome)[..., -1].T.tolist()
        snapshot: Snapshot = {
            "nodes": {
                name: self._node(outcome, name, of_nodes[node_row[name]])
                for name in (node_row if nodes is None else nodes)
            },
            "circuits": {
                name: self._circuit(outcome, name, of_circuits[circuit_row[name]])
                for name in (circuit_row if circuits is None else circuits)
            },
            "signals": signals_snapshot(self.plant, outcome, signals),
        }
        if scheduled := snapshot["circuits"].keys() & self.schedules.rows_of:
            found = self.schedules.judge(outcome)
            for name in scheduled:
                snapshot["circuits"][name]["schedule"] = schedule_snapshot(self.schedules, found, name)
        return snapshot

    def bad_signals(self, outcome: Outcome, row: int, sample: int) -> dict[str, Quality]:
        """The signals of a node that cannot be used, and why."""
        signals = self.plant.signals
        node = self.plant.spec.nodes[row]
        names = [*node.inputs.values(), *node.flow_channels]
        names += filter(None, (signals.channels[signals.row[name]].gauge_of for name in list(names)))
        qualities = {name: outcome.signals.quality.item(signals.row[name], sample) for name in names}
        return {name: Quality(quality) for name, quality in qualities.items() if quality}

    def bad_registers(self, outcome: Outcome, row: int, sample: int = -1) -> dict[str, Quality]:
        """The first few billed registers of a circuit that cannot be used, and why."""
        if outcome.circuit_state[row, sample] < State.FAULT.value:
            return {}
        rows = self.plant.signals.row
        qualities = (
            (name, outcome.signals.quality.item(rows[name], sample)) for _, name in self.plant.spec.circuits[row].billed
        )
        return dict(islice(((name, Quality(quality)) for name, quality in qualities if quality), _MOST_NAMED))

    def reason(self, outcome: Outcome, row: int, sample: int = -1) -> str:
        """Why a node is in its state, in words."""
        cause = Cause(outcome.cause.item(row, sample))
        bad = self.bad_signals(outcome, row, sample) if cause == Cause.BAD_READING else {}
        return signals_text(bad) or cause.text

    def _node(self, outcome: Outcome, name: str, values: list[float]) -> NodeSnapshot:
        row = self.plant.node_row[name]
        node = self.plant.spec.nodes[row]
        snapshot = {
            "state": STATE_WORDS[outcome.node_state[row, -1]],
            "reason": self.reason(outcome, row) or None,
            **_listed("nodes", node, values),
            **self._basis([name]),
            "omitted_sources": self.plant.omitted(Key("nodes", name, MASS)) if node.metering else [],
        }
        return cast(NodeSnapshot, snapshot)

    def _circuit(self, outcome: Outcome, name: str, values: list[float]) -> CircuitSnapshot:
        plant = self.plant
        row = plant.circuit_row[name]
        circuit = plant.spec.circuits[row]
        burner = plant.spec.circuits[plant.circuit_row[circuit.fired_by or name]]
        energy = Key("circuits", name, ENERGY)
        entries = plant.measures.entries[energy]
        shares = zip(plant.measures.sources[entries], outcome.shown.budget[entries, -1].tolist(), strict=True)
        snapshot = {
            "state": STATE_WORDS[outcome.circuit_state[row, -1]],
            "reason": CircuitCause(outcome.circuit_cause.item(row, -1)).text
            or signals_text(self.bad_registers(outcome, row))
            or None,
            **_listed("circuits", circuit, values),
            **self._basis(term.flow for term in burner.terms),
            "budget": [
                {"source": source, "u_kw": abs(share) / 1e3}
                for source, share in sorted(shares, key=lambda pair: -abs(pair[1]))
                if share
            ],
            "omitted_sources": plant.omitted(energy),
        }
        if circuit.fired_by:
            snapshot["efficiency_omitted_sources"] = plant.omitted(Key("circuits", name, PAIRED_HEAT))
        return cast(CircuitSnapshot, snapshot)

    def _basis(self, names: Iterable[str]) -> dict[str, str]:
        """Net or gross, wherever a figure rests on a heating value."""
        nodes = (self.plant.spec.nodes[self.plant.node_row[name]] for name in names)
        basis = next((node.heating_value_basis for node in nodes if node.is_fuel), None)
        return {"heating_value_basis": basis} if basis else {}


def _listed(section: str, owner: Node | Circuit, values: list[float]) -> dict[str, float | None]:
    pairs = zip(_LIVE[section].values(), values, strict=True)
    return {quantity.key: known(value) for quantity, value in pairs if quantity.needs.is_listed(owner)}
