"""The one model behind live metering, replay, the point calculator and meter design."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Codes, Flags, Floats
from ..fluids.gas import CONDITIONS
from ..schemes import Term
from ..states import Cause, State
from .billed import BilledRegisters
from .circuit_checks import CircuitChecks
from .circuit_states import CircuitStates
from .error_limits import ErrorSizes, ErrorTable
from .evidence import Evidence
from .groups import indices
from .independent import Independent
from .measures import Key, Measures, MeasureValues, Product
from .nodes import GroupValues, Variable, group_nodes
from .readings import Readings
from .signal_budgets import SignalBudgets
from .signals import Signals, SignalValues
from .spec import FLOW_SIGNAL, RELATIVE_FLOW, Circuit, PlantSpec
from .steps import Steps, StepValues
from .totals import COMPUTED, ENERGY, LEAK, MASS, PAIRED_FUEL, PAIRED_HEAT, STANDARD_VOLUME
from .unmeasured import Advances, Unmeasured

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
    steps: StepValues | None = None
    """None without counters."""
    advances: Advances | None = None
    """None without evidence."""


class Plant:
    """A site compiled into arrays. It keeps nothing between calls."""

    def __init__(self, spec: PlantSpec) -> None:
        self.spec = spec
        self.node_row = {node.name: row for row, node in enumerate(spec.nodes)}
        self.circuit_row = {circuit.name: row for row, circuit in enumerate(spec.circuits)}
        self.signals = Signals(spec.channels, spec.nodes)
        self._errors = ErrorTable(spec, self.signals)
        self.signal_budgets = SignalBudgets(spec, self._errors)
        self.groups = group_nodes(spec, self.signals, self._errors.errors)

        # Which sources move which variables does not depend on the readings, so any sample shows it.
        with np.errstate(all="ignore"):
            _, groups = self._evaluate_nodes(self.blank(), raw=True, viscous=False)
        moves = [
            (self._variable(move.variable, node), source)
            for group in groups
            for move in group.moves
            for node, source in zip(move.nodes, move.sources, strict=True)
        ]
        self._independent = Independent(moves, spec) if spec.independent else None
        if self._independent:
            moves = self._independent.moves
        self._billed = BilledRegisters(spec, self.signals, first_variable=len(Variable) * len(spec.nodes))
        moves = [*moves, *self._billed.moves]
        self.measures = Measures(dict(self._products()), moves)
        self.power_rows = indices(self.measures.row[Key("circuits", c.name, ENERGY)] for c in spec.circuits)
        self._states = CircuitStates(spec, self.node_row)

        counter_of = self.signals.counter_place
        counted = {
            row: counter_of[node.flow_channels[0]]
            for row, node in enumerate(spec.nodes)
            if node.flow_channels and node.flow_channels[0] in counter_of
        }
        counted |= {variable: counter_of[channel] for channel, variable in self._billed.variable.items()}
        self._counted_flows = indices(counted)
        self._flow_counters = indices(counted.values())
        self._counted_moves = indices(row for row, (variable, _) in enumerate(moves) if variable in counted)
        self._move_counters = indices(counted[variable] for variable, _ in moves if variable in counted)
        advancing = self.signals.formulas.advancing
        computed = {row: name for row, n in enumerate(spec.nodes) for name in n.flow_channels if name in advancing}
        self.steps = Steps(self.measures, self.signals, counted, computed, spec.period)
        self.unmeasured = Unmeasured(spec, self.measures, self.signals, self.steps.entries)
        self._checks = CircuitChecks(spec, self.measures, self.signals, counted)

        self._unrated: dict[int, list[str]] = defaultdict(list)
        for source, effects in spec.unrated.items():
            for effect in effects:
                for variable in self._moved_by(effect.node, effect.input, effect.moves_flow):
                    self._unrated[variable].append(source)
        for variable, source in self._billed.unrated:
            self._unrated[variable].append(source)

    @property
    def block_size(self) -> int:
        """How many samples to evaluate at once: enough to spread the overhead, few enough to stay in cache."""
        return int(np.clip(8192 // max(len(self.spec.nodes) + len(self.spec.registers), 1), 16, 4096))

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
        """Evaluate readings whose counters' columns are filled. With `details`, every fluid gives its viscosity.

        With `evidence`, what meters counted in time that was not measured is booked too.
        """
        with np.errstate(all="ignore"):
            outcome = self._combine(*self._evaluate_nodes(readings, raw, details, evidence), evidence)
            if evidence is not None:
                outcome = self._with_advances(_recorded_only(outcome, evidence.unrecorded), readings, raw, evidence)
            booked = self.unmeasured.with_members(outcome.booked, outcome.circuit_cause, outcome.advances)
            if booked is outcome.booked:
                return outcome
            shown = self.unmeasured.with_members(outcome.shown, outcome.circuit_cause, outcome.advances)
            return replace(outcome, shown=shown, booked=booked)

    def believable(self, readings: Readings) -> Floats:
        """By channel and sample: the indicated SI values from which a gap may be bridged, and NaN elsewhere.

        Besides bad readings, it leaves out all inputs of a node whose fluid cannot be in the state that they give.
        """
        with np.errstate(all="ignore"):
            signals, groups = self._evaluate_nodes(readings, raw=True, viscous=False)
        values = np.where(signals.quality == 0, signals.indicated, np.nan)
        for group, found in zip(self.groups, groups, strict=True):
            impossible = found.fluid.cause >= Cause.NO_SOLUTION.value
            for rows in group.input_rows.values():
                impossible &= signals.quality[rows] == 0
            for rows in group.input_rows.values():
                values[rows] = np.where(impossible, np.nan, values[rows])
        return values[: len(self.signals.channels)]

    def _with_advances(self, outcome: Outcome, readings: Readings, raw: bool, evidence: Evidence) -> Outcome:
        samples = self.unmeasured.wanting(outcome.booked)
        bridged = None
        if len(samples):
            own = evidence[samples]
            nodes = self._evaluate_nodes(readings[samples], raw, viscous=False, evidence=own, bridging=True)
            bridged = self._combine(*nodes, own, bridging=True).booked
        registers = self.unmeasured.register_channels
        power = self.signals.advances(readings)[registers] if len(registers) else np.empty((0, len(readings)))
        booked, advances = self.unmeasured.choose(outcome.booked, power, samples, bridged)
        return replace(outcome, booked=booked, advances=advances)

    def _evaluate_nodes(
        self, readings: Readings, raw: bool, viscous: bool, evidence: Evidence | None = None, bridging: bool = False
    ) -> tuple[SignalValues, list[GroupValues]]:
        signals = self.signals.evaluate(readings, raw, evidence, bridging)
        sizes = ErrorSizes(self._errors, signals)
        return signals, [group.evaluate(signals, sizes, viscous) for group in self.groups]

    def _combine(
        self, signals: SignalValues, groups: list[GroupValues], evidence: Evidence | None, bridging: bool = False
    ) -> Outcome:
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
        if bridging:  # a counted mass has passed, whatever is known of its fluid
            variables[Variable.METERED] = 1.0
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
        lines = node_state = _STATE_OF_CAUSE.take(cause)
        if self.spec.registers:
            registers = self._billed.evaluate(signals, bridging)
            flat = np.concatenate((flat, registers.variables))
            flat_substituted = np.concatenate((flat_substituted, registers.substituted))
            moves = np.concatenate((moves, registers.moves))
            lines = np.concatenate((node_state, registers.state))
        shown = booked = self.measures.evaluate(flat, flat_substituted, moves)
        steps = None
        if self.signals.counters and self.spec.weighs_evidence:
            steps = self.steps.evaluate(flat, signals, 0.0 if evidence is None else evidence.spread)
        if len(self._counted_flows) and (signals.booked_share != 1).any():
            flat[self._counted_flows] *= signals.booked_share[self._flow_counters]
            moves[self._counted_moves] *= signals.booked_share[self._move_counters]
            booked = self.measures.evaluate(flat, flat_substituted, moves)
        circuit_cause = np.zeros((len(self.spec.circuits), shape[1]), np.uint8)
        if self.spec.circuits and self.spec.weighs_evidence:
            circuit_cause = self._checks.causes(shown, temperature, signals, steps)
            if circuit_cause.any() and (rejected := self._checks.rejected(circuit_cause)).any():
                shown = shown.without(rejected)
                booked = booked.without(rejected)
        unmeasured = np.isnan(shown.measured[self.power_rows])
        circuit_state = self._states.evaluate(lines, temperature, unmeasured, circuit_cause)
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
            circuit_cause=circuit_cause,
            shown=shown,
            booked=booked,
            steps=steps,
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

        def heat(terms: Iterable[Term], weight: float = 1.0) -> list[Product]:
            return [product(weight * term.sign, term.flow, Variable.ENTHALPY, term.enthalpy) for term in terms]

        def power(circuit: Circuit, weight: float = 1.0) -> list[Product]:
            return [*heat(circuit.terms, weight), *self._billed.products(circuit, weight)]

        for node in self.spec.nodes:
            name = node.name
            if node.metering:
                yield Key("nodes", name, MASS), [product(1.0, name, Variable.METERED, name)]
            if node.metering and node.is_fuel:
                yield Key("nodes", name, STANDARD_VOLUME), [product(1.0, name, Variable.STANDARD_VOLUME, name)]
        for circuit in self.spec.circuits:
            name = circuit.name
            yield Key("circuits", name, ENERGY), power(circuit)
            if circuit.computed:
                yield Key("circuits", name, COMPUTED), heat(circuit.computed)
            if circuit.leak:
                yield Key("circuits", name, LEAK), [product(s, n, Variable.METERED, n) for s, n in circuit.leak]
            if circuit.fired_by:
                # Efficiency compares heat and fuel over the time in which both are measured.
                fuel = self.spec.circuits[self.circuit_row[circuit.fired_by]]
                yield Key("circuits", name, PAIRED_HEAT), power(circuit) + power(fuel, 0.0)
                yield Key("circuits", name, PAIRED_FUEL), power(fuel) + power(circuit, 0.0)


def _recorded_only(outcome: Outcome, unrecorded: Flags) -> Outcome:
    """Time in which nothing was recorded has no state, no mean, no measured amount and no fallback."""
    if not unrecorded.any():
        return outcome
    stopped = np.uint8(State.STOPPED)
    dropped = np.broadcast_to(unrecorded, outcome.booked.measured.shape)
    return replace(
        outcome,
        enthalpy=np.where(unrecorded, np.nan, outcome.enthalpy),
        node_state=np.where(unrecorded, stopped, outcome.node_state),
        circuit_state=np.where(unrecorded, stopped, outcome.circuit_state),
        circuit_cause=outcome.circuit_cause * ~unrecorded,
        shown=outcome.shown.without(dropped),
        booked=outcome.booked.without(dropped),
    )
