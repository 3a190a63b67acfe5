"""An outcome in the names and units that users see: the fields of the live JSON and of InfluxDB's points."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...calc.arrays import Flags, Floats, Indices
from ...calc.plant.groups import indices
from ...calc.plant.measures import COVERAGE, Key, Section
from ...calc.plant.model import Outcome, Plant
from ...calc.states import Cause, Quality, State

NODE_FIELDS = (
    "temperature_c",
    "pressure_mpa",
    "density_kg_m3",
    "enthalpy_kj_kg",
    "mass_flow_kg_s",
    "mass_flow_u95_percent",
    "standard_flow_m3_s",
    "standard_flow_u95_percent",
)
CIRCUIT_FIELDS = (
    "power_kw",
    "power_u95_kw",
    "estimated_kw",
    "leak_kg_s",
    "leak_u95_kg_s",
    "efficiency_percent",
    "efficiency_u95_percent",
)
STATE_WORDS = [state.key for state in State]


class _Measure:
    """One measure of all the nodes or circuits that have it."""

    def __init__(self, plant: Plant, section: Section, name: str) -> None:
        owners = plant.node_row if section == "nodes" else plant.circuit_row
        keys = {row: key for owner, row in owners.items() if (key := Key(section, owner, name)) in plant.measures.row}
        self.owners: Indices = indices(keys)
        self.rows: Indices = indices(plant.measures.row[key] for key in keys.values())
        self._incomplete: Flags = np.array([bool(plant.omitted(key)) for key in keys.values()], bool)[:, None]

    def of(self, outcome: Outcome) -> tuple[Floats, Floats]:
        """Value and U. An uncertainty of which nothing is stated is unknown, and not zero."""
        value, u95 = outcome.shown.measured[self.rows], outcome.shown.u95[self.rows]
        return value, np.where(self._incomplete & (u95 == 0) & (value != 0), np.nan, u95)


class Figures:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self._mass, self._standard = (_Measure(plant, "nodes", name) for name in ("mass", "standard_volume"))
        self._power, self._leak = (_Measure(plant, "circuits", name) for name in ("energy", "leak"))
        self._fired = [circuit.name for circuit in plant.spec.circuits if circuit.fired_by]

    def nodes(self, outcome: Outcome) -> Floats:
        """By field of `NODE_FIELDS`, node and sample."""
        table = np.full((len(NODE_FIELDS), *outcome.cause.shape), np.nan)
        table[0], table[1] = outcome.temperature - 273.15, outcome.pressure / 1e6
        table[2], table[3] = outcome.density, outcome.enthalpy / 1e3
        for field, measure in ((4, self._mass), (6, self._standard)):
            value, u95 = measure.of(outcome)
            table[field, measure.owners] = value
            table[field + 1, measure.owners] = 100 * u95 / np.where(value == 0, np.nan, np.abs(value))
        return table

    def circuits(self, outcome: Outcome) -> Floats:
        """By field of `CIRCUIT_FIELDS`, circuit and sample."""
        table = np.full((len(CIRCUIT_FIELDS), *outcome.circuit_state.shape), np.nan)
        table[:2] = np.array(self._power.of(outcome)) / 1e3
        table[2] = outcome.shown.estimated[self._power.rows] / 1e3
        table[3:5, self._leak.owners] = self._leak.of(outcome)
        for name in self._fired:
            table[5:, self.plant.circuit_row[name]] = self._efficiency(outcome, name)
        return table

    def _efficiency(self, outcome: Outcome, circuit: str) -> Floats:
        measures, shown = self.plant.measures, outcome.shown
        keys = Key("circuits", circuit, "paired_heat"), Key("circuits", circuit, "paired_fuel")
        heat, fuel = (shown.measured[measures.row[key]] for key in keys)
        fuel = np.where(fuel > 0, fuel, np.nan)
        shares: dict[str, Floats] = {}
        for key, slope in zip(keys, (1 / fuel, -heat / fuel**2), strict=True):
            entries = measures.entries[key]
            for source, share in zip(measures.sources[entries], shown.budget[entries], strict=True):
                shares[source] = shares.get(source, 0.0) + slope * share
        u95 = COVERAGE * np.sqrt(sum((share**2 for share in shares.values()), np.zeros_like(fuel)))
        return np.array([100 * heat / fuel, np.where(u95 > 0, 100 * u95, np.nan)])

    def snapshot(
        self, outcome: Outcome, nodes: Iterable[str] | None = None, circuits: Iterable[str] | None = None
    ) -> dict[str, Any]:
        """The last sample, as the JSON of `calc` and of the live page; of all nodes and circuits, or of those named."""
        node_row, circuit_row = self.plant.node_row, self.plant.circuit_row
        of_nodes, of_circuits = self.nodes(outcome)[..., -1].T.tolist(), self.circuits(outcome)[..., -1].T.tolist()
        return {
            "nodes": {
                name: self._node(outcome, name, of_nodes[node_row[name]])
                for name in (node_row if nodes is None else nodes)
            },
            "circuits": {
                name: self._circuit(outcome, name, of_circuits[circuit_row[name]])
                for name in (circuit_row if circuits is None else circuits)
            },
        }

    def bad_signals(self, outcome: Outcome, row: int, sample: int) -> dict[str, Quality]:
        """The signals of a node that cannot be used, and why."""
        signals, node = self.plant.signals, self.plant.spec.nodes[row]
        names = [*node.inputs.values(), *node.flow_channels]
        names += filter(None, (signals.channels[signals.row[name]].gauge_of for name in list(names)))
        qualities = {name: outcome.signals.quality.item(signals.row[name], sample) for name in names}
        return {name: Quality(quality) for name, quality in qualities.items() if quality}

    def reason(self, outcome: Outcome, row: int, sample: int = -1) -> str:
        """Why a node is in its state, in words."""
        cause = Cause(outcome.cause.item(row, sample))
        bad = self.bad_signals(outcome, row, sample) if cause == Cause.BAD_READING else {}
        return "; ".join(f"{name}: {quality.text}" for name, quality in bad.items()) or cause.text

    def _node(self, outcome: Outcome, name: str, values: list[float]) -> dict[str, Any]:
        row = self.plant.node_row[name]
        node = self.plant.spec.nodes[row]
        fields = [field for field in NODE_FIELDS if node.is_fuel or not field.startswith("standard")]
        return {
            "state": STATE_WORDS[outcome.node_state[row, -1]],
            "reason": self.reason(outcome, row) or None,
            **dict(zip(fields, map(_known, values), strict=False)),
            **self._basis([name]),
            "omitted_sources": self.plant.omitted(Key("nodes", name, "mass")) if node.metering else [],
        }

    def _circuit(self, outcome: Outcome, name: str, values: list[float]) -> dict[str, Any]:
        row, key = self.plant.circuit_row[name], Key("circuits", name, "energy")
        circuits = self.plant.spec.circuits
        circuit, entries = circuits[row], self.plant.measures.entries[key]
        fields = [field for field in CIRCUIT_FIELDS if circuit.fired_by or not field.startswith("efficiency")]
        shares = zip(self.plant.measures.sources[entries], outcome.shown.budget[entries, -1].tolist(), strict=True)
        return {
            "state": STATE_WORDS[outcome.circuit_state[row, -1]],
            **dict(zip(fields, map(_known, values), strict=False)),
            **self._basis(term.flow for term in circuits[self.plant.circuit_row[circuit.fired_by or name]].terms),
            "budget": [
                {"source": source, "u_kw": abs(share) / 1e3}
                for source, share in sorted(shares, key=lambda pair: -abs(pair[1]))
                if share
            ],
            "omitted_sources": self.plant.omitted(key),
            **(
                {"efficiency_omitted_sources": self.plant.omitted(key._replace(name="paired_heat"))}
                if circuit.fired_by
                else {}
            ),
        }

    def _basis(self, names: Iterable[str]) -> dict[str, str]:
        """Net or gross, wherever a figure rests on a heating value."""
        nodes = (self.plant.spec.nodes[self.plant.node_row[name]] for name in names)
        basis = next((node.heating_value_basis for node in nodes if node.is_fuel), None)
        return {"heating_value_basis": basis} if basis else {}


def _known(value: float) -> float | None:
    return value if math.isfinite(value) else None
