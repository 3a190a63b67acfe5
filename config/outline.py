"""A valid site in a few lines, for its author to compare with what was meant."""

from collections.abc import Iterator, Mapping

from ..calc.schemes import SCHEMES
from .plant.circuit import Circuit
from .plant.free_signal import FreeCounter
from .plant.node import Node
from .plant.signal import Signal
from .protocols import Device, protocol_of
from .site import Site

_MOST_LISTED = 20


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def outline(site: Site) -> Iterator[str]:
    own = site.site
    yield f"{own.name}: {own.timezone}, days start at {own.day_starts:02}:00, {own.standard}"
    yield f"  a reading every {span(own.period_ms)}, which stands for at most {span(own.hold_ms)}"
    yield from _section("device", {name: _device(device) for name, device in site.devices.items()})
    yield from _section("signal", {name: _reading(one) for name, one in site.free_signals.items()})
    yield from _section("node", {name: _node(node) for name, node in site.nodes.items()})
    yield from _section("circuit", {name: _circuit(circuit, site) for name, circuit in site.circuits.items()})


def span(ms: int) -> str:
    """A time as a site file would state it."""
    for unit, size in (("h", 3_600_000), ("min", 60_000)):
        if ms % size == 0:
            return f"{ms // size} {unit}"
    return f"{ms / 1000:.12g} s"


def _section(noun: str, described: Mapping[str, str]) -> Iterator[str]:
    names = list(described)[:_MOST_LISTED]
    if names:
        yield counted(len(described), noun)
    for name in names:
        yield f"  {name:{max(map(len, names))}}  {described[name]}"
    if len(described) > len(names):
        yield f"  and {len(described) - len(names)} more"


def _device(device: Device) -> str:
    return f"{device.protocol} at {protocol_of(device).describe(device)}"


def _reading(signal: Signal) -> str:
    unit = signal.reading_unit
    if (constant := signal.amount("value")) is not None:
        return f"= {unit.from_si(constant):g} {unit.text}".rstrip()
    in_unit = f"in {unit.text}" if unit.text else "without a unit"
    if signal.formula is not None:
        return f"= {' '.join(signal.formula.split())} {in_unit}"
    return f"counted {in_unit}" if isinstance(signal, FreeCounter) else in_unit


def _node(node: Node) -> str:
    signals = []
    for name, _, signal in (*node.fluid_signals(), *node.flow_signals()):
        reading = _reading(signal)
        if name == "pressure":
            reading += " gauge" if getattr(signal, "gauge", False) else " absolute"
        signals.append(f"{name} {reading}")
    parts = [node.fluid_text, ", ".join(signals)]
    if node.meter and node.meter.bore and node.pipe:
        bore = node.meter.bore * 1000
        diameter = node.pipe.diameter * 1000
        parts.append(f"{node.meter.type} {bore:g} mm in {diameter:g} mm, β = {bore / diameter:.4f}")
    return "; ".join(parts)


def _circuit(circuit: Circuit, site: Site) -> str:
    if circuit.scheme == "balance":
        added, subtracted = (
            names if len(names) <= _MOST_LISTED else (counted(len(names), "circuit"),)
            for names in (circuit.add, circuit.subtract)
        )
        return "balance: " + " − ".join([" + ".join(added), *subtracted])
    if circuit.is_sealed:
        return "heat-meter: " + " − ".join(f"{key} in {register.unit}" for key, register in circuit.registers())
    terms = SCHEMES[circuit.scheme].terms(circuit.lines(site.nodes))
    products = (f"{'+' if term.sign > 0 else '−'} q({term.flow}) h({term.enthalpy})" for term in terms)
    return f"{circuit.scheme}: {' '.join(products).removeprefix('+ ')}"
