"""The one model behind live metering, replay, the point calculator and meter design."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Codes, Flags, Floats
from ..fluids.gas import CONDITIONS
from ..states import Cause, State
from .error_limits import ErrorSizes, ErrorTable
from .evidence import Evidence
from .groups import Groups, column, indices, pick
from .measures import Key, Measures, MeasureValues, Product
from .nodes import GroupValues, Variable, group_nodes
from .readings import Readings
from .signals import Signals, SignalValues
from .spec import FLOW_SIGNAL, RELATIVE_FLOW, Circuit, PlantSpec
from .totals import ENERGY, LEAK, MASS, PAIRED_FUEL, PAIRED_HEAT, STANDARD_VOLUME

_STATE_OF_CAUSE = np.zeros(256, np.uint8)
_STATE_OF_CAUSE[list(Cause)] = [cause.state for cause in Cause]


@dataclass(frozen=True)
class Outcome:
    """All that follows from a block of readings. Arrays are rows by samples, in SI, and NaN where unknown."""

    signals: SignalValues
    groups: list[GroupValues]
    temperature: Floats
    pressure: Floats
    density: Floats
    enthalpy: Floats
    cause: Codes
    node_state: Codes
    circuit_state: Codes
    circuit_cause: Codes
    shown: MeasureValues
    """With each counter's averaged flow, which is steady enough to read."""
    booked: MeasureValues
    """With what each counter really advanced. Without counters, the same as `shown`."""


