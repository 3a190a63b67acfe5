"""Which fluids a circuit may join, and how circuits may use each other as fuel."""

from collections.abc import Iterator, Mapping

from ..base import Mistake
from .circuit import Circuit
from .glycol import mixture_mistakes
from .node import Node


def fuel_mistakes(nodes: Mapping[str, Node], circuits: Mapping[str, Circuit]) -> Iterator[Mistake]:
    for name, circuit in circuits.items():
        yield from ((("circuits", name, *key), text) for key, text in _mistakes(name, circuit, nodes, circuits))


def _mistakes(
    name: str, circuit: Circuit, nodes: Mapping[str, Node], circuits: Mapping[str, Circuit]
) -> Iterator[tuple[tuple[str, ...], str]]:
    lines = circuit.lines(nodes)
    for node in dict.fromkeys([*lines.supply, *lines.returns, *lines.makeup, *lines.cold_water]):
        if circuit.scheme == "fuel" and not nodes[node].fluid_row.is_fuel:
            yield ("supply",), f"the scheme 'fuel' takes nodes of natural gas, and {node!r} is {nodes[node].fluid}"
        elif circuit.scheme != "fuel" and nodes[node].fluid_row.is_fuel:
            yield ("scheme",), f"{node!r} is natural gas, which only the scheme 'fuel' takes"
    if circuit.scheme != "fuel":
        yield from (((), text) for text in mixture_mistakes(lines, nodes))
    parts = _parts(name, circuits, set())
    if len({nodes[node].heating_value_basis for part in parts for node in part.supply} - {None}) > 1:
        yield (), "adds net and gross heating values together; give all its gas on one basis"
    if circuit.fired_by:
        if any(part.scheme == "fuel" for part in parts):
            yield ("fired_by",), "belongs on a circuit of heat alone, and this one counts fuel"
        if any(part.scheme != "fuel" for part in _parts(circuit.fired_by, circuits, set())):
            yield ("fired_by",), f"{circuit.fired_by!r} should have the scheme 'fuel', or be a balance of such circuits"


def _parts(name: str, circuits: Mapping[str, Circuit], seen: set[str]) -> list[Circuit]:
    """A circuit itself, or all that a balance is made of in the end."""
    circuit = circuits[name]
    if circuit.scheme != "balance":
        return [circuit]
    members = [member for member in circuit.add + circuit.subtract if member not in seen]
    seen.update(members)
    return [part for member in members for part in _parts(member, circuits, seen)]
