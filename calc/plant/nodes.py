"""Flow and enthalpy of nodes, and how each source of error moves them. Nodes of one kind are computed together."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..arrays import Codes, Flags, Floats
from ..fluids.state import Change, FluidState, Shift
from ..formulas.expression import Fault
from ..meters.flow import DpFlow, DpMeters, group_key
from ..states import Cause, Quality
from .error_limits import ErrorSizes
from .groups import Groups, column, indices, pick
from .signals import Signals, SignalValues
from .spec import FLOW_SIGNAL, RELATIVE_FLOW, Effect, Error, Node, PlantSpec
from .totals import COVERAGE

# A reading at the very end of its range must not be flagged for the rounding of a float32.
_ROUNDING = 1e-6
# The under-range that NAMUR NE 43 still counts as a measurement: 0.2 mA of 16.
_ZERO_DRIFT = 0.0125


class Variable(IntEnum):
    """What a measure can be made of, by node."""

    FLOW = 0
    ENTHALPY = 1
    STANDARD_VOLUME = 2  # of a kilogram
    METERED = 3  # 1 where the node is measured


class Moves(NamedTuple):
    """How far some sources move one variable of some nodes: a row for each pair of `nodes` and `sources`."""

    variable: Variable
    nodes: Sequence[int]
    sources: Sequence[str]
    rows: Floats


@dataclass(frozen=True)
class GroupValues:
    fluid: FluidState
    meter: DpFlow | None
    flow: Floats
    """NaN where it is not known, and for nodes without a meter."""
    enthalpy: Floats
    cause: Codes
    flow_substituted: Flags
    fluid_substituted: Flags
    moves: list[Moves]


class _InputErrors:
    """The errors that act on one input of a group's nodes."""

    def __init__(self, acting: Sequence[tuple[int, int, Effect]], errors: Sequence[Error], count: int) -> None:
        self.by_node = Groups((place for place, _, _ in acting), count)
        self.rows = indices(row for _, row, _ in acting)
        self.sources = [errors[row].source for _, row, _ in acting]
        self.weights = column(effect.weight for *_, effect in acting)
        self.flow_weights = column(effect.weight * effect.moves_flow for *_, effect in acting)

    def limit(self, sizes: ErrorSizes) -> Floats:
        return np.sqrt(self.by_node.sum((sizes.limits[self.rows] * self.weights) ** 2))

    def may_reach(self, values: Floats, sizes: ErrorSizes) -> bool:
        """A quick test that spares most blocks the `limit`: no limit is above twice its standard uncertainty."""
        return bool((values <= COVERAGE * self.by_node.sum(np.abs(pick(sizes.standard, self.rows)))).any())