class Plant:
    """A site compiled into arrays. It keeps nothing between calls."""

    def __init__(self, spec: PlantSpec) -> None:
        self.spec = spec
        self.node_row = {node.name: row for row, node in enumerate(spec.nodes)}
        self.circuit_row = {circuit.name: row for row, circuit in enumerate(spec.circuits)}
        self.signals = Signals(spec.channels, spec.nodes)
        self._errors = ErrorTable(spec.errors, self.signals)
        self.groups = group_nodes(spec.nodes, self.signals, spec.errors)

        # Which sources move which variables does not depend on the readings, so any sample shows it.
        with np.errstate(all="ignore"):
            _, groups = self._evaluate_nodes(self.blank(), raw=True, viscous=False)
        moves = [
            (self._variable(move.variable, node), source)
            for group in groups
            for move in group.moves
            for node, source in zip(move.nodes, move.sources, strict=True)
        ]
        self._independent = _Independent(moves, spec) if spec.independent else None
        if self._independent:
            moves = self._independent.moves
        self.measures = Measures(dict(self._products()), moves)
        self.power_rows = indices(self.measures.row[Key("circuits", c.name, ENERGY)] for c in spec.circuits)
        self._states = _CircuitStates(spec.circuits, self.node_row)

        counter_of = {channel.name: place for place, channel in enumerate(self.signals.counters)}
        counted = {
            row: counter_of[node.flow_channels[0]]
            for row, node in enumerate(spec.nodes)
            if node.flow_channels and node.flow_channels[0] in counter_of
        }
        self._counted_nodes = indices(counted)
        self._node_counters = indices(counted.values())
        self._counted_moves = indices(row for row, (variable, _) in enumerate(moves) if variable in counted)
        self._move_counters = indices(counted[variable] for variable, _ in moves if variable in counted)

        self._unrated: dict[int, list[str]] = defaultdict(list)
        for source, effects in spec.unrated.items():
            for effect in effects:
                for variable in self._moved_by(effect.node, effect.input, effect.moves_flow):
                    self._unrated[variable].append(source)

    @property
    def block_size(self) -> int:
        """How many samples to evaluate at once: enough to spread the overhead, few enough to stay in cache."""
        return int(np.clip(8192 // max(len(self.spec.nodes), 1), 16, 4096))

    def blank(self, samples: int = 1) -> Readings:
        """Readings with nothing in them."""
        return Readings.of(np.zeros(samples, np.int64), np.full((samples, len(self.signals.columns)), np.nan))

    def omitted(self, key: Key) -> list[str]:
        """The sources that a measure's uncertainty leaves out, because their error is not stated."""
        rows = (row for product in self.measures.products[key] for row in (product.flow, product.factor))
        return list(dict.fromkeys(source for row in rows for source in self._unrated.get(row, ())))

    def evaluate(
        self, readings: Readings, raw: bool = True, details: bool = False, evidence: Evidence | None = None
    ) -> Outcome:
        """Evaluate readings that a `Tracker` has completed. With `details`, every fluid gives its viscosity."""
        with np.errstate(all="ignore"):
            signals, groups = self._evaluate_nodes(readings, raw, details)
            outcome = self._combine(signals, groups)
        if evidence is not None:
            outcome.node_state[:, evidence.unrecorded] = State.STOPPED
            outcome.circuit_state[:, evidence.unrecorded] = State.STOPPED
            outcome.enthalpy[:, evidence.unrecorded] = np.nan
            outcome.booked.measured[:, evidence.unrecorded] = np.nan
            outcome.booked.estimated[:, evidence.unrecorded] = np.nan
            outcome.booked.budget[:, evidence.unrecorded] = 0.0
        return outcome

    def _evaluate_nodes(self, readings: Readings, raw: bool, viscous: bool) -> tuple[SignalValues, list[GroupValues]]:
        signals = self.signals.evaluate(readings, raw)
        sizes = ErrorSizes(self._errors, signals)
        return signals, [group.evaluate(signals, sizes, viscous) for group in self.groups]

    def _combine(self, signals: SignalValues, groups: list[GroupValues]) -> Outcome:
        shape = len(self.spec.nodes), signals.values.shape[1]
        variables = np.full((len(Variable), *shape), np.nan)
        substituted = np.zeros(variables.shape, bool)
        temperature, pressure, density = np.empty((3, *shape))
        cause = np.empty(shape, np.uint8)
        for group, values in zip(self.groups, groups, strict=True):
            rows = group.rows
            fluid = values.fluid
            variables[Variable.FLOW, rows] = values.flow
            variables[Variable.ENTHALPY, rows] = values.enthalpy
            if fluid.standard_density is not None:
                variables[Variable.STANDARD_VOLUME, rows] = 1 / fluid.standard_density
            substituted[Variable.FLOW, rows] = values.flow_substituted
            substituted[Variable.ENTHALPY :, rows] = values.fluid_substituted
            temperature[rows] = fluid.temperature
            pressure[rows] = fluid.pressure
            density[rows] = fluid.density
            cause[rows] = values.cause
        variables[Variable.METERED] = np.where(cause < Cause.NO_SOLUTION.value, 1.0, np.nan)
        enthalpy = variables[Variable.ENTHALPY].copy()
        if substituted.any():
            contract = substituted[Variable.ENTHALPY]
            resting = substituted[Variable.FLOW] | (contract & (cause != Cause.NO_FLOW.value))
            cause[resting & (cause < Cause.NO_SOLUTION.value)] = Cause.BAD_READING
            enthalpy[contract] = np.nan
            self._hide_fallbacks(signals, temperature, pressure)
        density[np.isnan(enthalpy)] = np.nan

        moves = np.concatenate([np.empty((0, shape[1])), *(move.rows for values in groups for move in values.moves)])
        moves[~np.isfinite(moves)] = 0.0
        if self._independent:
            moves = self._independent.collapse(moves)
        flat = variables.reshape(-1, shape[1])
        flat_substituted = substituted.reshape(-1, shape[1])
        shown = booked = self.measures.evaluate(flat, flat_substituted, moves)
        if len(self._counted_nodes):
            flat[self._counted_nodes] *= signals.booked_share[self._node_counters]
            moves[self._counted_moves] *= signals.booked_share[self._move_counters]
            booked = self.measures.evaluate(flat, flat_substituted, moves)
        node_state = _STATE_OF_CAUSE.take(cause)
        circuit_state = self._states.evaluate(node_state, temperature, np.isnan(shown.measured[self.power_rows]))
        return Outcome(
            signals=signals,
            groups=groups,
            temperature=temperature,
            pressure=pressure,
            density=density,
            enthalpy=enthalpy,
            cause=cause,
            node_state=node_state,
            circuit_state=circuit_state,
            circuit_cause=np.zeros_like(circuit_state),
            shown=shown,
            booked=booked,
        )

    def _hide_fallbacks(self, signals: SignalValues, temperature: Floats, pressure: Floats) -> None:
        """A contract constant must never be shown as if it had been read."""
        for group in self.groups:
            for name, shown in (("temperature", temperature), ("pressure", pressure)):
                rows = [group.input_rows[name]] if name in group.input_rows else list(group.input_rows.values())
                for channels in rows:
                    shown[group.rows] = np.where(signals.substituted[channels], np.nan, shown[group.rows])

    def _variable(self, variable: Variable, node: int | str) -> int:
        return variable * len(self.spec.nodes) + (self.node_row[node] if isinstance(node, str) else node)

    def _moved_by(self, name: str, moved_input: str, moves_flow: bool) -> Iterator[int]:
        node = self.spec.nodes[self.node_row[name]]
        of_flow = moved_input in (FLOW_SIGNAL, RELATIVE_FLOW)
        through_fluid = node.metering != "mass" or node.is_fuel
        if of_flow or (moves_flow and through_fluid and moved_input != "heating_value"):
            yield self._variable(Variable.FLOW, name)
        if not of_flow and not (node.is_fuel and moved_input in CONDITIONS):
            yield self._variable(Variable.ENTHALPY, name)

    def _products(self) -> Iterator[tuple[Key, list[Product]]]:
        def product(sign: float, flow: str, factor: Variable, of: str) -> Product:
            return Product(sign, self._variable(Variable.FLOW, flow), self._variable(factor, of))

        def power(circuit: Circuit, weight: float = 1.0) -> list[Product]:
            return [product(weight * term.sign, term.flow, Variable.ENTHALPY, term.enthalpy) for term in circuit.terms]

        for node in self.spec.nodes:
            name = node.name
            if node.metering:
                yield Key("nodes", name, MASS), [product(1.0, name, Variable.METERED, name)]
            if node.metering and node.is_fuel:
                yield Key("nodes", name, STANDARD_VOLUME), [product(1.0, name, Variable.STANDARD_VOLUME, name)]
        for circuit in self.spec.circuits:
            name = circuit.name
            yield Key("circuits", name, ENERGY), power(circuit)
            if circuit.leak:
                yield Key("circuits", name, LEAK), [product(s, n, Variable.METERED, n) for s, n in circuit.leak]
            if circuit.fired_by:
                # Efficiency compares heat and fuel over the time in which both are measured.
                fuel = self.spec.circuits[self.circuit_row[circuit.fired_by]]
                yield Key("circuits", name, PAIRED_HEAT), power(circuit) + power(fuel, 0.0)
                yield Key("circuits", name, PAIRED_FUEL), power(fuel) + power(circuit, 0.0)


class _Independent:
    """Folds all that moves a node's flow, or its enthalpy, into one source of its own.

    A fuel keeps its sources: its standard density acts on flow and enthalpy in opposite senses, and largely cancels.
    """

    def __init__(self, moves: Sequence[tuple[int, str]], spec: PlantSpec) -> None:
        site_wide = {e.source for e in spec.errors if e.channel is None and e.source.startswith("site.")}
        names = ("mass_flow", "enthalpy")

        def is_kept(variable: int, source: str) -> bool:
            return source in site_wide or spec.nodes[variable % len(spec.nodes)].is_fuel

        def folded(variable: int, source: str) -> tuple[int, str]:
            kind, node = divmod(variable, len(spec.nodes))
            return variable, source if is_kept(variable, source) else f"{spec.nodes[node].name}.{names[kind]}"

        labels = [folded(*move) for move in moves]
        self.moves = sorted(set(labels))
        place = {label: row for row, label in enumerate(self.moves)}
        self._order = indices(sorted(range(len(labels)), key=labels.__getitem__))
        self._groups = Groups((place[labels[row]] for row in self._order), len(self.moves))
        self._kept = np.array([is_kept(*label) for label in self.moves], bool).reshape(-1, 1)

    def collapse(self, moves: Floats) -> Floats:
        moves = moves[self._order]
        return np.where(self._kept, self._groups.sum(moves), np.sqrt(self._groups.sum(moves**2)))


class _CircuitStates:
    def __init__(self, circuits: Sequence[Circuit], node_row: dict[str, int]) -> None:
        flows = [(row, node_row[name]) for row, c in enumerate(circuits) for name in {t.flow for t in c.terms}]
        self._flows = Groups((row for row, _ in flows), len(circuits))
        self._flow_nodes = indices(node for _, node in flows)
        checks = [(row, *check) for row, circuit in enumerate(circuits) for check in circuit.min_differences]
        self._checks = Groups((row for row, _, _, _ in checks), len(circuits))
        self._hot = indices(node_row[hot] for _, hot, _, _ in checks)
        self._cold = indices(node_row[cold] for _, _, cold, _ in checks)
        self._least = column(least for _, _, _, least in checks)

    def evaluate(self, node_state: Codes, temperature: Floats, unmeasured: Flags) -> Codes:
        lines = pick(node_state, self._flow_nodes)
        state = self._flows.max(np.where(lines < State.IDLE.value, lines, np.uint8(State.OK)))
        close = self._checks.max(temperature[self._hot] - temperature[self._cold] < self._least - 1e-9)
        state[close & (state == State.OK.value)] = State.LOW_DT
        state[~self._flows.max(lines != State.IDLE.value)] = State.IDLE
        state[unmeasured] = State.FAULT
        state[self._flows.max(lines == State.STOPPED.value)] = State.STOPPED
        return state
