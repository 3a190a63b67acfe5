"""The part of a plant that one trend needs. Evaluating it gives the same figures as the whole, at its own cost."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from .spec import Effect, PlantSpec


def excerpt(
    spec: PlantSpec, nodes: Collection[str], circuits: Collection[str], signals: Collection[str] = ()
) -> PlantSpec:
    """Names that the plant lacks are passed over."""
    wanted = {*circuits, *(c.fired_by for c in spec.circuits if c.name in circuits and c.fired_by)}
    for balance in reversed(spec.balances()):
        if balance.name in wanted:
            wanted.update(name for _, name in balance.members)
    own_circuits = tuple(
        replace(c, register=None, computed=(), schedule=None, fired_by=c.fired_by if c.fired_by in wanted else None)
        for c in spec.circuits
        if c.name in wanted
    )
    names = set(nodes)
    for circuit in own_circuits:
        names.update(name for term in circuit.terms for name in (term.flow, term.enthalpy))
        names.update(name for _, name in circuit.leak)
        names.update(name for check in circuit.min_differences for name in (check.hot, check.cold))
    own_nodes = tuple(replace(node, weighted_by=None) for node in spec.nodes if node.name in names)

    def within(effects: Iterable[Effect]) -> tuple[Effect, ...]:
        return tuple(effect for effect in effects if effect.node in names)

    channels = set(signals)
    channels.update(name for node in own_nodes for name in (*node.inputs.values(), *node.flow_channels))
    channels.update(channel for circuit in own_circuits for _, channel in circuit.billed)
    channels = spec.resting_on(channels)
    narrowed = (
        replace(error, effects=within(error.effects), shifts=tuple(one for one in error.shifts if one[0] in channels))
        for error in spec.errors
    )
    errors = tuple(error for error in narrowed if error.effects or error.shifts)
    # A matched thermometer's error is taken at the reading of its partner, which may belong to any node.
    channels |= spec.resting_on(name for error in errors for name in (error.channel, error.less) if name)
    return replace(
        spec,
        channels=tuple(channel for channel in spec.channels if channel.name in channels),
        nodes=own_nodes,
        circuits=own_circuits,
        errors=errors,
        registers=tuple(register for register in spec.registers if register.channel in channels),
        free={name: unit for name, unit in spec.free.items() if name in signals},
        formula_effects={name: within(effects) for name, effects in spec.formula_effects.items()},
        unrated={source: own for source, effects in spec.unrated.items() if (own := within(effects))},
    )