class NodeGroup:
    """Nodes with the same fluid, inputs and kind of meter."""

    def __init__(
        self,
        members: Mapping[int, Node],
        signals: Signals,
        errors: Sequence[Error],
        acting: Mapping[str, list[tuple[int, Effect]]],
        weighs_evidence: bool,
    ) -> None:
        self.nodes = nodes = list(members.values())
        self.rows = indices(members)
        self._fluid = nodes[0].fluid
        self._metering = nodes[0].metering
        self.input_rows = {name: indices(signals.row[node.inputs[name]] for node in nodes) for name in nodes[0].inputs}
        self._meters = DpMeters([node.run for node in nodes if node.run]) if self._metering == "dp" else None
        by_input: dict[str, list[tuple[int, int, Effect]]] = defaultdict(list)
        for place, node in enumerate(nodes):
            for row, effect in acting.get(node.name, ()):
                by_input[effect.input].append((place, row, effect))
        self._errors = {name: _InputErrors(found, errors, len(nodes)) for name, found in by_input.items()}
        self._error_nodes = {name: self.rows[found.by_node.owners].tolist() for name, found in self._errors.items()}
        self._node_rows = self.rows.tolist()
        self._model_sources: dict[str, list[str]] = {}
        if self._metering:
            narrowest = indices(signals.row[node.flow_channels[0]] for node in nodes)
            widest = indices(signals.row[node.flow_channels[-1]] for node in nodes)
            self._flow_rows = indices(signals.stack_row.get(n.name, row) for n, row in zip(nodes, widest, strict=True))
            self._low, self._high = signals.low[narrowest], signals.high[widest]
            cutoff = column(node.cutoff for node in nodes)
            counted = np.isin(narrowest, signals.counter_rows)[:, None] & weighs_evidence
            # What a counter has counted did pass, however slowly.
            self._cutoff = np.where(counted, 0.0, cutoff)
            self._rated_from = np.where(counted & (cutoff > 0), np.maximum(cutoff, self._low), self._low)
            self._cuts_at_error = np.array([[node.cuts_at_error] for node in nodes])
            self._cuts_when_cold = ~counted & weighs_evidence
            self._may_cut = FLOW_SIGNAL in self._errors and weighs_evidence
            self._drift = _ZERO_DRIFT * np.nan_to_num(signals.high[narrowest] - self._low, posinf=0.0)
            self._one_way = ~((self._low < 0) & np.isfinite(self._low)) | (self._metering == "dp")
            parts = [(place, signals.row[name]) for place, node in enumerate(nodes) for name in node.part_flows]
            self._part_rows = indices(row for _, row in parts)
            self._parts_by_node = Groups((place for place, _ in parts), len(nodes))
            self._part_low = signals.low[self._part_rows]
            self._part_high = signals.high[self._part_rows]

    def evaluate(self, signals: SignalValues, sizes: ErrorSizes, viscous: bool = False) -> GroupValues:
        shape = len(self.nodes), signals.values.shape[1]
        inputs = {name: pick(signals.values, rows) for name, rows in self.input_rows.items()}

        def limit_of(name: str) -> Floats:
            return self._errors[name].limit(sizes) if name in self._errors else np.zeros(shape)

        if self._fluid:
            fluid = self._fluid.state(inputs, limit_of, viscous or self._meters is not None)
        else:
            unknown = np.full(shape, np.nan)
            fluid = FluidState(
                temperature=unknown,
                pressure=unknown,
                density=unknown,
                enthalpy=unknown,
                cause=np.zeros(shape, np.uint8),
                by_input={},
                by_model_error={},
            )
        cause = fluid.cause.copy()
        substituted = np.zeros(shape, bool)
        if signals.quality.any():
            for name, rows in self.input_rows.items():
                cause[np.isnan(inputs[name])] = Cause.BAD_READING
                substituted |= signals.substituted[rows]
        enthalpy = np.where(cause < Cause.NO_SOLUTION.value, fluid.enthalpy, np.nan)
        if not self._metering:
            moves = list(self._moves(fluid, sizes, None))
            standing = self._follow_counters(signals, cause)
            return GroupValues(
                fluid=fluid,
                meter=None,
                flow=np.full(shape, np.nan),
                enthalpy=enthalpy,
                cause=cause,
                flow_substituted=substituted if standing is None else substituted & ~standing,
                fluid_substituted=substituted,
                moves=moves,
            )

        signal = pick(signals.values, self._flow_rows)
        meter = self._meters.flow(signal, fluid) if self._meters else None
        flow = meter.mass_flow if meter else signal * fluid.density if self._metering == "volume" else signal
        if fluid.dry_share is not None:
            flow = flow * fluid.dry_share
        own = self._signal_cause(
            signal, signals.quality[self._flow_rows], limit_of(FLOW_SIGNAL) if (signal < 0).any() else 0.0
        )
        if len(self._part_rows):
            own = np.where(own == 0, self._cause_of_parts(signals), own)
        may_cut = self._may_cut and (meter is not None or fluid.cause.any())
        if may_cut and self._errors[FLOW_SIGNAL].may_reach(signal, sizes):
            cold = (fluid.cause == Cause.CONDENSED.value) | (fluid.cause == Cause.NOT_SATURATED.value)
            cuts = self._cuts_at_error | (self._cuts_when_cold & cold)
            own[cuts & (np.abs(signal) <= limit_of(FLOW_SIGNAL))] = Cause.NO_FLOW
        if meter:
            np.maximum(cause, meter.cause, out=cause)
        idle = own == Cause.NO_FLOW.value
        cause = np.where(idle, own, np.maximum(cause, own))
        flow_substituted = signals.substituted[self._flow_rows]
        if self._metering == "mass" and fluid.dry_share is None:
            unknown_flow = own >= Cause.NO_SOLUTION.value
        else:
            cause[~np.isfinite(flow) & (cause < Cause.NO_FLOW.value)] = Cause.NO_SOLUTION
            unknown_flow = cause >= Cause.NO_SOLUTION.value
            flow_substituted |= substituted & ~idle
        flow = np.where(idle, 0.0, np.where(unknown_flow, np.nan, flow))
        moves = list(self._moves(fluid, sizes, _Flow(flow, signal, meter, self._metering == "volume")))
        return GroupValues(
            fluid=fluid,
            meter=meter,
            flow=flow,
            enthalpy=enthalpy,
            cause=cause,
            flow_substituted=flow_substituted,
            fluid_substituted=substituted,
            moves=moves,
        )

    def _follow_counters(self, signals: SignalValues, cause: Codes) -> Flags | None:
        """A node without a meter is idle, or waits, as do the counters that its formulas need. Returns where."""
        if signals.faults is None or not signals.faults.any():
            return None
        worst = np.zeros_like(cause)
        for rows in self.input_rows.values():
            faults = signals.faults[rows]
            faults[(faults == 0) & np.isnan(signals.values[rows])] = Fault.BAD_INPUT
            np.maximum(worst, faults, out=worst)
        cause[worst == Fault.STANDSTILL.value] = Cause.NO_FLOW
        cause[worst == Fault.AWAITED.value] = Cause.NO_NEXT_READING
        standing: Flags = worst == Fault.STANDSTILL.value
        return standing

    def _cause_of_parts(self, signals: SignalValues) -> Codes:
        """A computed flow is outside the rated range while one of its meters is. One that stands still is not."""
        flows = pick(signals.values, self._part_rows)
        is_running = (flows > 0) | (self._part_low < 0)
        below = is_running & (flows < self._part_low - _ROUNDING * np.abs(self._part_low))
        cause = np.zeros((len(self.nodes), flows.shape[1]), np.uint8)
        cause[self._parts_by_node.max(below)] = Cause.BELOW_RANGE
        cause[self._parts_by_node.max(flows > self._part_high * (1 + _ROUNDING))] = Cause.ABOVE_RANGE
        return cause

    def _signal_cause(self, signal: Floats, quality: Codes, limit: Floats | float) -> Codes:
        """What the flow signal alone says of the node."""
        cause = np.zeros(signal.shape, np.uint8)
        backward = (signal < 0) & self._one_way
        cause[signal < self._rated_from - _ROUNDING * np.abs(self._rated_from)] = Cause.BELOW_RANGE
        cause[signal > self._high * (1 + _ROUNDING)] = Cause.ABOVE_RANGE
        cause[backward] = Cause.REVERSE_FLOW
        size = np.abs(signal)
        cause[(size == 0) | (size < self._cutoff) | (backward & (size <= np.maximum(limit, self._drift)))] = (
            Cause.NO_FLOW
        )
        if quality.any():
            cause[np.isnan(signal)] = Cause.BAD_READING
            cause[quality == Quality.UNFINISHED] = Cause.NO_NEXT_READING
        return cause

    def _moves(self, fluid: FluidState, sizes: ErrorSizes, flow: "_Flow | None") -> Iterator[Moves]:
        for name, errors in self._errors.items():
            size = pick(sizes.standard, errors.rows)
            places = errors.by_node.owners
            for variable, gain in self._gains(name, fluid, flow):
                weights = errors.flow_weights if variable == Variable.FLOW else errors.weights
                rows = (pick(gain, places) if isinstance(gain, np.ndarray) else gain) * size
                yield Moves(variable, self._error_nodes[name], errors.sources, rows * weights)
        for name, shift in fluid.by_model_error.items():
            for variable, gain in _gains_of_shift(shift, fluid, flow):
                yield Moves(variable, self._node_rows, self._named(name), np.broadcast_to(gain, fluid.cause.shape))
        if flow and flow.meter:
            for name, relative in flow.meter.by_model_error.items():
                yield Moves(Variable.FLOW, self._node_rows, self._named(name), flow.mass * relative)

    def _gains(self, name: str, fluid: FluidState, flow: "_Flow | None") -> Iterator[tuple[Variable, Floats | float]]:
        if name in fluid.by_input:
            yield from _gains_of_shift(fluid.by_input[name], fluid, flow)
        elif flow and name == RELATIVE_FLOW:
            yield Variable.FLOW, flow.mass
        elif flow and name == FLOW_SIGNAL:
            yield Variable.FLOW, flow.mass / flow.signal * (flow.meter.by_dp if flow.meter else 1.0)

    def _named(self, error: str) -> list[str]:
        if error not in self._model_sources:
            self._model_sources[error] = [error if "." in error else f"{node.name}.{error}" for node in self.nodes]
        return self._model_sources[error]


