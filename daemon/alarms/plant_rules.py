"""The built-in alarms that each cycle is judged for: devices, faults, leaks, reversed heat and frozen data."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from ...calc.arrays import Codes
from ...calc.plant.groups import indices
from ...calc.states import Cause, CircuitCause, Quality, State
from ...config.services.alarms import has_value
from ..compiled import CompiledSite
from ..figures.signal_causes import why_bad
from ..language.alarms import T_H_PER_KG_S
from ..metering.live import Cycle
from ..metering.sampler import DeviceHealth
from .frozen import frozen_rule
from .rule import Details, Rule, Verdict
from .values import imbalance

_CLEARS_AT = 0.8
"""The share of its uncertainty that an imbalance must come back to."""


def plant_rules(compiled: CompiledSite, devices: Callable[[], Mapping[str, DeviceHealth]]) -> Iterator[Rule[Cycle]]:
    alarms = compiled.site.alarms
    if alarms.device_offline.enabled:
        yield _offline(compiled, devices)
    if alarms.fault.enabled:
        yield from _faults(compiled)
        yield _bad_signals(compiled)
    if alarms.leak.enabled:
        yield _leak(compiled)
    if alarms.reversed_heat.enabled:
        yield _reversed_heat(compiled)
    if alarms.frozen.enabled:
        yield frozen_rule(compiled)


def _offline(compiled: CompiledSite, devices: Callable[[], Mapping[str, DeviceHealth]]) -> Rule[Cycle]:
    names = list(dict.fromkeys(signal.device for _, _, signal in compiled.site.signals() if signal.device))
    unpolled = DeviceHealth()

    def judge(cycle: Cycle) -> Verdict:
        health = devices()
        online = np.array([health.get(name, unpolled).online for name in names], float)
        return Verdict(online == 0, online == 1, np.isnan(online))

    def describe(cycle: Cycle, row: int) -> Details:
        return {"error": devices()[names[row]].error}

    settings = compiled.site.alarms.device_offline
    return Rule("device_offline", names, settings.delays, judge, describe, priority=settings.priority)


def _faults(compiled: CompiledSite) -> Iterator[Rule[Cycle]]:
    plant = compiled.plant
    settings = compiled.site.alarms.fault
    needs = [[node for term in circuit.terms for node in (term.flow, term.enthalpy)] for circuit in plant.spec.circuits]
    # The check meter of a closed circuit can fail while its node still gives the circuit an enthalpy.
    flows = {term.flow for circuit in plant.spec.circuits for term in circuit.terms}
    needed = {node for nodes in needs for node in nodes}
    others = [node.name for node in plant.spec.nodes if node.name not in (flows if node.metering else needed)]
    rows = indices(plant.node_row[name] for name in others)
    yield Rule(
        "circuit_fault",
        list(plant.circuit_row),
        settings.delays,
        lambda cycle: _in_fault(cycle.outcome.circuit_state[:, -1]),
        lambda cycle, row: _why(cycle, needs[row], circuit=row) | _own_cause(cycle, row),
        priority=settings.priority,
    )
    yield Rule(
        "node_fault",
        others,
        settings.delays,
        lambda cycle: _in_fault(cycle.outcome.node_state[rows, -1]),
        lambda cycle, row: _why(cycle, [others[row]]),
        priority=settings.priority,
    )


def _bad_signals(compiled: CompiledSite) -> Rule[Cycle]:
    """The signals of a node are named by its own alarm, so these are the free ones."""
    names = list(compiled.plant.spec.free)
    rows = indices(compiled.plant.signals.row[name] for name in names)

    def judge(cycle: Cycle) -> Verdict:
        quality = cycle.outcome.signals.quality[rows, -1]
        good = quality == Quality.GOOD.value
        waiting = quality == Quality.UNFINISHED.value
        return Verdict(~good & ~waiting, good, waiting)

    def describe(cycle: Cycle, row: int) -> Details:
        quality = Quality(cycle.outcome.signals.quality[rows[row], -1])
        signals = {names[row]: quality.name.lower()}
        return {"error": why_bad(compiled.plant, cycle.outcome, names[row]), "signals": signals}

    settings = compiled.site.alarms.fault
    return Rule("signal_fault", names, settings.delays, judge, describe, priority=settings.priority)


def _in_fault(states: Codes) -> Verdict:
    return Verdict(states == int(State.FAULT), states < int(State.FAULT), states > int(State.FAULT))


def _why(cycle: Cycle, nodes: Sequence[str], circuit: int | None = None) -> Details:
    """In the words of a state's event: the cause at each node, and the quality of each bad signal."""
    causes: dict[str, str] = {}
    signals: dict[str, str] = {}
    for name in dict.fromkeys(nodes):
        row = cycle.compiled.plant.node_row[name]
        if (cause := Cause(cycle.outcome.cause[row, -1])).state == State.FAULT:
            causes[name] = cause.name.lower()
            bad = cycle.compiled.figures.bad_signals(cycle.outcome, row, -1)
            signals |= {signal: quality.name.lower() for signal, quality in bad.items()}
    if circuit is not None:
        bad = cycle.compiled.figures.bad_registers(cycle.outcome, circuit)
        signals |= {signal: quality.name.lower() for signal, quality in bad.items()}
    return {"causes": causes, "signals": signals}


def _own_cause(cycle: Cycle, row: int) -> Details:
    cause = CircuitCause(cycle.outcome.circuit_cause.item(row, -1))
    return {"circuit_cause": cause.name.lower()} if cause else {}


def _reversed_heat(compiled: CompiledSite) -> Rule[Cycle]:
    def judge(cycle: Cycle) -> Verdict:
        backward = cycle.outcome.circuit_cause[:, -1] == CircuitCause.REVERSED.value
        # Swapped thermometers are still swapped while nothing flows.
        flows = cycle.outcome.circuit_state[:, -1] < State.IDLE.value
        return Verdict(backward, ~backward & flows, ~backward & ~flows)

    settings = compiled.site.alarms.reversed_heat
    return Rule("reversed_heat", list(compiled.plant.circuit_row), settings.delays, judge, priority=settings.priority)


def _leak(compiled: CompiledSite) -> Rule[Cycle]:
    site, settings = compiled.site, compiled.site.alarms.leak
    # Only `one-meter` rests on all the water coming back. The other schemes exist to book what is drawn off.
    closed = (name for name, circuit in site.circuits.items() if circuit.scheme == "one-meter")
    tight = settings.circuits if settings.circuits is not None else (n for n in closed if has_value(site, n, "leak"))
    names = list(dict.fromkeys(tight))
    read = imbalance(compiled, "leak", names)

    def judge(cycle: Cycle) -> Verdict:
        leak, u95 = read(cycle.outcome)
        return Verdict(np.abs(leak) > u95, np.abs(leak) <= _CLEARS_AT * u95, np.isnan(leak + u95))

    def describe(cycle: Cycle, row: int) -> Details:
        leak, u95 = read(cycle.outcome)
        return {"leak_kg_s": float(leak[row]), "leak_u95_kg_s": float(u95[row])}

    def present(cycle: Cycle, row: int) -> float:
        return T_H_PER_KG_S * float(read(cycle.outcome)[0][row])

    return Rule("leak", names, settings.delays, judge, describe, priority=settings.priority, present=present)
