"""Nodes and circuits that have changed their names: telling them again, and rewording an earlier site file."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

from .plant.signal import Signal
from .site import Site

SECTIONS = ("nodes", "circuits")
Rename = Callable[[str, str], str]
"""Takes a section and a name in it, and gives today's name."""

_OF_CIRCUIT = {
    **dict.fromkeys(("supply", "return", "makeup", "cold_water", "node"), "nodes"),
    **dict.fromkeys(("add", "subtract", "fired_by"), "circuits"),
}
_OF_SERVICE = {"node": "nodes", "nodes": "nodes", "circuit": "circuits", "circuits": "circuits"}


def renamed_data(data: Mapping[str, Any], rename: Rename) -> dict[str, Any]:
    """The plain data of a valid site file with today's names, and without `formerly`."""
    renamed = dict(data)
    for section in (section for section in SECTIONS if data.get(section)):
        renamed[section] = {
            rename(section, str(name)): {key: value for key, value in owner.items() if key != "formerly"}
            for name, owner in data[section].items()
        }
    for circuit in (renamed.get("circuits") or {}).values():
        for key in circuit.keys() & _OF_CIRCUIT:
            circuit[key] = _references(circuit[key], _OF_CIRCUIT[key], rename)
        if circuit.get("flow_from") not in (None, "supply", "return"):
            circuit["flow_from"] = rename("nodes", str(circuit["flow_from"]))
    for service in data.keys() - {"site", "devices", "signals", *SECTIONS}:
        renamed[service] = _service(data[service], rename)
    for section in data.keys() & {"site", "signals", "nodes"}:
        renamed[section] = _formulas(renamed[section], rename)
    return renamed


def _formulas(written: Any, rename: Rename) -> Any:
    """With today's names in the `inputs` of every formula."""
    if isinstance(written, list):
        return [_formulas(one, rename) for one in written]
    if not isinstance(written, dict):
        return written
    if isinstance(written.get("formula"), str) and written.get("inputs"):
        return {**written, "inputs": {short: _signal(name, rename) for short, name in written["inputs"].items()}}
    return {key: _formulas(value, rename) for key, value in written.items()}


def _signal(written: Any, rename: Rename) -> Any:
    owner, dot, key = str(written).rpartition(".")
    return f"{rename('circuits' if key.endswith('_register') else 'nodes', owner)}.{key}" if dot else written


def _references(written: Any, section: str, rename: Rename) -> Any:
    if isinstance(written, list):
        return [_references(one, section, rename) for one in written]
    if isinstance(written, dict):  # a make-up line
        return {key: _references(one, section, rename) for key, one in written.items()}
    return written if written is None or (name := rename(section, str(written))) == str(written) else name


def _service(written: Any, rename: Rename) -> Any:
    if not isinstance(written, dict):
        return written
    renamed = {}
    for key, value in written.items():
        section = _OF_SERVICE.get(key)
        if section and not isinstance(value, dict):
            renamed[key] = _references(value, section, rename)
        elif section and all(isinstance(slot, int) for slot in value.values()):
            renamed[key] = {rename(section, str(name)): slot for name, slot in value.items()}
        else:
            renamed[key] = _service(value, rename)
    return renamed


def namesakes(section: str, old: Site, gone: list[str], new: Site, come: list[str]) -> dict[str, str]:
    """For each name that has come, the one that has gone and stood for the same thing, if that is beyond doubt.

    For circuits, the nodes of `old` must have today's names already.
    """
    marks = _marks_of_node if section == "nodes" else _marks_of_circuit
    gone_by_mark: dict[Hashable, list[str]] = defaultdict(list)
    for name in gone:
        for mark in marks(old, name):
            gone_by_mark[mark].append(name)
    found: dict[str, str] = {}
    for name in come:
        matches = (gone_by_mark[mark] for mark in marks(new, name))
        if len(best := next(filter(None, matches), [])) == 1:
            found[name] = best[0]
    claimed = Counter(found.values())
    return {name: former for name, former in found.items() if claimed[former] == 1}


def _marks_of_node(site: Site, name: str) -> Iterator[Hashable]:
    """The surest comes first. A node with a meter is known by that, since nodes may share a thermometer."""
    node = site.nodes[name]
    signals = node.flow_signals() if node.metering else node.fluid_signals()
    read = [(key, signal) for key, _, signal in signals if signal.value is None]
    wiring = tuple((key, signal.wire_key() or signal.column_key() or _computation(signal)) for key, signal in read)
    written = repr(node.model_copy(update={"formerly": ()}))
    places = (
        (circuit_name, role)
        for circuit_name, circuit in site.circuits.items()
        for role, names in (("supply", circuit.supply), ("return", circuit.returns), ("cold", (circuit.cold_water,)))
        if name in names
    )
    yield from ((place, written) for place in places)
    if read and all(source for _, source in wiring):
        yield wiring
    elif not read:
        yield written


def _computation(signal: Signal) -> Hashable:
    return signal.formula and (signal.formula, *signal.needed)


def _marks_of_circuit(site: Site, name: str) -> Iterator[Hashable]:
    circuit = site.circuits[name]
    if members := circuit.add + circuit.subtract:
        yield frozenset(members)
        return
    if circuit.supply:
        yield circuit.scheme, frozenset(circuit.supply), frozenset(circuit.returns)
    if meters := meters_of(site, name):
        yield meters


def meters_of(site: Site, circuit: str) -> frozenset[str]:
    """The nodes whose flow a circuit books or, for a sealed meter, the places from which its registers are read."""
    own = site.circuits[circuit]
    if own.is_sealed:
        places = (register.wire_key() or register.column_key() for _, register in own.registers())
        return frozenset(f"the register at {_in_words(place)}" for place in places if place)
    lines = own.lines(site.nodes)
    names = [lines.metered] if own.scheme == "one-meter" else [*lines.supply, *lines.returns, *lines.makeup]
    return frozenset(name for name in names if site.nodes[name].metering)


def _in_words(place: object) -> str:
    parts = filter(None, map(_in_words, place)) if isinstance(place, tuple) else () if place is None else [str(place)]
    return " ".join(parts)
