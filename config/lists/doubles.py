"""Rows that read one register, and so would bill the same heat twice."""

from collections.abc import Hashable, Iterator

from ..base import KeyPath
from ..document import Document
from ..plant.signal import Signal
from ..problems import Problem, dotted
from ..protocols import decoding, location, protocol_of
from ..renaming import meters_of
from ..site import Site

_METER_KEYS = ("address", "id")


def read_twice(site: Site, document: Document) -> Iterator[Problem]:
    """Where both are written out in the site file, the author is taken to mean it."""
    yield from _shared_registers(site, document)
    yield from _shared_nodes(site, document)


def _shared_nodes(site: Site, document: Document) -> Iterator[Problem]:
    firsts: dict[str, KeyPath] = {}
    for name, circuit in site.circuits.items():
        path = ("circuits", name)
        for node in sorted(meters_of(site, name)) if path in document.entries and not circuit.is_sealed else ():
            first = firsts.setdefault(node, path)
            # One row may have several circuits over its own meter, as a site file may.
            if (place := document.place_of(first)) != document.place_of(path):
                message = f"books the flow of {node!r}, as {first[1]!r} at {place} does, so it would count twice"
                yield document.problem(path, message)


def _shared_registers(site: Site, document: Document) -> Iterator[Problem]:
    readers: dict[Hashable, KeyPath] = {}
    for path, signal in sorted(_billed(site), key=lambda billed: billed[0][:2] in document.entries):
        firsts = [readers.setdefault(source, path) for source in _sources(site, signal)]
        first = next((first for first in firsts if first != path), None)
        if first and path[:2] in document.entries:
            other = f"'{dotted(first)}' at {document.place_of(first)}"
            yield document.problem(path, f"reads the same register as {other}, so the same heat would count twice")


def _billed(site: Site) -> Iterator[tuple[KeyPath, Signal]]:
    for name, circuit in site.circuits.items():
        for key, register in circuit.registers() if circuit.is_sealed else ():
            yield ("circuits", name, key), register
    for name, node in site.nodes.items():
        for _, keys, signal in node.flow_signals():
            yield ("nodes", name, *keys), signal


def _sources(site: Site, signal: Signal) -> Iterator[Hashable]:
    """What a signal reads live, and in a replayed file. A device counts by where it is, whatever its name."""
    if column := signal.column_key():
        yield repr(column).casefold()
    if signal.device is None:
        return
    device = site.devices[signal.device]
    protocol = protocol_of(device)
    decoded = decoding(device, signal)
    value = tuple(decoded.get(key, getattr(signal, key)) for key in protocol.value_keys)
    yield protocol.name, protocol.describe(device).casefold(), value
    # A meter on a bus answers to its address and to its id, and two rows need not give the same one of them.
    bus = tuple(part for key, part in location(device).items() if key not in _METER_KEYS)
    for key in _METER_KEYS:
        if getattr(device, key, None) is not None:
            yield protocol.name, bus, key, getattr(device, key), value
