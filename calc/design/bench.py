"""The plant's own model at chosen conditions, with the bore of one node left open."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..fluids import if97
from ..fluids.state import FluidState
from ..meters.devices import DEVICES, MAX_DP_RATIO
from ..meters.flow import DpFlow, DpMeters
from ..meters.run import MeterRun
from ..plant.measures import Key
from ..plant.model import Outcome, Plant
from ..plant.readings import Readings
from ..plant.spec import Channel, Error, Node, PlantSpec
from ..plant.tracking import Tracker
from .installation import assess
from .layout import Layout

# Towards choking, a gas's flow stops rising with Δp; no Δp is looked for beyond this share of the pressure.
_GAS_REACH, _LIQUID_REACH = 0.35, 0.999
_TOLERANCE = 1e-13
_MAX_STEPS = 30
_ROUGHNESS_JUMP = 5e-3  # Ksh jumps between its bands of Re, and skips some flows.


class Bench:
    """A plant whose signals are given in SI, as their instruments show them, and are believed beyond their ranges."""

    def __init__(self, spec: PlantSpec, values: Mapping[str, float]) -> None:
        constants = {channel.name: channel.constant for channel in spec.channels if channel.constant is not None}
        self.values = constants | dict(values)
        flows = {name for node in spec.nodes for name in node.flow_channels}
        channels = tuple(_plain(channel, channel.name in flows) for channel in spec.channels)
        # A design must show how uncertain a small Δp is, where metering would take it for no flow.
        nodes = tuple(replace(node, cuts_at_error=False) for node in spec.nodes)
        self.plant = Plant(replace(spec, channels=channels, nodes=nodes))

    def evaluate(self, varied: Mapping[str, Floats | float]) -> Outcome:
        """Compute one sample for each element of the varied signals.

        Stacked transmitters change over as they do on a rising flow.
        """
        signals = self.plant.signals
        given = {**self.values, **varied}
        values = np.column_stack(np.broadcast_arrays(*(given.get(name, np.nan) for name in signals.measured)))
        tracker = Tracker(signals, period_ms=1, hold_ms=1)
        standing = tracker.feed(Readings.of(np.arange(len(values)), values.astype(np.float64)), raw=False)
        assert tracker.newest is not None
        return self.plant.evaluate(Readings.joined([standing.readings, tracker.newest]), raw=False, details=True)

    def measure(self, outcome: Outcome, key: Key) -> tuple[Floats, Floats]:
        """Each sample's value and relative expanded uncertainty. The latter is NaN if no error is stated."""
        row = self.plant.measures.row[key]
        value = outcome.shown.measured[row]
        u95 = outcome.shown.u95[row]
        return value, np.where(u95 > 0, u95, np.nan) / np.where(value == 0, np.nan, np.abs(value))


def _plain(channel: Channel, is_flow: bool) -> Channel:
    plausible = (-math.inf, math.inf) if is_flow or math.isfinite(channel.low) else channel.plausible
    return replace(channel, factor=1.0, offset=0.0, constant=None, counter=None, fallback=None, plausible=plausible)


