"""A designed meter at other points: flow and heat across its range, and points for checking a flow computer."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...calc.arrays import Floats
from ...calc.design.bench import Bench
from ...calc.plant.measures import Key
from ...calc.plant.spec import Circuit
from ...calc.states import State
from ..figures.live import STATE_WORDS
from .demand import unset
from .study import Study, duty_of

PERCENTS = np.arange(100, 4, -1)
TABULATED = (100, 80, 60, 50, 40, 30, 20, 10, 5)
_DP_SHARES = (1.0, 0.75, 0.5, 0.25, 0.1, 0.04)
_SHIFTS = (("temperature", -20.0), ("temperature", 20.0), ("pressure", -0.2), ("pressure", 0.2))


@dataclass(frozen=True)
class Heat:
    """A circuit's power by `PERCENTS`, with all its flows in proportion."""

    power: Floats
    u95: Floats
    equal_flows: list[str]
    """Lines that were given no flow, and are taken to carry the designed one."""
    omitted: list[str]


class Sweep:
    """By `PERCENTS` of the design flow."""

    def __init__(self, study: Study) -> None:
        self._study, duty = study, study.duty
        self.flow = study.flow * PERCENTS / 100
        self.dp = duty.dp_for(np.array([study.bore]), self.flow)[0]
        self.dp[0] = study.dp
        outcome = study.bench.evaluate(duty.signals(self.dp))
        self.u95 = study.bench.measure(outcome, study.key)[1]
        self.states = [STATE_WORDS[state] for state in outcome.node_state[0]]
        self.heat: dict[str, Heat] = {}
        self.lacking: dict[str, list[str]] = {}
        """By circuit whose power is unknown: the signals and keys that have no value, or the nodes at fault."""
        for circuit in duty.spec.circuits:
            lines = {line for term in circuit.terms for line in (term.flow, term.enthalpy)}
            if duty.node.name in lines and study.site.circuits[circuit.name].scheme != "balance":
                self._add(circuit, sorted(lines))

    def _add(self, circuit: Circuit, lines: list[str]) -> None:
        study, site, own = self._study, self._study.site, self._study.demand.node
        nodes = {node.name: node for node in study.duty.spec.nodes}
        plain = Bench(study.duty.spec, study.demand.values)
        density = plain.evaluate({}).density[:, 0]
        model = site.circuits[circuit.name]
        pair = (*model.supply, *model.returns)
        varied, equal = study.duty.signals(self.dp), []
        lacking = [signal for line in lines for signal in unset(site, line, study.demand.values)]
        nodes[own] = replace(nodes[own], run=study.run)
        for line in sorted({term.flow for term in circuit.terms} - {own}):
            node, meter = nodes[line], site.nodes[line].meter
            given = max((plain.values[name] for name in node.flow_channels if name in plain.values), default=None)
            if given is None and sorted(pair) != sorted((own, line)):
                lacking.append(node.flow_channels[-1])
                continue
            equal += [line] if given is None else []
            if meter is None:
                volume = 1 / density[plain.plant.node_row[line]] if node.metering == "volume" else 1.0
                signal = (study.flow * volume if given is None else given) * PERCENTS / 100
            elif bore := meter.bore or self._twin_bore(line):
                duty = duty_of(site, study.duty.spec, line, study.demand)
                flow = study.flow if given is None else duty.flow(bore, given)
                signal = duty.dp_for(np.array([bore]), flow * PERCENTS / 100)[0] if flow else np.zeros(len(PERCENTS))
                nodes[line] = replace(node, run=duty.sized(bore))
            else:
                lacking.append(f"{line}.meter.bore")
                continue
            varied |= dict.fromkeys(node.flow_channels, signal)
        bench = Bench(replace(study.duty.spec, nodes=tuple(nodes.values())), study.demand.values)
        outcome, key = bench.evaluate(varied), Key("circuits", circuit.name, "energy")
        power, u95 = bench.measure(outcome, key)
        if np.isnan(power).all():
            faulty = [line for line in lines if outcome.node_state[bench.plant.node_row[line], 0] == State.FAULT]
            self.lacking[circuit.name] = lacking or faulty
        else:
            self.heat[circuit.name] = Heat(power, u95, equal, bench.plant.omitted(key))

    def _twin_bore(self, line: str) -> float | None:
        """A line with the very same meter and pipe, still without a bore, will get this one."""
        study = self._study
        own, other = study.site.nodes[study.demand.node], study.site.nodes[line]
        return study.bore if (own.meter, own.pipe) == (other.meter, other.pipe) else None


def reference_points(study: Study) -> list[dict[str, Any]]:
    """With the bore as it is to be made, and readings that are round in their instruments' units."""
    duty, node = study.duty, study.site.nodes[study.demand.node]
    bench, unit = duty.bench(study.bore_to_make), study.demand.dp_unit
    top = min(study.dp * (1 + 1e-9), duty.dp_range[1])
    points = [duty.signals(unit.to_si(_round_down(unit.from_si(top * share)))) for share in _DP_SHARES]
    for name, shift in _SHIFTS:
        if name in duty.node.inputs and (channel := duty.channels[duty.node.inputs[name]]).constant is None:
            value, own = bench.values[channel.name], getattr(node, name).own_unit
            moved = value + shift if name == "temperature" else own.to_si(_round_down(own.from_si(value * (1 + shift))))
            if channel.low <= moved <= channel.high:
                points.append(points[2] | {channel.name: moved})
    rows = (_reference_point(study, bench, point) for point in points)
    return [row for row in rows if row["state"] not in (State.FAULT.key, State.IDLE.key)]


def _round_down(value: float) -> float:
    step = 10.0 ** (math.floor(math.log10(abs(value) or 1.0)) - 3)
    return math.floor(value / step + 1e-9) * step


def _reference_point(study: Study, bench: Bench, signals: dict[str, Floats | float]) -> dict[str, Any]:
    outcome = bench.evaluate(signals)
    fluid, meter = outcome.groups[0].fluid, outcome.groups[0].meter
    assert meter is not None
    details, flow = meter.details(), bench.measure(outcome, study.key)[0].item()
    point = {
        "state": STATE_WORDS[outcome.node_state.item()],
        "temperature_c": fluid.temperature.item() - 273.15,
        "pressure_mpa": fluid.pressure.item() / 1e6,
        "dp_kpa": signals[study.duty.node.flow_channels[0]] / 1e3,
        "density_kg_m3": fluid.density.item(),
        "enthalpy_kj_kg": fluid.enthalpy.item() / 1e3,
        **{key: details[key].item() for key in ("reynolds", "discharge_coefficient", "expansibility")},
        "mass_flow_kg_s": flow,
    }
    if fluid.standard_density is not None:
        point["standard_flow_m3_s"] = flow / fluid.standard_density.item()
    return point