@dataclass(frozen=True)
class _Flow:
    mass: Floats
    signal: Floats
    meter: DpFlow | None
    is_volume: bool

    def relative_change(self, shift: Shift) -> Change:
        paths: list[tuple[Change, Change]] = [(1.0, shift.dry_share), (1.0 if self.is_volume else None, shift.density)]
        if meter := self.meter:
            paths += [
                (meter.by_density, shift.density),
                (meter.by_viscosity, shift.viscosity),
                (meter.by_temperature, shift.temperature),
                (meter.by_pressure, shift.pressure),
                (meter.by_kappa, shift.kappa),
            ]
        parts = [gain * change for gain, change in paths if gain is not None and change is not None]
        return sum(parts[1:], parts[0]) if parts else None


def _gains_of_shift(shift: Shift, fluid: FluidState, flow: _Flow | None) -> Iterator[tuple[Variable, Floats | float]]:
    if flow and (relative := flow.relative_change(shift)) is not None:
        yield Variable.FLOW, flow.mass * relative
    if shift.enthalpy is not None:
        yield Variable.ENTHALPY, shift.enthalpy
    if shift.standard_density is not None and fluid.standard_density is not None:
        yield Variable.STANDARD_VOLUME, -shift.standard_density / fluid.standard_density


def group_nodes(spec: PlantSpec, signals: Signals, errors: Sequence[Error]) -> list[NodeGroup]:
    acting: dict[str, list[tuple[int, Effect]]] = defaultdict(list)
    for row, error in enumerate(errors):
        for effect in error.effects:
            acting[effect.node].append((row, effect))
    kinds: dict[Hashable, dict[int, Node]] = defaultdict(dict)
    for row, node in enumerate(spec.nodes):
        kinds[node.fluid, frozenset(node.inputs), node.metering, node.run and group_key(node.run)][row] = node
    return [NodeGroup(members, signals, errors, acting, spec.weighs_evidence) for members in kinds.values()]