class Duty:
    """One node with a Δp meter, at one temperature and pressure. Flows are in kg/s, of a gas's dry part."""

    def __init__(
        self, spec: PlantSpec, name: str, values: Mapping[str, float], layout: Layout, roughness: float | None
    ) -> None:
        """`roughness` is the pipe's. It is given apart, as the meter run holds it only if the flow is corrected."""
        self.spec = spec
        self.values = values
        self.layout = layout
        self.roughness = roughness
        self.node = next(node for node in spec.nodes if node.name == name)
        assert self.node.run is not None
        self.run = self.node.run
        self.device = DEVICES[self.run.device]
        self.channels = {channel.name: channel for channel in spec.channels}
        self.errors = [error for error in spec.errors if any(effect.node == name for effect in error.effects)]
        self.conditions = self.bench(self.bores[1]).evaluate({})
        self.fluid = self.conditions.groups[0].fluid
        self.temperature = self.fluid.temperature.item()
        self.pressure = self.fluid.pressure.item()
        self.is_liquid = self.fluid.kappa is None
        self.dry_share = 1.0 if self.fluid.dry_share is None else self.fluid.dry_share.item()

    @property
    def bores(self) -> tuple[float, float]:
        """The least and the greatest bore that the device allows in this pipe."""
        low, high = (beta * self.run.diameter for beta in self.device.beta)
        return max(low, self.device.smallest_bore), high

    @property
    def dp_range(self) -> tuple[float, float]:
        """What the node's transmitters measure."""
        narrowest, widest = (self.channels[self.node.flow_channels[end]] for end in (0, -1))
        return max(narrowest.low, self.node.cutoff, 0.0), widest.high

    @property
    def ratio_dp(self) -> float:
        return MAX_DP_RATIO * self.pressure

    @property
    def flashing_dp(self) -> float:
        """The Δp at which a liquid starts to boil in the throat."""
        if not self.is_liquid:
            return math.inf
        return max(self.pressure - float(if97.saturation_pressure(self.temperature)), 0.0)

    @property
    def reach(self) -> float:
        """The highest Δp at which a flow is computed at all."""
        return self.pressure * (_LIQUID_REACH if self.is_liquid else _GAS_REACH)

    def sized(self, bore: float) -> MeterRun:
        run = replace(self.run, bore=bore)
        return replace(run, u_installation=assess(self.layout, run).added / 2)

    def bench(self, bore: float) -> Bench:
        """The node alone."""
        errors = tuple(
            replace(error, effects=tuple(effect for effect in error.effects if effect.node == self.node.name))
            for error in self.errors
        )
        unrated = {
            source: tuple(effect for effect in effects if effect.node == self.node.name)
            for source, effects in self.spec.unrated.items()
        }
        nodes = (replace(self.node, run=self.sized(bore)),)
        return Bench(replace(self.spec, nodes=nodes, circuits=(), errors=errors, unrated=unrated), self.values)

    def signals(self, dp: Floats | float) -> dict[str, Floats | float]:
        return dict.fromkeys(self.node.flow_channels, dp)

    def meters(self, bores: Floats, dp: Floats) -> DpFlow:
        """The model's meter alone, by bore and Δp."""
        shape = np.broadcast_shapes((len(bores), 1), dp.shape)
        runs = [replace(self.run, bore=bore) for bore in bores.tolist()]
        return DpMeters(runs).flow(np.broadcast_to(dp, shape), _spread(self.fluid, shape))

    def flow(self, bore: float, dp: float) -> float:
        return self.meters(np.array([bore]), np.array([[dp]])).mass_flow.item() * self.dry_share

    def dp_for(self, bores: Floats, flows: Floats) -> Floats:
        """The Δp for each bore and flow, by Newton's method on ln Δp. It is NaN where no Δp drives that flow."""
        meters = DpMeters([replace(self.run, bore=bore) for bore in bores.tolist()])
        dp = np.full((len(bores), len(flows)), 1e-3 * self.pressure)
        fluid = _spread(self.fluid, dp.shape)
        with np.errstate(all="ignore"):
            for _ in range(_MAX_STEPS):
                found = meters.flow(dp, fluid)
                residual = np.log(flows / self.dry_share / found.mass_flow)
                stuck = (dp >= self.reach) & (residual > 0)
                if not ((np.abs(residual) > _TOLERANCE) & ~stuck).any():
                    break
                dp = np.minimum(dp * np.exp(residual / found.by_dp), self.reach)
        return np.where((np.abs(residual) < _ROUGHNESS_JUMP) & ~stuck, dp, np.nan)

    def side_by_side(self, runs: Sequence[MeterRun], dp: Floats) -> tuple[Outcome, Floats]:
        """A plant with a copy of the node for each run, each at its own Δp; and each flow's relative uncertainty."""
        own = self.node.flow_channels
        names = [str(place) for place in range(len(runs))]
        copies = [(name, {channel: f"{name}/{channel}" for channel in own}) for name in names]
        nodes: list[Node] = [
            replace(self.node, name=name, run=run, flow_channels=tuple(renamed.values()))
            for (name, renamed), run in zip(copies, runs, strict=True)
        ]
        channels = [replace(self.channels[old], name=new) for _, renamed in copies for old, new in renamed.items()]
        errors: list[Error] = []
        for error in self.errors:
            effects = [effect for effect in error.effects if effect.node == self.node.name]
            if error.channel in own:
                errors += [
                    replace(error, channel=renamed[error.channel], effects=tuple(e._replace(node=n) for e in effects))
                    for n, renamed in copies
                ]
            else:
                errors.append(replace(error, effects=tuple(e._replace(node=n) for n in names for e in effects)))
        spec = PlantSpec((*self.spec.channels, *channels), tuple(nodes), errors=tuple(errors))
        given = {new: value for (_, renamed), value in zip(copies, dp, strict=True) for new in renamed.values()}
        bench = Bench(spec, self.values)
        outcome = bench.evaluate(given)
        rows = [bench.plant.measures.row[Key("nodes", name, "mass")] for name in names]
        with np.errstate(all="ignore"):
            return outcome, outcome.shown.u95[rows, 0] / outcome.shown.measured[rows, 0]


def _spread(fluid: FluidState, shape: tuple[int, ...]) -> FluidState:
    return replace(
        fluid,
        temperature=np.broadcast_to(fluid.temperature, shape),
        pressure=np.broadcast_to(fluid.pressure, shape),
    )
